#include "cli/key_file.h"

#include <fmt/core.h>

#include <sstream>

#include "cryptogen/error.h"
#include "files/text.h"
#include "files/utf8.h"

namespace cryptogen::cli {

std::vector<std::string> read_api_keys(const std::string& path) {
  constexpr std::string_view kSpace = " \t";
  std::istringstream lines(files::decode_text(files::read_bytes(path), path));
  std::vector<std::string> keys;
  for (std::string line; std::getline(lines, line);) {
    line.erase(line.find_last_not_of(kSpace) + 1);
    line.erase(0, line.find_first_not_of(kSpace));
    if (!line.empty() && !line.starts_with('#')) keys.push_back(line);
  }
  if (keys.empty()) {
    throw InputError(fmt::format("{} holds no API key; `openssl rand -hex 32` makes one",
                                 files::printable(path)));
  }
  return keys;
}

}  // namespace cryptogen::cli
