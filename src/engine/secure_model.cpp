#include "engine/secure_model.h"

#include <algorithm>

#include "crypto/convert/diagonal_product.h"
#include "operators/attention/arcc.h"
#include "operators/linear/paper.h"
#include "operators/linear/prepared/prepared.h"

namespace cryptogen::engine {

std::unique_ptr<linear::Method> make_method(LinearMethod method, const he::Context& context) {
  return method == LinearMethod::kPaper ? linear::paper_method(context) : linear::prepared_method();
}

attention::Packing packing_of(const he::Context& context, const model::Shape& shape) {
  return {context, shape.kv_heads(), shape.head_width()};
}

std::vector<size_t> rotation_steps(const he::Context& context, const linear::Method& method,
                                   const model::Shape& shape) {
  std::vector<size_t> steps = method.rotation_steps();
  const auto add = [&](std::span<const size_t> more) {
    for (const size_t step : more) {
      if (std::ranges::count(steps, step) == 0) steps.push_back(step);
    }
  };
  add(attention::Arcc::rotation_steps(context, packing_of(context, shape)));
  add(convert::DiagonalLayout::kRotationSteps);
  return steps;
}

}  // namespace cryptogen::engine
