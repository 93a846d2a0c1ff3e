#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace cryptogen::test {

/// A model hub on loopback that serves a folder as the model `acme/tiny`, and misbehaves on
/// request.
class MockHub {
 public:
  enum class Route {
    kDirect,
    kRelative,  // By a 307 to another path.
    kStorage,   // Weights by a 302 to another server, which has an ETag of its own.
    kSameHost,  // The same, with the storage at another path of the hub.
    kLoop,
  };

  /// What goes wrong with a GET of weights.
  enum class Fault { kBusy, kCutOff, kSilent, kIgnoresRange, kCorrupt, kTooLong };

  using Headers = std::map<std::string, std::string>;

  struct Answer {
    int status;
    Headers headers{};
  };

  /// Which responses lack a Content-Length.
  enum class NoLength { kNone, kHead, kAll };

  struct Behaviour {
    Route route = Route::kDirect;
    std::vector<Fault> faults{};  // One for each GET of weights, in order.
    std::string commit = std::string(40, 'c');
    std::string etag{};       // If set, stands in for every file's own.
    std::string token{};      // If set, the model is private. Any other token is invalid.
    size_t limited = 0;       // How many of the first requests get a 429,
    Headers limit_headers{};  // with these headers.
    std::map<std::string, Answer> answers{};  // For these files, in place of the hub's own.
    NoLength no_length = NoLength::kNone;
  };

  struct Request {
    bool to_storage;
    std::string method;
    std::string file;
    std::string range;
    std::string authorization;
  };

  MockHub(const std::filesystem::path& folder, Behaviour behaviour);
  ~MockHub();

  std::string endpoint() const;
  std::vector<Request> requests() const;

  /// SHA-256 for weights, and git's SHA-1 for the rest.
  std::string etag(const std::string& file) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace cryptogen::test
