#include "crypto/mpc/shares.h"

#include <algorithm>
#include <stdexcept>

namespace cryptogen::mpc {
namespace {

void require_same_format(const Shares& a, const Shares& b) {
  if (a.ring != b.ring || a.fraction != b.fraction) {
    throw std::logic_error("shares of different formats were combined");
  }
}

}  // namespace

Shares Shares::slice(size_t first, size_t count) const {
  return {ring, fraction, Words(std::span(values).subspan(first, count))};
}

void Shares::append(const Shares& other) {
  require_same_format(*this, other);
  values.append(other.values);
}

Shares operator+(Shares a, const Shares& b) {
  require_same_format(a, b);
  for_each_index(a.size(), [ring = a.ring, x = a.values.data(), y = b.values.data()](size_t i) {
    x[i] = ring.add(x[i], y[i]);
  });
  return a;
}

Shares operator-(Shares a, const Shares& b) {
  require_same_format(a, b);
  for_each_index(a.size(), [ring = a.ring, x = a.values.data(), y = b.values.data()](size_t i) {
    x[i] = ring.subtract(x[i], y[i]);
  });
  return a;
}

Shares narrow(Shares x, int bits) {
  if (x.ring.is_odd() || bits > x.ring.bits()) {
    throw std::logic_error("only a power-of-two ring narrows, and only downwards");
  }
  x.ring = Ring::power_of_two(bits);
  transform_each(x.values, [mask = low_mask(bits)](u64 value) { return value & mask; });
  return x;
}

Bits operator^(Bits a, const Bits& b) {
  std::transform(a.data(), a.data() + a.size(), b.data(), a.data(), std::bit_xor());
  return a;
}

Rows::Rows(size_t count, size_t length) {
  for (size_t row = 0; row < count; ++row) add(length);
}

size_t Rows::longest() const {
  size_t longest = 0;
  for (size_t row = 0; row < count(); ++row) longest = std::max(longest, length(row));
  return longest;
}

void for_each_row(const Rows& rows, const std::function<void(size_t)>& body) {
  constexpr size_t kPieceElements = 8192;
  const size_t piece = 1 + rows.count() * kPieceElements / (rows.total() + 1);
  in_pieces(rows.count(), piece, [&](size_t first, size_t size) {
    for (size_t row = first; row < first + size; ++row) body(row);
  });
}

Shares sum(const Shares& x, const Rows& rows) {
  Shares sums{x.ring, x.fraction, Words(rows.count())};
  for_each_row(rows, [&](size_t row) {
    u64 total = 0;
    for (const u64 value : rows.of(std::span(x.values), row)) total = x.ring.add(total, value);
    sums.values[row] = total;
  });
  return sums;
}

Shares repeat(const Shares& x, const Rows& rows) {
  Shares repeated{x.ring, x.fraction, Words(rows.total())};
  for_each_row(rows, [&](size_t row) {
    std::ranges::fill(rows.of(std::span(repeated.values), row), x.values[row]);
  });
  return repeated;
}

Bits plane_of(std::span<const u64> words, int place) {
  Bits plane(words.size());
  for_each_index(words.size(), [words, place, out = plane.data()](size_t i) {
    out[i] = static_cast<u8>(words[i] >> place & 1);
  });
  return plane;
}

std::vector<Run> runs_of(const Rows& rows, size_t elements) {
  std::vector<Run> runs;
  for (size_t row = 0; row < rows.count(); ++row) {
    if (runs.empty() || runs.back().rows.total() >= elements)
      runs.push_back({row, rows.start(row)});
    runs.back().rows.add(rows.length(row));
  }
  return runs;
}

Shares in_slices(const Shares& x, const Rows& rows, size_t elements,
                 const std::function<Shares(const Shares&, const Run&)>& protocol) {
  const std::vector<Run> runs = runs_of(rows, elements);
  if (runs.size() <= 1) return protocol(x, {.rows = rows});
  const auto apply = [&](const Run& run) {
    return protocol(x.slice(run.first, run.rows.total()), run);
  };
  Shares result = apply(runs.front());
  for (const Run& run : std::span(runs).subspan(1)) result.append(apply(run));
  return result;
}

}  // namespace cryptogen::mpc
