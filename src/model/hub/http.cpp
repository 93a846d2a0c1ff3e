#include "model/hub/http.h"

#include <curl/curl.h>
#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <exception>
#include <new>

#include "base/number.h"
#include "base/text/utf8.h"

namespace cryptogen::model {
namespace {

constexpr int kMaxRedirects = 10;
constexpr size_t kMaxHeaderBytes = size_t{1} << 18;
constexpr size_t kMaxIgnoredBytes = size_t{1} << 20;  // Of a redirect's or an error's body.
constexpr long kSlowestBytesPerSecond = 256;

// "scheme://host:port", or nothing if `url` is not HTTP or HTTPS.
std::string origin_of(const std::string& url) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> parsed(curl_url(), curl_url_cleanup);
  if (curl_url_set(parsed.get(), CURLUPART_URL, url.c_str(), 0) != CURLUE_OK) return {};
  const auto part = [&](CURLUPart which) {
    char* text = nullptr;
    curl_url_get(parsed.get(), which, &text, CURLU_DEFAULT_PORT);
    const std::unique_ptr<char, void (*)(void*)> owner(text, curl_free);
    return std::string(text == nullptr ? "" : text);
  };
  const std::string scheme = part(CURLUPART_SCHEME);
  if (scheme != "http" && scheme != "https") return {};
  return fmt::format("{}://{}:{}", scheme, part(CURLUPART_HOST), part(CURLUPART_PORT));
}

/// The state of one request, as libcurl's callbacks see it.
struct Transfer {
  CURL* curl = nullptr;
  const HttpClient::Sink* sink = nullptr;
  Response response{};
  size_t header_bytes = 0;
  size_t ignored_bytes = 0;
  std::exception_ptr failure{};

  bool take_header(std::string_view line) {
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &response.status);
    if (line.starts_with("HTTP/")) response.headers.clear();  // They were a proxy's, or a 1xx's.
    const size_t colon = line.find(':');
    const size_t first = line.find_first_not_of(" \t\r\n", colon + 1);
    if (colon != std::string_view::npos && first != std::string_view::npos) {
      std::string name(line.substr(0, colon));
      for (char& letter : name) letter = static_cast<char>(std::tolower(static_cast<u8>(letter)));
      response.headers[name] = line.substr(first, line.find_last_not_of(" \t\r\n") + 1 - first);
    }
    header_bytes += line.size();
    return header_bytes <= kMaxHeaderBytes;
  }

  bool take_body(std::string_view piece) {
    if (sink != nullptr && (response.status == 200 || response.status == 206)) {
      (*sink)(response, piece);
    } else {
      ignored_bytes += piece.size();
    }
    return ignored_bytes <= kMaxIgnoredBytes;
  }
};

// Exceptions must not unwind through C, so they wait in the transfer until libcurl returns.
template <bool (Transfer::*take)(std::string_view)>
size_t callback(char* data, size_t /*one*/, size_t size, void* context) {
  auto& transfer = *static_cast<Transfer*>(context);
  try {
    return (transfer.*take)({data, size}) ? size : 0;
  } catch (...) {
    transfer.failure = std::current_exception();
    return 0;
  }
}

// The hub's RateLimit header reads `"api";r=0;t=55`: no requests remain for 55 seconds.
std::optional<u64> requested_wait(const Response& response) {
  std::string limit = response.header("ratelimit");
  std::erase(limit, ' ');
  constexpr std::string_view kExhausted = ";r=0;t=";
  if (const size_t at = limit.find(kExhausted); response.status == 429 && at != std::string::npos) {
    limit.erase(0, at + kExhausted.size());
    return parse_number<u64>(limit.substr(0, limit.find_first_not_of("0123456789")));
  }
  return parse_number<u64>(response.header("retry-after"));
}

[[noreturn]] void throw_failure(CURLcode code, const std::string& origin) {
  const std::string cause =
      fmt::format("{}: {}", text::printable(origin), curl_easy_strerror(code));
  if (code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CACERT_BADFILE) {
    throw ConnectionError(cause + "; set SSL_CERT_FILE to the authorities that you trust");
  }
  throw TransientError(cause);
}

}  // namespace

std::string Response::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

HttpClient::HttpClient(HubOptions options)
    : options_(std::move(options)),
      origin_(origin_of(options_.endpoint)),
      curl_(curl_easy_init(), curl_easy_cleanup) {
  if (!curl_) throw std::bad_alloc();
  if (origin_.empty()) {
    throw InputError(fmt::format("HF_ENDPOINT must be an http:// or https:// URL, not \"{}\"",
                                 text::printable(options_.endpoint)));
  }
  const auto is_visible = [](char c) { return c > ' ' && c <= '~'; };
  if (sends_token() && !std::ranges::all_of(options_.token, is_visible)) {
    throw InputError("the Hugging Face token holds a character that no token has; check HF_TOKEN");
  }
}

Response HttpClient::head(const std::string& url) { return follow(url, 0, nullptr); }

Response HttpClient::get(const std::string& url, u64 offset, const Sink& sink) {
  return follow(url, offset, &sink);
}

Response HttpClient::follow(std::string url, u64 offset, const Sink* sink) {
  for (int hop = 0; hop <= kMaxRedirects; ++hop) {
    Response response = request(url, offset, sink);
    if (response.redirect.empty()) return response;
    const std::string from = origin_of(url);
    const std::string to = origin_of(response.redirect);
    const bool describes_file = response.headers.contains("x-linked-etag") ||
                                (to != from && response.headers.contains("x-repo-commit"));
    if (sink == nullptr && describes_file) return response;
    if (to.empty() || (from.starts_with("https:") && !to.starts_with("https:"))) {
      throw ConnectionError(
          fmt::format("{} redirects to an unsafe protocol", text::printable(from)));
    }
    url = std::move(response.redirect);
  }
  throw ConnectionError(fmt::format("{} redirects without end", text::printable(origin_)));
}

Response HttpClient::request(const std::string& url, u64 offset, const Sink* sink) {
  CURL* curl = curl_.get();
  Transfer transfer{.curl = curl, .sink = sink};
  const std::string origin = origin_of(url);
  const long timeout = options_.timeout.count();

  curl_easy_reset(curl);  // Open connections survive this.
  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
  curl_easy_setopt(curl, CURLOPT_USERAGENT, "cryptogen");
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, timeout);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, timeout);
  curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, kSlowestBytesPerSecond);
  curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, callback<&Transfer::take_header>);
  curl_easy_setopt(curl, CURLOPT_HEADERDATA, &transfer);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, callback<&Transfer::take_body>);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &transfer);
  if (sink == nullptr) {
    curl_easy_setopt(curl, CURLOPT_NOBODY, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, 2 * timeout);
  }
  if (offset > 0) curl_easy_setopt(curl, CURLOPT_RANGE, fmt::format("{}-", offset).c_str());
  if (!options_.ca_file.empty()) curl_easy_setopt(curl, CURLOPT_CAINFO, options_.ca_file.c_str());
  if (sends_token() && origin == origin_) {
    curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
    curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, options_.token.c_str());
  }
  // A proxy's loopback is not ours.
  if (origin.starts_with("http://127.0.0.1:")) curl_easy_setopt(curl, CURLOPT_PROXY, "");

  const CURLcode code = curl_easy_perform(curl);
  if (transfer.failure) std::rethrow_exception(transfer.failure);
  if (code != CURLE_OK) throw_failure(code, origin);

  const long status = transfer.response.status;
  if (status == 408 || status == 429 || status >= 500) {
    throw TransientError(fmt::format("{}: HTTP status {}", text::printable(origin), status), status,
                         requested_wait(transfer.response));
  }
  const char* redirect = nullptr;
  curl_easy_getinfo(curl, CURLINFO_REDIRECT_URL, &redirect);
  if (redirect != nullptr) transfer.response.redirect = redirect;
  return std::move(transfer.response);
}

std::string escape_segment(std::string_view segment) {
  const std::unique_ptr<char, void (*)(void*)> escaped(
      curl_easy_escape(nullptr, std::string(segment).c_str(), 0), curl_free);
  if (!escaped) throw std::bad_alloc();
  return escaped.get();
}

}  // namespace cryptogen::model
