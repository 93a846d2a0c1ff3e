#pragma once

#include <functional>

#include "crypto/he/sanitiser.h"
#include "crypto/he/secret_key.h"
#include "crypto/mpc/shares.h"
#include "net/link.h"

namespace cryptogen::convert {

/// The conversions between shares modulo p and ciphertexts.
///
/// Both parties run the same code against this interface. The client's ciphertexts are empty and
/// carry only their noise bounds, and what takes an Evaluator runs on the server alone.
class ShareConverter {
 public:
  /// Writes this party's shares into the zeroed slots of one ciphertext. Threads call it at once.
  using Pack = std::function<void(size_t index, he::Slots& slots)>;
  /// Makes one ciphertext. Threads call it at once.
  using Compute = std::function<he::Ciphertext(const he::Evaluator& evaluator, size_t index)>;
  /// Takes this party's shares of one ciphertext's slots. It is called in order.
  using Unpack = std::function<void(size_t index, const he::Slots& slots)>;

  virtual ~ShareConverter() = default;

  const he::Context& context() const { return *context_; }
  net::Link& link() { return *link_; }
  Meter& meter() { return link_->meter(); }
  mpc::Ring ring() const { return mpc::Ring::odd(context_->plain()); }

  /// The client encrypts its shares, and the server adds its own unless its `pack` is null. One
  /// round.
  virtual std::vector<he::Ciphertext> to_ciphertexts(size_t count, const Pack& pack) = 0;

  /// The server computes ciphertexts and sends each through the Sanitiser as it is ready. One
  /// round.
  virtual void to_shares(size_t count, const Compute& compute, const Unpack& unpack) = 0;

  virtual void on_server(const std::function<void(const he::Evaluator&)>& work) = 0;

  /// For two uploads, or sums of different ones. The client adds only their noise bounds.
  virtual void add(he::Ciphertext& sum, const he::Ciphertext& term) = 0;

  /// See he::Sanitiser::begin_step.
  virtual void begin_step(size_t tokens) = 0;

 protected:
  ShareConverter(net::Link& link, const he::Context& context) : link_(&link), context_(&context) {}

 private:
  net::Link* link_;
  const he::Context* context_;
};

class ClientConverter final : public ShareConverter {
 public:
  /// Draws the secret key from `key`, which may have served before, and all else from `prg`, which
  /// must not. Sends the evaluation keys, with a rotation key for each step.
  ClientConverter(net::Link& link, const he::Context& context, std::span<const size_t> steps,
                  Prg key, Prg prg);

  const he::SecretKey& key() const { return key_; }

  std::vector<he::Ciphertext> to_ciphertexts(size_t count, const Pack& pack) override;
  void to_shares(size_t count, const Compute& compute, const Unpack& unpack) override;
  void on_server(const std::function<void(const he::Evaluator&)>& /*work*/) override {}
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { sum.noise += term.noise; }
  void begin_step(size_t /*tokens*/) override {}

 private:
  Prg prg_;
  he::SecretKey key_;
};

class ServerConverter final : public ShareConverter {
 public:
  /// Receives the evaluation keys.
  ServerConverter(net::Link& link, const he::Context& context, std::span<const size_t> steps,
                  Prg prg);
  ServerConverter(const ServerConverter&) = delete;
  ServerConverter& operator=(const ServerConverter&) = delete;

  const he::Sanitiser& sanitiser() const { return sanitiser_; }

  std::vector<he::Ciphertext> to_ciphertexts(size_t count, const Pack& pack) override;
  void to_shares(size_t count, const Compute& compute, const Unpack& unpack) override;
  void on_server(const std::function<void(const he::Evaluator&)>& work) override;
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { evaluator_.add(sum, term); }
  void begin_step(size_t tokens) override { sanitiser_.begin_step(tokens); }

 private:
  void charge_evaluator();

  he::Evaluator evaluator_;
  he::Sanitiser sanitiser_;
};

}  // namespace cryptogen::convert
