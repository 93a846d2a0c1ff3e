#include "crypto/ot/iknp.h"

#include <algorithm>
#include <array>

#include "crypto/ot/field.h"
#include "cryptogen/error.h"

namespace cryptogen::ot {
namespace {

using Square = std::array<u64, 64>;

// Swaps the off-diagonal quarters of the square, then of each quarter, and so on down to bits.
void transpose(Square& square) {
  u64 mask = low_mask(32);
  for (size_t half = 32; half > 0; half /= 2, mask ^= mask << half) {
    for (size_t row = 0; row < square.size(); ++row) {
      if ((row & half) != 0) continue;
      const u64 difference = ((square[row] >> half) ^ square[row + half]) & mask;
      square[row] ^= difference << half;
      square[row + half] ^= difference;
    }
  }
}

Buffer<Block> read_blocks(Reader& reader, size_t count) {
  Buffer<Block> blocks(count);
  std::ranges::copy(reader.get(count * sizeof(Block)), writable_bytes(std::span(blocks)).begin());
  return blocks;
}

}  // namespace

SecretBuffer<u8> iknp_base_choices(const Block& delta) {
  SecretBuffer<u8> choices(kBaseOts);
  for (size_t j = 0; j < kBaseOts; ++j) choices[j] = static_cast<u8>(bit_of(delta, j + 1));
  return choices;
}

IknpMatrix::IknpMatrix(size_t count)
    : count_(count), blocks_(iknp_column_blocks(count)), bits_(128 * blocks_, Block{}) {}

SecretBuffer<Block> IknpMatrix::cots() const {
  SecretBuffer<Block> rows(round_up(count_, 64));
  Secret<Square> lo;
  Secret<Square> hi;
  for (size_t first = 0; first < rows.size(); first += 64) {
    const auto half = first % 128 == 0 ? &Block::lo : &Block::hi;
    for (size_t j = 0; j < 64; ++j) {
      lo.value[j] = bits_[j * blocks_ + first / 128].*half;
      hi.value[j] = bits_[(64 + j) * blocks_ + first / 128].*half;
    }
    transpose(lo.value);
    transpose(hi.value);
    for (size_t i = 0; i < 64; ++i) rows[first + i] = {lo.value[i], hi.value[i]};
  }
  rows.resize(count_);
  return rows;
}

SecretBuffer<Block> IknpMatrix::hashes(const Seed& challenge) const {
  Buffer<Block> coefficients(blocks_);
  Prg(challenge).fill(writable_bytes(std::span(coefficients)));
  coefficients.back() = {1, 0};  // so that the last block is a mask whatever the challenge is
  SecretBuffer<Block> sums(128);
  for (size_t j = 0; j < sums.size(); ++j) {
    sums[j] = inner_product(coefficients, {&bits_[j * blocks_], blocks_});
  }
  return sums;
}

IknpReceiver::IknpReceiver(std::span<const KeyPair, kBaseOts> keys, size_t count, Prg& prg)
    : IknpMatrix(count) {
  const auto choices = column(0);
  prg.fill(writable_bytes(choices));
  Buffer<Block> masked(choices.size());
  for (size_t j = 0; j < kBaseOts; ++j) {
    const auto t = column(j + 1);
    Prg(keys[j][0]).fill(writable_bytes(t));
    Prg(keys[j][1]).fill(writable_bytes(std::span(masked)));
    for (size_t i = 0; i < masked.size(); ++i) masked[i] ^= t[i] ^ choices[i];
    message_.put(bytes_of(std::span(masked)));
  }
}

Bytes IknpReceiver::prove(const Seed& challenge) const {
  const SecretBuffer<Block> sums = hashes(challenge);
  const auto bytes = bytes_of(std::span(sums));
  return {bytes.begin(), bytes.end()};
}

IknpSender::IknpSender(std::span<const Seed, kBaseOts> keys, const Block& delta, size_t count,
                       std::span<const u8> message)
    : IknpMatrix(count), delta_{delta} {
  Reader reader(message);
  for (size_t j = 0; j < kBaseOts; ++j) {
    const auto q = column(j + 1);
    Prg(keys[j]).fill(writable_bytes(q));
    const Buffer<Block> masked = read_blocks(reader, q.size());
    for (size_t i = 0; i < q.size(); ++i) q[i] ^= times(bit_of(delta, j + 1), masked[i]);
  }
  reader.finish();
}

void IknpSender::verify(const Seed& challenge, std::span<const u8> proof) const {
  const SecretBuffer<Block> own = hashes(challenge);
  Reader reader(proof);
  const Buffer<Block> claimed = read_blocks(reader, own.size());
  // All columns are looked at, since the first to fail would show more of delta.
  u64 wrong = 0;
  for (size_t j = 1; j < own.size(); ++j) {
    const Block difference = own[j] ^ claimed[j] ^ times(bit_of(delta_.value, j), claimed[0]);
    wrong |= difference.lo | difference.hi;
  }
  if (wrong != 0) {
    throw DeviationError("the server deviated from the protocol: its OT columns are inconsistent");
  }
}

}  // namespace cryptogen::ot
