#include "crypto/ot/random_ot.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>

#include "base/parallel.h"
#include "crypto/ot/domain.h"

namespace cryptogen::ot {
namespace {

// What fits in one core's cache beside the work that uses it.
constexpr size_t kCotsForAThread = 32768;

// The OTs count against the operator that uses them, and the making of them against this.
constexpr std::string_view kMaking = "OT";

}  // namespace

Supply::Supply(net::Link& link, const Seed& domain, Ferret cots)
    : meter_(&link.meter()), cots_(std::move(cots)), hash_(derive(domain, "pads")) {}

size_t Supply::available() {
  const Meter::Scope scope(*meter_, kMaking);
  return cots_.available();
}

std::span<Block> Supply::take(size_t limit) {
  meter_->add(Tally::kOts, std::min(limit, available()));
  const Meter::Scope scope(*meter_, kMaking);
  return cots_.next(limit);
}

void Supply::next(std::span<Block> cots) {
  while (!cots.empty()) {
    const std::span made = take(std::min(cots.size(), kCotsForAThread * thread_count()));
    in_pieces(made.size(), kCotsForAThread / 4, [&](size_t first, size_t size) {
      std::memcpy(&cots[first], &made[first], size * sizeof(Block));
    });
    cots = cots.subspan(made.size());
  }
}

void Supply::next(const Pieces& pieces, const Use& use) {
  const size_t each = pieces.cots_each;
  const size_t most =
      ceil_div(kCotsForAThread, pieces.piece * each) * thread_count() * pieces.piece;
  SecretBuffer<Block> joined;  // for a piece that lies in two batches
  for (size_t done = 0; done < pieces.elements;) {
    const size_t room = available() / each;
    size_t count = std::min(most, pieces.elements - done);
    if (count > room) count = std::max(room - room % pieces.piece, std::min(count, pieces.piece));
    if (count > room) {
      joined.resize(count * each);
      next(joined);
    }
    const std::span<Block> cots = count > room ? std::span(joined) : take(count * each);
    hash_.in_pieces(count, pieces.piece, [&](Hash& hash, size_t first, size_t size) {
      use(hash, done + first, size, cots.subspan(first * each, size * each));
    });
    done += count;
  }
}

Sender::Sender(net::Link& link, Role role, const Seed& domain, const Block& delta,
               std::span<const Block> cots, Prg prg)
    : Supply(
          link, domain,
          {std::make_unique<HalfTreeSender>(link, derive(domain, "trees"), delta, std::move(prg)),
           role == Role::kServer ? std::make_unique<TreeProver>(link, delta) : nullptr, domain,
           cots}),
      delta_{delta} {}

Receiver::Receiver(net::Link& link, Role role, const Seed& domain, std::span<const Block> cots,
                   Prg prg)
    : Supply(
          link, domain,
          {std::make_unique<HalfTreeReceiver>(link, derive(domain, "trees")),
           role == Role::kClient ? std::make_unique<TreeVerifier>(link, std::move(prg)) : nullptr,
           domain, cots}) {}

}  // namespace cryptogen::ot
