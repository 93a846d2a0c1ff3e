#include "apps/gateway/shared_client.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "apps/gateway/forecast.h"
#include "apps/gateway/ticker.h"
#include "cryptogen/error.h"
#include "net/link.h"

namespace cryptogen::gateway {
namespace {

constexpr const char* kCancelled = "the generation was cancelled";

constexpr size_t kSampleSize = 96;
constexpr size_t kLargeMessage = 100'000;
constexpr std::chrono::milliseconds kTurnPause{50};

// An abandoned step that is silent for this long has lost its server, and the cache with it.
constexpr std::chrono::seconds kLongestSilence{15};

}  // namespace

SharedClient::SharedClient(Client client, Hooks hooks)
    : hooks_(std::move(hooks)),
      is_private_(!client.server_target().empty()),
      turns_(client.parallel(), kMostCallers - client.parallel()),
      own_replies_(client.parallel()),
      client_(std::move(client)) {
  client_.set_up(hooks_.progress);
  client_.observe_traffic(std::bind_front(&SharedClient::observe, this));
}

bool SharedClient::server_is_up() const {
  const std::scoped_lock lock(probe_mutex_);
  return client_.server_is_up();
}

std::unique_ptr<SharedClient::Turn> SharedClient::join_queue() try {
  return std::make_unique<Turn>(turns_);
} catch (const net::Unavailable&) {
  throw net::Unavailable("the gateway's queue is full; try again later");
}

Activity SharedClient::activity() const {
  const std::scoped_lock lock(mutex_);
  return activity_;
}

Totals SharedClient::totals() const {
  const std::scoped_lock lock(mutex_);
  return totals_;
}

std::vector<Generation> SharedClient::generate(Turn& turn, std::vector<GenerationRequest> requests,
                                               std::stop_token abandoned) {
  while (turn.wait(kTurnPause) > 0 && !abandoned.stop_requested()) {
  }
  if (pad() > 0 && !shutting_down_ && turn.wait({}) == 0) abandoned = {};
  if (abandoned.stop_requested()) throw ConnectionError(kCancelled);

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
  const u64 number = begin(requests.front());
  for (GenerationRequest& request : requests) {
    request.options.stop = cancel.get_token();
    request.options.soft_stop = abandoned;
    watch(number, request.options, decoding);
  }
  return run(requests);
}

u64 SharedClient::begin(const GenerationRequest& first) {
  const std::scoped_lock lock(mutex_);
  ++under_way_;
  start_ = last_update_ = Clock::now();
  activity_ = {.stage = "set-up",
               .prompt_tokens = std::max<size_t>(first.prompt.size(), 1),
               .cache_bytes = activity_.cache_bytes};
  return ++begun_;
}

void SharedClient::watch(u64 number, GenerateOptions& options, std::atomic<bool>& decoding) {
  options.progress = [this, number, forecast = PromptForecast(model().shape()), counted = u64{0}](
                         std::string_view stage, u64 done, u64 total) mutable {
    const bool is_prefill = stage == "prefill";
    const std::string outlook = is_prefill ? forecast.update(done, total, totals().bytes) : "";
    const u64 before = is_prefill ? std::exchange(counted, done) : done;
    update(0, [&](Activity& /*now*/) { totals_.tokens += done - std::min(done, before); });
    update(number, [&](Activity& now) {
      std::tie(now.stage, now.done, now.total, now.forecast) =
          std::tie(stage, done, total, outlook);
    });
  };
  options.on_step = [this, number, &decoding, on_step = options.on_step](const Generation& so_far) {
    decoding = true;
    update(0, [this](Activity& /*now*/) { ++totals_.tokens; });
    update(number, [&](Activity& now) {
      now.stage = "decode";
      now.cached_tokens = so_far.cached_tokens;
      now.generated_tokens = so_far.tokens.size();
      now.cache_bytes = client_.cache_bytes();
    });
    if (on_step) on_step(so_far);
  };
}

std::vector<Generation> SharedClient::run(std::span<const GenerationRequest> requests) {
  const auto start = Clock::now();
  const auto end = [this] {
    update(0, [this](Activity& now) {
      if (--under_way_ == 0) now.stage = "idle";
    });
  };
  std::vector<Generation> results;
  try {
    for (auto& result : client_.generate_all(requests)) results.push_back(result.get());
  } catch (const std::exception& error) {
    end();
    log(error.what());
    if (hooks_.on_server_gone && !server_is_up()) hooks_.on_server_gone();
    throw;
  }
  end();

  const auto is_cancelled = [](const Generation& result) {
    return result.finish_reason == FinishReason::kCancelled;
  };
  for (const Generation& result : results) {
    log(fmt::format("{} tokens after {}, of which {} were cached, in {:.1f} s{}",
                    result.tokens.size(), result.prompt.size(), result.cached_tokens,
                    std::chrono::duration<double>(Clock::now() - start).count(),
                    is_cancelled(result) ? "; cancelled" : ""));
  }
  if (std::ranges::any_of(results, is_cancelled)) throw ConnectionError(kCancelled);
  return results;
}

void SharedClient::note_declined_tools() {
  std::call_once(told_of_tools_, [this] {
    const std::scoped_lock lock(hooks_mutex_);
    hooks_.notice(
        "a request offered tools, and the model answered in text without seeing them; "
        "--enable-auto-tool-choice lets it call one");
  });
}

void SharedClient::log(std::string_view line) {
  const std::scoped_lock lock(hooks_mutex_);
  hooks_.log(line);
}

SharedClient::Clock::time_point SharedClient::last_update() const {
  const std::scoped_lock lock(mutex_);
  return last_update_;
}

void SharedClient::update(u64 number, const std::function<void(Activity&)>& change) {
  const std::scoped_lock lock(mutex_);
  if (number == 0 || number == begun_) change(activity_);
  last_update_ = Clock::now();
  activity_.seconds = std::chrono::duration<double>(last_update_ - start_).count();
}

void SharedClient::observe(Client::Direction direction, std::span<const u8> message) {
  update(0, [&](Activity& now) {
    const bool sent = direction == Client::Direction::kSent;
    (sent ? now.sent : now.received) += message.size();
    totals_.bytes += message.size();
    if (!sent || message.size() < kLargeMessage) return;
    const auto middle = message.subspan(message.size() / 2, kSampleSize);
    now.sample.assign(middle.begin(), middle.end());
  });
}

}  // namespace cryptogen::gateway
