#include "linear/cpvm.h"

#include <algorithm>

namespace cryptogen::linear {
namespace {

// Streaming a plaintext from memory, with something added for the memory that it takes.
constexpr size_t kCostPerPlaintext = 30;
constexpr size_t kMaxGiantSteps = 64;

void fill_diagonal(const he::Context& context, const CpvmLayout& layout, const Matrix<i32>& weights,
                   size_t result, size_t giant, size_t term, std::span<u64> slots) {
  const he::Modulus p = context.parameters().plain();
  const size_t row_size = context.slots() / 2;
  const size_t width = layout.diagonals();
  const size_t first_input = term / layout.plan.baby * layout.slice;
  const size_t shift = giant * layout.plan.baby;
  const size_t k = shift + term % layout.plan.baby;

  std::ranges::fill(slots, 0);
  for (size_t row = 0; row < 2; ++row) {
    for (size_t start = 0; start < layout.copies * layout.slice; start += width) {
      const size_t first_output = layout.first_output(result, row, start / layout.slice);
      size_t feature = (start + k) % layout.slice;
      for (size_t j = 0; j < width && first_output + j < weights.cols(); ++j) {
        if (first_input + feature < weights.rows()) {
          slots[row * row_size + ((start + j + shift) & (row_size - 1))] =
              p.from_signed(weights(first_input + feature, first_output + j));
        }
        if (++feature == layout.slice) feature = 0;
      }
    }
  }
}

}  // namespace

CpvmLayout::CpvmLayout(const he::Context& context, Dimensions matrix) : dimensions(matrix) {
  const size_t row_size = context.slots() / 2;
  for (const size_t baby : rotation_steps()) {
    for (size_t giant = 1; giant <= kMaxGiantSteps; ++giant) {
      const size_t width = baby * giant;
      for (size_t features = width; features <= row_size; features += width) {
        // The last copy reads on into the next, which is the first if the copies fill the row.
        const size_t fit =
            (row_size % features == 0 ? row_size : row_size - (width - 1)) / features;
        if (fit == 0) continue;
        const Plan candidate{ceil_div(matrix.inputs, features),
                             ceil_div(matrix.outputs, 2 * fit * width), baby, giant};
        if (slice == 0 || candidate.cost(kCostPerPlaintext) < plan.cost(kCostPerPlaintext)) {
          plan = candidate;
          slice = features;
          copies = fit;
        }
      }
    }
  }
}

CpvmMatrix::CpvmMatrix(const he::Context& context, const Matrix<i32>& weights) {
  const CpvmLayout layout(context, {weights.rows(), weights.cols()});
  const Plan& plan = layout.plan;
  for (size_t result = 0; result < plan.results; ++result) {
    diagonals_.push_back(std::make_shared<he::PlaintextPanel>(
        context, context.encoder(), plan.giant, plan.operands * plan.baby,
        [&](size_t giant, size_t term, std::span<u64> slots) {
          fill_diagonal(context, layout, weights, result, giant, term, slots);
        }));
  }
}

mpc::Words cpvm(mpc::Bridge& bridge, const CpvmLayout& layout, const CpvmMatrix* matrix,
                std::span<const u64> x) {
  const size_t row_size = bridge.context().slots() / 2;
  const auto pack = [&](size_t operand, he::Slots& slots) {
    const auto rest = x.subspan(operand * layout.slice);
    for (size_t start = 0; start < row_size; start += layout.slice) {
      const size_t count = std::min({rest.size(), layout.slice, row_size - start});
      std::copy_n(rest.begin(), count, &slots[start]);
      std::copy_n(rest.begin(), count, &slots[row_size + start]);
    }
  };

  const mpc::Ring ring = bridge.ring();
  mpc::Words y(layout.dimensions.outputs);
  const auto fold = [&](size_t result, const he::Slots& slots) {
    for (size_t row = 0; row < 2; ++row) {
      for (size_t start = 0; start < layout.copies * layout.slice; start += layout.diagonals()) {
        const size_t first = layout.first_output(result, row, start / layout.slice);
        for (size_t j = 0; j < layout.diagonals() && first + j < y.size(); ++j) {
          y[first + j] = ring.add(y[first + j], slots[row * row_size + start + j]);
        }
      }
    }
  };

  apply_diagonals(
      bridge, layout.plan, pack, [&](size_t result) { return matrix->diagonals(result); }, fold);
  return y;
}

}  // namespace cryptogen::linear
