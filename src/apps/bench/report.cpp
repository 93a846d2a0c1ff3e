#include "apps/bench/report.h"

#include <fmt/format.h>

#include <algorithm>
#include <iomanip>
#include <sstream>

namespace cryptogen::bench {
namespace {

// "median (min to max)" in multiples of `unit`, or the median alone if the three read the same.
std::string cell(const Spread& spread, int decimals, double unit = 1) {
  const auto show = [&](double value) { return fmt::format("{:.{}f}", value / unit, decimals); };
  if (show(spread.min) == show(spread.max)) return show(spread.median);
  return fmt::format("{} ({} to {})", show(spread.median), show(spread.min), show(spread.max));
}

std::string memory_line(std::string_view party, std::optional<u64> bytes) {
  return bytes ? fmt::format("- {} peak memory: {} MiB\n", party, *bytes >> 20) : "";
}

std::string csv_field(const std::string& text) {
  std::ostringstream field;
  field << std::quoted(text, '"', '"');
  return field.str();
}

std::string csv_field(const Spread& spread) {
  return fmt::format("{},{},{}", spread.median, spread.min, spread.max);
}

template <class T>
std::string csv_field(const std::optional<T>& value) {
  return value ? fmt::format("{}", *value) : "";
}

std::string csv_field(const Costs& costs) {
  return fmt::format("{},{},{},{}", csv_field(costs.passes), csv_field(costs.seconds),
                     csv_field(costs.bytes), csv_field(costs.rounds));
}

std::string cells(const Costs& costs) {
  return fmt::format("{} | {} | {} | {}", cell(costs.passes, 1), cell(costs.seconds, 3),
                     cell(costs.bytes, 2, 1e6), cell(costs.rounds, 0));
}

std::string operator_table(const BenchRow& row) {
  if (row.operators.empty()) return "";
  std::string text = fmt::format(
      "\n{}, context {}, {} tokens:\n\n"
      "| operator | passes | seconds | MB | rounds | rotations | CT x PT | CT x CT | uploads | "
      "returns | OTs |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n",
      row.phase, row.context, row.tokens);
  for (const OperatorRow& part : row.operators) {
    text += fmt::format("| {} | {} |", part.name, cells(part.costs));
    for (const auto& column : kOperationCounts) {
      text += fmt::format(" {:.0f} |", part.counts[column.second]);
    }
    text += '\n';
  }
  return text;
}

}  // namespace

std::string to_markdown(const BenchReport& report) {
  std::string text =
      "| phase | context | tokens | passes | seconds | MB | rounds | cache MB | serial |\n"
      "|---|--:|--:|--:|--:|--:|--:|--:|--:|\n";
  for (const BenchRow& row : report.rows) {
    text += fmt::format("| {} | {} | {} | {} | {:.0f} | {} |\n", row.phase, row.context, row.tokens,
                        cells(row.costs), static_cast<double>(row.cache_bytes) / 1e6,
                        row.serial_share ? fmt::format("{:.1f}%", 100 * *row.serial_share) : "");
  }
  text += fmt::format(
      "\nThe median of {} (and the range). Decode is for one token. Serial is the share of the "
      "work that no second thread can take.\n\n",
      report.repetitions);
  text += fmt::format("- model: {}{}\n", report.subject,
                      report.kv_cache ? "" : ", without the KV cache");
  text += fmt::format("- CPU: {}, {} threads\n", report.cpu, report.threads);
  text += fmt::format("- vector target: {} on the client, {} on the server\n", report.vector_target,
                      report.server_vector_target);
  text += fmt::format("- AES in the client's OT hash: {}\n", report.aes_target);
  text +=
      fmt::format("- one pass: {} ms for {:.1f} M weights\n", cell(report.pass_seconds, 2, 1e-3),
                  static_cast<double>(report.pass_weights) / 1e6);
  if (report.server_startup_seconds) {
    text += fmt::format("- server start-up: {:.1f} s\n", *report.server_startup_seconds);
  }
  text += memory_line("server", report.server_peak_bytes);
  text += memory_line("client", report.client_peak_bytes);
  for (const BenchRow& row : report.rows) text += operator_table(row);
  return text;
}

std::string to_csv(const BenchReport& report) {
  std::string text = "phase,context,tokens";
  for (const char* name : {"passes", "seconds", "bytes", "rounds", "pass_seconds"}) {
    text += fmt::format(",{0},{0}_min,{0}_max", name);
  }
  text +=
      ",model,cpu,threads,vector_target,server_vector_target,repetitions,server_startup_seconds,"
      "server_peak_bytes,client_peak_bytes,aes_target,kv_cache,cache_bytes";
  for (const auto& column : kOperationCounts) text += fmt::format(",{}", column.first);
  text += ",serial_share\n";

  const std::string metadata = fmt::format(
      "{},{},{},{},{},{},{},{},{},{},{},{}", csv_field(report.pass_seconds),
      csv_field(report.subject), csv_field(report.cpu), report.threads,
      csv_field(report.vector_target), csv_field(report.server_vector_target), report.repetitions,
      csv_field(report.server_startup_seconds), csv_field(report.server_peak_bytes),
      csv_field(report.client_peak_bytes), csv_field(report.aes_target), report.kv_cache);
  const auto start_line = [&](const std::string& phase, const BenchRow& row, const Costs& costs) {
    text += fmt::format("{},{},{},{},{},{}", phase, row.context, row.tokens, csv_field(costs),
                        metadata, row.cache_bytes);
  };
  for (const BenchRow& row : report.rows) {
    start_line(row.phase, row, row.costs);
    text += std::string(kOperationCounts.size() + 1, ',') + csv_field(row.serial_share) + '\n';
  }
  for (const BenchRow& row : report.rows) {
    for (const OperatorRow& part : row.operators) {
      start_line(csv_field(row.phase + '/' + part.name), row, part.costs);
      for (const auto& column : kOperationCounts) {
        text += fmt::format(",{}", part.counts[column.second]);
      }
      text += ",\n";
    }
  }
  return text;
}

}  // namespace cryptogen::bench
