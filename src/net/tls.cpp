#include "net/tls.h"

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <new>
#include <string_view>
#include <system_error>

#include "cryptogen/error.h"
#include "net/frame.h"

namespace cryptogen::net {
namespace {

// The first error in this thread's queue is the cause, and the rest its consequences.
std::string take_openssl_error() {
  const auto error = ERR_peek_error();
  const char* reason = ERR_reason_error_string(error);
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(error)) return std::generic_category().message(ERR_GET_REASON(error));
  return reason != nullptr ? reason : "unknown error";
}

[[noreturn]] void throw_failure() {
  throw ConnectionError(fmt::format("TLS failed ({})", take_openssl_error()));
}

void require_pem(int result, const std::filesystem::path& path, std::string_view what) {
  if (result == 1) return;
  throw InputError(fmt::format("{}: cannot be used as {} ({})",
                               printable(bytes_of(std::span(path.native()))), what,
                               take_openssl_error()));
}

std::string explain_handshake_failure(const SSL* connection) {
  const bool not_tls = ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER;
  const std::string reason = take_openssl_error();
  if (SSL_is_server(connection) == 1) return fmt::format("the TLS handshake failed ({})", reason);
  if (not_tls) return "the server does not speak TLS; check the port, or leave out --tls";

  const auto verdict = SSL_get_verify_result(connection);
  if (verdict == X509_V_OK) return fmt::format("the TLS handshake failed ({})", reason);
  if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH) {
    return "the server's certificate is for another host; connect by a name that it lists";
  }
  return fmt::format("the server's certificate is not trusted ({}); name its issuer with --tls-ca",
                     X509_verify_cert_error_string(verdict));
}

}  // namespace

TlsContext::TlsContext() : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
  if (!context_ || SSL_CTX_set_min_proto_version(context_.get(), TLS1_3_VERSION) != 1) {
    throw Error(fmt::format("OpenSSL cannot provide TLS 1.3 ({})", take_openssl_error()));
  }
  // Resumption would save nothing beside our own set-up, and would link a client's connections.
  SSL_CTX_set_num_tickets(context_.get(), 0);
  // OpenSSL would otherwise stop to ask for a pass phrase on the terminal.
  SSL_CTX_set_default_passwd_cb(context_.get(), [](char*, int, int, void*) { return -1; });
}

TlsContext TlsContext::for_server(const std::filesystem::path& certificate,
                                  const std::filesystem::path& key) {
  TlsContext result;
  SSL_CTX* const context = result.context_.get();
  require_pem(SSL_CTX_use_certificate_chain_file(context, certificate.c_str()), certificate,
              "a PEM certificate");
  constexpr std::string_view kKey = "that certificate's unencrypted PEM key";
  require_pem(SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM), key, kKey);
  require_pem(SSL_CTX_check_private_key(context), key, kKey);
  return result;
}

TlsContext TlsContext::for_client(const std::filesystem::path& authorities) {
  TlsContext result;
  SSL_CTX* const context = result.context_.get();
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  if (authorities.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else {
    require_pem(SSL_CTX_load_verify_file(context, authorities.c_str()), authorities,
                "a PEM certificate");
    // A user who names the server's own certificate, or its issuer, means to trust just that.
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
  }
  return result;
}

Tls::Tls(const TlsContext& context) : connection_(SSL_new(context.context_.get()), SSL_free) {
  SSL* const connection = connection_.get();
  if (connection == nullptr) throw std::bad_alloc();
  SSL_set_bio(connection, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  if (SSL_get_rbio(connection) == nullptr || SSL_get_wbio(connection) == nullptr) {
    throw std::bad_alloc();
  }
  SSL_set_accept_state(connection);
}

Tls::Tls(const TlsContext& context, const std::string& host) : Tls(context) {
  SSL* const connection = connection_.get();
  SSL_set_connect_state(connection);
  SSL_set_hostflags(connection, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(connection), host.c_str()) == 1) return;
  if (host.empty() || SSL_set1_host(connection, host.c_str()) != 1 ||
      SSL_set_tlsext_host_name(connection, host.c_str()) != 1) {
    throw InputError("no certificate can name that host");
  }
}

void Tls::feed(std::span<const u8> wire) {
  size_t written = 0;
  if (BIO_write_ex(SSL_get_rbio(connection_.get()), wire.data(), wire.size(), &written) != 1) {
    throw std::bad_alloc();
  }
}

Bytes Tls::take_output() {
  BIO* const output = SSL_get_wbio(connection_.get());
  Bytes wire(BIO_ctrl_pending(output));
  size_t size = 0;
  if (!wire.empty()) BIO_read_ex(output, wire.data(), wire.size(), &size);
  return wire;
}

bool Tls::handshake() {
  ERR_clear_error();
  const int result = SSL_do_handshake(connection_.get());
  if (result == 1) return true;
  if (SSL_get_error(connection_.get(), result) == SSL_ERROR_WANT_READ) return false;
  throw ProtocolError(explain_handshake_failure(connection_.get()));
}

void Tls::write(std::span<const u8> plain) {
  if (sealed_ >= kRecordsPerKey) {
    // The peer counts its own records, so it is not asked to update too.
    if (SSL_key_update(connection_.get(), SSL_KEY_UPDATE_NOT_REQUESTED) != 1) throw_failure();
    sealed_ = 0;
  }
  size_t written = 0;
  if (SSL_write_ex(connection_.get(), plain.data(), plain.size(), &written) != 1) throw_failure();
  sealed_ += (plain.size() + kRecordSize - 1) / kRecordSize;
}

std::optional<size_t> Tls::read(std::span<u8> out) {
  ERR_clear_error();
  size_t size = 0;
  if (SSL_read_ex(connection_.get(), out.data(), out.size(), &size) == 1) return size;
  const int error = SSL_get_error(connection_.get(), 0);
  if (error == SSL_ERROR_WANT_READ) return 0;
  if (error == SSL_ERROR_ZERO_RETURN) return std::nullopt;
  throw_failure();
}

}  // namespace cryptogen::net
