#include "base/parallel.h"
#include "cases.h"
#include "crypto/ot/random_ot.h"

namespace cryptogen::benchmarks {
namespace {

// Both parties' work for one random OT, from base COTs that are simply made up, and with no check.
void random_ots(benchmark::State& state) {
  Prg prg = Prg::from_system();
  const ot::Block delta{.lo = 1, .hi = 1};
  std::vector<ot::Block> cots(ot::Ferret::kFirstCots);
  prg.fill(writable_bytes(std::span(cots)));
  auto [near, far] = net::Link::pair();
  ot::Sender sender(near, ot::Role::kClient, {}, delta, cots, prg.fork());
  ot::Receiver receiver(far, ot::Role::kServer, {}, cots, prg.fork());

  constexpr size_t kPiece = 1024;
  constexpr ot::Supply::Pieces kPieces{.elements = 32 * kPiece, .piece = kPiece};
  std::array<ot::Block, kPiece> one;
  const ThreadLimit one_core(1);
  while (state.KeepRunningBatch(kPieces.elements)) {
    sender.next(kPieces, [&](ot::Hash& hash, size_t, size_t, std::span<ot::Block> zero) {
      hash.pads(zero, delta, zero, one);
    });
    receiver.next(kPieces, [](ot::Hash& hash, size_t, size_t, std::span<ot::Block> chosen) {
      hash.pads(chosen, chosen);
    });
  }
}

}  // namespace

void add_ot(const Limits& limits) {
  // Three hashes, and for each party an eighth of a key schedule, whose S-boxes fill a quarter of a
  // block. For each party a tree node, a key schedule for each level, and a quarter of a column.
  constexpr double kSchedule = 0.25;
  constexpr double kHashes = 3 + 2 * kSchedule / ot::Hash::kCotsPerTweak;
  constexpr double kTree = 1 + kSchedule * 8 / 512;
  constexpr double kColumn = 1.0 / ot::kRunningLpn.instances;
  add(limits, std::string(ot::hash_kernels().front().name) + "/random OT",
      {.aes_blocks = kHashes + 2 * (kTree + kColumn * 20 / 16),
       .scattered_lines = 2 * kColumn * ot::kColumnWeight},
      random_ots);
}

}  // namespace cryptogen::benchmarks
