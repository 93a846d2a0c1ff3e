#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <map>

#include "api/memory.h"
#include "api/session.h"
#include "attention/packing.h"
#include "base/parallel.h"
#include "cli/backend.h"
#include "cli/bench_report.h"
#include "cli/commands.h"
#include "cli/json.h"
#include "cli/pass.h"
#include "files/utf8.h"
#include "he/kernels/kernels.h"
#include "ot/hash_kernels.h"

namespace cryptogen::cli {
namespace {

// What to measure at each length of text. Each builds on what the one before left in the cache.
struct Visit {
  bool prefill = false;
  bool decode = false;
};
using Plan = std::map<size_t, Visit>;

Plan make_plan(const Bench& command, size_t context) {
  Plan plan;
  for (const size_t length : command.prompts) plan[length].prefill = true;
  if (command.decode_tokens > 0) {
    for (const size_t depth : command.depths.empty() ? command.prompts : command.depths) {
      plan[depth].decode = true;
    }
  }
  for (const auto& [length, visit] : plan) {
    const size_t steps = visit.decode ? command.decode_tokens : 0;
    if (length + steps > context) {
      throw InputError(fmt::format(
          "{} tokens and {} decode steps do not fit the model's context of {}; lower -p, -d or -n",
          length, steps, context));
    }
  }
  return plan;
}

// By length, and then by repetition.
using Series = std::map<size_t, std::vector<Sample>>;

struct Samples {
  std::vector<double> pass;
  Series setup, prefill, decode;
};

// One repetition. The protocol's work does not depend on which tokens it is given.
class Repetition {
 public:
  Repetition(const Backend& backend, Client& client, std::string label, Console& console)
      : backend_(&backend),
        session_(&api::Session::of(client)),
        label_(std::move(label)),
        console_(&console) {}

  void run(const Bench& command, const Plan& plan, Samples& samples) {
    session_->set_up(samples.setup[0].emplace_back().cost, {}, {});
    for (const auto& [length, visit] : plan) {
      stage_ = fmt::format("{}, context {}", label_, length);
      if (visit.prefill) samples.prefill[length].push_back(prefill(length));
      if (!visit.decode) continue;
      if (!visit.prefill && !command.no_kv_cache) bring_cache_to(length);
      samples.decode[length].push_back(measure([&](model::Decoder& decoder) {
        for (size_t step = 1; step <= command.decode_tokens; ++step) {
          if (command.no_kv_cache) decoder.reset();
          feed(decoder, command.no_kv_cache ? length + step : 1);
        }
      }));
    }
  }

 private:
  Sample measure(const api::Session::Work& work) {
    Sample sample;
    session_->run(sample.cost, {}, [&](model::Decoder& decoder) {
      work(decoder);
      sample.cache_bytes = decoder.cache_bytes();
    });
    sample.profile = session_->profile();
    if (const auto& server = backend_->own_server())
      sample.server_peak_bytes = server->peak_memory();
    return sample;
  }

  Sample prefill(size_t length) {
    prefilled_ = length;
    return measure([&](model::Decoder& decoder) {
      decoder.reset();
      feed(decoder, length);
    });
  }

  // Keeping whole blocks only leaves the cache as one prompt of that length would.
  void bring_cache_to(size_t length) {
    const size_t kept = prefilled_ / attention::kBlockTokens * attention::kBlockTokens;
    measure([&](model::Decoder& decoder) { feed(decoder, length - decoder.rewind(kept)); });
    prefilled_ = length;
  }

  void feed(model::Decoder& decoder, size_t tokens) {
    if (tokens == 0) return;
    decoder.next_token(std::vector<Token>(tokens), [&](std::string_view, u64 done, u64 total) {
      if (tokens > 1) console_->show(stage_, done, total);
    });
  }

  const Backend* backend_;
  api::Session* session_;
  std::string label_;
  std::string stage_;
  Console* console_;
  size_t prefilled_ = 0;
};

std::vector<BenchRow> make_rows(const Bench& command, const Samples& samples, double pass) {
  std::vector<BenchRow> rows = {BenchRow::of("setup", 0, 0, samples.setup.at(0), pass)};
  for (const auto& [length, runs] : samples.prefill) {
    rows.push_back(BenchRow::of("prefill", 0, length, runs, pass));
  }
  for (const auto& [depth, runs] : samples.decode) {
    rows.push_back(BenchRow::of("decode", depth, command.decode_tokens, runs, pass));
  }
  return rows;
}

std::string cpu_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "unknown";
}

std::string render(const BenchReport& report, Bench::Format format) {
  if (format == Bench::Format::kJson) return to_json(report);
  return format == Bench::Format::kCsv ? to_csv(report) : to_markdown(report);
}

}  // namespace

void run(const Bench& command, const Common& common, Console& console) {
  Backend backend(command.placement, common, {}, console);
  const ModelShape shape = backend.model().shape();
  const Plan plan = make_plan(command, shape.context);

  BenchReport report;
  Samples samples;
  for (size_t repetition = 1; repetition <= command.repetitions; ++repetition) {
    Client client = backend.connect();
    samples.pass.push_back(pass_seconds(shape));
    Repetition(backend, client, fmt::format("run {} of {}", repetition, command.repetitions),
               console)
        .run(command, plan, samples);
    samples.pass.push_back(pass_seconds(shape));
    report.server_vector_target = files::printable(client.server_target());
    if (const auto& server = backend.own_server()) {
      report.server_peak_bytes = server->peak_memory();
      report.server_startup_seconds = server->startup_seconds();
    }
  }

  report.subject = command.placement.server.value_or(common.model.name);
  report.cpu = cpu_name();
  report.threads = thread_count();
  report.vector_target = he::Kernels::best().name();
  report.aes_target = ot::hash_kernels().front().name;
  report.kv_cache = !command.no_kv_cache;
  report.repetitions = command.repetitions;
  report.pass_weights = pass_weights(shape);
  report.pass_seconds = Spread::of(samples.pass);
  report.rows = make_rows(command, samples, report.pass_seconds.median);
  report.client_peak_bytes = api::peak_memory("self");
  console.print(render(report, common.json ? Bench::Format::kJson : command.format));
}

}  // namespace cryptogen::cli
