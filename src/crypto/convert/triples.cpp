#include "crypto/convert/triples.h"

#include <algorithm>
#include <array>

namespace cryptogen::convert {

void Triples::refill(size_t wanted) {
  const he::Context& context = converter_->context();
  const size_t count = std::max(ceil_div(wanted, context.slots()), kLeastRefill);
  std::vector factors(2 * count, he::Slots(context.slots()));
  for (he::Slots& factor : factors) prg_.fill_below(factor, context.plain());

  const auto encrypted = converter_->to_ciphertexts(2 * count, [&](size_t i, he::Slots& slots) {
    slots = factors[i];
    if (i % 2 == 0) context.prescale(slots);
  });
  const auto product = [&](const he::Evaluator& evaluator, size_t i) {
    return evaluator.sum_of_products({{&encrypted[2 * i], &encrypted[2 * i + 1]}});
  };
  converter_->to_shares(count, product, [&](size_t i, const he::Slots& slots) {
    for (size_t slot = 0; slot < slots.size(); ++slot) {
      stock_.push_back({factors[2 * i][slot], factors[2 * i + 1][slot], slots[slot]});
    }
  });
}

mpc::Shares Triples::multiply(mpc::Party& party, const mpc::Shares& x, const mpc::Shares& y) {
  const mpc::Ring ring = this->ring();
  const size_t size = x.size();
  if (stock_.size() < size) refill(size - stock_.size());

  // They leave the stock before anything is sent, so no failure can let one serve twice.
  const auto end = stock_.begin() + static_cast<std::ptrdiff_t>(size);
  const std::vector<Triple> triples(stock_.begin(), end);
  stock_.erase(stock_.begin(), end);

  mpc::Words own(2 * size);
  for (size_t i = 0; i < size; ++i) {
    own[2 * i] = ring.subtract(x.values[i], triples[i].a);
    own[2 * i + 1] = ring.subtract(y.values[i], triples[i].b);
  }
  Writer writer;
  writer.put_packed(own, ring.bits());
  const Bytes message = party.link().exchange(writer.bytes(), writer.bytes().size());
  Reader reader(message);
  mpc::Words peers(own.size());
  mpc::read_elements(reader, ring, peers);

  // With d = x - a and e = y - b, x y = c + d y + e a.
  mpc::Shares product{ring, x.fraction + y.fraction, mpc::Words(size)};
  for (size_t i = 0; i < size; ++i) {
    const u64 d = ring.add(own[2 * i], peers[2 * i]);
    const u64 e = ring.add(own[2 * i + 1], peers[2 * i + 1]);
    product.values[i] = ring.add(
        triples[i].c, ring.add(ring.multiply(d, y.values[i]), ring.multiply(e, triples[i].a)));
  }
  return product;
}

he::Noise Triples::noise(const he::Context& context, size_t products) {
  const he::NoiseModel& model = context.noise();
  return (model.tensor(model.upload(), model.upload()) + model.key_switch()) *
         (products == 0 ? 0 : ceil_div(products, context.slots()) + kLeastRefill);
}

}  // namespace cryptogen::convert
