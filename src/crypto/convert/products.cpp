#include "crypto/convert/products.h"

#include <algorithm>
#include <bit>

namespace cryptogen::convert {
namespace {

// Twice as many would save 5 kB.
constexpr size_t kMostRepeats = 16;

// The rows that share one return. Each has `width` neighbouring slots in each of `uploads`
// ciphertexts, which the server sums.
struct Return {
  size_t first_row;
  size_t rows;
  size_t width;
  size_t first_upload;
  size_t uploads;
  size_t repeats;  // along each row of the slots. Then there is one upload, which is short.

  size_t end_upload() const { return first_upload + uploads; }
  he::Symmetry symmetry() const { return {.repeats = repeats, .is_traced = false}; }

  void pack(std::span<const u64> values, size_t length, size_t upload, std::span<u64> slots) const {
    const size_t first = upload * width;
    for (size_t row = 0; row < rows; ++row) {
      std::copy_n(&values[(first_row + row) * length + first], std::min(width, length - first),
                  &slots[row * width]);
    }
    if (repeats == 1) return;
    const size_t period = slots.size() / 2 / repeats;
    std::copy_n(&slots[period], period, &slots[slots.size() / 2]);
    symmetry().repeat(slots);
  }

  // The sum of a slot's repeats is a trace, which leaves only the subring's coefficients.
  u64 share_at(mpc::Ring ring, const he::Slots& slots, size_t at) const {
    if (repeats == 1) return slots[at];
    const size_t period = slots.size() / 2 / repeats;
    const size_t first = at < period ? at : slots.size() / 2 + at - period;
    u64 sum = 0;
    for (size_t k = 0; k < repeats; ++k) sum = ring.add(sum, slots[first + k * period]);
    return sum;
  }
};

std::vector<Return> returns_for(size_t slots, size_t rows, size_t length) {
  std::vector<Return> returns;
  for (size_t first = 0; first < rows; first += slots) {
    const size_t count = std::min(slots, rows - first);
    const size_t width = std::min(length, slots / count);
    returns.push_back({first, count, width, first == 0 ? 0 : returns.back().end_upload(),
                       ceil_div(length, width),
                       std::min(std::bit_floor(slots / (count * width)), kMostRepeats)});
  }
  return returns;
}

}  // namespace

InnerProducts::InnerProducts(const mpc::Party& party, ShareConverter& converter,
                             std::span<const u64> values, size_t length, Plain plain)
    : converter_(&converter), values_(values), length_(length), plain_(plain) {
  const std::vector<Return> returns =
      returns_for(converter.context().slots(), values.size() / length, length);
  const ShareConverter::Pack pack = [&](size_t upload, he::Slots& slots) {
    const Return& part = *std::ranges::upper_bound(returns, upload, {}, &Return::end_upload);
    part.pack(values, length, upload - part.first_upload, slots);
  };
  uploads_ =
      converter.to_ciphertexts(returns.back().end_upload(), party.is_client() ? pack : nullptr,
                               returns.back().symmetry(), plain);
}

mpc::Words InnerProducts::finish() && {
  const he::Context& context = converter_->context(plain_);
  mpc::Words sums(values_.size() / length_);
  const std::vector<Return> returns = returns_for(context.slots(), sums.size(), length_);
  const auto multiply = [&](const he::Evaluator& evaluator, size_t index) {
    const Return& part = returns[index];
    he::CiphertextVector theirs(context, part.uploads, context.limbs());
    for (size_t i = 0; i < part.uploads; ++i) theirs.set(i, uploads_[part.first_upload + i]);
    const he::PlaintextMatrix own(context, context.encoder(), 1, part.uploads,
                                  [&](size_t /*sum*/, size_t upload, std::span<u64> slots) {
                                    std::ranges::fill(slots, 0);
                                    part.pack(values_, length_, upload, slots);
                                  });
    he::Ciphertext product = std::move(evaluator.multiply(own, {&theirs, 1}).front());
    if (part.repeats > 1) {
      // The plaintext lies in the subring too, so no other coefficient reaches these.
      product.stride = part.repeats;
      product.noise = context.noise().times_plaintext(context.noise().fresh(), context.slots());
    }
    return product;
  };
  const mpc::Ring ring = converter_->ring(plain_);
  const auto fold = [&](size_t index, const he::Slots& slots) {
    const Return& part = returns[index];
    for (size_t row = 0; row < part.rows; ++row) {
      u64& sum = sums[part.first_row + row];
      for (size_t i = 0; i < part.width; ++i) {
        sum = ring.add(sum, part.share_at(ring, slots, row * part.width + i));
      }
    }
  };
  converter_->to_shares(returns.size(), multiply, fold, plain_);
  return sums;
}

he::Noise inner_products_noise(const he::Context& context, size_t rows, size_t length) {
  const he::NoiseModel& model = context.noise();
  const Return last = returns_for(context.slots(), rows, length).back();
  return model.times_plaintext(model.upload() * last.end_upload(), context.slots());
}

mpc::Shares multiply(const mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                     const mpc::Shares& y) {
  // The client's (x, y) meets the server's (y, x).
  const size_t place_of_x = party.is_client() ? 0 : 1;
  mpc::Words pairs(2 * x.size());
  for_each_index(x.size(), [&](size_t i) {
    pairs[2 * i + place_of_x] = x.values[i];
    pairs[2 * i + 1 - place_of_x] = y.values[i];
  });
  const mpc::Ring ring = converter.ring();
  mpc::Shares product{ring, x.fraction + y.fraction,
                      InnerProducts(party, converter, pairs, 2).finish()};
  for_each_index(x.size(), [&](size_t i) {
    product.values[i] = ring.add(product.values[i], ring.multiply(x.values[i], y.values[i]));
  });
  return product;
}

}  // namespace cryptogen::convert
