#include "engine/secure_engine.h"

#include <cmath>
#include <utility>

#include "crypto/mpc/truncate.h"
#include "engine/engine_decoder.h"
#include "engine/matrix_specs.h"
#include "engine/noise_budget.h"
#include "operators/attention/tiled_products.h"
#include "operators/linear/paper.h"
#include "operators/linear/prepared/prepared.h"
#include "operators/nonlinear/maximum.h"

namespace cryptogen::engine {
namespace {

using mpc::Shares;

// Tensors are shares, token by token. The residual stream lives in the norm's power-of-two ring,
// the linear layers' operands in their method's, and attention's modulo p.
class SecureEngine {
 public:
  SecureEngine(const SecureParty& self, Prg prg)
      : config_(self.config),
        formats_(self.formats),
        party_(self.party),
        converter_(self.converter),
        weights_(self.weights),
        linear_(weights_ != nullptr ? weights_->matrices->serve(*converter_)
                                    : self.method->connect(matrix_specs(*config_), *self.hints,
                                                           *converter_, std::move(prg))),
        embedding_inputs_(embedding_spec(model::architecture_of(*config_)).size.inputs),
        linear_ring_(self.method->ring()),
        min_chunk_(min_chunk(*self.method)),
        p_(converter_->ring()),
        packing_(converter_->context(), shape().kv_heads(), shape().head_width()),
        arcc_(*converter_, packing_),
        tiled_(*converter_, packing_),
        budget_(converter_->context(), *self.method, *config_) {
    he::Noise limit = budget_.tail_limit();
    if (self.tail_noise_limit) limit = std::min(limit, *self.tail_noise_limit);
    while (caches_.size() < shape().blocks) caches_.emplace_back(packing_, limit);
  }

  SecureEngine(const SecureEngine&) = delete;
  SecureEngine& operator=(const SecureEngine&) = delete;
  ~SecureEngine() = default;

  const model::Config& config() const { return *config_; }

  size_t position() const {
    return caches_[0].tokens() + (opening_ == nullptr ? 0 : opening_->tokens);
  }

  void start_with(const Opening& opening) { opening_ = &opening; }

  void start_with_filler(size_t filler) { filler_ = filler; }

  void rewind(size_t tokens) {
    for (attention::KvCache& cache : caches_) cache.rewind(*converter_, tokens);
    if (tokens == 0) filler_.reset();
  }

  std::span<attention::KvCache> settled_caches() {
    for (attention::KvCache& cache : caches_) cache.settle(*converter_);
    return caches_;
  }

  u64 cache_bytes() const {
    return caches_.size() * caches_[0].ciphertexts() * converter_->context().ciphertext_bytes();
  }

  size_t begin_chunk(size_t remaining) {
    const size_t tokens = remaining < min_chunk_ ? 1 : std::min(remaining, attention::kBlockTokens);
    converter_->begin_step(tokens);
    return tokens;
  }

  // The table is tied to the head, so it stays with the server and meets an encrypted one-hot
  // vector. A learned position is a second one in that vector, since filler makes it a secret too.
  Shares embed(std::span<const Token> tokens, size_t position) {
    const Meter::Scope scope = charge("embedding");
    const u64 one = u64{1} << formats_->one_hot_fraction();
    const size_t filler = filler_.value_or(0);
    mpc::Words one_hots(tokens.size() * embedding_inputs_);
    for (size_t t = 0; party_->is_client() && t < tokens.size(); ++t) {
      const auto row = std::span(one_hots).subspan(t * embedding_inputs_, embedding_inputs_);
      row[tokens[t]] = one;
      const auto positions = row.subspan(shape().vocabulary);
      if (!positions.empty()) positions[std::max(position + t, filler) - filler] = one;
    }
    return truncate(*party_,
                    {linear_ring_, formats_->embedding_fraction(),
                     linear_->multiply(embedding_index(shape()), one_hots)},
                    model::Formats::kResidualFraction, formats_->layer_norm().ring());
  }

  Shares normalise(const Shares& x, model::MatrixId id) {
    const Meter::Scope scope = charge(config_->has_rms_norm() ? "RMSNorm" : "LayerNorm");
    return formats_->layer_norm()(*party_, *converter_, x, formats_->input_fraction(id.kind),
                                  linear_ring_);
  }

  Shares linear(const Shares& x, model::MatrixId id) {
    Shares y{linear_ring_, formats_->output_fraction(id.kind),
             linear_->multiply(id.index(), x.values)};
    if (weights_ != nullptr) add_to_rows(y, weights_->biases[id.index()]);
    return y;
  }

  Shares rope(Shares qkv, size_t position) {
    const Meter::Scope scope = charge("RoPE");
    return formats_->rope()(*party_, std::move(qkv), position);
  }

  Shares attend(const Shares& qkv, size_t block) {
    const Meter::Scope scope = charge("truncation");
    const int fraction = formats_->qkv_fraction();
    auto [queries, keys, values] = split(truncate(*party_, qkv, fraction, p_));
    attention::KvCache& cache = caches_[block];

    if (opening_ != nullptr) {
      prepend_opening(block, 0, keys);
      prepend_opening(block, 1, values);
      if (block + 1 == shape().blocks) opening_ = nullptr;
    }
    if (keys.size() == shape().kv_width()) {
      cache.append(*converter_, keys, values);
    } else {
      cache.add_block(*converter_, keys, values);
    }
    Shares mixed = attend_cached(block, queries);
    return truncate(*party_, std::move(mixed), formats_->input_fraction(model::kAttentionOut),
                    linear_ring_);
  }

  Shares gelu(const Shares& x) {
    const Meter::Scope scope = charge("GELU");
    return formats_->gelu()(*party_, x);
  }

  Shares swiglu(const Shares& x) {
    const Meter::Scope scope = charge("SwiGLU");
    return truncate(*party_, formats_->swiglu()(*party_, *converter_, x),
                    formats_->input_fraction(model::kMlpOut), linear_ring_);
  }

  void add(Shares& x, Shares update) {
    const Meter::Scope scope = charge("truncation");
    x = truncate(*party_, std::move(update), x.fraction, x.ring) + x;
  }

  Shares last_rows(const Shares& x, size_t count) const {
    return x.slice(x.size() - count * shape().width, count * shape().width);
  }

  Token choose(const Shares& logits, std::span<const double> offsets) {
    const Meter::Scope scope = charge("argmax");
    const Shares best = nonlinear::argmax(*party_, with_offsets(rounded(logits), offsets));
    const std::vector<i64> opened = party_->reveal_to_client(best);
    if (!party_->is_client()) return 0;
    // A check would let a server that cheats learn from whether the client stops.
    return static_cast<Token>(static_cast<u64>(opened[0]) % shape().vocabulary);
  }

  void reveal(const Shares& logits, const Decoder::LogitsSink& sink) {
    const Meter::Scope scope = charge("logits");
    std::vector<float> row(shape().vocabulary);
    for (size_t first = 0; first < logits.size(); first += row.size()) {
      const auto opened = party_->reveal_to_client(rounded(logits.slice(first, row.size())));
      if (!party_->is_client()) continue;
      std::ranges::transform(opened, row.begin(), [](i64 units) {
        return static_cast<float>(units) / (1 << model::Formats::kLogitFraction);
      });
      sink(row);
    }
  }

 private:
  const model::Shape& shape() const { return config_->shape; }

  Meter::Scope charge(std::string_view name) { return {converter_->meter(), name}; }

  Shares attend_cached(size_t block, const mpc::Words& queries) {
    const int fraction = formats_->qkv_fraction() + formats_->attention_fraction();
    const size_t tokens = queries.size() / shape().query_width();
    const Meter::Scope scope = charge(tokens == 1 ? "ARCC" : "attention");

    const attention::Batch batch(caches_[block], tokens, shape().group);
    // All blocks' caches are laid out alike.
    if (block == 0) switching_ = budget_.switching(tokens, batch.spans().size());
    if (const auto tiling = tokens > 1 ? attention::Tiling::if_cheaper(batch) : std::nullopt) {
      const auto [keys, values] = caches_[block].open(*converter_);
      const mpc::Words weights = softmax(tiled_.scores(*tiling, queries, keys, switching_), batch);
      return {p_, fraction, tiled_.values(*tiling, weights, values, switching_)};
    }
    const mpc::Words weights = softmax(arcc_.scores(batch, queries, switching_), batch);
    return {p_, fraction, arcc_.values(batch, weights, switching_)};
  }

  mpc::Words softmax(mpc::Words scores, const attention::Batch& batch) {
    const Meter::Scope scope = charge("softmax");
    const Shares products{p_, 2 * formats_->qkv_fraction(), std::move(scores)};
    return formats_->softmax()(*party_, products, batch.rows(), filler_).values;
  }

  // Only the server's share changes.
  static void add_to_rows(Shares& x, std::span<const i64> constants) {
    for (size_t first = 0; first < x.size(); first += constants.size()) {
      for (size_t i = 0; i < constants.size(); ++i) {
        x.values[first + i] = x.ring.add(x.values[first + i], x.ring.from_signed(constants[i]));
      }
    }
  }

  // Queries, keys and values.
  std::array<mpc::Words, 3> split(const Shares& qkv) const {
    const std::array widths = {shape().query_width(), shape().kv_width(), shape().kv_width()};
    std::array<mpc::Words, 3> parts;
    std::span<const u64> rest = qkv.values;
    for (size_t part = 0; !rest.empty(); part = (part + 1) % parts.size()) {
      std::ranges::copy(rest.first(widths[part]), std::back_inserter(parts[part]));
      rest = rest.subspan(widths[part]);
    }
    return parts;
  }

  void prepend_opening(size_t block, size_t half, mpc::Words& shares) const {
    shares.insert(shares.begin(), opening_->tokens * shape().kv_width(), 0);
    if (party_->is_client()) return;
    std::ranges::transform(opening_->blocks[block][half], shares.begin(),
                           [this](i64 units) { return p_.from_signed(units); });
  }

  // In a ring that holds the difference of any two logits with their offsets.
  Shares rounded(Shares logits) {
    const int bits = formats_->ranges()[model::kHead] + model::Formats::kLogitFraction + 3;
    return truncate(*party_, std::move(logits), model::Formats::kLogitFraction,
                    mpc::Ring::power_of_two(bits));
  }

  // Logits lie within (-R, R), so a token whose offset is 2R below the largest can never win.
  // Clamping there changes no choice, and one bit of headroom serves for any offsets.
  Shares with_offsets(Shares logits, std::span<const double> offsets) const {
    if (offsets.empty()) return logits;
    const double largest = std::ranges::max(offsets);
    const double span = std::ldexp(2.0, formats_->ranges()[model::kHead]);
    for (size_t i = 0; i < offsets.size(); ++i) {
      const double offset = std::max(offsets[i] - largest, -span);
      const i64 units = std::llround(std::ldexp(offset, model::Formats::kLogitFraction));
      logits.values[i] = logits.ring.add(logits.values[i], logits.ring.from_signed(units));
    }
    return logits;
  }

  const model::Config* config_;
  const model::Formats* formats_;
  mpc::Party* party_;
  convert::ShareConverter* converter_;
  const Encoded* weights_;
  std::unique_ptr<linear::Layers> linear_;
  size_t embedding_inputs_;
  mpc::Ring linear_ring_;
  size_t min_chunk_;
  mpc::Ring p_;
  attention::Packing packing_;
  attention::Arcc arcc_;
  attention::TiledProducts tiled_;
  NoiseBudget budget_;
  attention::Switching switching_;  // for the step under way
  nonlinear::Softmax::Filler filler_;
  std::vector<attention::KvCache> caches_;  // by block
  const Opening* opening_ = nullptr;        // until it is in them
};

class SecureEngineDecoder final : public EngineDecoder<SecureEngine, SecureDecoder> {
 public:
  using EngineDecoder::EngineDecoder;

  size_t position() const override { return engine().position(); }
  void start_with(const Opening& opening) override { engine().start_with(opening); }
  std::span<attention::KvCache> settled_caches() override { return engine().settled_caches(); }
  void start_with_filler(size_t filler) override { engine().start_with_filler(filler); }
};

}  // namespace

std::unique_ptr<linear::Method> make_method(LinearMethod method, const he::Context& context) {
  return method == LinearMethod::kPaper ? linear::paper_method(context) : linear::prepared_method();
}

std::vector<size_t> rotation_steps(const he::Context& context, const linear::Method& method,
                                   const model::Shape& shape) {
  std::vector<size_t> steps = method.rotation_steps();
  const attention::Packing packing(context, shape.kv_heads(), shape.head_width());
  for (const size_t step : attention::Arcc::rotation_steps(context, packing)) {
    if (std::ranges::count(steps, step) == 0) steps.push_back(step);
  }
  return steps;
}

std::unique_ptr<SecureDecoder> secure_decoder(const SecureParty& party, Prg prg) {
  return std::make_unique<SecureEngineDecoder>(party, std::move(prg));
}

}  // namespace cryptogen::engine
