#include "crypto/he/switcher.h"

#include <algorithm>

#include "base/parallel.h"

namespace cryptogen::he {
namespace {

// Keys are too many to stay in cache. Two transforms precede each product with one of their limbs,
// and each fetches a half of it.
Upcoming half_of(const Context& context, const CiphertextVector& key, size_t limb, size_t half) {
  const size_t words = context.slots() * key.terms();
  return {key.operands(limb) + half * words, words};
}

// limb = (limb - remainder) / the special prime + addend, for a remainder in coefficient form.
void divide_by_special(const Context& context, size_t index, std::span<u64> limb,
                       std::span<const u64> remainder, const Poly* addend, std::span<u64> scratch,
                       Upcoming upcoming = {}) {
  const size_t special = context.limbs();
  context.encoder().ntt(index).forward(
      {remainder.data(), context.prime(special)}, scratch,
      Difference{limb.data(), context.prime_inverse(special, index),
                 addend == nullptr ? nullptr : (*addend)[index].data()},
      upcoming);
}

Poly coefficients_of(const Context& context, const Poly& poly) {
  Poly coefficients = context.poly();
  parallel_for(context.limbs(), [&](size_t i) {
    context.encoder().ntt(i).inverse(poly[i].data(), coefficients[i]);
  });
  return coefficients;
}

// Carries every digit to one prime. `key`, unless null, is about to meet them.
void carry_digits(const Context& context, const Poly& poly, const Poly& coefficients, size_t limb,
                  u64* digits, std::span<u64> scratch, const CiphertextVector* key) {
  size_t transforms = 0;
  for (size_t i = 0; i < context.limbs(); ++i) {
    const Operands out{digits + i * kTile, context.limbs() * kTile};
    if (i == limb) {
      context.kernels().prepare(context.prime(limb), poly[i], out);
      continue;
    }
    const bool fetches = key != nullptr && transforms < 2;
    context.encoder().ntt(limb).forward(
        {coefficients[i].data(), context.prime(i)}, scratch, out,
        fetches ? half_of(context, *key, limb, transforms++) : Upcoming());
  }
}

void multiply_digits(const Context& context, const u64* digits, const CiphertextVector& key,
                     size_t limb, std::span<u64> c0, std::span<u64> c1) {
  context.kernels().multiply(context.prime(limb), {.inputs = key.operands(limb),
                                                   .weights = digits,
                                                   .run = 1,
                                                   .terms = key.terms(),
                                                   .sums = std::array{c0.data(), c1.data()},
                                                   .first_tile = 0,
                                                   .end_tile = context.slots() / kTile});
}

// Modulo q alone. The key hides the special prime times a secret, so `poly` is divided by that
// prime modulo q beforehand.
Ciphertext switch_coarsely(const Context& context, const Poly& poly, const CiphertextVector& key,
                           const Poly& c0, const Poly* c1, std::span<const u32> permutation) {
  const Kernels& kernels = context.kernels();
  const size_t special = context.limbs();
  Poly divided = context.poly();
  Poly coefficients = context.poly();
  parallel_for(special, [&](size_t i) {
    kernels.scale(context.prime(i), poly[i].data(), context.prime_inverse(special, i), nullptr,
                  divided[i]);
    context.encoder().ntt(i).inverse(divided[i].data(), coefficients[i]);
  });

  Ciphertext result{context.poly(), context.poly(),
                    context.noise().key_switch(SwitchPrecision::kCoarse)};
  parallel_for(special, [&](size_t i) {
    Poly work(2, context.slots());
    Buffer<u64> digits(special * context.slots());
    carry_digits(context, divided, coefficients, i, digits.data(), work[0], &key);
    const std::array out = {result.c0[i], result.c1[i]};
    const std::array products = permutation.empty() ? out : std::array{work[0], work[1]};
    multiply_digits(context, digits.data(), key, i, products[0], products[1]);
    for (size_t half = 0; half < 2; ++half) {
      if (const Poly* addend = half == 0 ? &c0 : c1) {
        kernels.add(context.prime(i), products[half].data(), (*addend)[i].data(), products[half]);
      }
      permute(permutation, products[half], out[half]);
    }
  });
  return result;
}

}  // namespace

Digits::Digits(const Context& context, const Poly& poly)
    : context_(&context), operands_(context.limbs() + 1, context.slots() * context.limbs()) {
  const Poly coefficients = coefficients_of(context, poly);
  parallel_for(context.limbs() + 1, [&](size_t limb) {
    Buffer<u64> scratch(context.slots());
    carry_digits(context, poly, coefficients, limb, operands_[limb].data(), scratch, nullptr);
  });
}

void Digits::multiply(const CiphertextVector& key, size_t limb, std::span<u64> c0,
                      std::span<u64> c1) const {
  multiply_digits(*context_, operands_[limb].data(), key, limb, c0, c1);
}

CiphertextVector as_vector(const Context& context, const SwitchingKey& key) {
  CiphertextVector vector(context, key.size(), context.limbs() + 1);
  for (size_t i = 0; i < key.size(); ++i) vector.set(i, key[i]);
  return vector;
}

Ciphertext switch_key(const Context& context, const Digits& digits, const CiphertextVector& key,
                      const Poly& c0, const Poly* c1, std::span<const u32> permutation) {
  const size_t special = context.limbs();
  Poly remainders(2, context.slots());
  digits.multiply(key, special, remainders[0], remainders[1]);
  for (size_t half = 0; half < 2; ++half) {
    context.encoder().ntt(special).inverse(remainders[half].data(), remainders[half],
                                           half_of(context, key, 0, half));
  }

  Ciphertext result{context.poly(), context.poly(), context.noise().key_switch()};
  parallel_for(context.limbs(), [&](size_t i) {
    Poly work(3, context.slots());
    const std::array out = {result.c0[i], result.c1[i]};
    const std::array products = permutation.empty() ? out : std::array{work[0], work[1]};
    digits.multiply(key, i, products[0], products[1]);
    for (size_t half = 0; half < 2; ++half) {
      divide_by_special(context, i, products[half], remainders[half], half == 0 ? &c0 : c1, work[2],
                        i + 1 < special ? half_of(context, key, i + 1, half) : Upcoming());
      permute(permutation, products[half], out[half]);
    }
  });
  return result;
}

Ciphertext switch_key(const Context& context, const Poly& poly, SwitchPrecision precision,
                      const CiphertextVector& key, const Poly& c0, const Poly* c1,
                      std::span<const u32> permutation) {
  return precision == SwitchPrecision::kFine
             ? switch_key(context, Digits(context, poly), key, c0, c1, permutation)
             : switch_coarsely(context, poly, key, c0, c1, permutation);
}

RotatedSum::RotatedSum(const Context& context)
    : context_(&context), limb_locks_(context.limbs() + 1) {
  for (Poly& half : sum_) {
    half = Poly(context.limbs() + 1, context.slots());
    std::ranges::fill(half.words(), 0);
  }
}

void RotatedSum::add(const Ciphertext& term, const RotationKey& rotation) {
  const Context& context = *context_;
  const Kernels& kernels = context.kernels();
  const size_t special = context.limbs();
  // These digits serve one key, so each limb of them is made and used while it is in cache.
  const Poly coefficients = coefficients_of(context, term.c1);
  parallel_for(special + 1, [&](size_t limb) {
    const u64 q = context.prime(limb);
    Poly work(3, context.slots());
    Buffer<u64> digits(special * context.slots());
    carry_digits(context, term.c1, coefficients, limb, digits.data(), work[0], &rotation.key);
    multiply_digits(context, digits.data(), rotation.key, limb, work[0], work[1]);
    // c0 joins in times the special prime, which is zero in that prime's own limb.
    if (limb != special) {
      kernels.scale(q, term.c0[limb].data(), kernels.factor(q, context.prime(special) % q),
                    work[0].data(), work[0]);
    }
    const std::scoped_lock lock(limb_locks_[limb]);
    for (size_t half = 0; half < 2; ++half) {
      permute(rotation.permutation, work[half], work[2]);
      kernels.add(q, sum_[half][limb].data(), work[2].data(), sum_[half][limb]);
    }
  });
}

Ciphertext RotatedSum::finish(const Ciphertext& unrotated) {
  const Context& context = *context_;
  const size_t special = context.limbs();
  parallel_for(2, [&](size_t half) {
    const Poly* addend = half == 0 ? &unrotated.c0 : &unrotated.c1;
    Poly& sum = sum_[half];
    Buffer<u64> scratch(context.slots());
    context.encoder().ntt(special).inverse(sum[special]);
    for (size_t i = 0; i < special; ++i) {
      divide_by_special(context, i, sum[i], sum[special], unrotated.empty() ? nullptr : addend,
                        scratch);
    }
    sum.drop_last_limb();
  });
  return {std::move(sum_[0]), std::move(sum_[1]), {}};
}

}  // namespace cryptogen::he
