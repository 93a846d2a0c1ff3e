#include "model/mock_hub.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/evp.h>

#include <atomic>
#include <functional>
#include <mutex>
#include <optional>
#include <stdexcept>

#include "base/pause.h"
#include "base/text/text.h"
#include "net/http/server.h"

namespace cryptogen::test {
namespace {

bool is_weights(const std::string& file) { return file.ends_with(".safetensors"); }

std::string hex_digest(const std::string& bytes, const EVP_MD* hash) {
  std::vector<unsigned char> digest(EVP_MD_get_size(hash));
  EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, hash, nullptr);
  return fmt::format("{:02x}", fmt::join(digest, ""));
}

// `range` is empty, or the one form that the client sends: "bytes=FIRST-".
http::Response part_of(const std::string& bytes, const std::string& range) {
  if (range.empty()) return {.type = "application/octet-stream", .body = bytes};
  const size_t first = std::stoul(range.substr(range.find('=') + 1));
  if (first >= bytes.size()) return {.status = 416};
  return {.status = 206,
          .type = "application/octet-stream",
          .body = bytes.substr(first),
          .headers = {{"Content-Range",
                       fmt::format("bytes {}-{}/{}", first, bytes.size() - 1, bytes.size())}}};
}

}  // namespace

struct MockHub::State {
  class Site {
   public:
    explicit Site(http::Handler handler)
        : Site(net::Listener("127.0.0.1", 0), std::move(handler)) {}

    const std::string& url() const { return url_; }

   private:
    Site(net::Listener listener, http::Handler handler)
        : url_("http://" + listener.address()),
          server_(std::move(listener), 0, std::move(handler)) {}

    std::string url_;
    http::Server server_;
  };

  State(const std::filesystem::path& folder, Behaviour how) : behaviour(std::move(how)) {
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      contents[entry.path().filename()] = text::read_bytes(entry.path());
    }
  }

  std::string etag(const std::string& file) const {
    const std::string& bytes = contents.at(file);
    if (!behaviour.etag.empty()) return behaviour.etag;
    if (is_weights(file)) return hex_digest(bytes, EVP_sha256());
    return hex_digest(fmt::format("blob {}", bytes.size()) + '\0' + bytes, EVP_sha1());
  }

  std::string record(const http::Request& request, bool to_storage) {
    const std::scoped_lock lock(mutex);
    std::string file = request.path.substr(request.path.rfind('/') + 1);
    requests.push_back({to_storage, request.is_head ? "HEAD" : request.method, file,
                        request.header("range"), request.header("authorization")});
    return file;
  }

  std::optional<Fault> next_fault() {
    const std::scoped_lock lock(mutex);
    if (faults_used == behaviour.faults.size()) return std::nullopt;
    return behaviour.faults[faults_used++];
  }

  http::Response send(const std::string& file, const http::Request& request) {
    const auto fault = is_weights(file) && !request.is_head ? next_fault() : std::nullopt;
    if (fault == Fault::kBusy) {
      return {.status = 503, .type = "text/html", .body = "<html>Busy</html>"};
    }
    if (fault == Fault::kSilent) pause_for(std::chrono::hours(1), request.abandoned);
    std::string bytes = contents.at(file);
    if (fault == Fault::kCorrupt) bytes.back() ^= 1;
    if (fault == Fault::kTooLong) bytes += "more";
    http::Response response =
        part_of(bytes, fault == Fault::kIgnoresRange ? "" : request.header("range"));
    if (fault == Fault::kCutOff) {
      response.stream = [start = response.body.substr(0, 1000)](const auto& write) {
        write(start);
        throw std::runtime_error("cut off");
      };
    } else if (behaviour.no_length == NoLength::kAll ||
               (behaviour.no_length == NoLength::kHead && request.is_head)) {
      response.stream = [body = response.body](const auto& write) { write(body); };
    }
    return response;
  }

  http::Response serve_storage(const http::Request& request) {
    http::Response response = send(record(request, true), request);
    response.headers.emplace_back("ETag", '"' + std::string(64, 'e') + '"');
    return response;
  }

  http::Response serve_hub(const http::Request& request) {
    if (request.path.starts_with("/storage/")) return serve_storage(request);
    const std::string file = record(request, false);
    const bool moved = request.path.starts_with("/moved/");
    const std::string authorization = request.header("authorization");
    const bool allowed =
        authorization == (behaviour.token.empty() ? "" : "Bearer " + behaviour.token);
    if (hub_requests++ < behaviour.limited) {
      const Headers& headers = behaviour.limit_headers;
      return {.status = 429, .headers = {headers.begin(), headers.end()}};
    }
    if (!allowed && !authorization.empty()) {
      return {.status = 401,
              .headers = {{"X-Error-Message", "Invalid credentials in Authorization header"}}};
    }
    if (!allowed || !(moved || request.path.starts_with("/acme/tiny/resolve/"))) {
      return {.status = 401, .headers = {{"X-Error-Message", "Invalid username or password."}}};
    }
    if (const auto found = behaviour.answers.find(file); found != behaviour.answers.end()) {
      const auto& [status, headers] = found->second;
      return {.status = status, .headers = {headers.begin(), headers.end()}};
    }
    if (!contents.contains(file)) {
      return {.status = 404,
              .headers = {{"X-Error-Code", "EntryNotFound"},
                          {"X-Error-Message", "Entry not found"},
                          {"X-Repo-Commit", behaviour.commit}}};
    }
    if (behaviour.route == Route::kLoop || (behaviour.route == Route::kRelative && !moved)) {
      return {.status = 307, .headers = {{"Location", "/moved/" + file}}};
    }
    const bool same_host = behaviour.route == Route::kSameHost;
    if ((behaviour.route == Route::kStorage || same_host) && is_weights(file)) {
      return {.status = 302,
              .headers = {{"Location", (same_host ? "" : storage.url()) + "/storage/" + file},
                          {"X-Repo-Commit", behaviour.commit},
                          {"X-Linked-Etag", '"' + etag(file) + '"'},
                          {"X-Linked-Size", std::to_string(contents.at(file).size())}}};
    }
    http::Response response = send(file, request);
    response.headers.emplace_back("X-Repo-Commit", behaviour.commit);
    response.headers.emplace_back("ETag", "W/\"" + etag(file) + '"');
    return response;
  }

  const Behaviour behaviour;
  std::map<std::string, std::string> contents;
  std::mutex mutex;
  std::vector<Request> requests;
  size_t faults_used = 0;
  std::atomic<size_t> hub_requests = 0;
  Site storage{std::bind_front(&State::serve_storage, this)};
  Site hub{std::bind_front(&State::serve_hub, this)};
};

MockHub::MockHub(const std::filesystem::path& folder, Behaviour behaviour)
    : state_(std::make_unique<State>(folder, std::move(behaviour))) {}

MockHub::~MockHub() = default;

std::string MockHub::endpoint() const { return state_->hub.url(); }

std::vector<MockHub::Request> MockHub::requests() const {
  const std::scoped_lock lock(state_->mutex);
  return state_->requests;
}

std::string MockHub::etag(const std::string& file) const { return state_->etag(file); }

}  // namespace cryptogen::test
