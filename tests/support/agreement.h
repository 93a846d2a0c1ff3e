#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "engine/decoder.h"
#include "support/seeded.h"

namespace cryptogen::test {

using Tokens = std::vector<Token>;
using LogProbabilities = std::vector<double>;

inline Tokens random_tokens(size_t count, size_t vocabulary, u64 seed = 1) {
  std::vector<u64> words(count);
  seeded(seed).fill_below(words, vocabulary);
  return {words.begin(), words.end()};
}

inline LogProbabilities log_probabilities(std::span<const float> logits) {
  const double largest = *std::ranges::max_element(logits);
  double sum = 0;
  for (const float logit : logits) sum += std::exp(logit - largest);
  LogProbabilities row(logits.begin(), logits.end());
  for (double& value : row) value -= largest + std::log(sum);
  return row;
}

/// Feeds `tokens`, and gives the distribution after each of the last `count`.
inline std::vector<LogProbabilities> predict(engine::Decoder& decoder,
                                             std::span<const Token> tokens, size_t count) {
  std::vector<LogProbabilities> rows;
  const auto sink = [&](std::span<const float> logits) {
    rows.push_back(log_probabilities(logits));
  };
  decoder.logits(tokens, count, sink, {});
  return rows;
}

/// The mean of KL(expected, actual) over the rows, in nats.
inline double mean_kl(const std::vector<LogProbabilities>& expected,
                      const std::vector<LogProbabilities>& actual) {
  EXPECT_EQ(expected.size(), actual.size());
  double sum = 0;
  for (size_t t = 0; t < expected.size(); ++t) {
    for (size_t i = 0; i < expected[t].size(); ++i) {
      sum += std::exp(expected[t][i]) * (expected[t][i] - actual.at(t)[i]);
    }
  }
  return sum / static_cast<double>(expected.size());
}

/// Expects each generated token to be the oracle's choice on the same prefix, or within 0.1 of it.
inline void expect_same_answer(engine::Decoder& oracle, Tokens prompt, const Tokens& generated) {
  prompt.insert(prompt.end(), generated.begin(), generated.end() - 1);
  oracle.reset();
  const std::vector<LogProbabilities> rows = predict(oracle, prompt, generated.size());
  for (size_t step = 0; step < generated.size(); ++step) {
    EXPECT_GT(rows[step][generated[step]], *std::ranges::max_element(rows[step]) - 0.1)
        << "at step " << step;
  }
}

inline Tokens generate(engine::Decoder& decoder, const Tokens& prompt, size_t count) {
  Tokens generated = {decoder.next_token(prompt, {})};
  while (generated.size() < count)
    generated.push_back(decoder.next_token({&generated.back(), 1}, {}));
  return generated;
}

}  // namespace cryptogen::test
