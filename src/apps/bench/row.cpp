#include "apps/bench/row.h"

#include <algorithm>

namespace cryptogen::bench {
namespace {

template <class T, class Value>
Spread spread_of(const std::vector<T>& runs, Value value, double unit) {
  std::vector<double> samples;
  samples.reserve(runs.size());
  for (const T& run : runs) samples.push_back(static_cast<double>(std::invoke(value, run)) / unit);
  return Spread::of(samples);
}

Costs summarise(const std::vector<Cost>& runs, double steps, double pass) {
  return {.passes = spread_of(runs, &Cost::seconds, steps * pass),
          .seconds = spread_of(runs, &Cost::seconds, steps),
          .bytes = spread_of(runs, &Cost::bytes, steps),
          .rounds = spread_of(runs, &Cost::rounds, steps)};
}

OperatorRow summarise(const std::string& name, std::span<const Sample> runs, double steps,
                      double pass) {
  std::vector<Tally> tallies;
  std::vector<Cost> costs;
  for (const Sample& run : runs) {
    const auto found = std::ranges::find(run.profile, name, &Tally::name);
    const auto& counts = tallies.emplace_back(found == run.profile.end() ? Tally() : *found).counts;
    costs.push_back({.seconds = static_cast<double>(counts[Tally::kNanoseconds]) / 1e9,
                     .bytes = counts[Tally::kBytes],
                     .rounds = counts[Tally::kRounds]});
  }
  OperatorRow row{.name = name, .costs = summarise(costs, steps, pass)};
  for (size_t i = 0; i < row.counts.size(); ++i) {
    row.counts[i] = spread_of(
                        tallies, [i](const Tally& t) { return t.counts[i]; }, steps)
                        .median;
  }
  return row;
}

std::optional<double> serial_share_of(std::span<const Sample> runs) {
  std::vector<double> shares;
  for (const Sample& run : runs) {
    double serial = 0;
    double spread = 0;
    for (const Tally& tally : run.profile) {
      serial += static_cast<double>(tally.counts[Tally::kSerialNanoseconds]);
      spread += static_cast<double>(tally.counts[Tally::kSpreadNanoseconds]);
    }
    if (serial + spread == 0) return std::nullopt;
    shares.push_back(serial / (serial + spread));
  }
  return Spread::of(shares).median;
}

}  // namespace

Spread Spread::of(std::vector<double> samples) {
  std::ranges::sort(samples);
  const size_t count = samples.size();
  return {.median = (samples[(count - 1) / 2] + samples[count / 2]) / 2,
          .min = samples.front(),
          .max = samples.back()};
}

BenchRow BenchRow::of(std::string phase, size_t context, size_t tokens,
                      std::span<const Sample> runs, double pass_seconds) {
  const double steps = phase == "decode" ? static_cast<double>(tokens) : 1;
  std::vector<Cost> costs;
  for (const Sample& run : runs) costs.push_back(run.cost);
  std::vector<OperatorRow> operators;
  for (const Tally& tally : runs[0].profile) {
    operators.push_back(summarise(tally.name, runs, steps, pass_seconds));
  }
  return {.phase = std::move(phase),
          .context = context,
          .tokens = tokens,
          .costs = summarise(costs, steps, pass_seconds),
          .cache_bytes = runs[0].cache_bytes,
          .server_peak_bytes = runs[0].server_peak_bytes,
          .operators = std::move(operators),
          .serial_share = serial_share_of(runs)};
}

}  // namespace cryptogen::bench
