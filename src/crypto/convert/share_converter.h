#pragma once

#include <functional>

#include "crypto/he/sanitiser.h"
#include "crypto/he/secret_key.h"
#include "crypto/mpc/shares.h"
#include "net/link.h"

namespace cryptogen::convert {

/// A second plaintext modulus, p'. It is prime and 1 modulo 2^14, as slots need. The powers of 2
/// repeat modulo it after 2^kExponentBits, so additive shares of an exponent give multiplicative
/// shares of its power.
constexpr u64 kPowersModulus = 190'274'191'361;
constexpr int kExponentBits = 13;

/// A third, also prime and 1 modulo 2^14. Times p it is just over 2^60, for sums of squares.
constexpr u64 kCofactorModulus = 4'423'681;

/// Which plaintext modulus a ciphertext has. They share the keys and the flood's account.
enum class Plain : u8 { kMain, kPowers, kCofactor };

/// The conversions between shares modulo p, or another of those, and ciphertexts.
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

  const he::Context& context(Plain plain = Plain::kMain) const {
    if (plain == Plain::kMain) return *context_;
    return plain == Plain::kPowers ? powers_ : cofactor_;
  }
  net::Link& link() { return *link_; }
  Meter& meter() { return link_->meter(); }
  mpc::Ring ring(Plain plain = Plain::kMain) const {
    return mpc::Ring::odd(context(plain).plain());
  }

  /// The client encrypts its shares, and the server adds its own unless its `pack` is null. The
  /// last ciphertext has the symmetry `of_last`, and what that repeats need not be packed. One
  /// round.
  std::vector<he::Ciphertext> to_ciphertexts(size_t count, const Pack& pack,
                                             he::Symmetry of_last = {},
                                             Plain plain = Plain::kMain) {
    return upload({plain, count, pack, of_last});
  }

  /// The server computes ciphertexts and sends each through the Sanitiser as it is ready. One
  /// round.
  void to_shares(size_t count, const Compute& compute, const Unpack& unpack,
                 Plain plain = Plain::kMain) {
    give_back(plain, count, compute, unpack);
  }

  virtual void on_server(const std::function<void(const he::Evaluator&)>& work) = 0;

  /// For two uploads, or sums of different ones. The client adds only their noise bounds.
  virtual void add(he::Ciphertext& sum, const he::Ciphertext& term) = 0;

  /// See he::Sanitiser::begin_step.
  virtual void begin_step(size_t tokens) = 0;

 protected:
  struct Uploads {
    Plain plain;
    size_t count;
    const Pack& pack;
    he::Symmetry of_last;

    he::Symmetry symmetry(size_t index) const {
      return index + 1 == count ? of_last : he::Symmetry{};
    }
  };

  ShareConverter(net::Link& link, const he::Context& context);

  he::Slots packed(const Uploads& uploads, size_t index) const;

 private:
  virtual std::vector<he::Ciphertext> upload(const Uploads& uploads) = 0;
  virtual void give_back(Plain plain, size_t count, const Compute& compute,
                         const Unpack& unpack) = 0;

  net::Link* link_;
  const he::Context* context_;
  he::Context powers_;
  he::Context cofactor_;
};

class ClientConverter final : public ShareConverter {
 public:
  /// Draws the secret key from `key`, which may have served before, and all else from `prg`, which
  /// must not. Sends the evaluation keys, with a rotation key for each step.
  ClientConverter(net::Link& link, const he::Context& context, std::span<const size_t> steps,
                  Prg key, Prg prg);

  const he::SecretKey& key() const { return key_; }

  void on_server(const std::function<void(const he::Evaluator&)>& /*work*/) override {}
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { sum.noise += term.noise; }
  void begin_step(size_t /*tokens*/) override {}

 private:
  std::vector<he::Ciphertext> upload(const Uploads& uploads) override;
  void give_back(Plain plain, size_t count, const Compute& compute, const Unpack& unpack) override;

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

  void on_server(const std::function<void(const he::Evaluator&)>& work) override;
  void add(he::Ciphertext& sum, const he::Ciphertext& term) override { evaluator_.add(sum, term); }
  void begin_step(size_t tokens) override { sanitiser_.begin_step(tokens); }

 private:
  std::vector<he::Ciphertext> upload(const Uploads& uploads) override;
  void give_back(Plain plain, size_t count, const Compute& compute, const Unpack& unpack) override;
  void charge_evaluator();

  he::Evaluator evaluator_;
  he::Sanitiser sanitiser_;
};

}  // namespace cryptogen::convert
