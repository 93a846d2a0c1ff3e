#include "operators/linear/prepared/batch.h"

#include <chrono>

#include "base/hash.h"

namespace cryptogen::linear {

SecretBuffer<Seed> BatchId::seeds(const Seed& root, size_t features) const {
  const std::array<u64, 3> name = {matrix, number, tokens};
  Prg prg(digest_of({root, bytes_of(std::span(name))}));
  return draw_seeds(prg, ceil_div(features, stride()));
}

SecretBuffer<Seed> draw_seeds(Prg& prg, size_t count) {
  SecretBuffer<Seed> seeds(count);
  prg.fill(writable_bytes(std::span(seeds)));
  return seeds;
}

void scatter(std::span<const u64> poly, size_t first, std::span<PreparedToken> tokens,
             Buffer<u64> PreparedToken::*features) {
  const size_t stride = poly.size() / tokens.size();
  for (size_t t = 0; t < tokens.size(); ++t) {
    const auto rest = std::span(tokens[t].*features).subspan(first);
    std::copy_n(&poly[t * stride], std::min(stride, rest.size()), rest.begin());
  }
}

mpc::Words PreparedLayers::multiply(size_t matrix, std::span<const u64> x) {
  const Dimensions size = spec(matrix).size;
  const size_t count = x.size() / size.inputs;
  Stock& stock = stocks_[matrix];
  while (stock.tokens.size() < count) refill(matrix, count);

  // They leave the stock before anything is sent, so no failure can let a mask serve twice.
  const Meter::Scope scope(link_->meter(), spec(matrix).operator_name("linear"));
  std::vector<PreparedToken> tokens;
  Matrix<u64> y(count, size.outputs);
  for (size_t t = 0; t < count; ++t) {
    tokens.push_back(std::move(stock.tokens.front()));
    stock.tokens.pop_front();
    std::ranges::copy(tokens.back().shares, y.row(t).begin());
  }
  finish(matrix, x, tokens, y);
  expect({matrix, stock.batches, kFullBatch}, stock.tokens.size());
  return {y.values().begin(), y.values().end()};
}

void PreparedLayers::refill(size_t matrix, size_t wanted) {
  const Meter::Scope scope(link_->meter(), kPreparing);
  const auto start = std::chrono::steady_clock::now();
  const u64 bytes_before = link_->traffic().bytes();

  Stock& stock = stocks_[matrix];
  const size_t size = stock.batches == 0 && 2 * wanted <= kHalfBatch ? kHalfBatch : kFullBatch;
  for (PreparedToken& token : prepare({matrix, stock.batches++, size})) {
    stock.tokens.push_back(std::move(token));
  }

  const Preparation::Amount cost{
      .seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count(),
      .bytes = static_cast<double>(link_->traffic().bytes() - bytes_before)};
  spent_.add(cost, 1);
  stock.each = {};
  stock.each.add(cost, 1 / static_cast<double>(size));
}

Preparation PreparedLayers::preparation() const {
  Preparation preparation{.spent = spent_};
  for (const Stock& stock : stocks_) {
    preparation.unused.add(stock.each, static_cast<double>(stock.tokens.size()));
  }
  return preparation;
}

}  // namespace cryptogen::linear
