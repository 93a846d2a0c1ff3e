#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "base/integers.h"

namespace cryptogen::mpc {

/// A public function of one digit of a shared number and of a few XOR-shared bits, its state.
///
/// One party, the offerer, fixes its own shares and lists the results for all that the other, the
/// chooser, may hold. Every such list is worked out here in advance, with its rows end to end.
class Table {
 public:
  struct Shape {
    int first_bit = 0;   ///< where the digit starts
    int digit_bits = 0;  ///< how long it is
    int fine_bits = 0;   ///< bits below the digit that count too, in the offerer's share alone
    int state_bits = 0;
    int width = 1;          ///< of a row, at most 32
    int additive_bits = 0;  ///< a row's top bits are shared by a sum, and the others by XOR

    int index_bits() const { return digit_bits + state_bits; }
  };

  /// `sum` adds up the two shares' digits, with the fine bits below and the carry on top.
  using Entry = std::function<u64(u64 sum, u64 state)>;

  Table(const Shape& shape, const Entry& entry);

  const Shape& shape() const { return shape_; }

  /// Of one list.
  size_t words() const { return tops_.size(); }
  size_t bytes() const {
    return ceil_div(static_cast<size_t>(shape_.width) << shape_.index_bits(), 8);
  }

  /// The row that the chooser's shares name, for each element of `out`.
  void indices(std::span<const u64> shares, std::span<const u64> states, std::span<u64> out) const;

  /// Word `word` of a list that has ones in the rows whose index has bit `place`.
  u64 rows_with(int place, size_t word) const {
    return rows_with_[static_cast<size_t>(place) * words() + word];
  }

  /// Writes the offerer's list for each element, less its own share of the result in every row.
  /// `out` is by word of a list, and then by element.
  void lists(std::span<const u64> shares, std::span<const u64> states, std::span<const u64> results,
             std::span<u64> out) const;

 private:
  Shape shape_;
  // By the offerer's state, then its digit. They may take a megabyte, so copies share them.
  std::shared_ptr<const std::vector<u64>> lists_;
  std::vector<u64> starts_;     // the lowest bit of each row
  std::vector<u64> tops_;       // the highest bit of each field that is shared by itself
  std::vector<u64> rows_with_;  // by place
};

}  // namespace cryptogen::mpc
