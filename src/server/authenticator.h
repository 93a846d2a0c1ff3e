#pragma once

#include <mutex>
#include <optional>
#include <stop_token>
#include <vector>

#include "cryptogen/server.h"
#include "protocol/messages.h"

namespace cryptogen::api {

/// A client presented no API key, a wrong one, or one that has been revoked since.
class Unauthorised : public ProtocolError {
 public:
  using ProtocolError::ProtocolError;
};

/// The certificate and the API keys that are in force. Threads may share it.
class Authenticator {
 public:
  struct Identity {
    protocol::Credential credential{};
    size_t key = 0;  ///< The key's number, from 1. Zero if the server has no keys.
    std::stop_token revoked{};
  };

  /// Throws InputError if a file or a key cannot be used.
  explicit Authenticator(const Access& access);

  /// See cryptogen::Listener::Reload.
  std::vector<size_t> reload(const Access& access);

  /// Starts any TLS and exchanges greetings, which takes only a few kilobytes. Throws Unauthorised,
  /// or what the link throws.
  Identity greet(net::Link& link) const;

 private:
  struct Key {
    protocol::Credential credential;
    size_t number;
    std::stop_source revoked{};
  };

  std::vector<size_t> replace_keys(const std::vector<protocol::Credential>& credentials);
  std::optional<net::TlsContext> tls() const;

  bool has_tls_;
  bool has_keys_;
  mutable std::mutex mutex_;
  std::optional<net::TlsContext> tls_;
  std::vector<Key> keys_;  // By number. Revoked ones stay, so that no number is given twice.
};

}  // namespace cryptogen::api
