#include "apps/gateway/forecast.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text/numerals.h"

namespace cryptogen::gateway {
namespace {

// Progress is even within a chunk of this many tokens.
constexpr u64 kChunkTokens = 128;

// About what a block sends for a feature of its stream, for one of its MLP, and for a score.
constexpr double kStreamBytes = 500;
constexpr double kInnerBytes = 200;
constexpr double kScoreBytes = 380;

std::string format_time(double seconds) {
  if (seconds < 90) return fmt::format("{:.0f} s", seconds);
  if (seconds < 90 * 60) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

std::string forecast(double seconds, u64 bytes, double done) {
  constexpr double kTooEarly = 1e-6;
  std::string so_far = bytes > 0 ? text::format_bytes(bytes) : "";
  if (done < kTooEarly || done >= 1) return so_far;
  const double ratio = (1 - done) / done;
  if (bytes == 0) return "left: " + format_time(seconds * ratio);
  return fmt::format("{}; left: {}, {}", so_far, format_time(seconds * ratio),
                     text::format_bytes(static_cast<u64>(static_cast<double>(bytes) * ratio)));
}

std::string PromptForecast::update(u64 done, u64 total, u64 bytes) {
  if (done == 0 || done < done_) {
    start_ = Clock::now();
    bytes_at_start_ = bytes;
  }
  done_ = done;
  return forecast(std::chrono::duration<double>(Clock::now() - start_).count(),
                  bytes - std::min(bytes, bytes_at_start_),
                  done == 0 ? 0 : work(done, total) / work(total, total));
}

double PromptForecast::work(u64 tokens, u64 total) const {
  const double fixed = kStreamBytes * static_cast<double>(shape_.width) +
                       kInnerBytes * static_cast<double>(shape_.inner);
  double sum = 0;
  for (u64 first = 0; first < tokens; first += kChunkTokens) {
    const double seen = static_cast<double>(first + std::min(first + kChunkTokens, total)) / 2;
    sum += static_cast<double>(std::min(kChunkTokens, tokens - first)) *
           (fixed + kScoreBytes * static_cast<double>(shape_.heads) * seen);
  }
  return sum;
}

}  // namespace cryptogen::gateway
