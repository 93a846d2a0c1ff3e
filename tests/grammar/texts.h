#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "grammar/compile.h"
#include "grammar/parser.h"

namespace cryptogen::test {

using Texts = std::vector<std::string>;

/// Each of `whole` must fit the rules. Each of `refused` must be taken up to its last byte, and
/// that byte refused, which shows that the parser enters no dead end.
inline void expect_texts(const grammar::Rules& rules, const Texts& whole, const Texts& refused) {
  const grammar::Parser start(rules);
  for (const std::string& text : whole) {
    const auto end = start.after(text);
    EXPECT_TRUE(end && end->is_whole()) << text;
  }
  for (const std::string& text : refused) {
    EXPECT_TRUE(start.after(text.substr(0, text.size() - 1))) << text;
    EXPECT_FALSE(start.after(text)) << text;
  }
}

inline std::string repeated(const std::string& text, size_t count) {
  std::string all;
  for (size_t i = 0; i < count; ++i) all += text;
  return all;
}

}  // namespace cryptogen::test
