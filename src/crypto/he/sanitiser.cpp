#include "crypto/he/sanitiser.h"

#include <cmath>

#include "base/parallel.h"
#include "crypto/he/sampling.h"
#include "cryptogen/error.h"

namespace cryptogen::he {
namespace {

// A sum of three uniforms on [-B / 3, B / 3] hides a shift e to a statistical distance of this
// times |e| / B. The squared Hellinger distance adds over coefficients, so |e| is a 2-norm.
constexpr double kFloodConstant = 1.61;

// Divides by every prime but the first, rounding each time. The result is the first limb.
void switch_down(const Context& context, Poly& poly) {
  Buffer<u64> remainder(context.slots());
  for (size_t last = poly.limbs() - 1; last > 0; --last) {
    for (size_t i = 0; i < last; ++i) {
      context.kernels().recentre(context.prime(last), context.prime(i), poly[last].data(),
                                 remainder);
      context.divide(poly[i], i, remainder.data(), last);
    }
  }
}

// No flood hides a coefficient whose noise has no bound, so none of it may remain.
void randomise_between(const Context& context, Poly& c0, size_t stride, Prg& prg) {
  Poly uniform = sample_uniform(context, c0.limbs(), prg);
  for (size_t i = 0; i < c0.limbs(); ++i) {
    for (size_t j = 0; j < context.slots(); j += stride) uniform[i][j] = c0[i][j];
  }
  c0 = std::move(uniform);
}

Sanitiser::Release split(const Context& context, Sanitiser::Sanitised clean) {
  constexpr int kBits = Parameters::kFractionBits;
  const Modulus& p = context.parameters().plain();
  const Modulus& q = context.parameters().prime(0);
  in_parallel([&] { switch_down(context, clean.c0); }, [&] { switch_down(context, clean.c1); });

  // The product is under 2^53, and a double has it to well within one of the fraction's units.
  const double ratio =
      std::ldexp(static_cast<double>(p.value()) / static_cast<double>(q.value()), kBits);
  const std::span<u64> c0 = clean.c0[0];
  Buffer<u64> share = std::move(clean.mask);
  for (size_t j = 0; j < share.size(); ++j) {
    c0[j] =
        static_cast<u64>(static_cast<i64>(static_cast<double>(static_cast<i64>(c0[j])) * ratio));
    share[j] = p.add(c0[j] >> kBits, p.negate(share[j]));
  }
  Writer writer;
  writer.reserve(Sanitiser::message_size(context));
  writer.put_packed(c0, kBits);
  writer.put_packed(clean.c1[0], q.bits());
  return {writer.take(), context.encoder().decode(std::move(share))};
}

}  // namespace

Sanitiser::Sanitiser(const Evaluator& evaluator, Prg prg)
    : evaluator_(&evaluator), prg_(std::move(prg)) {}

size_t Sanitiser::message_size(const Context& context) {
  const int bits = context.parameters().prime(0).bits();
  return packed_size(context.slots(), Parameters::kFractionBits) +
         packed_size(context.slots(), bits);
}

Noise Sanitiser::allowance(const Context& context, size_t tokens) {
  // The distance grows with the norm, so n tokens together may return n times the norm.
  const double support = std::ldexp(1.5, context.parameters().flood_bits());
  const double norm =
      std::ldexp(support / kFloodConstant, -kStatisticalBits) * static_cast<double>(tokens);
  return {norm * norm / static_cast<double>(context.slots())};
}

void Sanitiser::begin_step(size_t tokens) {
  limit_ = allowance(evaluator_->context(), tokens);
  spent_ = {};
}

std::vector<Sanitiser::Release> Sanitiser::release(const Context& context,
                                                   std::vector<Ciphertext> ciphertexts) {
  std::vector<Prg> streams;
  for (const Ciphertext& ciphertext : ciphertexts) {
    spent_ += ciphertext.noise + context.noise().public_zero() + context.noise().rounding();
    streams.push_back(prg_.fork());
  }
  if (!(spent_ <= limit_)) {
    throw Error("this step has more noise than the flood can hide");
  }

  std::vector<Release> releases(ciphertexts.size());
  parallel_for(releases.size(), [&](size_t i) {
    releases[i] = split(context, sanitise(context, std::move(ciphertexts[i]), streams[i]));
  });
  return releases;
}

Sanitiser::Sanitised Sanitiser::sanitise(const Context& context, Ciphertext ciphertext,
                                         Prg& prg) const {
  // 1. Add a fresh public-key encryption of zero, so that c1 is pseudorandom even given the secret.
  const auto blind = [&] {
    evaluator_->add(ciphertext, evaluator_->blind_public_key(prg));
    context.from_ntt(ciphertext.c0);
    context.from_ntt(ciphertext.c1);
    add_error(context, ciphertext.c1, prg);
  };

  Prg cover_prg = prg.fork();
  Poly cover;
  Buffer<u64> mask(context.slots());
  const auto mask_and_flood = [&] {
    // 2. Mask the message. Uniform coefficients are uniform slots.
    cover_prg.fill_below(mask, context.plain());
    cover = context.scale_up(mask);

    // 3. Drown the noise.
    add_flood(context, cover, cover_prg);
  };

  in_parallel(blind, mask_and_flood);
  context.add(ciphertext.c0, cover);
  if (ciphertext.stride > 1) randomise_between(context, ciphertext.c0, ciphertext.stride, prg);
  return {std::move(ciphertext.c0), std::move(ciphertext.c1), std::move(mask)};
}

}  // namespace cryptogen::he
