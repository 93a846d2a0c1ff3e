#include "api/session.h"

#include <fmt/core.h>

#include <utility>

#include "cryptogen/error.h"

namespace cryptogen::api {
namespace {

constexpr std::string_view kSetUpStage = "set-up";

std::unique_ptr<protocol::Client> greet(net::Link& link, std::chrono::milliseconds timeout) {
  link.set_timeout(timeout);
  return std::make_unique<protocol::Client>(link, Prg::from_system());
}

}  // namespace

Session::Session(net::Link link, std::chrono::milliseconds greeting_timeout,
                 std::chrono::milliseconds timeout)
    : link_(std::move(link)),
      secure_(greet(*link_, greeting_timeout)),
      model_({.config = secure_->config(), .tokenizer = secure_->tokenizer()}) {
  link_->set_timeout(timeout);
  charge(greetings_.emplace(), opened_);
}

Session::Session(std::unique_ptr<model::Decoder> clear, files::Tokenizer tokenizer)
    : clear_(std::move(clear)),
      model_({.config = clear_->config(), .tokenizer = std::move(tokenizer)}) {}

std::string Session::server_target() const { return secure_ ? secure_->server_target() : ""; }

void Session::require_logits(std::string_view purpose) const {
  if (secure_ && !secure_->reveals_logits()) {
    throw InputError(fmt::format(
        "the server keeps its logits secret; for {}, start it with --reveal-logits", purpose));
  }
}

void Session::set_up(Cost& cost, const std::stop_token& stop, const Progress& progress) {
  if (!greetings_ || stop.stop_requested()) return;
  cost = *greetings_;
  greetings_.reset();
  run(cost, stop, [&](model::Decoder& /*decoder*/) {
    if (progress) progress(kSetUpStage, 0, 1);
    secure_->set_up();
    if (progress) progress(kSetUpStage, 1, 1);
  });
}

void Session::run(Cost& cost, const std::stop_token& stop, const Work& work) {
  if (stop.stop_requested()) return;
  if (closed_) throw ConnectionError("an earlier request ended half-way; make a new client");

  const auto start = Clock::now();
  const auto abort = link_ ? link_->aborter() : [] {};
  closed_ = true;
  try {
    const std::stop_callback on_stop(stop, abort);
    work(decoder());
  } catch (const Error&) {
    if (!stop.stop_requested()) throw;
  }
  closed_ = stop.stop_requested();
  charge(cost, start);
}

Profile Session::profile() {
  Profile profile;
  Cost unreported;
  if (secure_)
    run(unreported, {}, [&](model::Decoder& /*decoder*/) { profile = secure_->profile(); });
  return profile;
}

void Session::charge(Cost& cost, Clock::time_point start) {
  cost.seconds += std::chrono::duration<double>(Clock::now() - start).count();
  if (!link_) return;
  const net::Traffic before = std::exchange(charged_, link_->traffic());
  cost.bytes += charged_.bytes() - before.bytes();
  cost.rounds += charged_.rounds - before.rounds;
}

}  // namespace cryptogen::api
