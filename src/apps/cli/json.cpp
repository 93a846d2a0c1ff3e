#include "apps/cli/json.h"

#include <nlohmann/json.hpp>

namespace cryptogen::cli {
namespace {

using Json = nlohmann::ordered_json;

// A folder's name need not be UTF-8.
std::string line_of(const Json& object) {
  return object.dump(-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace) + '\n';
}

Json json_of(const Cost& cost) {
  return {{"seconds", cost.seconds}, {"bytes", cost.bytes}, {"rounds", cost.rounds}};
}

Json json_of(const Cost& cost, size_t tokens) {
  Json object = json_of(cost);
  object["tokens"] = tokens;
  return object;
}

Json json_of(const std::vector<Logprob>& likeliest) {
  Json list = Json::array();
  for (const auto [token, logprob] : likeliest) {
    list.push_back({{"id", token}, {"logprob", logprob}});
  }
  return list;
}

Json json_of(const bench::Spread& spread) {
  return {{"median", spread.median}, {"min", spread.min}, {"max", spread.max}};
}

template <class T>
Json json_of(const std::optional<T>& value) {
  return value ? Json(*value) : Json(nullptr);
}

void add_costs(Json& object, const bench::Costs& costs) {
  object["passes"] = json_of(costs.passes);
  object["seconds"] = json_of(costs.seconds);
  object["bytes"] = json_of(costs.bytes);
  object["rounds"] = json_of(costs.rounds);
}

Json json_of(const bench::OperatorRow& row) {
  Json object{{"name", row.name}};
  add_costs(object, row.costs);
  object["serial_seconds"] = row.counts[Tally::kSerialNanoseconds] / 1e9;
  object["spread_seconds"] = row.counts[Tally::kSpreadNanoseconds] / 1e9;
  for (const auto& [name, count] : bench::kOperationCounts) object[name] = row.counts[count];
  return object;
}

Json json_of(const bench::BenchRow& row) {
  Json object{{"phase", row.phase}, {"context", row.context}, {"tokens", row.tokens}};
  add_costs(object, row.costs);
  object["cache_bytes"] = row.cache_bytes;
  object["server_peak_bytes"] = json_of(row.server_peak_bytes);
  object["serial_share"] = json_of(row.serial_share);
  object["operators"] = Json::array();
  for (const bench::OperatorRow& part : row.operators) object["operators"] += json_of(part);
  return object;
}

}  // namespace

std::string to_json(const Generation& generation) {
  Json object{
      {"prompt_tokens", generation.prompt},
      {"tokens", generation.tokens},
      {"text", generation.text},
      {"finish_reason", generation.finish_reason == FinishReason::kStop ? "stop" : "length"},
      {"cached_tokens", generation.cached_tokens}};
  for (const auto& likeliest : generation.logprobs) object["logprobs"] += json_of(likeliest);

  const auto& [setup, prefill, decode] = generation.timings;
  const bool ran = !generation.tokens.empty();
  object["timings"] = {
      {"setup", json_of(setup)},
      {"prefill", json_of(prefill, ran ? generation.prompt.size() - generation.cached_tokens : 0)},
      {"decode", json_of(decode, ran ? generation.tokens.size() - 1 : 0)}};
  return line_of(object);
}

std::string to_json(const Perplexity& result) {
  Json object{{"tokens", result.tokens}, {"nll", result.nll}, {"perplexity", result.perplexity()}};
  if (const auto& reference = result.reference) {
    object["reference_perplexity"] = reference->perplexity();
    object["kl"] = reference->kl;
    object["top1"] = reference->top1;
  }
  return line_of(object);
}

std::string to_json(const bench::BenchReport& report) {
  Json object{{"model", report.subject},
              {"cpu", report.cpu},
              {"threads", report.threads},
              {"vector_target", report.vector_target},
              {"server_vector_target", report.server_vector_target},
              {"aes_target", report.aes_target},
              {"kv_cache", report.kv_cache},
              {"repetitions", report.repetitions},
              {"pass_weights", report.pass_weights},
              {"pass_seconds", json_of(report.pass_seconds)},
              {"server_startup_seconds", json_of(report.server_startup_seconds)},
              {"server_peak_bytes", json_of(report.server_peak_bytes)},
              {"client_peak_bytes", json_of(report.client_peak_bytes)}};
  for (const bench::BenchRow& row : report.rows) object["results"] += json_of(row);
  return line_of(object);
}

std::string listening_json(const std::string& address) { return line_of({{"address", address}}); }

}  // namespace cryptogen::cli
