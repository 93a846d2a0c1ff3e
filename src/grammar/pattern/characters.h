#pragma once

#include <initializer_list>
#include <vector>

namespace cryptogen::grammar {

/// The code points from `first` to `last`, both included.
struct CodeRange {
  char32_t first = 0;
  char32_t last = 0;

  auto operator<=>(const CodeRange&) const = default;
};

constexpr CodeRange kUnicode{0, 0x10FFFF};
constexpr CodeRange kSurrogates{0xD800, 0xDFFF};

/// A set of code points.
class CodeSet {
 public:
  CodeSet() = default;
  CodeSet(std::initializer_list<CodeRange> ranges);

  /// In order, and no two touch.
  const std::vector<CodeRange>& ranges() const { return ranges_; }

  bool contains(char32_t code) const;
  void add(const CodeSet& other);
  CodeSet complement() const;

 private:
  void add(CodeRange range);

  std::vector<CodeRange> ranges_;
};

}  // namespace cryptogen::grammar
