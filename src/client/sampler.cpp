#include "client/sampler.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <set>

#include "base/bytes.h"
#include "cryptogen/error.h"

namespace cryptogen::api {
namespace {

// Far beyond any use, and far from overflowing.
constexpr double kLargestSetting = 1e6;

constexpr double kBanned = -std::numeric_limits<double>::infinity();

void require_within(std::string_view name, double value, double least, double most) {
  if (value >= least && value <= most) return;
  throw InputError(fmt::format("{} must be from {} to {}, not {}", name, least, most, value));
}

Prg noise_source(std::optional<u64> number) {
  if (!number) return Prg::from_system();
  Seed seed{};
  std::memcpy(seed.data(), &*number, sizeof *number);
  return Prg(seed);
}

double gumbel(u64 word) {
  const double uniform = (static_cast<double>(word >> 12) + 0.5) * 0x1p-52;  // never 0 or 1
  return -std::log(-std::log(uniform));
}

}  // namespace

void check_sampling(const Sampling& sampling, size_t vocabulary) {
  require_within("the temperature", sampling.temperature, 0, kLargestSetting);
  require_within("top-p", sampling.top_p, 0, 1);
  require_within("min-p", sampling.min_p, 0, 1);
  for (const double penalty : {sampling.presence_penalty, sampling.frequency_penalty}) {
    require_within("a penalty", penalty, -kLargestSetting, kLargestSetting);
  }
  require_within("the repetition penalty", sampling.repetition_penalty, 1 / kLargestSetting,
                 kLargestSetting);
  size_t banned = 0;
  for (const auto& [token, bias] : sampling.logit_bias) {
    if (token >= vocabulary) {
      throw InputError(
          fmt::format("a biased token lies outside the model's vocabulary of {}", vocabulary));
    }
    if (std::isinf(bias) && bias < 0) {
      ++banned;
    } else {
      require_within("a logit bias", bias, -kLargestSetting, kLargestSetting);
    }
  }
  if (banned == vocabulary) throw InputError("the logit biases ban every token");
}

bool needs_logits(const Sampling& sampling) {
  const bool filters = sampling.top_k > 0 || sampling.top_p < 1 || sampling.min_p > 0;
  return (filters && !sampling.is_greedy()) || sampling.repetition_penalty != 1;
}

Sampler::Sampler(const Sampling& sampling, size_t vocabulary, std::span<const Token> prompt)
    : sampling_(&sampling),
      noise_(noise_source(sampling.seed)),
      seen_(prompt.begin(), prompt.end()),
      shifts_(vocabulary) {}

void Sampler::prepare(std::span<const Token> generated, const std::vector<bool>& allowed) {
  seen_.insert(generated.begin(), generated.end());
  std::ranges::fill(shifts_, 0);
  for (const auto& [token, bias] : sampling_->logit_bias) shifts_[token] = bias;
  for (const Token token : generated) shifts_[token] -= sampling_->frequency_penalty;
  for (const Token token : std::set(generated.begin(), generated.end())) {
    shifts_[token] -= sampling_->presence_penalty;
  }
  if (!allowed.empty()) restrict_to(allowed);

  // Greedy runs draw noise too, so that the server waits as long for their next request.
  offsets_ = shifts_;
  std::vector<u64> words(offsets_.size());
  noise_.fill(words);
  const double temperature = sampling_->is_greedy() ? 0 : sampling_->temperature;
  for (size_t i = 0; i < words.size(); ++i) offsets_[i] += temperature * gumbel(words[i]);
}

// The mask goes among the shifts, so that the filters see it. Bans that would leave no token yield.
void Sampler::restrict_to(const std::vector<bool>& allowed) {
  for (size_t i = 0; i < shifts_.size(); ++i) {
    if (!allowed[i]) shifts_[i] = kBanned;
  }
  if (std::ranges::max(shifts_) > kBanned) return;
  for (size_t i = 0; i < shifts_.size(); ++i) {
    if (allowed[i]) shifts_[i] = 0;
  }
}

Token Sampler::choose(std::span<const float> logits) const {
  const std::vector<double> penalized = penalize_repeats(logits);
  return std::ranges::max(candidates(penalized), {},
                          [&](Token token) { return penalized[token] + offsets_[token]; });
}

// The rule of Keskar et al.'s CTRL, as `transformers` applies it: to the logit with its bias.
std::vector<double> Sampler::penalize_repeats(std::span<const float> logits) const {
  std::vector<double> penalized(logits.begin(), logits.end());
  const double penalty = sampling_->repetition_penalty;
  for (const Token token : seen_) {
    const auto bias = sampling_->logit_bias.find(token);
    const double biased = logits[token] + (bias == sampling_->logit_bias.end() ? 0 : bias->second);
    if (std::isinf(biased)) continue;
    penalized[token] += (biased > 0 ? biased / penalty : biased * penalty) - biased;
  }
  return penalized;
}

std::vector<Token> Sampler::candidates(std::span<const double> logits) const {
  std::vector<Token> tokens(logits.size());
  std::iota(tokens.begin(), tokens.end(), 0);
  if (!needs_logits(*sampling_) || sampling_->is_greedy()) return tokens;

  const auto score = [&](Token token) { return logits[token] + shifts_[token]; };
  std::ranges::stable_sort(tokens, std::greater(), score);
  if (sampling_->top_k > 0) tokens.resize(std::min(tokens.size(), sampling_->top_k));

  // Probabilities, as parts of the likeliest one's.
  std::vector<double> weights;
  for (const Token token : tokens) {
    weights.push_back(std::exp((score(token) - score(tokens[0])) / sampling_->temperature));
  }
  const double enough = sampling_->top_p * std::reduce(weights.begin(), weights.end());
  size_t kept = 1;
  for (double mass = 1;
       kept < tokens.size() && mass < enough && weights[kept] >= sampling_->min_p;) {
    mass += weights[kept++];
  }
  tokens.resize(kept);
  return tokens;
}

}  // namespace cryptogen::api
