#include "server/metrics.h"

#include <fmt/format.h>

#include <filesystem>
#include <vector>

#include "base/os/memory.h"

namespace cryptogen::api {
namespace {

// One metric. With a label, its values are consecutive series.
struct Family {
  std::string_view name;
  std::string_view help;
  Metrics::Series first;
  std::string_view label{};
  std::vector<std::string_view> values{};
};

std::vector<Family> families() {
  return {{"cryptogen_connections_total",
           "Connections that have ended.",
           Metrics::kDone,
           "outcome",
           {"done", "lost", "busy", "unauthorised", "refused", "failed", "displaced"}},
          {"cryptogen_clients",
           "Connections that are open.",
           Metrics::kGreeting,
           "stage",
           {"greeting", "waiting", "served"}},
          {"cryptogen_steps_total", "Prefills and decode steps, each of which gives one token.",
           Metrics::kSteps},
          {"cryptogen_tokens_total", "Tokens fed to the model.", Metrics::kTokens},
          {"cryptogen_traffic_bytes_total",
           "Bytes on clients' connections.",
           Metrics::kSent,
           "direction",
           {"sent", "received"}},
          {"cryptogen_caches_total",
           "Requests to save or restore a prompt cache.",
           Metrics::kSaved,
           "outcome",
           {"saved", "not_saved", "restored", "not_restored"}}};
}

std::vector<Family> families_by_key() {
  return {
      {"cryptogen_key_steps_total", "Tokens generated, by the API key's number.", Metrics::kSteps},
      {"cryptogen_key_tokens_total", "Tokens fed to the model, by the API key's number.",
       Metrics::kTokens},
      {"cryptogen_key_traffic_bytes_total",
       "Bytes on clients' connections, by the API key's number.",
       Metrics::kSent,
       "direction",
       {"sent", "received"}}};
}

std::string heading(std::string_view name, std::string_view help) {
  return fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help,
                     name.ends_with("_total") ? "counter" : "gauge");
}

std::string gauge(std::string_view name, std::string_view help, std::optional<u64> value) {
  return value ? fmt::format("{}{} {}\n", heading(name, help), name, *value) : "";
}

std::optional<u64> open_descriptors() {
  std::error_code error;
  const std::filesystem::directory_iterator entries("/proc/self/fd", error);
  if (error) return std::nullopt;
  return std::distance(begin(entries), end(entries));
}

}  // namespace

void Metrics::add_for_key(size_t key, Series series, u64 amount) {
  add(series, amount);
  if (key == 0) return;
  const std::scoped_lock lock(by_key_mutex_);
  by_key_[key][series] += amount;
}

std::string Metrics::text_by_key() const {
  const std::scoped_lock lock(by_key_mutex_);
  if (by_key_.empty()) return {};
  std::string text;
  for (const Family& family : families_by_key()) {
    text += heading(family.name, family.help);
    for (const auto& [key, counts] : by_key_) {
      const std::string start = fmt::format("{}{{key=\"{}\"", family.name, key);
      if (family.label.empty()) text += fmt::format("{}}} {}\n", start, counts[family.first]);
      for (size_t i = 0; i < family.values.size(); ++i) {
        text += fmt::format("{},{}=\"{}\"}} {}\n", start, family.label, family.values[i],
                            counts.at(family.first + i));
      }
    }
  }
  return text;
}

std::string Metrics::text() const {
  std::string text;
  for (const Family& family : families()) {
    text += heading(family.name, family.help);
    if (family.label.empty()) {
      text += fmt::format("{} {}\n", family.name, values_[family.first].load());
    }
    for (size_t i = 0; i < family.values.size(); ++i) {
      text += fmt::format("{}{{{}=\"{}\"}} {}\n", family.name, family.label, family.values[i],
                          values_.at(family.first + i).load());
    }
  }
  return text + text_by_key() +
         gauge("process_resident_memory_bytes", "Resident memory.", os::resident_memory()) +
         gauge("process_open_fds", "Open file descriptors.", open_descriptors());
}

}  // namespace cryptogen::api
