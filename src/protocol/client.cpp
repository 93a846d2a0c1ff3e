#include "protocol/client.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/os/memory.h"
#include "base/text/numerals.h"
#include "cryptogen/error.h"
#include "engine/decoder.h"
#include "engine/matrix_specs.h"

namespace cryptogen::protocol {
namespace {

void require_memory_for(const Offer& offer, bool has_hints) {
  const he::Context context;
  const auto method = engine::make_method(offer.linear, context);
  // A step's one-hot vectors, scores and hidden values, each a few times over.
  const model::Shape& shape = offer.config.shape;
  const u64 chunk = engine::kStepTokens * 4 * sizeof(u64) *
                    (shape.vocabulary / 2 + shape.heads * shape.context + 2 * shape.inner);
  const u64 needed =
      chunk + engine::sum_over_matrices(offer.config, [&](const linear::MatrixSpec& spec) {
        return has_hints ? 0 : method->client_bytes(spec);
      });
  if (const auto available = os::available_memory(); available && *available < needed) {
    throw os::NotEnoughMemory(
        fmt::format("the server's model needs {} of memory here and {} is available",
                    text::format_bytes(needed), text::format_bytes(*available)));
  }
}

}  // namespace

Client::SetUp::SetUp(net::Link& link, const Offer& offer, Prg prg)
    : method(engine::make_method(offer.linear, context)),
      formats(offer.config, offer.ranges, offer.linear),
      party(link, mpc::Role::kClient, std::move(prg)) {}

Client::Client(net::Link& link, Prg prg, std::shared_ptr<linear::Hints> hints)
    : link_(&link), prg_(std::move(prg)), hints_(std::move(hints)) {
  // Otherwise a server could see from a refusal that the text spells one of the extra tokens.
  if (tokenizer_.size() > offer_.config.shape.vocabulary) {
    throw ProtocolError(
        "the server offered a tokenizer that is larger than its model's vocabulary");
  }
  require_memory_for(offer_, hints_->id.has_value());
}

Client::~Client() {
  dropped_.reset();
  try {
    if (in_step_) ask({Request::kGoodbye}, [] {});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the server has left already
  }
}

// A request that throws half-way leaves the two parties at different places in the protocol.
void Client::ask(const Request& request, const std::function<void()>& work) {
  if (!in_step_)
    throw Error("this connection was abandoned in the middle of a step; connect again");
  in_step_ = false;
  for (size_t group = 0; dropped_.any(); dropped_.reset(group++)) {
    if (dropped_[group]) send(*link_, Request{Request::kDropKey, group});
  }
  send(*link_, request);
  work();
  link_->flush();
  in_step_ = true;
}

void Client::set_up(const Progress& progress) {
  if (set_up_) return;
  ask({Request::kSetUp}, [&] {
    auto set_up = std::make_unique<SetUp>(*link_, offer_, prg_.fork());
    set_up->method->fetch_hints(*link_, engine::matrix_specs(offer_.config), *hints_, progress);
    room_.widen(receive_spare_room(*link_));
    set_up_ = std::move(set_up);
  });
}

Profile Client::profile() {
  set_up();
  Profile profile;
  ask({Request::kProfile}, [&] { profile = receive_profile(*link_); });
  const Profile own = link_->meter().take();
  for (Tally& tally : profile) {
    const auto found = std::ranges::find(own, tally.name, &Tally::name);
    if (found == own.end()) continue;
    for (const Tally::Count time : Tally::kTimes) {
      if (time != Tally::kNanoseconds || tally.counts[time] == 0) {
        tally.counts[time] += found->counts[time];
      }
    }
  }
  return profile;
}

void Client::forget(const store::SaveId& id) {
  set_up();
  ask({Request::kForget}, [&] { send(*link_, id); });
}

}  // namespace cryptogen::protocol
