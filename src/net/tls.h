#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "base/bytes.h"

struct ssl_ctx_st;
struct ssl_st;

namespace cryptogen::net {

/// One side's settings for TLS 1.3. Immutable: cheap to copy, and safe to share between threads.
class TlsContext {
 public:
  /// Both files are PEM, and the first may hold a chain. Throws InputError, naming the file.
  static TlsContext for_server(const std::filesystem::path& certificate,
                               const std::filesystem::path& key);

  /// Trusts the certificates in that PEM file alone, or the system's if the path is empty.
  static TlsContext for_client(const std::filesystem::path& authorities);

 private:
  friend class Tls;

  TlsContext();

  std::shared_ptr<ssl_ctx_st> context_;
};

/// One TLS connection, with no I/O of its own: its owner moves bytes between it and the wire.
class Tls {
 public:
  /// The first byte that a TLS client sends.
  static constexpr u8 kHandshakeRecord = 22;

  /// The most plaintext that one record holds.
  static constexpr size_t kRecordSize = size_t{16} << 10;

  /// Each end updates its sending key once that has sealed this many records, of 1 GiB at most.
  /// RFC 8446, section 5.5, allows AES-GCM 2^24.5, and OpenSSL leaves the counting to its caller.
  static constexpr size_t kRecordsPerKey = size_t{1} << 16;

  /// The server's end.
  explicit Tls(const TlsContext& context);

  /// The client's end, which accepts only a certificate for that name or address.
  Tls(const TlsContext& context, const std::string& host);

  void feed(std::span<const u8> wire);

  /// What must go on the wire next.
  Bytes take_output();

  /// Whether the handshake is over; if not, it needs more input. Throws ProtocolError if it failed,
  /// and the output then holds an alert.
  bool handshake();

  void write(std::span<const u8> plain);

  /// Returns how much it has decrypted into `out`, which is nothing if it needs more input. Empty
  /// once the peer has closed. Throws ConnectionError for a damaged record.
  std::optional<size_t> read(std::span<u8> out);

 private:
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> connection_;
  size_t sealed_ = 0;  // Records under the current sending key.
};

}  // namespace cryptogen::net
