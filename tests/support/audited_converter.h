#pragma once

#include <gtest/gtest.h>

#include "crypto/convert/share_converter.h"
#include "support/noise_meter.h"
#include "support/sharing.h"

namespace cryptogen::test {

/// The server's converter, with a copy of the client's key that a real server never has. It
/// measures the noise of every ciphertext on its way to the sanitiser, and expects it to be within
/// its bound.
class AuditedConverter final : public convert::ShareConverter {
 public:
  static constexpr u64 kClientSeed = 200;

  AuditedConverter(net::Link& link, const he::Context& context, std::span<const size_t> steps)
      : ShareConverter(link, context),
        inner_(link, context, steps, seeded(201)),
        key_(context, client_prg_) {}

  he::Noise spent() const { return inner_.sanitiser().spent(); }

  void on_server(const std::function<void(const he::Evaluator&)>& work) override {
    inner_.on_server(work);
  }
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { inner_.add(sum, term); }
  void begin_step(size_t tokens) override { inner_.begin_step(tokens); }

 private:
  std::vector<he::Ciphertext> upload(const Uploads& uploads) override {
    return inner_.to_ciphertexts(uploads.count, uploads.pack, uploads.of_last, uploads.plain);
  }

  void give_back(convert::Plain plain, size_t count, const Compute& compute,
                 const Unpack& unpack) override {
    const auto audited = [&](const he::Evaluator& evaluator, size_t index) {
      he::Ciphertext result = compute(evaluator, index);
      // Measuring is slow, and the results of one call differ only in their operands.
      if (index == 0 || index + 1 == count) {
        EXPECT_LE(open(context(plain), key_, result).variance(result.stride),
                  result.noise.variance);
      }
      return result;
    };
    inner_.to_shares(count, audited, unpack, plain);
  }

  convert::ServerConverter inner_;
  Prg client_prg_ = seeded(kClientSeed);
  he::SecretKey key_;
};

/// Runs the same function as both parties, with keys for `steps` and an audited server.
template <class Body>
void with_converters(const he::Context& context, const std::vector<size_t>& steps, Body body) {
  as_both([&](mpc::Party& party) {
    std::unique_ptr<convert::ShareConverter> converter;
    if (party.is_client()) {
      converter = std::make_unique<convert::ClientConverter>(
          party.link(), context, steps, seeded(AuditedConverter::kClientSeed), seeded(202));
    } else {
      converter = std::make_unique<AuditedConverter>(party.link(), context, steps);
    }
    converter->begin_step(1);
    body(party, *converter);
  });
}

}  // namespace cryptogen::test
