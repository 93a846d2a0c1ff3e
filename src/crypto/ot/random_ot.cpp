#include "crypto/ot/random_ot.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <utility>

#include "crypto/ot/domain.h"

namespace cryptogen::ot {
namespace {

// The OTs count against the operator that uses them, and the making of them apart.
void draw(Ferret& supply, Meter& meter, std::span<Block> out) {
  if (out.empty()) return;
  meter.add(Tally::kOts, out.size());
  const Meter::Scope scope(meter, "OT");
  while (!out.empty()) {
    const auto cots = supply.next(out.size());
    std::memcpy(out.data(), cots.data(), cots.size_bytes());
    out = out.subspan(cots.size());
  }
}

}  // namespace

Sender::Sender(net::Link& link, Role role, const Seed& domain, const Block& delta,
               std::span<const Block> cots, Prg prg)
    : meter_(&link.meter()),
      delta_{delta},
      cots_(std::make_unique<HalfTreeSender>(link, derive(domain, "trees"), delta, std::move(prg)),
            role == Role::kServer ? std::make_unique<TreeProver>(link, delta) : nullptr, domain,
            cots),
      hash_(derive(domain, "pads")) {}

void Sender::next(std::span<Block> zero, std::span<Block> one) {
  next_correlated(zero);
  hash_.pads(zero, delta(), zero, one);
}

void Sender::next_correlated(std::span<Block> cots) { draw(cots_, *meter_, cots); }

Receiver::Receiver(net::Link& link, Role role, const Seed& domain, std::span<const Block> cots,
                   Prg prg)
    : meter_(&link.meter()),
      cots_(std::make_unique<HalfTreeReceiver>(link, derive(domain, "trees")),
            role == Role::kClient ? std::make_unique<TreeVerifier>(link, std::move(prg)) : nullptr,
            domain, cots),
      hash_(derive(domain, "pads")) {}

void Receiver::next(std::span<Block> chosen, std::span<u8> choices) {
  if (chosen.size() != choices.size()) throw std::logic_error("each OT has one choice");
  next_correlated(chosen);
  std::ranges::transform(chosen, choices.begin(), choice_of);
  hash_.pads(chosen, chosen);
}

void Receiver::next_correlated(std::span<Block> cots) { draw(cots_, *meter_, cots); }

}  // namespace cryptogen::ot
