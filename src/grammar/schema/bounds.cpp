#include "grammar/schema/bounds.h"

#include <algorithm>
#include <cmath>

namespace cryptogen::grammar {
namespace {

// Validators divide doubles to check a multiple, which is exact below this.
constexpr Millionths kLargestMultiple = kOne * 999'999'999'999'999;

// The smallest power of two that six decimals can write.
constexpr Millionths kSixtyFourth = kOne / 64;

// The nearest millionths at or below a number, and at or above it. A double counts as equal to the
// decimal that would be read as it, so 0.1 is exactly 100,000.
struct Rounded {
  Millionths down;
  Millionths up;
};

Rounded rounded(const Json& number) {
  if (number.is_number_integer()) {
    const Millionths whole =
        number.is_number_unsigned() ? Millionths{number.get<u64>()} : Millionths{number.get<i64>()};
    return {whole * kOne, whole * kOne};
  }
  constexpr auto kScale = static_cast<double>(kOne);
  const double value = std::clamp(number.get<double>(), -1e20, 1e20);
  if (std::abs(value) * kScale >= static_cast<double>(kExactBelow)) {
    return {static_cast<Millionths>(std::floor(value)) * kOne,
            static_cast<Millionths>(std::ceil(value)) * kOne};
  }
  const double nearest = std::round(value * kScale);
  const auto units = static_cast<Millionths>(nearest);
  return {nearest / kScale > value ? units - 1 : units,
          nearest / kScale < value ? units + 1 : units};
}

std::optional<Rounded> read_bound(const Schema& schema, const char* keyword) {
  const Json* number = schema.find(keyword, &Json::is_number, "a number");
  return number ? std::optional(rounded(*number)) : std::nullopt;
}

}  // namespace

Numbers read_numbers(const Schema& schema, Type type) {
  Numbers numbers{.has_fractions = type == Type::kNumber};
  const char* last_keyword = "type";
  const auto narrow = [&](const char* keyword, Millionths least, Millionths most) {
    numbers.least = std::max(numbers.least, least);
    numbers.most = std::min(numbers.most, most);
    last_keyword = keyword;
  };
  if (const auto bound = read_bound(schema, "minimum")) narrow("minimum", bound->up, numbers.most);
  if (const auto bound = read_bound(schema, "exclusiveMinimum")) {
    narrow("exclusiveMinimum", bound->down + 1, numbers.most);
  }
  if (const auto bound = read_bound(schema, "maximum"))
    narrow("maximum", numbers.least, bound->down);
  if (const auto bound = read_bound(schema, "exclusiveMaximum")) {
    narrow("exclusiveMaximum", numbers.least, bound->up - 1);
  }
  if (const auto step = read_bound(schema, "multipleOf")) {
    if (step->up <= 0 || step->down != step->up || step->up % kSixtyFourth != 0) {
      schema.refuse("multipleOf",
                    "must be a positive multiple of 1/64, since validators disagree on the "
                    "multiples of others, such as 0.01; count in whole units instead");
    }
    numbers.step = step->up;
    narrow("multipleOf", -kLargestMultiple, kLargestMultiple);
  }
  if (!numbers.has_any(numbers.least, numbers.most)) {
    schema.refuse(last_keyword, "leaves no number of up to 19 digits and 6 decimals");
  }
  return numbers;
}

}  // namespace cryptogen::grammar
