#include "grammar/pattern/characters.h"

#include <algorithm>

namespace cryptogen::grammar {

CodeSet::CodeSet(std::initializer_list<CodeRange> ranges) {
  for (const CodeRange range : ranges) add(range);
}

bool CodeSet::contains(char32_t code) const {
  const auto range = std::ranges::lower_bound(ranges_, code, {}, &CodeRange::last);
  return range != ranges_.end() && range->first <= code;
}

void CodeSet::add(const CodeSet& other) {
  for (const CodeRange range : other.ranges_) add(range);
}

void CodeSet::add(CodeRange range) {
  const auto begin = std::ranges::partition_point(
      ranges_, [&](CodeRange own) { return own.last + 1 < range.first; });
  auto end = begin;
  for (; end != ranges_.end() && end->first <= range.last + 1; ++end) {
    range = {std::min(range.first, end->first), std::max(range.last, end->last)};
  }
  ranges_.insert(ranges_.erase(begin, end), range);
}

CodeSet CodeSet::complement() const {
  CodeSet gaps;
  char32_t next = kUnicode.first;
  for (const CodeRange range : ranges_) {
    if (next < range.first) gaps.ranges_.push_back({next, range.first - 1});
    next = range.last + 1;
  }
  if (next <= kUnicode.last) gaps.ranges_.push_back({next, kUnicode.last});
  return gaps;
}

}  // namespace cryptogen::grammar
