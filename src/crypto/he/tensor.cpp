#include "crypto/he/tensor.h"

#include <map>

#include "base/parallel.h"

namespace cryptogen::he {

std::vector<Tensor> tensor_sums(const Context& context,
                                std::span<const std::vector<Factors>> sums) {
  std::map<const Ciphertext*, size_t> indices;
  const auto index_of = [&](const Ciphertext* factor) {
    return indices.try_emplace(factor, indices.size()).first->second;
  };
  std::vector<std::vector<TensorSums::Term>> terms(sums.size());
  std::vector<Tensor> tensors(sums.size());
  for (size_t i = 0; i < sums.size(); ++i) {
    tensors[i] = {context.poly(), context.poly(), context.poly(), {}};
    for (const auto& [a, b] : sums[i]) {
      terms[i].push_back({index_of(a), index_of(b)});
      tensors[i].noise += context.noise().tensor(a->noise, b->noise);
    }
  }

  constexpr size_t kTasksPerLimb = 2;
  const size_t strips = context.slots() / TensorSums::kStrip / kTasksPerLimb;
  parallel_for(context.limbs() * kTasksPerLimb, [&](size_t task) {
    const size_t limb = task / kTasksPerLimb;
    std::vector<const u64*> factors(2 * indices.size());
    for (const auto& [factor, i] : indices) {
      factors[2 * i] = factor->c0[limb].data();
      factors[2 * i + 1] = factor->c1[limb].data();
    }
    std::vector<u64*> results;
    for (Tensor& tensor : tensors) {
      for (Poly* poly : {&tensor.c0, &tensor.c1, &tensor.c2})
        results.push_back((*poly)[limb].data());
    }
    const u64 q = context.prime(limb);
    const size_t first = task % kTasksPerLimb * strips;
    // The factor p that the header describes is applied once, to each whole sum.
    context.kernels().tensor(q, {.factors = factors,
                                 .terms = terms,
                                 .sums = results,
                                 .scale = context.kernels().factor(q, context.plain()),
                                 .first_strip = first,
                                 .end_strip = first + strips});
  });
  return tensors;
}

}  // namespace cryptogen::he
