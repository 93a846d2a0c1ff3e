#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "base/bytes.h"
#include "base/floats.h"
#include "base/meter.h"
#include "base/number.h"
#include "base/parallel.h"
#include "cryptogen/error.h"
#include "support/seeded.h"

namespace cryptogen {
namespace {

template <class T>
void expect_round_trip(size_t count, int bits) {
  std::vector<T> values(count);
  test::seeded(count).fill(std::span(values));
  Writer writer;
  writer.put_packed(std::span<const T>(values), bits);
  ASSERT_EQ(writer.bytes().size(), packed_size(count, bits));
  Bytes expected(writer.bytes().size());
  for (size_t i = 0; i < count * bits; ++i) {
    expected[i / 8] |= (values[i / bits] >> i % bits & 1) << i % 8;
  }
  EXPECT_TRUE(std::ranges::equal(writer.bytes(), expected)) << bits << " bits";

  std::vector<T> read(count);
  Reader reader(writer.bytes());
  reader.get_packed(std::span(read), bits);
  reader.finish();
  for (T& value : values) value &= low_mask(bits);
  EXPECT_EQ(read, values) << count << " values of " << bits << " bits";
}

TEST(Bytes, PackingKeepsTheLowBitsAtEveryWidth) {
  for (const size_t count : {0, 1, 7, 8, 65, 143}) {
    for (int bits = 1; bits <= 64; ++bits) expect_round_trip<u64>(count, bits);
    for (const int bits : {1, 2, 4, 8}) expect_round_trip<u8>(count, bits);
  }
}

TEST(Bytes, ALengthPastTheEndIsRefused) {
  Writer writer;
  writer.put_u32(0xffffffff);
  EXPECT_THROW(Reader(writer.bytes()).get_string(), ProtocolError);
  EXPECT_THROW(Reader(writer.bytes()).finish(), ProtocolError);
}

TEST(Prg, IsAes256InCounterMode) {
  // The encryption of the zero block under the zero key.
  const Bytes expected = {0xdc, 0x95, 0xc0, 0x78, 0xa2, 0x40, 0x89, 0x89};
  Bytes stream(expected.size());
  Prg(Seed{}).fill(stream);
  EXPECT_EQ(stream, expected);
}

TEST(Prg, SystemStreamsAndForksDiffer) {
  Prg prg = Prg::from_system();
  EXPECT_NE(prg.seed(), Prg::from_system().seed());
  EXPECT_NE(prg.fork().seed(), prg.fork().seed());
}

TEST(Prg, FillsEvenlyBelowABound) {
  std::vector<u64> values(30000);
  test::seeded(1).fill_below(values, 3);
  for (const u64 value : {0, 1, 2}) {
    EXPECT_NEAR(std::count(values.begin(), values.end(), value), 10000, 400);
  }
  EXPECT_EQ(*std::ranges::max_element(values), 2);
}

TEST(Parallel, VisitsEveryIndexAndPassesErrorsOn) {
  std::atomic<size_t> sum = 0;
  parallel_for(100, [&](size_t i) { sum += i; });
  EXPECT_EQ(sum, 4950);
  EXPECT_THROW(parallel_for(8, [](size_t) { throw InputError("no"); }), InputError);
}

TEST(Parallel, AnInnerLoopRunsWholeThoughAnotherBodyThrows) {
  std::atomic<size_t> cut_short = 0;
  const auto loop = [&] {
    for (size_t i = 0; i < 1000; ++i) {
      std::atomic<size_t> visited = 0;
      parallel_for(2, [&](size_t) { ++visited; });
      if (visited != 2) ++cut_short;
    }
  };
  for (size_t trial = 0; trial < 50; ++trial) {
    EXPECT_THROW(in_parallel(loop, [] { throw InputError("no"); }), InputError);
  }
  EXPECT_EQ(cut_short, 0);
}

TEST(Floats, MatchTheStandardLibraryAtEveryLength) {
  for (size_t size = 1; size < 70; ++size) {
    std::vector<float> values(size);
    for (size_t i = 0; i < size; ++i) values[i] = 55 * std::sin(static_cast<float>(i + size));
    EXPECT_EQ(largest_of(values), *std::ranges::max_element(values));
    EXPECT_NEAR(sum_of(values), std::accumulate(values.begin(), values.end(), 0.0), 1e-4);
    std::vector<float> powers = values;
    exponentiate(powers);
    for (size_t i = 0; i < size; ++i) EXPECT_FLOAT_EQ(powers[i], std::exp(values[i]));
  }
}

TEST(Meter, ChargesTheInnermostOperatorAlone) {
  Meter meter;
  meter.add(Tally::kBytes, 1);
  for (int i = 0; i < 2; ++i) {
    const Meter::Scope outer(meter, "outer");
    {
      const Meter::Scope inner(meter, "inner");
      meter.add(Tally::kBytes, 10);
    }
    meter.add(Tally::kBytes, 100);
  }
  const Profile profile = meter.take();
  ASSERT_EQ(profile.size(), 2);
  EXPECT_EQ(profile[0].name, "outer");
  EXPECT_EQ(profile[0].counts[Tally::kBytes], 200);
  EXPECT_EQ(profile[1].counts[Tally::kBytes], 20);
  EXPECT_TRUE(meter.take().empty());
}

TEST(Number, IsTheWholeTextOrNothing) {
  EXPECT_EQ(parse_number<u8>("0255"), 255);
  EXPECT_EQ(parse_number<double>("-1.5"), -1.5);
  for (const char* text : {"", "256", "-1", "+1", " 1", "1 ", "1.0", "0x1"}) {
    EXPECT_FALSE(parse_number<u8>(text)) << text;
  }
}

}  // namespace
}  // namespace cryptogen
