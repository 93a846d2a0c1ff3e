#include "crypto/convert/subring_converter.h"

#include "base/parallel.h"

namespace cryptogen::convert {

void SubringConverter::traces_to_shares(std::span<he::Ciphertext> terms,
                                        he::SwitchPrecision precision,
                                        const ShareConverter::Unpack& unpack) const {
  const size_t index = subring_.index();
  const auto pack = [&](const he::Evaluator& evaluator, size_t i) {
    return subring_.pack(evaluator, terms.subspan(i * index, held_by(i, terms.size())), precision);
  };
  const auto split = [&](size_t i, const he::Slots& slots) {
    size_t term = i * index;
    for (const he::Slots& trace : subring_.split(slots, held_by(i, terms.size()))) {
      unpack(term++, trace);
    }
  };
  converter_->to_shares(ceil_div(terms.size(), index), pack, split);
}

std::vector<he::Ciphertext> SubringConverter::upload(size_t count,
                                                     const ShareConverter::Pack& pack) const {
  const size_t index = subring_.index();
  return converter_->to_ciphertexts(ceil_div(count, index), [&](size_t i, he::Slots& slots) {
    std::vector elements(held_by(i, count), he::Slots(subring_.slots()));
    for (size_t k = 0; k < elements.size(); ++k) pack(i * index + k, elements[k]);
    slots = subring_.interleave(elements);
    converter_->context().prescale(slots);
  });
}

void SubringConverter::expand(const he::Evaluator& evaluator, std::span<he::Ciphertext> uploads,
                              std::span<he::Ciphertext> elements) const {
  const size_t index = subring_.index();
  parallel_for(ceil_div(elements.size(), index), [&](size_t i) {
    std::ranges::move(
        subring_.expand(evaluator, std::move(uploads[i]), held_by(i, elements.size())),
        &elements[i * index]);
  });
}

}  // namespace cryptogen::convert
