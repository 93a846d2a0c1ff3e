#include "crypto/he/symmetry.h"

#include <algorithm>

#include "crypto/he/sampling.h"

namespace cryptogen::he {

void Symmetry::repeat(std::span<u64> slots) const {
  const size_t row = slots.size() / 2;
  const size_t period = row / repeats;
  for (size_t at = period; at < slots.size(); at += period) {
    if (at != row || has_equal_rows) std::copy_n(&slots[at - period], period, &slots[at]);
  }
}

// In NTT form, the rotations along the rows stay within runs of `repeats` positions. Exchanging the
// rows reverses the order of all positions.
Poly Symmetry::orbit_sums(const Context& context, const Poly& b) const {
  const size_t n = context.slots();
  Poly sums(b.limbs(), n / order());
  for (size_t i = 0; i < b.limbs(); ++i) {
    const Modulus& q = context.parameters().prime(i);
    for (size_t orbit = 0; orbit < n / order(); ++orbit) {
      u64 sum = 0;
      for (size_t at = orbit * repeats; at < (orbit + 1) * repeats; ++at) {
        sum = q.add(sum, b[i][at]);
        if (has_equal_rows) sum = q.add(sum, b[i][n - 1 - at]);
      }
      sums[i][orbit] = sum;
    }
  }
  return sums;
}

size_t Symmetry::sample_size(const Context& context) const {
  return sizeof(Seed) + context.serialized_size(context.limbs()) / order();
}

Ciphertext Symmetry::read(const Evaluator& evaluator, Reader& reader) const {
  const Context& context = evaluator.context();
  if (order() == 1) return read_sample(context, reader, context.limbs());
  Seed seed;
  reader.get(seed);
  Prg expander(seed);
  const Poly sums = context.read(reader, context.limbs(), context.slots() / order());

  // Any c0 with those sums has the right trace.
  Ciphertext sample{context.poly(), sample_uniform(context, context.limbs(), expander),
                    context.noise().fresh()};
  std::ranges::fill(sample.c0.words(), 0);
  for (size_t i = 0; i < sums.limbs(); ++i) {
    for (size_t orbit = 0; orbit < sums[i].size(); ++orbit) {
      sample.c0[i][orbit * repeats] = sums[i][orbit];
    }
  }
  if (!is_traced) {
    sample.noise = noise(context.noise());
    return sample;
  }
  Ciphertext trace;
  for (const Ciphertext& term :
       evaluator.rotations(std::move(sample), context.slots() / 2 / repeats, repeats)) {
    evaluator.add(trace, term);
  }
  if (has_equal_rows) evaluator.add(trace, evaluator.swap_rows(trace));
  return trace;
}

}  // namespace cryptogen::he
