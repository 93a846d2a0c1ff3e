#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "base/integers.h"
#include "cryptogen/error.h"
#include "model/hub/options.h"

namespace cryptogen::model {

/// A failure that another try may not meet: a lost connection, silence, or a status of 408, 429
/// or 5xx.
class TransientError : public ConnectionError {
 public:
  explicit TransientError(const std::string& cause, long status = 0,
                          std::optional<u64> wait_seconds = std::nullopt)
      : ConnectionError(cause), status_(status), wait_seconds_(wait_seconds) {}

  bool is_rate_limit() const { return status_ == 429; }

  /// How long the server asked us to wait, if it did.
  std::optional<u64> wait_seconds() const { return wait_seconds_; }

 private:
  long status_;
  std::optional<u64> wait_seconds_;
};

struct Response {
  long status = 0;
  std::map<std::string, std::string> headers{};  // Names are in lower case.
  std::string redirect{};                        // An absolute URL, if this is a redirect.

  /// Empty if absent.
  std::string header(const std::string& name) const;
};

/// Requests to a model hub, over one connection where possible. The token goes to the endpoint's
/// own scheme, host and port, and nowhere else. Failures throw ConnectionError.
class HttpClient {
 public:
  /// Takes the next piece of a successful response's body.
  using Sink = std::function<void(const Response& response, std::string_view piece)>;

  explicit HttpClient(HubOptions options);

  /// Follows redirects, but stops at the hub's last word on the file: where it points to storage,
  /// on its own host or another, the storage's ETag is some other hash.
  Response head(const std::string& url);

  /// Follows redirects. Asks for the bytes from `offset` on, which the server is free to ignore.
  Response get(const std::string& url, u64 offset, const Sink& sink);

  bool sends_token() const { return options_.send_token && !options_.token.empty(); }
  void stop_sending_token() { options_.send_token = false; }

 private:
  Response follow(std::string url, u64 offset, const Sink* sink);
  Response request(const std::string& url, u64 offset, const Sink* sink);

  HubOptions options_;
  std::string origin_;
  std::unique_ptr<void, void (*)(void*)> curl_;
};

/// Percent-encodes one segment of a URL's path.
std::string escape_segment(std::string_view segment);

}  // namespace cryptogen::model
