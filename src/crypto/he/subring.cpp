#include "crypto/he/subring.h"

#include "base/parallel.h"

namespace cryptogen::he {
namespace {

// X^exponent in NTT form, for an exponent under 2N.
Poly monomial(const Context& context, size_t exponent) {
  // The residues modulo 3 nearest to zero are -1, 0 and 1.
  Buffer<u64> coefficients(context.slots(), 0);
  coefficients[exponent % context.slots()] = exponent < context.slots() ? 1 : 2;
  return context.transform({coefficients.data(), 3}, context.limbs());
}

Factor reciprocal(const Context& context, size_t limb, u64 divisor) {
  const Modulus& q = context.parameters().prime(limb);
  return context.kernels().factor(q.value(), q.inverse(divisor));
}

void divide_modulo_q(const Context& context, Ciphertext& x, u64 divisor) {
  for (size_t i = 0; i < context.limbs(); ++i) {
    const Factor factor = reciprocal(context, i, divisor);
    for (Poly* poly : {&x.c0, &x.c1}) {
      context.kernels().scale(context.prime(i), (*poly)[i].data(), factor, nullptr, (*poly)[i]);
    }
  }
}

// (x, y) = (x + power y, x - power y) / divisor, modulo q.
void butterfly(const Context& context, Ciphertext& x, Ciphertext& y, const Poly& power,
               u64 divisor) {
  for (size_t i = 0; i < context.limbs(); ++i) {
    const Factor factor = reciprocal(context, i, divisor);
    context.kernels().butterflies(context.prime(i), power[i].data(), factor, x.c0[i], y.c0[i]);
    context.kernels().butterflies(context.prime(i), power[i].data(), factor, x.c1[i], y.c1[i]);
  }
}

// (x, y) = (x + y, (x - y) power).
void inverse_butterfly(const Context& context, Ciphertext& x, Ciphertext& y, const Poly& power) {
  for (size_t i = 0; i < context.limbs(); ++i) {
    context.kernels().inverse_butterflies(context.prime(i), power[i].data(), x.c0[i], y.c0[i]);
    context.kernels().inverse_butterflies(context.prime(i), power[i].data(), x.c1[i], y.c1[i]);
  }
  x.noise = y.noise = x.noise + y.noise;
}

}  // namespace

Subring::Subring(const Context& context, size_t index)
    : context_(&context),
      index_(index),
      encoder_(context.parameters(), context.kernels(), context.slots() / index) {
  // A rotation by N / 4h maps X to X^(1 + k N / h) for an odd k.
  for (size_t h = index / 2; h > 0; h /= 2) {
    Level level{context.slots() / (4 * h), monomial(context, h), {}};
    const Poly inverse = monomial(context, 2 * context.slots() - h);
    for (size_t step = 0; step < level.step; step += slots() / 2) {
      const std::vector<u32> rotation = context.encoder().rotation(step);
      Poly& rotated = level.inverse_monomials.emplace_back(context.poly());
      for (size_t i = 0; i < context.limbs(); ++i) permute(rotation, inverse[i], rotated[i]);
    }
    levels_.push_back(std::move(level));
  }
}

std::vector<size_t> Subring::rotation_steps(const Context& context, size_t index) {
  std::vector<size_t> steps;
  for (size_t k = 1; k < index; ++k) steps.push_back(k * context.slots() / (2 * index));
  return steps;
}

Ciphertext Subring::pack(const Evaluator& evaluator, std::span<Ciphertext> terms,
                         SwitchPrecision precision) const {
  const Context& context = *context_;
  Noise noise;
  std::vector<Ciphertext> ciphertexts;
  for (Ciphertext& term : terms) {
    noise += term.noise;
    ciphertexts.push_back(std::move(term));
  }

  // A trace is F times every F-th coefficient. Dividing by F modulo q beforehand keeps that factor
  // out of the noise, and `split` puts it back into the message. The first level divides.
  u64 divisor = index_;

  // With s for the level's rotation, (a + X^h b) + s(a - X^h b) = (a + s(a)) + X^h (b + s(b)).
  for (const Level& level : levels_) {
    std::vector<Ciphertext> joined(ceil_div(ciphertexts.size(), 2));
    parallel_for(joined.size(), [&](size_t i) {
      Ciphertext a = std::move(ciphertexts[2 * i]);
      if (2 * i + 1 < ciphertexts.size()) {
        Ciphertext b = std::move(ciphertexts[2 * i + 1]);
        butterfly(context, a, b, level.monomial, divisor);
        joined[i] = evaluator.rotate(b, level.step, precision);
      } else {
        divide_modulo_q(context, a, divisor);
        joined[i] = evaluator.rotate(a, level.step, precision);
      }
      evaluator.add(joined[i], a);
    });
    ciphertexts = std::move(joined);
    divisor = 1;
  }
  ciphertexts[0].noise = packed(context.noise(), index_, noise, precision);
  return std::move(ciphertexts[0]);
}

std::vector<Slots> Subring::split(const Slots& traces, size_t count) const {
  const u64 p = context_->plain();
  const Kernels& kernels = context_->kernels();
  Buffer<u64> all(context_->slots());
  context_->encoder().encode(traces, all);
  kernels.scale(p, all.data(), kernels.factor(p, index_), nullptr, all);

  std::vector<Slots> elements;
  for (size_t i = 0; i < count; ++i) {
    const size_t first = offset(i);
    Buffer<u64> coefficients(slots());
    for (size_t j = 0; j < slots(); ++j) coefficients[j] = all[first + j * index_];
    elements.push_back(encoder_.decode(std::move(coefficients)));
  }
  return elements;
}

Slots Subring::interleave(std::span<const Slots> elements) const {
  Buffer<u64> all(context_->slots(), 0);
  Buffer<u64> coefficients(slots());
  for (size_t i = 0; i < elements.size(); ++i) {
    const size_t first = offset(i);
    encoder_.encode(elements[i], coefficients);
    for (size_t j = 0; j < slots(); ++j) all[first + j * index_] = coefficients[j];
  }

  // Each level that `expand` goes through doubles the message.
  const Modulus& p = context_->parameters().plain();
  const Kernels& kernels = context_->kernels();
  const u64 inverse = p.inverse(u64{1} << ceil_log2(elements.size()));
  kernels.scale(p.value(), all.data(), kernels.factor(p.value(), inverse), nullptr, all);
  return context_->encoder().decode(std::move(all));
}

std::vector<Ciphertext> Subring::expand(const Evaluator& evaluator, Ciphertext interleaved,
                                        size_t count) const {
  const Context& context = *context_;
  // The upper levels have nothing to part when there are few elements.
  const auto levels = static_cast<size_t>(ceil_log2(count));
  std::vector<Ciphertext> ciphertexts =
      evaluator.rotations(std::move(interleaved), slots() / 2, size_t{1} << levels);

  // For x = a + X^h b, x + s(x) = 2a and x - s(x) = 2 X^h b. Each node of the tree is held under
  // all the rotations that the levels below it need, side by side, so this is a Fourier transform.
  for (size_t l = levels; l-- > 0;) {
    const size_t half = size_t{1} << l;
    parallel_for(ceil_div(count, 2 * half) * half, [&](size_t i) {
      const size_t first = i / half * 2 * half;
      Ciphertext& x = ciphertexts[first + i % half];
      Ciphertext& other = ciphertexts[first + half + i % half];
      if (first + half < count) {
        inverse_butterfly(context, x, other, levels_[l].inverse_monomials[i % half]);
      } else {
        evaluator.add(x, other);
      }
    });
  }
  ciphertexts.resize(count);
  return ciphertexts;
}

}  // namespace cryptogen::he
