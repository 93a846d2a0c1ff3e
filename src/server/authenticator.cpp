#include "server/authenticator.h"

#include <algorithm>
#include <utility>

namespace cryptogen::api {

Authenticator::Authenticator(const Access& access)
    : has_tls_(!access.tls_key.empty()), has_keys_(!access.api_keys.empty()) {
  reload(access);
}

std::vector<size_t> Authenticator::reload(const Access& access) {
  if (access.tls_certificate.empty() != access.tls_key.empty()) {
    throw InputError("TLS needs both a certificate and its key");
  }
  // Where the port may listen was decided by these two.
  if (access.tls_key.empty() == has_tls_ || access.api_keys.empty() == has_keys_) {
    throw InputError("a reload cannot turn TLS or API keys on or off; listen anew");
  }
  std::optional<net::TlsContext> context;
  if (has_tls_) context = net::TlsContext::for_server(access.tls_certificate, access.tls_key);
  std::vector<protocol::Credential> credentials;
  for (const std::string& key : access.api_keys) {
    if (key.empty()) throw InputError("an API key is empty");
    credentials.push_back(protocol::credential_of(key));
  }

  const std::scoped_lock lock(mutex_);
  tls_ = std::move(context);
  return replace_keys(credentials);
}

std::vector<size_t> Authenticator::replace_keys(
    const std::vector<protocol::Credential>& credentials) {
  for (Key& key : keys_) {
    if (std::ranges::count(credentials, key.credential) == 0) key.revoked.request_stop();
  }
  std::vector<size_t> numbers;
  for (const protocol::Credential& credential : credentials) {
    auto key = std::ranges::find(keys_, credential, &Key::credential);
    if (key == keys_.end()) {
      // In the first list a key's number is its place, even after a key that is listed twice.
      const size_t last = std::max(keys_.empty() ? 0 : keys_.back().number, numbers.size());
      key = keys_.insert(key, {.credential = credential, .number = last + 1});
    }
    if (key->revoked.stop_requested()) key->revoked = {};
    numbers.push_back(key->number);
  }
  return numbers;
}

std::optional<net::TlsContext> Authenticator::tls() const {
  const std::scoped_lock lock(mutex_);
  return tls_;
}

Authenticator::Identity Authenticator::greet(net::Link& link) const {
  if (const auto context = tls()) link.accept_tls(*context);
  Identity identity{.credential = protocol::greet_client(link)};

  const std::scoped_lock lock(mutex_);
  // Every key is compared, whichever matches.
  for (const Key& key : keys_) {
    if (equal_in_constant_time(key.credential, identity.credential) &&
        !key.revoked.stop_requested()) {
      identity.key = key.number;
      identity.revoked = key.revoked.get_token();
    }
  }
  if (identity.key == 0 && has_keys_) {
    throw Unauthorised(identity.credential == protocol::Credential{}
                           ? "an API key is needed; give one with --api-key-file"
                           : "the API key is wrong");
  }
  return identity;
}

}  // namespace cryptogen::api
