#include "cryptogen/perplexity.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/matrix.h"
#include "client/scores.h"
#include "client/session.h"
#include "cryptogen/client.h"
#include "cryptogen/error.h"

namespace cryptogen {
namespace {

using api::Distribution;

constexpr size_t kDefaultWindow = 1024;

struct Window {
  std::span<const Token> input;    // All of the window but its last token.
  std::span<const Token> targets;  // The tokens to score, which end the window.
};

Windows resolve(Windows windows, size_t context) {
  if (windows.window == 0) windows.window = std::min(kDefaultWindow, context);
  if (windows.stride == 0) windows.stride = windows.window;
  if (windows.window < 2 || windows.window > context) {
    throw InputError(fmt::format("a window must hold from 2 tokens to the model's {}, not {}",
                                 context, windows.window));
  }
  if (windows.stride > windows.window) {
    throw InputError(fmt::format("a stride of {} would skip tokens; keep it within the window's {}",
                                 windows.stride, windows.window));
  }
  return windows;
}

std::vector<Window> cut(const ModelShape& shape, std::span<const Document> documents,
                        Windows wanted) {
  const auto [size, stride] = resolve(wanted, shape.context);
  std::vector<Window> windows;
  for (const std::span<const Token> tokens : documents) {
    api::check_tokens(tokens, shape.vocabulary);
    for (size_t begin = 0, end = 0; end < tokens.size(); begin += stride) {
      const size_t first = std::max(begin + 1, end);
      end = std::min(begin + size, tokens.size());
      if (first == end) continue;
      windows.push_back({.input = tokens.subspan(begin, end - begin - 1),
                         .targets = tokens.subspan(first, end - first)});
    }
  }
  if (windows.empty()) throw InputError("nothing to score: give a text of at least two tokens");
  return windows;
}

// Passes `sink` the logits that predict each target, with its index.
void predict(api::Session& session, const Window& window,
             const std::function<void(size_t, std::span<const float>)>& sink) {
  Cost unreported;
  // A window starts from nothing, and the server may have taken the pause before it for idleness.
  session.reopen({});
  session.again_if_displaced({}, [&] {
    session.forget();
    session.set_up_decoder(unreported);
    session.run(unreported, [&](engine::Decoder& decoder) {
      size_t index = 0;
      decoder.reset();
      decoder.logits(window.input, window.targets.size(),
                     [&](std::span<const float> logits) { sink(index++, logits); }, {});
    });
  });
}

Matrix<float> all_logits(api::Session& session, const Window& window) {
  Matrix<float> all(window.targets.size(), session.model().shape().vocabulary);
  predict(session, window, [&](size_t index, std::span<const float> logits) {
    std::ranges::copy(logits, all.row(index).begin());
  });
  return all;
}

// Brings the mean of `count - 1` samples up to `count`.
void update_mean(double& mean, double sample, size_t count) {
  mean += (sample - mean) / static_cast<double>(count);
}

void compare(Perplexity::Comparison& means, size_t count, Token target, const Distribution& ours,
             const Distribution& reference) {
  update_mean(means.nll, -reference.logprob(target), count);
  update_mean(means.kl, reference.divergence(ours), count);
  update_mean(means.top1, reference.best() == ours.best() ? 1 : 0, count);
}

}  // namespace

size_t count_scored_tokens(const ModelInfo& model, std::span<const Document> documents,
                           Windows windows) {
  size_t count = 0;
  for (const Window& window : cut(model.shape(), documents, windows)) {
    count += window.targets.size();
  }
  return count;
}

Perplexity Client::perplexity(std::span<const Document> documents,
                              const PerplexityOptions& options) {
  const std::vector<Window> windows = cut(model().shape(), documents, options.windows);
  session_->require_logits("perplexity");
  if (pad() > 0)
    throw InputError("scoring shows the lengths of its windows; use a client that does not pad");
  Perplexity result;
  if (options.reference != nullptr) {
    api::Session& reference = *options.reference->session_;
    reference.require_logits("perplexity");
    if (reference.metadata().config.shape != session_->metadata().config.shape) {
      throw InputError("the reference model has another shape; compare a model with itself");
    }
    result.reference.emplace();
  }

  const auto score = [&](const Window& window) {
    const Matrix<float> expected =
        result.reference ? all_logits(*options.reference->session_, window) : Matrix<float>();
    predict(*session_, window, [&](size_t index, std::span<const float> logits) {
      const Token target = window.targets[index];
      const Distribution ours(logits);
      update_mean(result.nll, -ours.logprob(target), ++result.tokens);
      if (result.reference) {
        compare(*result.reference, result.tokens, target, ours, Distribution(expected.row(index)));
      }
      if (options.on_token)
        session_->callbacks().post([&options, result] { options.on_token(result); });
    });
  };
  session_->with_callbacks([&] {
    for (const Window& window : windows) {
      if (!session_->callbacks().has_failed()) score(window);
    }
  });
  return result;
}

}  // namespace cryptogen
