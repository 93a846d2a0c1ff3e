#include "operators/linear/paper.h"

#include <map>

#include "operators/linear/cpmm.h"
#include "operators/linear/cpvm.h"

namespace cryptogen::linear {
namespace {

// CPMM has a large fixed cost, so fewer tokens than this take CPVM.
constexpr size_t kCpmmTokens = 12;

bool takes_cpmm(const MatrixSpec& spec, size_t tokens) {
  return spec.role == MatrixSpec::kBlock && tokens >= kCpmmTokens;
}

struct PaperMatrix {
  CpvmMatrix diagonals;
  Matrix<i32> weights;  // for CPMM alone
};

class PaperLayers final : public Layers {
 public:
  // The client has no matrices.
  PaperLayers(std::vector<MatrixSpec> specs, std::span<const PaperMatrix> matrices,
              convert::ShareConverter& converter)
      : specs_(std::move(specs)), matrices_(matrices), converter_(&converter) {}

  mpc::Words multiply(size_t matrix, std::span<const u64> x) override {
    const MatrixSpec& spec = specs_[matrix];
    const PaperMatrix* own = matrices_.empty() ? nullptr : &matrices_[matrix];
    if (takes_cpmm(spec, x.size() / spec.size.inputs)) {
      const Meter::Scope scope(converter_->meter(), "CPMM");
      return cpmm(*converter_, spec.size, own != nullptr ? &own->weights : nullptr, x);
    }
    const Meter::Scope scope(converter_->meter(), spec.operator_name("CPVM"));
    return cpvm(*converter_, layout(spec.size), own != nullptr ? &own->diagonals : nullptr, x);
  }

 private:
  // Finding one is a search, and every block has the same sizes.
  const CpvmLayout& layout(Dimensions size) {
    return layouts_.try_emplace({size.inputs, size.outputs}, converter_->context(), size)
        .first->second;
  }

  std::vector<MatrixSpec> specs_;
  std::span<const PaperMatrix> matrices_;
  convert::ShareConverter* converter_;
  std::map<std::pair<size_t, size_t>, CpvmLayout> layouts_;
};

class PaperWeights final : public Weights {
 public:
  explicit PaperWeights(const he::Context& context) : context_(&context) {}

  void add(const MatrixSpec& spec, ShortMatrix shorts) override {
    Matrix<i32> weights(shorts.rows(), shorts.cols());
    for (size_t i = 0; i < weights.rows(); ++i) {
      for (size_t o = 0; o < weights.cols(); ++o) weights(i, o) = static_cast<i32>(shorts(i, o));
    }
    specs_.push_back(spec);
    matrices_.push_back({CpvmMatrix(*context_, weights),
                         spec.role == MatrixSpec::kBlock ? std::move(weights) : Matrix<i32>()});
  }

  std::unique_ptr<Layers> serve(convert::ShareConverter& converter) const override {
    return std::make_unique<PaperLayers>(specs_, matrices_, converter);
  }

 private:
  const he::Context* context_;
  std::vector<MatrixSpec> specs_;
  std::vector<PaperMatrix> matrices_;
};

class PaperMethod final : public Method {
 public:
  explicit PaperMethod(const he::Context& context) : context_(&context) {}

  mpc::Ring ring() const override { return mpc::Ring::odd(context_->plain()); }

  std::vector<size_t> rotation_steps() const override { return linear::rotation_steps(); }

  size_t min_chunk() const override { return kCpmmTokens; }

  he::Noise flooded_noise(const MatrixSpec& spec, size_t tokens) const override {
    const he::NoiseModel& model = context_->noise();
    if (takes_cpmm(spec, tokens)) {
      const CpmmLayout layout(*context_, spec.size, tokens);
      return layout.plan.noise(model, 2 * layout.features);
    }
    return CpvmLayout(*context_, spec.size).plan.noise(model, context_->slots()) * tokens;
  }

  u64 weight_bytes(const MatrixSpec& spec) const override {
    const u64 plaintexts = CpvmLayout(*context_, spec.size).plan.plaintexts();
    const u64 kept = spec.role == MatrixSpec::kBlock ? spec.size.inputs * spec.size.outputs : 0;
    return plaintexts * context_->limbs() * context_->slots() * sizeof(u64) + kept * sizeof(i32);
  }

  std::unique_ptr<Weights> make_weights(Prg /*prg*/, Memo /*memo*/) const override {
    return std::make_unique<PaperWeights>(*context_);
  }

  std::unique_ptr<Layers> connect(std::vector<MatrixSpec> specs, const Hints& /*hints*/,
                                  convert::ShareConverter& converter, Prg /*prg*/) const override {
    return std::make_unique<PaperLayers>(std::move(specs), std::span<PaperMatrix>(), converter);
  }

 private:
  const he::Context* context_;
};

}  // namespace

std::unique_ptr<Method> paper_method(const he::Context& context) {
  return std::make_unique<PaperMethod>(context);
}

}  // namespace cryptogen::linear
