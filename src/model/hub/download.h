#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "model/hub/cache.h"
#include "model/hub/http.h"

namespace cryptogen::model {

/// Brings files of one model into the cache, all from the commit that `main` names at the start.
class Download {
 public:
  /// Throws ModelError if the hub has no such model, or will not show it to us. If the caller
  /// `has_fallback`, a question that the hub fails to answer is not asked again.
  Download(std::string id, Cache cache, const HubOptions& options, Progress progress,
           bool has_fallback);

  std::filesystem::path snapshot() const { return cache_.snapshot(commit_); }

  /// Makes sure that the snapshot holds a file. False if the hub gives a 404, which is recorded
  /// only if it says that this commit has no such file.
  bool fetch(std::string_view name);

  /// The same for optional files, except that one is skipped if the hub will not say whether it
  /// exists. One that does exist must arrive.
  void fetch_if_told(std::span<const std::string_view> names);

  /// Records the snapshot as the model's current one.
  void finish() const { cache_.set_main(commit_); }

 private:
  struct RemoteFile {
    std::string commit;
    std::string etag;
    std::optional<u64> size;  // A mirror or a proxy may leave it out.
  };

  std::string url(std::string_view name) const;
  Response head(std::string_view name);
  std::optional<RemoteFile> describe(std::string_view name);
  void fetch_described(std::string_view name, const RemoteFile& remote);
  void fetch_blob(std::string_view name, const RemoteFile& remote);
  void receive(std::string_view name, std::optional<u64>& size, PartialBlob& partial,
               u64& furthest);
  void check_room(std::string_view name, u64 size, const PartialBlob& partial) const;
  void retry(const std::function<void()>& attempt, const u64& furthest = 0) const;
  void wait_as_asked(const TransientError& error, u64 seconds) const;
  [[noreturn]] void throw_status(std::string_view name, const Response& response) const;

  std::string id_;
  HubOptions options_;
  Progress progress_;
  HttpClient http_;
  Cache cache_;
  bool has_fallback_;
  std::string commit_ = "main";
};

}  // namespace cryptogen::model
