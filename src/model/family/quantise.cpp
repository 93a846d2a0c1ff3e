#include "model/family/quantise.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <exception>

#include "base/parallel.h"
#include "cryptogen/error.h"
#include "model/family/fingerprint.h"
#include "model/transformer/proof.h"

namespace cryptogen::model {
namespace {

struct Proof {
  Ranges ranges{};
  Magnitudes bounds{};
};

struct QuantisedBlock {
  std::vector<WholeLayer> layers;
  Proof proof;
  std::exception_ptr refusal;
};

class BlockQuantiser {
 public:
  /// `source` must outlive it.
  BlockQuantiser(const WeightSource& source, LinearFormat format)
      : source_(&source),
        architecture_(architecture_of(config())),
        finest_(formats_for_proof(config(), least_ranges(), format, nullptr)) {
    const std::array<u64, 3> settings = {kProofVersion, config().shape.context,
                                         static_cast<u64>(format.method())};
    memo_ = source.memo.about(fingerprint(config())).about(bytes_of(std::span(settings)));
  }

  QuantisedBlock operator()(size_t index) const try {
    FoldedBlock block = fold_block(*source_, index);
    const Memo memo = place_for(block, index);
    Proof proof;
    Digest proven_for{};
    const auto as_bytes = [](auto& values) { return writable_bytes(std::span(values)); };
    if (memo.recall({as_bytes(proof.ranges), as_bytes(proof.bounds), proven_for}) &&
        is_valid(proof.ranges)) {
      if (auto layers = round_as_proven(block, index, proof.ranges, proven_for)) {
        return {std::move(*layers), proof, nullptr};
      }
      block = fold_block(*source_, index);
    }
    QuantisedBlock fresh = round_and_prove(std::move(block), index);
    if (memo) {
      memo.keep(
          {as_bytes(fresh.proof.ranges), as_bytes(fresh.proof.bounds), fingerprint(fresh.layers)});
    }
    return fresh;
  } catch (const ModelError&) {
    return {.layers = {}, .proof = {}, .refusal = std::current_exception()};
  }

 private:
  const Config& config() const { return source_->config(); }

  static Ranges least_ranges() {
    Ranges least;
    least.fill(1);
    return least;
  }

  // A norm's bound is largest for the widest residual stream. With that, no block's proof needs
  // another's.
  static BlockFormats formats_for_proof(const Config& config, Ranges ranges, LinearFormat format,
                                        const BlockFormats* earlier) {
    ranges[kResidualNorm] = format.widest()[kResidualNorm];
    return {config, ranges, format, earlier};
  }

  BlockFormats formats_for(const Ranges& ranges) const {
    return formats_for_proof(config(), ranges, finest_.linear(), &finest_);
  }

  bool is_valid(const Ranges& ranges) const {
    return std::ranges::equal(ranges, finest_.linear().widest(),
                              [](int range, int widest) { return range >= 1 && range <= widest; });
  }

  // The first rows only tell one model's proof from another's. A proof itself holds the digest of
  // all the weights that it is for.
  Memo place_for(const FoldedBlock& block, size_t index) const {
    Memo memo = memo_.about(bytes_of(std::span(&index, 1)));
    for (const MatrixKind kind : kinds_in(index, config().shape.blocks)) {
      memo = memo.about(bytes_of(block[kind].weight.row(0)));
    }
    return memo;
  }

  // Empty unless these ranges give the weights that have that digest. It spoils `block`.
  std::optional<std::vector<WholeLayer>> round_as_proven(FoldedBlock& block, size_t index,
                                                         const Ranges& ranges,
                                                         const Digest& digest) const try {
    const BlockFormats formats = formats_for(ranges);
    round_block(block, architecture_, index, formats);
    std::vector<WholeLayer> layers = to_units(std::exchange(block, {}), formats);
    if (fingerprint(layers) != digest) return std::nullopt;
    return layers;
  } catch (const ModelError&) {
    return std::nullopt;
  }

  // The ranges that the proof will most likely need. Its bounds are a little over the estimates.
  Ranges likely_ranges(const FoldedBlock& block, size_t index) const {
    constexpr double kExcess = 1.05;
    const Ranges widest = finest_.linear().widest();
    Magnitudes bounds = estimate_block(config(), block, finest_);
    for (size_t quantity = 0; quantity < kQuantities; ++quantity) {
      const double more = bounds[quantity] * kExcess;
      if (more < std::ldexp(1.0, widest[quantity])) bounds[quantity] = more;
    }
    return ranges_for(architecture_, index, bounds, finest_.linear());
  }

  // The formats follow from the ranges, and the ranges a little from the rounding. Ranges only
  // grow, so this ends, and mostly at the first try.
  QuantisedBlock round_and_prove(FoldedBlock block, size_t index) const {
    for (Ranges ranges = likely_ranges(block, index);; block = fold_block(*source_, index)) {
      const BlockFormats formats = formats_for(ranges);
      round_block(block, architecture_, index, formats);
      const Magnitudes bounds = prove_block(config(), block, formats);
      std::ranges::transform(formats.ranges(),
                             ranges_for(architecture_, index, bounds, finest_.linear()),
                             ranges.begin(), [](int a, int b) { return std::max(a, b); });
      if (ranges == formats.ranges()) {
        return {to_units(std::move(block), formats), {ranges, bounds}, nullptr};
      }
      block = {};
    }
  }

  const WeightSource* source_;
  Architecture architecture_;
  BlockFormats finest_;
  Memo memo_;
};

struct QuantisedEmbeddings {
  linear::ShortMatrix units;
  double bound;    // on the residual stream's norm
  double typical;  // its mean square there, with epsilon's
};

QuantisedEmbeddings quantise_embeddings(const WeightSource& source, const LinearFormat& format) {
  const Config& config = source.config();
  FoldedEmbeddings embeddings = fold_embeddings(source);
  round_embeddings(embeddings, architecture_of(config), format);
  const double bound = bound_embedding(config, embeddings, format);
  const double typical =
      std::pow(norm(embeddings.tokens.values()), 2) / static_cast<double>(config.shape.vocabulary) +
      static_cast<double>(config.shape.width) * config.epsilon;
  return {to_units(std::move(embeddings)), bound, typical};
}

// The residual stream is shortest at its start. If its range is far above that, the floor that the
// norms need would shorten their outputs.
void require_fine_norms(const Quantised& model, double typical) {
  constexpr double kMostExcess = 0.02;
  if (model.formats.widest_norm().excess_floor() <= kMostExcess * typical) return;
  throw ModelError(fmt::format(
      "{} is too small beside the 2^{} that the residual stream may reach; only --engine float can "
      "run this model",
      architecture_of(model.config).token_embedding, model.formats.head().ranges()[kResidualNorm]));
}

u64 weights_in_block(const Config& config) {
  const Architecture architecture = architecture_of(config);
  u64 count = 0;
  for (const MatrixKind kind : kinds_in(0, config.shape.blocks)) {
    count += architecture.layers[kind].inputs * architecture.layers[kind].outputs;
  }
  return count;
}

// A block in hand takes its floats, and as much again for its proof or for its integers.
u64 bytes_in_hand(u64 weights) { return 2 * weights * sizeof(float); }

// One for each core, unless they are so large that the memory would matter.
size_t blocks_at_once(const Config& config) {
  constexpr u64 kMostBytes = u64{5} << 28;
  return std::clamp<size_t>(kMostBytes / bytes_in_hand(weights_in_block(config)), 1,
                            thread_count());
}

}  // namespace

Quantised quantise(const WeightSource& source, LinearMethod method, const Progress& progress) {
  const Config& config = source.config();
  const LinearFormat format(method);
  const size_t count = config.shape.blocks + 1;
  const auto report = [&](size_t done) {
    if (progress) progress("proving bounds", done, count);
  };
  report(0);
  auto [embedding, residual, typical] = quantise_embeddings(source, format);

  const BlockQuantiser quantise_block(source, format);
  std::vector<WholeLayer> layers;
  std::vector<Ranges> ranges;
  std::vector<Magnitudes> bounds;
  for (size_t first = 0; first < count; first = bounds.size()) {
    // The head may be far larger than a block, so it goes alone.
    std::vector<QuantisedBlock> blocks(
        std::clamp<size_t>(config.shape.blocks - first, 1, blocks_at_once(config)));
    parallel_for(blocks.size(), [&](size_t i) { blocks[i] = quantise_block(first + i); });
    for (auto& [own, proof, refusal] : blocks) {
      // The first refusal names the cause, whichever thread came upon one first.
      if (refusal) std::rethrow_exception(refusal);
      proof.bounds[kResidualNorm] = residual += proof.bounds[kResidualNorm];
      proof.ranges[kResidualNorm] =
          ranges_for(architecture_of(config), bounds.size(), proof.bounds, format)[kResidualNorm];
      std::ranges::move(own, std::back_inserter(layers));
      ranges.push_back(proof.ranges);
      bounds.push_back(proof.bounds);
    }
    report(bounds.size());
  }
  Quantised model{config, std::move(embedding), std::move(layers), Formats(config, ranges, method),
                  std::move(bounds)};
  require_fine_norms(model, typical);
  return model;
}

u64 memory_to_quantise(const Config& config) {
  const u64 table = config.shape.vocabulary * config.shape.width;
  const size_t at_once = std::min(blocks_at_once(config), config.shape.blocks);
  return architecture_of(config).parameter_count(/*tied_head=*/false) * sizeof(i16) +
         (config.tied_head ? 1 : 2) * table * sizeof(float) +
         bytes_in_hand(std::max(table, at_once * weights_in_block(config)));
}

}  // namespace cryptogen::model
