#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <set>
#include <string>

#include "apps/batch/requests.h"
#include "apps/gateway/reply.h"
#include "base/os/file.h"

namespace cryptogen::batch {

/// A file of results in OpenAI's batch format, which a later run goes on with. Each line is on the
/// disk before the call that adds it returns. Threads may share it.
class Results {
 public:
  /// Keeps the results that have status 200, and drops the others and a last line that was cut
  /// short. Throws InputError, and changes nothing, if the file holds anything else or another run
  /// is writing it. `-` is standard output.
  explicit Results(const std::filesystem::path& path);

  /// Whether an earlier run has answered it.
  bool has(const std::string& custom_id) const { return answered_.contains(custom_id); }

  void add_answer(const Request& request, const gateway::Json& body);

  /// Returns the error's message, which names the request's line.
  std::string add_error(const Request& request, const std::exception& error);

 private:
  std::string answers_in(std::string_view contents);
  void open(const std::filesystem::path& path, int flags);
  void add(const Request& request, int status, const gateway::Json& body,
           const gateway::Json& error);
  void write(std::string_view bytes) const;
  std::string about(std::string_view fault) const;

  std::filesystem::path path_;
  std::set<std::string> answered_;
  std::mutex mutex_;
  std::optional<os::Descriptor> file_;
};

}  // namespace cryptogen::batch
