// The secure engine's arithmetic in the clear: the same formats, approximations and rounding. Each
// product is checked against the bound that was proven for it.
//
// Tensors hold whole numbers of units in doubles, or sixteenths once an error is added. Every sum
// stays under 2^53 of those, so OpenBLAS computes it exactly.

#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>

#include "base/vectorise.h"
#include "engine/clear.h"
#include "engine/clear_decoder.h"
#include "engine/clear_engine.h"

namespace cryptogen::engine {
namespace {

using nonlinear::Dither;

CRYPTOGEN_VECTORISED void to_integers(std::span<const double> values, i64* integers) {
  for (size_t i = 0; i < values.size(); ++i) integers[i] = static_cast<i64>(values[i]);
}

CRYPTOGEN_VECTORISED void to_doubles(std::span<const i64> integers, double* values) {
  for (size_t i = 0; i < integers.size(); ++i) values[i] = static_cast<double>(integers[i]);
}

// Adds a nearly normal error to each value: the sum of four uniform ones, within 3.5 deviations.
CRYPTOGEN_VECTORISED void add_errors(std::span<double> values, const i64* random,
                                     const double* deviations) {
  constexpr int kBits = 15;
  constexpr i64 kMask = low_mask(kBits);
  constexpr double kScale = 16 * std::numbers::sqrt3 / (1 << kBits);
  for (size_t i = 0; i < values.size(); ++i) {
    const i64 sum = (random[i] & kMask) + (random[i] >> kBits & kMask) -
                    (random[i] >> 2 * kBits & kMask) - (random[i] >> 3 * kBits & kMask);
    values[i] += std::nearbyint(static_cast<i32>(sum) * kScale * deviations[i]) / 16;
  }
}

// Each output's deviation, from the sum of the squares of the weights by which inputs' errors reach
// it.
std::vector<double> output_deviations(std::span<const double> squares,
                                      const model::LinearFormat& format) {
  std::vector<double> deviations;
  for (const double sum : squares) {
    deviations.push_back(std::hypot(format.input_error().deviation * std::sqrt(sum),
                                    format.output_error().deviation));
  }
  return deviations;
}

// By MatrixId::index, and then the embedding's. A layer's own inputs get their errors apart.
std::vector<std::vector<double>> output_deviations(const model::Quantised& model) {
  std::vector<std::vector<double>> all;
  for (const model::MatrixId id : model::architecture_of(model.config).matrices()) {
    all.push_back(output_deviations(
        model::sums_over_group(model.layers[id.index()].weight.squares(), id.kind),
        model.formats.linear()));
  }
  all.push_back(output_deviations(model.embedding.squares(), model.formats.linear()));
  return all;
}

// The weights become doubles a strip of columns at a time, so that only their shorts are kept. More
// rows repay a wider strip.
Matrix<double> apply(const model::WholeLayer& layer, const Matrix<double>& x) {
  const linear::ShortMatrix& weight = layer.weight;
  const size_t strip = std::clamp<size_t>(round_up(x.rows(), linear::kTileOutputs), 32, 256);
  Matrix<double> y(x.rows(), weight.cols());
  in_pieces(weight.cols(), strip, [&](size_t first, size_t size) {
    Buffer<double> columns(weight.inputs() * strip);
    for (size_t at = 0; at < size; at += linear::kTileOutputs) {
      weight.copy_tile((first + at) / linear::kTileOutputs, &columns[at], strip);
    }
    const Matrix<double> part =
        multiply(view(x), blas::View<double>{columns.data(), weight.rows(), size, strip});
    for (size_t t = 0; t < x.rows(); ++t) {
      for (size_t o = 0; o < size; ++o) {
        y(t, first + o) = part(t, o) + static_cast<double>(layer.bias[first + o]);
      }
    }
  });
  return y;
}

class FixedEngine : public ClearEngine<double> {
 public:
  /// What a linear layer gives: a product, before its truncation.
  struct Product : Tensor {
    int fraction = 0;
    size_t block = 0;
    size_t quantity = 0;
  };

  /// `model` must outlive it.
  explicit FixedEngine(const model::Quantised& model)
      : ClearEngine(model.config),
        model_(&model),
        formats_(model.formats),
        deviations_(output_deviations(model)) {}

  FixedEngine(std::unique_ptr<model::Quantised> model, std::span<model::Magnitudes> peaks)
      : FixedEngine(*model) {
    own_model_ = std::move(model);
    peaks_ = peaks;
  }

  Tensor embed(std::span<const Token> tokens, model::Positions positions) {
    const linear::ShortMatrix& table = model_->embedding;
    const size_t vocabulary = config().shape.vocabulary;
    Tensor x(tokens.size(), config().shape.width);
    perturb(x, deviations_.back());
    const u64 seed = next_seed();
    for (size_t t = 0; t < x.rows(); ++t) {
      for (size_t i = 0; i < x.cols(); ++i) {
        const i64 place = table.rows() == vocabulary ? 0 : table(vocabulary + positions[t], i);
        x(t, i) += std::ldexp(table(tokens[t], i) + place, formats_.linear().one_hot_fraction());
      }
      as_integers(x.row(t), seed + t, [&](std::span<i64> row, Dither& dither) {
        dither.truncate(row, formats_.linear().ring_bits(model::kHead),
                        formats_.linear().one_hot_fraction());
      });
    }
    return x;
  }

  Tensor normalise(Tensor x, model::MatrixId id) {
    const u64 seed = next_seed();
    parallel_for(x.rows(), [&](size_t t) {
      as_integers(x.row(t), seed + t, [&](std::span<i64> row, Dither& dither) {
        formats_[id.block].layer_norm()(row, formats_.input_fraction(id), dither);
      });
    });
    return x;
  }

  Product linear(Tensor x, model::MatrixId id) {
    perturb(x, std::vector(x.cols(), formats_.linear().input_error().deviation));
    Tensor y = apply(model_->layers[id.index()], x);
    perturb(y, deviations_[id.index()]);
    return {std::move(y), formats_.output_fraction(id), id.block, id.kind};
  }

  Product rope(Product qkv, model::Positions positions, size_t block) {
    const attention::Rope& turn = formats_[block].rope();
    Product turned{{}, turn.value_fraction() + turn.factor_fraction(), block, qkv.quantity};
    static_cast<Tensor&>(turned) = truncated(
        std::move(qkv), turn.value_fraction(),
        [&](std::span<i64> row, size_t t, Dither& /*dither*/) { turn(row, positions[t]); });
    return turned;
  }

  Tensor attend(Product qkv, size_t block) {
    const int fraction = formats_[block].qkv_fraction();
    const u64 seed = next_seed();
    std::vector<u64> peaks(qkv.rows() * config().shape.heads);
    const auto softmax = [&](std::span<double> scores, size_t index) {
      peaks[index] = as_integers(scores, seed + index, [&](std::span<i64> row, Dither& dither) {
        dither.truncate(row, model::LinearFormat::kPlainBits,
                        2 * fraction - nonlinear::Softmax::kFraction);
        formats_[block].softmax()(row, dither);
      });
    };
    Tensor mixed = causal_attention(truncated(std::move(qkv), fraction), block, softmax);
    check(block, model::kScore, static_cast<double>(std::ranges::max(peaks)), 2 * fraction);
    return truncated({std::move(mixed), fraction + formats_[block].attention_fraction(), block,
                      model::kMixedValue},
                     formats_[block].input_fraction(model::kAttentionOut));
  }

  Tensor gelu(Product x, size_t block) {
    return truncated(std::move(x), nonlinear::Gelu::kFraction,
                     [&](std::span<i64> row, size_t /*t*/, Dither& dither) {
                       formats_[block].gelu()(row, dither);
                     });
  }

  Tensor swiglu(Product x, size_t block) {
    const nonlinear::SwiGlu& twin = formats_[block].swiglu();
    Product gated{Tensor(x.rows(), config().shape.inner), twin.fraction(), block,
                  model::kGatedValue};
    truncated(std::move(x), nonlinear::Activation::kFraction,
              [&](std::span<i64> row, size_t t, Dither& dither) {
                twin(row, dither);
                to_doubles(row.first(gated.cols()), gated.row(t).data());
              });
    return truncated(std::move(gated), formats_[block].input_fraction(model::kMlpOut));
  }

  void add(Tensor& x, Product update) {
    const size_t block = update.block;
    const Tensor rounded = truncated(std::move(update), model::Formats::kResidualFraction);
    for (size_t t = 0; t < x.rows(); ++t) {
      std::ranges::transform(x.row(t), rounded.row(t), x.row(t).begin(), std::plus());
      const double squares =
          std::transform_reduce(x.row(t).begin(), x.row(t).end(), x.row(t).begin(), 0.0);
      check(block, model::kResidualNorm, std::sqrt(squares), model::Formats::kResidualFraction);
    }
  }

  Token choose(Product logits, std::span<const double> offsets) {
    return ClearEngine::choose(truncated(std::move(logits), model::Formats::kLogitFraction),
                               offsets, 1 << model::Formats::kLogitFraction);
  }

  void reveal(Product logits, const LogitsSink& sink) {
    const Tensor rounded = truncated(std::move(logits), model::Formats::kLogitFraction);
    std::vector<float> row(rounded.cols());
    for (size_t t = 0; t < rounded.rows(); ++t) {
      std::ranges::transform(rounded.row(t), row.begin(), [](double units) {
        return static_cast<float>(units / (1 << model::Formats::kLogitFraction));
      });
      sink(row);
    }
  }

 private:
  using Twin = std::function<void(std::span<i64> row, Dither& dither)>;
  using RowTwin = std::function<void(std::span<i64> row, size_t t, Dither& dither)>;

  void check(size_t block, size_t quantity, double units, int fraction) {
    const double magnitude = std::ldexp(units, -fraction);
    if (!peaks_.empty()) peaks_[block][quantity] = std::max(peaks_[block][quantity], magnitude);
    if (magnitude > model_->bounds[block][quantity]) {
      throw std::range_error(model::name_of(model::architecture_of(config()), quantity, block) +
                             " passed the bound that was proven for it");
    }
  }

  void perturb(Tensor& x, std::span<const double> deviations) {
    if (formats_.linear().input_error().deviation == 0) return;
    const u64 seed = next_seed();
    parallel_for(x.rows(), [&](size_t t) {
      Buffer<i64> random(x.cols());
      Dither(seed + t).fill(random, 60);
      add_errors(x.row(t), random.data(), deviations.data());
    });
  }

  // Checks a product and truncates it. `then` takes each row while it is still in cache.
  Tensor truncated(Product x, int fraction, const RowTwin& then = {}) {
    const u64 seed = next_seed();
    std::vector<u64> peaks(x.rows());
    parallel_for(x.rows(), [&](size_t t) {
      peaks[t] = as_integers(x.row(t), seed + t, [&](std::span<i64> row, Dither& dither) {
        dither.truncate(row, formats_.linear().ring_bits(x.quantity), x.fraction - fraction);
        if (then) then(row, t, dither);
      });
    });
    check(x.block, x.quantity, static_cast<double>(std::ranges::max(peaks)), x.fraction);
    return x;
  }

  // Returns the largest magnitude that went in.
  static u64 as_integers(std::span<double> values, u64 seed, const Twin& twin) {
    Buffer<i64> integers(values.size());
    to_integers(values, integers.data());
    const u64 peak = nonlinear::peak(integers);
    Dither dither(seed);
    twin(integers, dither);
    to_doubles(integers, values.data());
    return peak;
  }

  // Each row has a seed of its own, so a run repeats whatever the threads do.
  u64 next_seed() { return ++operations_ << 32; }

  std::unique_ptr<model::Quantised> own_model_;
  const model::Quantised* model_;
  model::Formats formats_;
  std::span<model::Magnitudes> peaks_;
  std::vector<std::vector<double>> deviations_;  // see output_deviations
  u64 operations_ = 0;
};

}  // namespace

std::unique_ptr<Decoder> fixed_decoder(const model::WeightSource& weights, LinearMethod method,
                                       const Progress& progress) {
  return watched_decoder(model::quantise(weights, method, progress), {});
}

std::unique_ptr<Decoder> watched_decoder(model::Quantised model,
                                         std::span<model::Magnitudes> peaks) {
  return std::make_unique<ClearDecoder<FixedEngine>>(
      std::make_unique<model::Quantised>(std::move(model)), peaks);
}

u64 memory_for_fixed(const model::Config& config) {
  return std::max(
      model::memory_to_quantise(config),
      model::architecture_of(config).parameter_count(/*tied_head=*/false) * sizeof(i16) +
          ClearDecoder<FixedEngine>::working_set(config.shape) * sizeof(double));
}

PublicPrefix run_public_prefix(const model::Quantised& model, std::span<const Token> tokens) {
  PublicPrefix prefix{.tokens = tokens.size()};
  if (tokens.empty()) return prefix;
  FixedEngine engine(model);
  model::forward(engine, tokens, positions_from(0, tokens.size()), [](size_t /*block*/) {});
  const model::Shape& shape = engine.config().shape;
  for (size_t block = 0; block < shape.blocks; ++block) {
    PublicPrefix::Block& cached = prefix.blocks.emplace_back();
    const std::span<const double> units = engine.cache(block);
    for (size_t i = 0; i < units.size(); ++i) {
      cached[i / shape.kv_width() % 2].push_back(static_cast<i64>(units[i]));
    }
  }
  return prefix;
}

}  // namespace cryptogen::engine
