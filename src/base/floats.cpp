#include "base/floats.h"

#include <algorithm>
#include <cmath>

#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "base/floats.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

void exponentiate(std::span<float> values) {
  constexpr float kLimit = 60;
  const hn::ScalableTag<float> tag;
  size_t i = 0;
  for (; i + hn::Lanes(tag) <= values.size(); i += hn::Lanes(tag)) {
    const auto x =
        hn::Clamp(hn::LoadU(tag, &values[i]), hn::Set(tag, -kLimit), hn::Set(tag, kLimit));
    hn::StoreU(hn::Exp(tag, x), tag, &values[i]);
  }
  for (float& value : values.subspan(i)) value = std::exp(std::clamp(value, -kLimit, kLimit));
}

double sum_of(std::span<const float> values) {
  const hn::ScalableTag<double> tag;
  const hn::Rebind<float, decltype(tag)> narrow;
  auto sums = hn::Zero(tag);
  size_t i = 0;
  for (; i + hn::Lanes(tag) <= values.size(); i += hn::Lanes(tag)) {
    sums = hn::Add(sums, hn::PromoteTo(tag, hn::LoadU(narrow, &values[i])));
  }
  double sum = hn::GetLane(hn::SumOfLanes(tag, sums));
  for (const float value : values.subspan(i)) sum += value;
  return sum;
}

float largest_of(std::span<const float> values) {
  const hn::ScalableTag<float> tag;
  auto maxima = hn::Set(tag, values[0]);
  size_t i = 0;
  for (; i + hn::Lanes(tag) <= values.size(); i += hn::Lanes(tag)) {
    maxima = hn::Max(maxima, hn::LoadU(tag, &values[i]));
  }
  float largest = hn::GetLane(hn::MaxOfLanes(tag, maxima));
  for (const float value : values.subspan(i)) largest = std::max(largest, value);
  return largest;
}

}  // namespace
}  // namespace cryptogen::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen {

HWY_EXPORT(exponentiate);
HWY_EXPORT(sum_of);
HWY_EXPORT(largest_of);

void exponentiate(std::span<float> values) { HWY_DYNAMIC_DISPATCH(exponentiate)(values); }
double sum_of(std::span<const float> values) { return HWY_DYNAMIC_DISPATCH(sum_of)(values); }
float largest_of(std::span<const float> values) { return HWY_DYNAMIC_DISPATCH(largest_of)(values); }

}  // namespace cryptogen
#endif
