#pragma once

#include <functional>
#include <span>
#include <vector>

#include "crypto/mpc/ring.h"
#include "crypto/mpc/words.h"

namespace cryptogen::mpc {

/// One party's additive shares of a vector of fixed-point numbers. The two parties' values add up,
/// in `ring`, to each number times 2^`fraction`.
struct Shares {
  Ring ring;
  int fraction;
  Words values;

  size_t size() const { return values.size(); }

  /// `count` elements from `first` on.
  Shares slice(size_t first, size_t count) const;

  void append(const Shares& other);
};

/// Both operands must have the same ring, fraction and size.
Shares operator+(Shares a, const Shares& b);
Shares operator-(Shares a, const Shares& b);

/// The same numbers modulo a smaller power of two.
Shares narrow(Shares x, int bits);

/// One party's XOR shares of a vector of bits, one to a byte.
struct Bits : std::vector<u8> {
  using vector::vector;
};

/// The bits of a vector of numbers: one Bits for each place, the least significant first.
using BitPlanes = std::vector<Bits>;

Bits operator^(Bits a, const Bits& b);

/// Bit `place` of each word, with no protocol.
Bits plane_of(std::span<const u64> words, int place);

/// A public division of a vector into consecutive rows, which may differ in length.
class Rows {
 public:
  Rows() = default;
  Rows(size_t count, size_t length);

  void add(size_t length) { starts_.push_back(total() + length); }

  size_t count() const { return starts_.size() - 1; }
  size_t total() const { return starts_.back(); }
  size_t start(size_t row) const { return starts_[row]; }
  size_t length(size_t row) const { return starts_[row + 1] - starts_[row]; }
  size_t longest() const;

  template <class T>
  std::span<T> of(std::span<T> all, size_t row) const {
    return all.subspan(start(row), length(row));
  }

 private:
  std::vector<size_t> starts_ = {0};
};

/// The sum of each row.
Shares sum(const Shares& x, const Rows& rows);

/// Each element repeated along its row.
Shares repeat(const Shares& x, const Rows& rows);

/// Calls body(row) for each row, on all cores if they are long enough together.
void for_each_row(const Rows& rows, const std::function<void(size_t row)>& body);

/// Some neighbouring rows of a longer vector.
struct Run {
  size_t first_row = 0;
  size_t first = 0;  ///< element
  Rows rows{};

  template <class T>
  std::span<T> of(std::span<T> all) const {
    return all.subspan(first, rows.total());
  }
};

/// Cuts rows into runs that each just reach `elements`, but for the last.
std::vector<Run> runs_of(const Rows& rows, size_t elements);

/// Applies `protocol` to each of those runs in turn, and joins the results. That bounds the memory
/// of a long input, for more rounds.
Shares in_slices(const Shares& x, const Rows& rows, size_t elements,
                 const std::function<Shares(const Shares&, const Run&)>& protocol);

}  // namespace cryptogen::mpc
