#include "apps/gateway/engine.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "apps/gateway/ticker.h"
#include "cryptogen/error.h"
#include "net/link.h"

namespace cryptogen::gateway {
namespace {

constexpr size_t kSampleSize = 96;
constexpr size_t kLargeMessage = 100'000;
constexpr std::chrono::milliseconds kTurnPause{50};

// An abandoned step that is silent for this long has lost its server, and the cache with it.
constexpr std::chrono::seconds kLongestSilence{15};

}  // namespace

Engine::Engine(Client client, Hooks hooks)
    : hooks_(std::move(hooks)),
      is_private_(!client.server_target().empty()),
      client_(std::move(client)) {
  client_.set_up(hooks_.progress);
  client_.observe_traffic(std::bind_front(&Engine::observe, this));
}

bool Engine::server_is_up() const {
  const std::scoped_lock lock(probe_mutex_);
  return client_.server_is_up();
}

std::unique_ptr<Engine::Turn> Engine::join_queue() try {
  return std::make_unique<Turn>(turns_);
} catch (const net::Unavailable&) {
  throw net::Unavailable("the gateway's queue is full; try again later");
}

Activity Engine::activity() const {
  const std::scoped_lock lock(mutex_);
  return activity_;
}

Generation Engine::generate(Turn& turn, std::span<const Token> prompt, GenerateOptions options) {
  std::stop_token abandoned = options.stop;
  while (turn.wait(kTurnPause) > 0 && !abandoned.stop_requested()) {
  }
  if (pad() > 0 && !shutting_down_ && turn.wait({}) == 0) abandoned = {};
  if (abandoned.stop_requested()) {
    Generation nothing;
    nothing.finish_reason = FinishReason::kCancelled;
    return nothing;
  }

  std::stop_source cancel;
  std::atomic<bool> decoding = false;
  auto wanted_at = Clock::now();
  const std::jthread watchdog = ticker(kTurnPause, [&] {
    if (pad() > 0) {
      if (shutting_down_) cancel.request_stop();
    } else if (!abandoned.stop_requested()) {
      wanted_at = Clock::now();
    } else if ((shutting_down_ && !decoding) ||
               (is_private_ &&
                Clock::now() - std::max(wanted_at, last_update()) > kLongestSilence)) {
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
      now.cache_bytes = client_.cache_bytes();
    });
    if (on_step) on_step(so_far);
  };
  return take_turn(prompt, options);
}

void Engine::note_declined_tools() {
  std::call_once(told_of_tools_, hooks_.log,
                 "a request offered tools, and the model answered in text without seeing them; "
                 "--enable-auto-tool-choice lets it call one");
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
    hooks_.log(line);
  };
  try {
    Generation result = client_.generate(prompt, options);
    finish(fmt::format("{} tokens after {}, of which {} were cached, in {:.1f} s{}",
                       result.tokens.size(), result.prompt.size(), result.cached_tokens,
                       activity().seconds,
                       result.finish_reason == FinishReason::kCancelled ? "; cancelled" : ""));
    return result;
  } catch (const std::exception& error) {
    finish(error.what());
    if (hooks_.on_server_gone && !server_is_up()) hooks_.on_server_gone();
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
