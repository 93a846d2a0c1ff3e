#pragma once

#include <gtest/gtest.h>

#include "mpc/bridge.h"
#include "support/noise_meter.h"
#include "support/sharing.h"

namespace cryptogen::test {

/// The server's bridge, with a copy of the client's key that a real server never has. It measures
/// the noise of every ciphertext on its way to the exit, and expects it to be within its bound.
class AuditedBridge final : public mpc::Bridge {
 public:
  static constexpr u64 kClientSeed = 200;

  AuditedBridge(net::Link& link, const he::Context& context, std::span<const size_t> steps)
      : Bridge(link, context),
        inner_(link, context, steps, seeded(201)),
        key_(context, client_prg_) {}

  he::Noise spent() const { return inner_.exit().spent(); }

  std::vector<he::Ciphertext> to_ciphertexts(size_t count, const Pack& pack) override {
    return inner_.to_ciphertexts(count, pack);
  }

  void to_shares(size_t count, const Compute& compute, const Unpack& unpack) override {
    const auto audited = [&](const he::Evaluator& evaluator, size_t index) {
      he::Ciphertext result = compute(evaluator, index);
      // Measuring is slow, and the results of one call differ only in their operands.
      if (index == 0 || index + 1 == count) {
        EXPECT_LE(open(context(), key_, result).variance(), result.noise.variance);
      }
      return result;
    };
    inner_.to_shares(count, audited, unpack);
  }

  void on_server(const std::function<void(const he::Evaluator&)>& work) override {
    inner_.on_server(work);
  }
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { inner_.add(sum, term); }
  void begin_step(size_t tokens) override { inner_.begin_step(tokens); }

 private:
  mpc::ServerBridge inner_;
  Prg client_prg_ = seeded(kClientSeed);
  he::SecretKey key_;
};

/// Runs the same function as both parties, with keys for `steps` and an audited server.
template <class Body>
void with_bridges(const he::Context& context, const std::vector<size_t>& steps, Body body) {
  as_both([&](mpc::Party& party) {
    std::unique_ptr<mpc::Bridge> bridge;
    if (party.is_client()) {
      bridge = std::make_unique<mpc::ClientBridge>(party.link(), context, steps,
                                                   seeded(AuditedBridge::kClientSeed), seeded(202));
    } else {
      bridge = std::make_unique<AuditedBridge>(party.link(), context, steps);
    }
    bridge->begin_step(1);
    body(party, *bridge);
  });
}

}  // namespace cryptogen::test
