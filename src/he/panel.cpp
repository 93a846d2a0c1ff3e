#include "he/panel.h"

#include <algorithm>

#include "base/parallel.h"

namespace cryptogen::he {

CiphertextPanel::CiphertextPanel(const Context& context, size_t terms, size_t limbs)
    : context_(&context), operands_(limbs * context.slots() * terms * 2), noise_(terms) {}

void CiphertextPanel::set(size_t term, const Ciphertext& ciphertext) {
  const size_t stride = terms() * 2 * kTile;
  for (size_t i = 0; i < ciphertext.c0.limbs(); ++i) {
    u64* out = &operands_[i * context_->slots() / kTile * stride + term * 2 * kTile];
    context_->kernels().prepare(context_->prime(i), ciphertext.c0[i], {out, stride});
    context_->kernels().prepare(context_->prime(i), ciphertext.c1[i], {out + kTile, stride});
  }
  noise_[term] = ciphertext.noise;
}

PlaintextPanel::PlaintextPanel(const Context& context, const Encoder& encoder, size_t sums,
                               size_t terms, const Filler& fill)
    : context_(&context),
      slots_(encoder.slots()),
      sums_(sums),
      terms_(terms),
      operands_(context.limbs() * slots_ * sums * terms) {
  const size_t count = sums * terms;
  // Neighbouring plaintexts are encoded together, so that whole cache lines are written.
  parallel_for(ceil_div(count, kTile), [&](size_t batch) {
    const size_t first = batch * kTile;
    std::vector<Poly> encoded;
    Buffer<u64> slots(slots_);
    for (size_t k = first; k < std::min(count, first + kTile); ++k) {
      fill(k / terms, k % terms, slots);
      encoder.encode_multiplier(slots, encoded.emplace_back(context.limbs(), slots_));
    }
    const auto interleave = [&](auto width) {
      for (size_t at = 0; at < context.limbs() * slots_; at += width) {
        u64* out = &operands_[at * count + first * width];
        for (const Poly& poly : encoded) out = std::copy_n(&poly.words()[at], width(), out);
      }
    };
    if (slots_ == context.slots()) {
      interleave(std::integral_constant<size_t, kTile>{});
    } else {
      interleave(std::integral_constant<size_t, 1>{});
    }
  });
}

std::vector<Ciphertext> PlaintextPanel::multiply(const CiphertextPanel& inputs) const {
  const Context& context = *context_;
  Noise noise;
  for (const Noise term : inputs.noise()) noise += context.noise().times_plaintext(term, slots_);
  std::vector<Ciphertext> results(sums_);
  for (Ciphertext& result : results) result = {context.poly(), context.poly(), noise};

  constexpr size_t kTilesPerTask = 128;
  const size_t tasks = context.slots() / kTile / kTilesPerTask;
  parallel_for(context.limbs() * tasks, [&](size_t task) {
    const size_t limb = task / tasks;
    std::vector<u64*> sums;
    for (Ciphertext& result : results) {
      sums.push_back(result.c0[limb].data());
      sums.push_back(result.c1[limb].data());
    }
    const size_t first_tile = task % tasks * kTilesPerTask;
    context.kernels().multiply(context.prime(limb),
                               {.inputs = inputs.operands(limb),
                                .weights = &operands_[limb * slots_ * sums_ * terms_],
                                .run = context.slots() / slots_,
                                .terms = terms_,
                                .sums = sums,
                                .first_tile = first_tile,
                                .end_tile = first_tile + kTilesPerTask});
  });
  return results;
}

}  // namespace cryptogen::he
