#include "model/hub/download.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/number.h"
#include "base/text/numerals.h"
#include "base/text/utf8.h"
#include "model/checkpoint/file_names.h"
#include "model/hub/etag.h"

namespace cryptogen::model {
namespace {

constexpr int kMaxRetries = 3;
constexpr std::chrono::milliseconds kFirstPause{500};  // Each further one doubles it.

// When the server names the pause. The hub's windows last five minutes.
constexpr int kMaxWaits = 5;
constexpr u64 kMaxWaitSeconds = 600;

constexpr std::string_view kRateLimitAdvice = "the hub limits requests; set HF_TOKEN, or try again";

std::string bare_etag(std::string etag) {
  if (etag.starts_with("W/")) etag.erase(0, 2);
  std::erase(etag, '"');
  return etag;
}

}  // namespace

Download::Download(std::string id, Cache cache, const HubOptions& options, Progress progress,
                   bool has_fallback)
    : id_(std::move(id)),
      options_(options),
      progress_(std::move(progress)),
      http_(options),
      cache_(std::move(cache)),
      has_fallback_(has_fallback) {
  while (options_.endpoint.ends_with('/')) options_.endpoint.pop_back();
  auto config = describe(file_names::kConfig);
  if (!config) config = describe(file_names::kAdapterConfig);  // To be refused for what it is.
  if (!config) throw_status(file_names::kConfig, {.status = 404});
  commit_ = config->commit;
}

bool Download::fetch(std::string_view name) {
  if (os::is_file(snapshot() / name)) return true;
  if (cache_.exists_on_hub(commit_, name) == false) return false;
  const auto remote = describe(name);
  if (remote) fetch_described(name, *remote);
  return remote.has_value();
}

void Download::fetch_if_told(std::span<const std::string_view> names) {
  for (const std::string_view name : names) {
    std::optional<RemoteFile> remote;
    try {
      remote = describe(name);
    } catch (const ModelError&) {
      continue;  // The refusal is for this file alone.
    } catch (const ConnectionError&) {
      return;
    }
    if (remote) fetch_described(name, *remote);
  }
}

void Download::fetch_described(std::string_view name, const RemoteFile& remote) {
  const os::Descriptor lock = cache_.lock(remote.etag, options_.lock_timeout, progress_);
  // Whoever held the lock before us may have done the work.
  if (os::is_file(snapshot() / name)) return;
  if (!os::is_file(cache_.blob(remote.etag))) fetch_blob(name, remote);
  cache_.link(commit_, name, remote.etag);
}

std::string Download::url(std::string_view name) const {
  return fmt::format("{}/{}/resolve/{}/{}", options_.endpoint, id_, commit_, escape_segment(name));
}

// The hub refuses a token that has expired even for a public model, which needs none.
Response Download::head(std::string_view name) {
  const auto ask = [&] {
    if (has_fallback_) return http_.head(url(name));
    Response response;
    retry([&] { response = http_.head(url(name)); });
    return response;
  };
  Response first = ask();
  if (first.status != 401 || !http_.sends_token()) return first;
  http_.stop_sending_token();
  Response second = ask();
  if (second.status == 401 || second.status == 403) return first;
  if (progress_) progress_("the hub rejects your token; going on without it", 1, 1);
  return second;
}

std::optional<Download::RemoteFile> Download::describe(std::string_view name) {
  const Response response = head(name);
  const std::string commit = response.header("x-repo-commit");
  if (response.status == 404) {
    // A record lasts for ever, and Python reads it too. Any other 404 may be a proxy's, or pass.
    if (response.header("x-error-code") == "EntryNotFound" && commit == commit_ &&
        text::is_hex(commit, kSha1Digits)) {
      cache_.set_absent(commit, name);
    }
    return std::nullopt;
  }
  if (response.status != 200 && response.redirect.empty()) throw_status(name, response);

  // The linked headers describe a file kept in separate storage; the others, this very response.
  const auto header = [&](const char* linked, const char* own) {
    if (response.headers.contains(linked)) return response.header(linked);
    return response.redirect.empty() ? response.header(own) : "";
  };
  const std::string etag = bare_etag(header("x-linked-etag", "etag"));
  const auto size = parse_number<u64>(header("x-linked-size", "content-length"));
  if (!text::is_hex(commit, kSha1Digits) ||
      !(text::is_hex(etag, kSha1Digits) || text::is_hex(etag, kSha256Digits))) {
    throw ConnectionError(
        fmt::format("the hub gave no valid commit and hash for {} of {}; check HF_ENDPOINT and "
                    "any proxy",
                    name, id_));
  }
  return RemoteFile{commit, etag, size};
}

void Download::fetch_blob(std::string_view name, const RemoteFile& remote) {
  PartialBlob partial(cache_.blob(remote.etag));
  std::optional<u64> size = remote.size;
  if (size) {
    if (partial.size() > *size) partial.clear();
    check_room(name, *size, partial);
  }

  u64 furthest = partial.size();
  const auto attempt = [&] {
    if (!size || partial.size() < *size) receive(name, size, partial, furthest);
    if (size && partial.size() < *size) throw TransientError(fmt::format("{} was cut off", name));
    if (!partial.finish()) throw TransientError(fmt::format("{} does not match its hash", name));
  };
  retry(attempt, furthest);
  if (progress_) progress_(fmt::format("downloading {}", name), partial.size(), partial.size());
}

void Download::check_room(std::string_view name, u64 size, const PartialBlob& partial) const {
  if (size - partial.size() <= std::filesystem::space(options_.cache).available) return;
  throw Error(
      fmt::format("{} of {} takes {} MiB, more than is free in {}; make room, or set HF_HUB_CACHE",
                  name, id_, size >> 20, text::printable(options_.cache.native())));
}

// An unknown `size` is taken from the response. If that has none either, the hash is the only
// check.
void Download::receive(std::string_view name, std::optional<u64>& size, PartialBlob& partial,
                       u64& furthest) {
  const std::string stage = fmt::format("downloading {}", name);
  bool started = false;
  const auto start = [&](const Response& response) {
    // A 200 is the whole file, whatever range we asked for.
    if (response.status == 200) partial.clear();
    const auto length = parse_number<u64>(response.header("content-length"));
    if (size || !length) return;
    size = partial.size() + *length;
    check_room(name, *size, partial);
  };
  const auto sink = [&](const Response& response, std::string_view piece) {
    if (!std::exchange(started, true)) start(response);
    if (size && piece.size() > *size - partial.size()) {
      partial.clear();
      throw TransientError(fmt::format("{} is longer than the hub announced", name));
    }
    partial.append(piece);
    furthest = std::max(furthest, partial.size());
    // The stage ends only once the hash is checked.
    if (progress_ && !size) progress_(stage, 0, 1);
    if (progress_ && size && partial.size() < *size) progress_(stage, partial.size(), *size);
  };
  const Response response = http_.get(url(name), partial.size(), sink);
  if (response.status == 416) {
    partial.clear();
  } else if (response.status != 200 && response.status != 206) {
    throw_status(name, response);
  }
}

// An attempt that moves `furthest` on is not counted, so a shaky line can still finish a large
// file.
void Download::retry(const std::function<void()>& attempt, const u64& furthest) const {
  for (int retries = 0;; ++retries) {
    const u64 before = furthest;
    try {
      return attempt();
    } catch (const TransientError& error) {
      if (furthest > before) retries = 0;
      const std::optional<u64> seconds = error.wait_seconds();
      if (retries >= (seconds ? kMaxWaits : kMaxRetries) || seconds > kMaxWaitSeconds) {
        std::string advice = "check the network, or give a model's folder";
        if (error.is_rate_limit() || seconds) {
          advice = fmt::format("{} {}", error.is_rate_limit() ? kRateLimitAdvice : "try again",
                               seconds ? fmt::format("in {} s", *seconds) : "later");
        }
        throw ConnectionError(
            fmt::format("cannot download {} ({}); {}", id_, error.what(), advice));
      }
      if (seconds) {
        wait_as_asked(error, *seconds + 1);  // The server may have rounded down.
      } else {
        options_.sleep(kFirstPause * (1 << retries));
      }
    }
  }
}

void Download::wait_as_asked(const TransientError& error, u64 seconds) const {
  const std::string stage =
      fmt::format("waiting {} s: the hub {}", seconds,
                  error.is_rate_limit() ? "has reached its rate limit (HTTP 429)" : "is busy");
  for (u64 done = 0; done <= seconds; ++done) {
    if (done > 0) options_.sleep(std::chrono::seconds(1));
    if (progress_) progress_(stage, done, seconds);
  }
}

void Download::throw_status(std::string_view name, const Response& response) const {
  const long status = response.status;
  if (status != 401 && status != 403 && status != 404) {
    throw ConnectionError(
        fmt::format("cannot download {} of {}: HTTP status {}", name, id_, status));
  }
  // The hub answers 401 for a model that does not exist, so as not to reveal private ones.
  std::string_view advice = "check the name, or set HF_TOKEN if it is private or gated";
  if (response.header("x-error-message") == "Invalid credentials in Authorization header") {
    advice = "your token is wrong or has expired; renew HF_TOKEN, or run `hf auth login`";
  } else if (!options_.send_token) {
    advice = "check the name, or unset HF_HUB_DISABLE_IMPLICIT_TOKEN if it is private or gated";
  } else if (response.header("x-error-code") == "GatedRepo") {
    advice = "it is gated; accept its terms on the hub, and set HF_TOKEN to that account's token";
  } else if (!options_.token.empty()) {
    advice = "check the name, and that your token (HF_TOKEN) has not expired and may read it";
  }
  throw ModelError(
      fmt::format("{} is neither a folder nor a model that the hub will serve (HTTP {} for {}); {}",
                  id_, status, name, advice));
}

}  // namespace cryptogen::model
