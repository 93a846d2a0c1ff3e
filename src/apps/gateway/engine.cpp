#include "apps/gateway/engine.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "apps/gateway/ticker.h"
#include "cryptogen/error.h"

namespace cryptogen::gateway {
namespace {

constexpr size_t kSampleSize = 96;
constexpr size_t kLargeMessage = 100'000;
constexpr std::chrono::milliseconds kTurnPause{50};

// An abandoned step that is silent for this long has lost its server, and the cache with it.
constexpr std::chrono::seconds kLongestSilence{15};

}  // namespace

Engine::Engine(std::function<Client()> connect, std::function<void(std::string_view)> log)
    : connect_(std::move(connect)),
      log_(std::move(log)),
      client_(open()),
      model_(client_->model()) {
  client_->set_up();
  activity_ = {};  // It is about the last request, and there has been none.
}

Client Engine::open() {
  Client client = connect_();
  client.observe_traffic(
      [this](Client::Direction way, std::span<const u8> bytes) { observe(way, bytes); });
  has_logits_ = client.reveals_logits();
  return client;
}

Activity Engine::activity() const {
  const std::scoped_lock lock(mutex_);
  return activity_;
}

Generation Engine::generate(std::span<const Token> prompt, GenerateOptions options) {
  const std::stop_token abandoned = options.stop;
  net::AdmissionQueue::Ticket turn(turns_);
  while (turn.wait(kTurnPause) > 0 && !abandoned.stop_requested()) {
  }
  if (abandoned.stop_requested()) {
    Generation nothing;
    nothing.finish_reason = FinishReason::kCancelled;
    return nothing;
  }

  std::stop_source cancel;
  std::atomic<bool> decoding = false;
  auto wanted_at = Clock::now();
  const std::jthread watchdog = ticker(kTurnPause, [&] {
    if (!abandoned.stop_requested()) {
      wanted_at = Clock::now();
    } else if ((shutting_down_ && !decoding) ||
               Clock::now() - std::max(wanted_at, last_update()) > kLongestSilence) {
      cancel.request_stop();
    }
  });
  options.stop = cancel.get_token();
  options.soft_stop = abandoned;
  options.progress = [this](std::string_view stage, u64 done, u64 total) {
    update([&](Activity& now) {
      std::tie(now.stage, now.done, now.total) = std::tie(stage, done, total);
    });
  };
  options.on_step = [&, on_step = options.on_step](const Generation& so_far) {
    decoding = true;
    update([&](Activity& now) {
      now.stage = "decode";
      now.cached_tokens = so_far.cached_tokens;
      now.generated_tokens = so_far.tokens.size();
      now.cache_bytes = client_->cache_bytes();
    });
    if (on_step) on_step(so_far);
  };
  return take_turn(prompt, options);
}

Generation Engine::take_turn(std::span<const Token> prompt, const GenerateOptions& options) {
  update([&](Activity& now) {
    start_ = Clock::now();
    now = {.stage = "set-up",
           .prompt_tokens = std::max<size_t>(prompt.size(), 1),
           .cache_bytes = now.cache_bytes};
  });
  const auto finish = [this](std::string_view line) {
    update([](Activity& now) { now.stage = "idle"; });
    log_(line);
  };
  try {
    if (!client_ || client_->is_closed()) {
      client_.reset();
      Client fresh = open();
      if (fresh.model() != model_) throw ProtocolError("the server came back with another model");
      client_ = std::move(fresh);
    }
    Generation result = client_->generate(prompt, options);
    has_logits_ = client_->reveals_logits();
    finish(fmt::format("{} tokens after {}, of which {} were cached, in {:.1f} s{}",
                       result.tokens.size(), result.prompt.size(), result.cached_tokens,
                       activity().seconds,
                       result.finish_reason == FinishReason::kCancelled ? "; cancelled" : ""));
    return result;
  } catch (const std::exception& error) {
    finish(error.what());
    throw;
  }
}

Engine::Clock::time_point Engine::last_update() const {
  const std::scoped_lock lock(mutex_);
  return last_update_;
}

void Engine::update(const std::function<void(Activity&)>& change) {
  const std::scoped_lock lock(mutex_);
  change(activity_);
  last_update_ = Clock::now();
  activity_.seconds = std::chrono::duration<double>(last_update_ - start_).count();
}

void Engine::observe(Client::Direction direction, std::span<const u8> message) {
  update([&](Activity& now) {
    const bool sent = direction == Client::Direction::kSent;
    (sent ? now.sent : now.received) += message.size();
    if (!sent || message.size() < kLargeMessage) return;
    const auto middle = message.subspan(message.size() / 2, kSampleSize);
    now.sample.assign(middle.begin(), middle.end());
  });
}

}  // namespace cryptogen::gateway
