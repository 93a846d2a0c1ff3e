#include "apps/bench/repetition.h"

#include <fmt/format.h>

#include "client/session.h"
#include "operators/attention/packing.h"

namespace cryptogen::bench {
namespace {

// One repetition. The protocol's work does not depend on which tokens it is given.
class Repetition {
 public:
  Repetition(Client& client, const Probes& probes)
      : session_(&api::Session::of(client)), probes_(&probes) {}

  void run(const Workload& workload, const Plan& plan, Samples& samples) {
    session_->set_up_decoder(samples.setup[0].emplace_back().cost);
    for (const auto& [length, phases] : plan) {
      stage_ = fmt::format("context {}", length);
      if (phases.prefill) samples.prefill[length].push_back(prefill(length));
      if (!phases.decode) continue;
      if (!phases.prefill && !workload.no_kv_cache) bring_cache_to(length);
      samples.decode[length].push_back(measure([&](engine::Decoder& decoder) {
        for (size_t step = 1; step <= workload.decode_tokens; ++step) {
          if (workload.no_kv_cache) decoder.reset();
          feed(decoder, workload.no_kv_cache ? length + step : 1);
        }
      }));
    }
  }

 private:
  Sample measure(const api::Session::Work& work) {
    Sample sample;
    session_->run(sample.cost, [&](engine::Decoder& decoder) {
      work(decoder);
      sample.cache_bytes = decoder.cache_bytes();
    });
    sample.profile = session_->profile();
    sample.server_peak_bytes = probes_->server_peak_bytes();
    return sample;
  }

  Sample prefill(size_t length) {
    prefilled_ = length;
    return measure([&](engine::Decoder& decoder) {
      decoder.reset();
      feed(decoder, length);
    });
  }

  // Keeping whole segments only leaves the cache as one prompt of that length would.
  void bring_cache_to(size_t length) {
    const size_t kept = prefilled_ / attention::kSegmentTokens * attention::kSegmentTokens;
    measure([&](engine::Decoder& decoder) { feed(decoder, length - decoder.rewind(kept)); });
    prefilled_ = length;
  }

  void feed(engine::Decoder& decoder, size_t tokens) {
    if (tokens == 0) return;
    decoder.next_token(std::vector<Token>(tokens), [&](std::string_view, u64 done, u64 total) {
      if (tokens > 1) probes_->progress(stage_, done, total);
    });
  }

  api::Session* session_;
  const Probes* probes_;
  std::string stage_;
  size_t prefilled_ = 0;
};

}  // namespace

Plan make_plan(const Workload& workload, size_t context) {
  Plan plan;
  for (const size_t length : workload.prompts) plan[length].prefill = true;
  if (workload.decode_tokens > 0) {
    for (const size_t depth : workload.depths.empty() ? workload.prompts : workload.depths) {
      plan[depth].decode = true;
    }
  }
  for (const auto& [length, phases] : plan) {
    const size_t steps = phases.decode ? workload.decode_tokens : 0;
    if (length + steps > context) {
      throw InputError(fmt::format(
          "{} tokens and {} decode steps do not fit the model's context of {}; lower -p, -d or -n",
          length, steps, context));
    }
  }
  return plan;
}

void run_repetition(Client& client, const Workload& workload, const Plan& plan,
                    const Probes& probes, Samples& samples) {
  Repetition(client, probes).run(workload, plan, samples);
}

std::vector<BenchRow> make_rows(const Workload& workload, const Samples& samples, double pass) {
  std::vector<BenchRow> rows = {BenchRow::of("setup", 0, 0, samples.setup.at(0), pass)};
  for (const auto& [length, runs] : samples.prefill) {
    rows.push_back(BenchRow::of("prefill", 0, length, runs, pass));
  }
  for (const auto& [depth, runs] : samples.decode) {
    rows.push_back(BenchRow::of("decode", depth, workload.decode_tokens, runs, pass));
  }
  return rows;
}

}  // namespace cryptogen::bench
