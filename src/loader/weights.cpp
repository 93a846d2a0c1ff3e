#include "loader/weights.h"

#include <fmt/format.h>

#include <bit>

#include "base/os/memory.h"
#include "base/text/numerals.h"
#include "loader/metadata.h"
#include "model/checkpoint/safetensors.h"
#include "model/family/family.h"
#include "protocol/messages.h"
#include "store/memo_folder.h"

namespace cryptogen::api {
namespace {

// Proofs and hints take about half a minute on two cores for this many parameters.
constexpr u64 kWorthKeeping = 500'000'000;

// Another release may have other formats or another proof.
Memo memo_for(const model::Config& config, const Progress& progress) {
  const std::filesystem::path folder = model::HubOptions::from_environment().own_cache;
  const u64 parameters = model::architecture_of(config).parameter_count(config.tied_head);
  if (folder.empty() || parameters < kWorthKeeping) return {};
  const std::string release = fmt::format("{} {}", CRYPTOGEN_VERSION, protocol::kVersion);
  return store::memo_in(folder, progress).about(bytes_of(std::span(release)));
}

}  // namespace

void require_memory(const model::Config& config, const MemoryNeed& need, u64 available) {
  constexpr size_t kLeastUseful = 64;
  if (need(config) <= available) return;
  std::string remedy = "free some, or choose a smaller model";
  model::Config shorter = config;
  for (size_t tokens = std::bit_floor(config.shape.context); tokens >= kLeastUseful; tokens /= 2) {
    shorter.limit_context(tokens);
    if (need(shorter) > available) continue;
    remedy =
        fmt::format("--ctx-size {} would fit, in {}", tokens, text::format_bytes(need(shorter)));
    break;
  }
  throw os::NotEnoughMemory(fmt::format("the model needs {} of memory and {} is available; {}",
                                        text::format_bytes(need(config)),
                                        text::format_bytes(available), remedy));
}

model::WeightSource open_weights(const ModelSource& source, const MemoryNeed& need,
                                 const Progress& progress) {
  const model::Config config = read_config(source);
  if (const auto available = os::available_memory()) require_memory(config, need, *available);
  const auto folder = locate(source, model::Need::kWeights, progress);

  // A file that is missing or cut off is refused before its load is announced.
  const model::Checkpoint headers(folder);
  const auto stage =
      fmt::format("loading the model (needs {} of memory)", text::format_bytes(need(config)));
  if (progress) progress(stage, 0, 1);
  model::WeightSource weights = model::open_weights(folder, source.context);
  if (progress) progress(stage, 1, 1);
  weights.memo = memo_for(config, progress);
  return weights;
}

}  // namespace cryptogen::api
