#include "crypto/mpc/table.h"

#include <bit>

#include "base/memory.h"
#include "base/vectorise.h"

namespace cryptogen::mpc {
namespace {

// Appends a list of these rows.
template <class Row>
void append_list(std::vector<u64>& words, const Table::Shape& shape, Row row) {
  u128 pending = 0;
  int filled = 0;
  for (u64 index = 0; index < u64{1} << shape.index_bits(); ++index) {
    pending |= u128{row(index) & low_mask(shape.width)} << filled;
    filled += shape.width;
    if (filled < 64) continue;
    words.push_back(static_cast<u64>(pending));
    pending >>= 64;
    filled -= 64;
  }
  if (filled > 0) words.push_back(static_cast<u64>(pending));
}

// What one word of each list passes on to the next.
struct Spill {
  std::span<u64> results;  // the rest of a row that lies in both
  std::span<u64> borrows;
};

// Takes each element's result off the rows in one word of its list.
CRYPTOGEN_VECTORISED void subtract_results(std::span<u64> words, const u64* results, u64 starts,
                                           u64 tops, Spill spill) {
  const int after_last_start = std::countl_zero(starts | 1);
  for (size_t i = 0; i < words.size(); ++i) {
    const u64 own = spill.results[i] + starts * results[i];
    // Setting the top bits first keeps each borrow within its field.
    const u64 minuend = words[i] | tops;
    const u64 subtrahend = (own & ~tops) + spill.borrows[i];
    words[i] = (minuend - subtrahend) ^ ((words[i] ^ ~own) & tops);
    spill.results[i] = results[i] >> 1 >> after_last_start;
    spill.borrows[i] = minuend < subtrahend ? 1 : 0;
  }
}

}  // namespace

Table::Table(const Shape& shape, const Entry& entry) : shape_(shape) {
  const u64 top_bits = low_mask(shape.width - shape.additive_bits) | u64{1} << (shape.width - 1);
  append_list(starts_, shape, [](u64) { return u64{1}; });
  append_list(tops_, shape, [&](u64) { return top_bits; });
  for (int place = 0; place < shape.index_bits(); ++place) {
    append_list(rows_with_, shape, [&](u64 index) { return -(index >> place & 1); });
  }

  const u64 digits = u64{1} << (shape.digit_bits + shape.fine_bits);
  const u64 states = u64{1} << shape.state_bits;
  std::vector<u64> entries;
  for (u64 i = 0; i < 2 * digits * states; ++i) entries.push_back(entry(i / states, i % states));
  std::vector<u64> lists;
  for (u64 state = 0; state < states; ++state) {
    for (u64 digit = 0; digit < digits; ++digit) {
      append_list(lists, shape, [&](u64 index) {
        const u64 sum = digit + ((index & low_mask(shape.digit_bits)) << shape.fine_bits);
        return entries[sum * states + (state ^ index >> shape.digit_bits)];
      });
    }
  }
  lists_ = std::make_shared<const std::vector<u64>>(std::move(lists));
}

void Table::indices(std::span<const u64> shares, std::span<const u64> states,
                    std::span<u64> out) const {
  const Shape shape = shape_;
  for (size_t i = 0; i < out.size(); ++i) {
    out[i] = (shares[i] >> shape.first_bit & low_mask(shape.digit_bits)) |
             (states[i] & low_mask(shape.state_bits)) << shape.digit_bits;
  }
}

void Table::lists(std::span<const u64> shares, std::span<const u64> states,
                  std::span<const u64> results, std::span<u64> out) const {
  const size_t count = shares.size();
  const size_t size = words();
  const int bits = shape_.digit_bits + shape_.fine_bits;
  const int place = shape_.first_bit - shape_.fine_bits;
  const u64 digit_mask = low_mask(bits);
  const u64 state_mask = low_mask(shape_.state_bits);
  const u64* const all = lists_->data();
  const auto list_of = [&](size_t i) {
    return all + ((states[i] & state_mask) << bits | (shares[i] >> place & digit_mask)) * size;
  };
  Buffer<u64> spilt(2 * count, 0);
  const Spill spill{std::span(spilt).first(count), std::span(spilt).last(count)};
  for (size_t k = 0; k < size; ++k) {
    const std::span word = out.subspan(k * count, count);
    for (size_t i = 0; i < count; ++i) word[i] = list_of(i)[k];
    subtract_results(word, results.data(), starts_[k], tops_[k], spill);
  }
}

}  // namespace cryptogen::mpc
