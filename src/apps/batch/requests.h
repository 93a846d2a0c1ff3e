#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "apps/gateway/job.h"

namespace cryptogen::batch {

/// One line of a file in OpenAI's batch format.
struct Request {
  size_t line = 0;  ///< from 1
  std::optional<std::string> custom_id{};
  gateway::Route route = gateway::Route::kChat;
  std::string body{};
  std::string fault{};  ///< Why the line is no request. Its body has not been looked into.
};

/// Every line that is not blank. Throws InputError if the file cannot be read as text, or has none.
std::vector<Request> read_requests(const std::filesystem::path& path);

/// Calls visit(number, line) for each line of a text that is not blank.
template <class Visit>
void for_each_line(std::string_view text, Visit visit) {
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    if (line.find_first_not_of(" \t") != std::string_view::npos) visit(number, line);
  }
}

}  // namespace cryptogen::batch
