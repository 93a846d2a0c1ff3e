#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "crypto/he/parameters.h"
#include "crypto/mpc/compare.h"
#include "crypto/mpc/garble.h"
#include "crypto/mpc/lookup.h"
#include "crypto/mpc/product.h"
#include "crypto/mpc/scale.h"
#include "crypto/mpc/squares.h"
#include "crypto/mpc/truncate.h"
#include "support/sharing.h"
#include "support/statistics.h"

namespace cryptogen::mpc {
namespace {

constexpr std::array<u64, 5> kFactors = {31, 29, 27, 25, 7};

using test::as_both;
using test::Integers;
using test::integers_under;
using test::opened;
using test::share;

Ring prime() { return Ring::odd(he::Parameters().plain().value()); }
Ring bits(int count) { return Ring::power_of_two(count); }

template <class Function>
Integers mapped(Integers values, Function function) {
  for (size_t i = 0; i < values.size(); ++i) values[i] = function(values[i], i);
  return values;
}

// Every pair of shares of a small ring: the client's in the high bits of the index.
Shares every_pair(const Party& party, Ring ring) {
  const auto size = static_cast<u64>(ring.modulus());
  Shares x{ring, 0, {}};
  for (u64 i = 0; i < size * size; ++i) x.values.push_back(party.is_client() ? i / size : i % size);
  return x;
}

// The number of elements chooses the length of the digits.
TEST(IsNegative, HoldsForEveryPairOfShares) {
  as_both([](Party& party) {
    for (const int width : {2, 3, 6, 7, 9}) {
      const Shares x = every_pair(party, bits(width));
      const Integers expected = mapped(opened(party, x), [](i64 v, size_t) { return v < 0; });
      EXPECT_TRUE(opened(party, is_negative(party, x)) == expected) << width;
    }
  });
}

TEST(IsNegative, HoldsAtTheEdgesOfEveryWidth) {
  as_both([](Party& party) {
    for (int width = 2; width <= 64; ++width) {
      for (const size_t count : {1, 41, width % 10 == 1 ? 4097 : 6, width % 20 == 2 ? 10001 : 2}) {
        const Integers values = integers_under(i64{1} << std::min(width - 1, 62), count);
        EXPECT_TRUE(opened(party, is_negative(party, share(party, values, bits(width)))) ==
                    mapped(values, [](i64 v, size_t) { return v < 0; }))
            << width;
      }
    }
  });
}

// Word i has the signs of `count` neighbours.
Join neighbours(size_t words, size_t count, size_t first_half) {
  return {first_half * count, first_half, words,
          [count](std::span<const u64> signs, std::span<u64> made) {
            std::ranges::fill(made, 0);
            for (size_t i = 0; i < signs.size(); ++i)
              made[i / count] |= (signs[i] & 1) << i % count;
          }};
}

TEST(AllOfSigns, HoldsForEveryPatternWhereverTheHalvesPart) {
  as_both([](Party& party) {
    for (int count = 1; count <= 7; ++count) {
      const size_t words = size_t{4} << count;
      Integers values = integers_under(1 << 11, words * count);
      for (size_t i = 0; i < values.size(); ++i) {
        if ((values[i] < 0) != (i / count >> i % count & 1)) values[i] = ~values[i];
      }
      const auto all = [&](i64, size_t i) { return (~i & low_mask(count)) == 0; };
      // These rings take an even and an odd number of tables.
      for (const auto& [width, first_half] :
           {std::pair(12, size_t{0}), {17, words / 2 + 1}, {23, words}}) {
        const Bits found = all_of_signs(party, share(party, values, bits(width)),
                                        neighbours(words, count, first_half), count);
        EXPECT_TRUE(opened(party, found) == mapped(Integers(words), all)) << count;
      }
    }
  });
}

// By how much a ring's modulus falls short of its power of two.
long double shortfall(Ring ring) {
  return std::ldexp(static_cast<long double>(ring.modulus()), -ring.bits());
}

TEST(Truncate, IsWithinOneUnitUpToAQuarterOfTheModulus) {
  as_both([](Party& party) {
    for (const Ring from : {prime(), Ring::odd(190'274'191'361), bits(20), bits(53), bits(64)}) {
      for (const Ring to : {prime(), smooth_ring(kFactors), bits(12), bits(40), bits(64)}) {
        for (const int shift : {-3, 0, 1, 9, 16}) {
          const i64 unit = i64{1} << std::max(shift, 0);
          const auto limit = static_cast<i64>(from.modulus() / 4) - unit;
          Integers values = integers_under(shift < 0 ? limit >> 3 : limit, 100);
          // What passes a ring that is entered by scaling wraps at its power of two.
          for (i64& value : values) value %= to == prime() ? i64{1} << (36 + shift) : limit;
          const Shares y = truncate(party, share(party, values, from, 20), 20 - shift, to);
          ASSERT_EQ(y.ring, to);
          ASSERT_EQ(y.fraction, 20 - shift);
          const Integers results = opened(party, y);
          const long double factor = (to == prime() ? shortfall(to) : 1) / shortfall(from);
          // Leaving an odd ring rounds at its own unit or above, and entering p may round again.
          const int error =
              from.is_odd() && (shift < 0 || to == prime()) ? (1 << std::max(-shift, 0)) : 0;
          for (size_t i = 0; i < values.size(); ++i) {
            const long double exact = std::ldexp(values[i] * factor, -shift);
            const auto floor = static_cast<i64>(std::floor(exact));
            const i64 above =
                to.to_signed(to.subtract(to.from_signed(results[i]), to.from_signed(floor)));
            EXPECT_GE(above, -error) << values[i] << " by " << shift;
            EXPECT_LE(above, error + (exact == floor ? 0 : 1)) << values[i] << " by " << shift;
          }
        }
      }
    }
  });
}

TEST(Truncate, WidensEveryPairOfSharesInRange) {
  as_both([](Party& party) {
    for (const Ring ring : {bits(6), Ring::odd(61), Ring::odd(67)}) {
      const Shares x = every_pair(party, ring);
      const Integers values = opened(party, x);
      const Integers widened = opened(party, truncate(party, x, 0, bits(20)));
      for (size_t i = 0; i < values.size(); ++i) {
        if ((std::abs(values[i]) + ring.is_odd()) * 4 < static_cast<i64>(ring.modulus())) {
          EXPECT_LT(std::abs(widened[i] - values[i] / shortfall(ring)), 1);
        }
      }
    }
  });
}

TEST(Truncate, LeavesAndEntersPWithNoMessageUnlessTheRingGrows) {
  as_both([](Party& party) {
    const Integers values = integers_under(1 << 30, 100);
    const u64 before = party.link().traffic().bytes();
    const Shares left = truncate(party, share(party, values, prime(), 10), 0, bits(28));
    const Shares entered = truncate(party, share(party, values, bits(48), 10), 0, prime());
    EXPECT_EQ(party.link().traffic().bytes(), before);
    for (const Shares& x : {left, entered}) {
      const Integers results = opened(party, x);
      for (size_t i = 0; i < values.size(); ++i) {
        EXPECT_NEAR(results[i], values[i] / 1024.0, 1 + 1.3e-6 * std::abs(results[i]));
      }
    }
  });
}

TEST(Truncate, IsUnbiased) {
  as_both([](Party& party) {
    const Integers quarters(20000, -4096 + 256);
    const Shares x = truncate(party, share(party, quarters, prime(), 10), 0, prime());
    double mean = 0;
    for (const i64 value : opened(party, x)) mean += static_cast<double>(value) / 20000;
    EXPECT_NEAR(mean, -3.75, 0.015);
  });
}

TEST(Products, MatchPlainArithmetic) {
  as_both([](Party& party) {
    for (const Ring ring : {bits(3), bits(17), bits(32), bits(33), bits(64)}) {
      const auto wrapped = [&](u64 a, u64 b) { return ring.to_signed(ring.reduce(a * b)); };
      const Integers xs = integers_under(i64{1} << 62, 60);
      const Shares x = share(party, xs, ring);
      const Integers ys = integers_under(i64{1} << 62, 60, 5);

      const Bits negative = is_negative(party, share(party, ys, bits(64)));
      EXPECT_EQ(opened(party, select(party, negative, x)),
                mapped(xs, [&](i64 v, size_t i) { return wrapped(v, ys[i] < 0); }));

      if (ring.bits() > 32) continue;
      Rows rows;
      for (const size_t length : {1, 2, 50, 7}) rows.add(length);
      const Shares factors = share(party, integers_under(i64{1} << 40, 4), ring, 0, 9);
      const Integers repeated = opened(party, repeat(factors, rows));
      EXPECT_EQ(opened(party, scale_rows(party, x, rows, factors, ring.bits())),
                mapped(xs, [&](i64 v, size_t i) { return wrapped(v, repeated[i]); }));
    }
  });
}

TEST(Products, LongRowsAreScaledWithTheStatedErrorAndNoBias) {
  as_both([](Party& party) {
    const Rows rows(200, 901);
    const Integers xs = integers_under(i64{1} << 62, rows.total());
    const Integers factors = integers_under(i64{1} << 62, rows.count(), 3);
    for (const auto& [width, precision] :
         {std::pair(30, 30), {38, 22}, {43, 22}, {54, 26}, {64, 32}, {40, 12}}) {
      const Ring ring = bits(width);
      const Integers scaled =
          opened(party, scale_rows(party, share(party, xs, ring), rows,
                                   share(party, factors, ring, 0, 4), precision));
      const ScalingError stated = scaling_error(ring, precision);
      double sum = 0;
      double squares = 0;
      std::vector<double> of_rows(rows.count());
      for (size_t i = 0; i < xs.size(); ++i) {
        const u64 exact = static_cast<u64>(xs[i]) * static_cast<u64>(factors[i / 901]);
        const auto error = static_cast<double>(ring.to_signed(ring.subtract(scaled[i], exact)));
        ASSERT_LE(std::abs(error), stated.bound) << width;
        sum += error;
        of_rows[i / 901] += error;
        squares += error * error;
      }
      const auto count = static_cast<double>(xs.size());
      EXPECT_NEAR(std::sqrt(squares / count), stated.deviation, 0.1 * stated.deviation) << width;
      EXPECT_NEAR(sum / count, 0, 0.05 * stated.deviation) << width;
      for (const double total : of_rows)
        EXPECT_LE(std::abs(total), 7 * std::sqrt(901) * stated.deviation) << width;
    }
  });
}

TEST(SumOfSquares, HoldsModuloEveryFactor) {
  as_both([](Party& party) {
    Rows rows;
    for (const size_t length : {1, 1, 1, 700}) rows.add(length);
    Integers xs = integers_under(i64{1} << 20, rows.total());
    xs[0] = -1;
    Integers expected(rows.count());
    for (size_t row = 0; row < rows.count(); ++row) {
      for (const i64 x : rows.of(std::span(xs), row)) expected[row] += x * x;
      expected[row] =
          smooth_ring(kFactors).to_signed(smooth_ring(kFactors).from_signed(expected[row]));
    }
    EXPECT_EQ(opened(party, sum_of_squares(party, kFactors, share(party, xs, smooth_ring(kFactors)),
                                           rows)),
              expected);
  });
}

TEST(InSlices, CutsBetweenRowsAndKeepsTheOrder) {
  Rows rows;
  for (const size_t length : {2, 3, 1, 1, 6, 1}) rows.add(length);
  Shares x{bits(8), 0, Words(rows.total())};
  std::iota(x.values.begin(), x.values.end(), 0);
  std::vector<size_t> sizes;
  const Shares sums = in_slices(x, rows, 4, [&](const Shares& part, const mpc::Run& run) {
    sizes.push_back(part.size());
    EXPECT_EQ(part.values[0], rows.start(run.first_row));
    return sum(part, run.rows);
  });
  EXPECT_EQ(sizes, (std::vector<size_t>{5, 8, 1}));
  EXPECT_EQ(sums.values, sum(x, rows).values);
}

// Rows of 23 bits straddle words, and so do the borrows of their additive field.
TEST(LookUp, GivesEveryRowWithItsFineBitsAndItsAdditiveField) {
  const Integers entries = integers_under(1 << 22, 128);
  const Table table(
      {.first_bit = 2, .digit_bits = 4, .fine_bits = 2, .width = 23, .additive_bits = 17},
      [&](u64 sum, u64 /*state*/) { return entries[sum]; });
  as_both([&](Party& party) {
    const Shares x = every_pair(party, bits(6));
    const Words rows = look_up(party, {&table, 1}, x.values)[0];
    Shares high{bits(17), 0, rows};
    for (u64& value : high.values) value >>= 6;
    const Integers sums = opened(party, high);
    const Integers flags = opened(party, plane_of(rows, 5));
    for (size_t i = 0; i < x.size(); ++i) {
      const size_t sum = i < x.size() / 2 ? (i / 64 & ~3) + i % 64 : i / 64 + (i % 64 & ~3);
      ASSERT_EQ(sums[i], entries[sum] >> 6) << i;
      ASSERT_EQ(flags[i], entries[sum] >> 5 & 1) << i;
    }
  });
}

// (x < 4 ? x << 2 : x) + table[x] - 1, on six bits.
Circuit sample_circuit(Ring ring, const Words& table) {
  Circuit circuit(ring);
  const Circuit::Number x(circuit.input().begin(), circuit.input().begin() + 6);
  const Circuit::Number shifted = circuit.shift_if(circuit.none_of(std::span(x).last(4)), x, 2);
  circuit.finish(
      circuit.subtract(circuit.add(shifted, circuit.look_up(x, table, 6)), {Circuit::kOne}));
  return circuit;
}

TEST(GarbledCircuit, HoldsForEveryPairOfShares) {
  Words table(64);
  test::seeded(3).fill(table);
  as_both([&](Party& party) {
    for (const Ring ring : {bits(6), Ring::odd(33), Ring::odd(63)}) {
      const Shares x = every_pair(party, ring);
      const Words results =
          evaluate_garbled(party, sample_circuit(ring, table), x.values, bits(40));
      EXPECT_TRUE(opened(party, Shares{bits(40), 0, results}) ==
                  mapped(opened(party, x), [&](i64 signed_value, size_t) {
                    const u64 v = ring.from_signed(signed_value);
                    return ((v < 4 ? v << 2 : v) + table[v] - 1) % 64;
                  }));
    }
  });
}

TEST(Circuit, KeepsOnlyTheGatesThatItsOutputNeeds) {
  Circuit circuit(bits(32));
  circuit.finish({circuit.input()[3]});
  EXPECT_EQ(circuit.and_gates(), 3);
}

// With both parties' inputs all zero, anything sent without its pad would show.
TEST(Messages, LookUniformWhateverTheInputs) {
  as_both([](Party& party) {
    constexpr size_t kCount = 4096;
    const Shares x{bits(16), 0, Words(kCount)};
    const Bits zeros(kCount);
    const Table table({.digit_bits = 4, .width = 16, .additive_bits = 8},
                      [](u64, u64) { return 0; });
    const Circuit circuit = sample_circuit(x.ring, Words(64));
    const auto uniform = [](const Words& shares) {
      EXPECT_TRUE(test::looks_uniform(shares, 1 << 16));
    };
    const std::vector<std::function<void()>> protocols = {
        [&] { is_negative(party, x); },
        [&] {
          is_negative(party, Shares{x.ring, 0, Words(2 * kCount)});
        },
        [&] {
          is_negative(party, Shares{x.ring, 0, Words(5 * kCount)});
        },
        [&] { all_of_signs(party, x, neighbours(kCount / 4, 4, kCount / 8), 4); },
        [&] { uniform(select(party, zeros, x).values); },
        [&] { truncate(party, x, 0, bits(32)); },
        [&] { truncate(party, x, 0, prime()); },
        [&] { uniform(scale_rows(party, x, Rows(64, 64), x.slice(0, 64), 16).values); },
        [&] { scale_rows(party, x, Rows(64, 64), x.slice(0, 64), 8); },
        [&] {
          const Shares wide{bits(32), 0, Words(kCount)};  // Its digits take rows of 4 to 1 bytes.
          scale_rows(party, wide, Rows(64, 64), wide.slice(0, 64), 32);
        },
        [&] {
          uniform(look_up(party, {&table, 1}, x.values)[0]);
        },
        [&] { uniform(evaluate_garbled(party, circuit, x.values, x.ring)); }};
    for (size_t k = 0; k < protocols.size(); ++k) {
      Words received;
      party.link().observe([&](net::Direction direction, std::span<const u8> message) {
        if (direction == net::Direction::kReceived) {
          received.insert(received.end(), message.begin(), message.end());
        }
      });
      protocols[k]();
      party.link().observe({});
      EXPECT_TRUE(test::looks_uniform(received, 256)) << "protocol " << k;
    }
  });
}

// Its first residues are modulo 31 or 29, under which a byte is not uniform.
TEST(Messages, OfSquaresAreUniformResidues) {
  as_both([](Party& party) {
    constexpr size_t kCount = 2048;
    Bytes last;
    party.link().observe([&](net::Direction direction, std::span<const u8> message) {
      if (direction == net::Direction::kReceived) last.assign(message.begin(), message.end());
    });
    sum_of_squares(party, kFactors, {smooth_ring(kFactors), 0, Words(kCount)}, Rows(1, kCount));
    party.link().observe({});

    // For each factor in turn a party gets five masked residues of each element, or five choices.
    const u64 modulus = party.is_client() ? 31 : 29;
    Words residues(5 * kCount);
    Reader reader(last);
    std::span<const u8> choices;
    if (!party.is_client()) choices = reader.get(5 * kCount / 8);
    reader.get_packed(residues, 5);
    if (party.is_client()) choices = reader.get(5 * kCount / 8);
    std::vector<double> counts(modulus);
    for (const u64 residue : residues) ++counts.at(residue);
    const double expected = static_cast<double>(residues.size()) / static_cast<double>(modulus);
    double statistic = 0;
    for (const double count : counts)
      statistic += (count - expected) * (count - expected) / expected;
    EXPECT_LT(statistic, 85);  // Pearson's, which passes that with probability under 10^-6
    EXPECT_TRUE(test::looks_uniform(Words(choices.begin(), choices.end()), 256));
  });
}

TEST(Reveal, OpensToTheClientAlone) {
  as_both([](Party& party) {
    const Integers values = integers_under(1000, 10);
    const u64 sent = party.link().traffic().sent;
    EXPECT_EQ(party.reveal_to_client(share(party, values, prime())),
              party.is_client() ? values : Integers());
    EXPECT_EQ(party.link().traffic().sent == sent, party.is_client());
  });
}

}  // namespace
}  // namespace cryptogen::mpc
