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
  return text + gauge("process_resident_memory_bytes", "Resident memory.", os::resident_memory()) +
         gauge("process_open_fds", "Open file descriptors.", open_descriptors());
}

}  // namespace cryptogen::api
