#include "model/hub/options.h"

#include <cctype>
#include <cstdlib>
#include <fstream>
#include <iomanip>
#include <sstream>

#include "base/integers.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

bool is_true(std::string text) {
  for (char& letter : text) letter = static_cast<char>(std::toupper(static_cast<u8>(letter)));
  return text == "1" || text == "ON" || text == "YES" || text == "TRUE";
}

std::string first_word(std::istream&& stream) {
  std::string word;
  stream >> std::setw(4096) >> word;
  return word;
}

// Replaces $NAME and ${NAME}, which reach us from files that no shell has read. As in Python's
// expandvars, a name that is not set stays as it is.
std::string expand_variables(std::string text, const HubOptions::Environment& environment) {
  for (size_t at = text.find('$'); at != std::string::npos; at = text.find('$', at)) {
    const size_t braces = text[at + 1] == '{' ? 1 : 0;
    const size_t first = at + 1 + braces;
    size_t last = first;
    while (std::isalnum(static_cast<u8>(text[last])) != 0 || text[last] == '_') ++last;
    const char* value = environment(text.substr(first, last - first).c_str());
    if (value == nullptr || (braces != 0 && text[last] != '}')) {
      at = last;
    } else {
      text.replace(at, last + braces - at, value);
      at += std::string_view(value).size();
    }
  }
  return text;
}

}  // namespace

HubOptions HubOptions::from_environment() {
  return from_environment([](const char* name) { return std::getenv(name); });
}

HubOptions HubOptions::from_environment(const Environment& environment) {
  const auto text = [&](const char* name) {
    const char* value = environment(name);
    return std::string(value == nullptr ? "" : value);
  };
  const auto text_or_older = [&](const char* name, const char* older) {
    return text(text(name).empty() ? older : name);
  };
  const auto under = [](const fs::path& folder, const fs::path& name) {
    return folder.empty() ? folder : folder / name;
  };
  const auto path_or = [&](const char* name, const fs::path& fallback) -> fs::path {
    const std::string value = expand_variables(text(name), environment);
    if (value == "~") return text("HOME");
    if (value.starts_with("~/")) return under(text("HOME"), value.substr(2));
    return value.empty() ? fallback : fs::path(value);
  };
  const fs::path caches = path_or("XDG_CACHE_HOME", under(text("HOME"), ".cache"));
  const fs::path home = path_or("HF_HOME", under(caches, "huggingface"));

  HubOptions options;
  options.offline = is_true(text_or_older("HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"));
  if (!text("HF_ENDPOINT").empty()) options.endpoint = text("HF_ENDPOINT");
  options.cache = path_or("HF_HUB_CACHE", path_or("HUGGINGFACE_HUB_CACHE", under(home, "hub")));
  if (text("CRYPTOGEN_CACHE") != "off") {
    options.own_cache = path_or("CRYPTOGEN_CACHE", under(caches, "cryptogen"));
  }
  options.token =
      first_word(std::istringstream(text_or_older("HF_TOKEN", "HUGGING_FACE_HUB_TOKEN")));
  if (options.token.empty()) {
    options.token = first_word(std::ifstream(path_or("HF_TOKEN_PATH", under(home, "token"))));
  }
  options.send_token = !is_true(text("HF_HUB_DISABLE_IMPLICIT_TOKEN"));
  options.ca_file = path_or("SSL_CERT_FILE", path_or("CURL_CA_BUNDLE", {}));
  int seconds = 0;
  std::istringstream(text("HF_HUB_DOWNLOAD_TIMEOUT")) >> seconds;
  if (seconds > 0) options.timeout = std::chrono::seconds(seconds);
  return options;
}

}  // namespace cryptogen::model
