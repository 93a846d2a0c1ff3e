#pragma once

#include "crypto/he/evaluator.h"

namespace cryptogen::he {

/// Statistical security for each token, all its returned ciphertexts together.
constexpr int kStatisticalBits = 40;

/// The one way by which a BFV ciphertext goes back to the client.
///
/// A computed ciphertext betrays the weights three times over: by its message, by its c1 and by its
/// noise. Each has its own protection, and the client can simulate what is left from its key alone.
/// If the ciphertext has a stride, each coefficient of c0 that is not at a multiple of it is
/// replaced by a uniform one.
///
/// It is then switched down to the first prime q0. A message is p / q0 times c0 + c1 s, rounded,
/// and each party takes one of those terms as its share. So of c0 p / q0 the server keeps the whole
/// part, and sends only the top bits of the fraction, which the client needs to round its own term
/// the right way. That is a function of the protected ciphertext, and shows no more than all of it
/// would. Cost: 53 bits for each slot.
class Sanitiser {
 public:
  struct Release {
    Bytes message;  ///< decrypts to the client's share
    Slots share;    ///< the server's share
  };

  /// A ciphertext with all three protections, in coefficient form, before it is switched down.
  struct Sanitised {
    Poly c0, c1;
    Buffer<u64> mask;  ///< the coefficients that were added to the message
  };

  Sanitiser(const Evaluator& evaluator, Prg prg);

  static size_t message_size(const Context& context);

  /// The most noise, summed over all the ciphertexts returned for `tokens` tokens, that the flood
  /// hides to within 2^-40 for each token.
  static Noise allowance(const Context& context, size_t tokens = 1);

  /// Opens the account for a step of the protocol that serves `tokens` tokens.
  void begin_step(size_t tokens);

  /// What the step has returned so far.
  Noise spent() const { return spent_; }

  /// Splits each ciphertext's slots into two shares that look uniform. Throws Error, releasing
  /// nothing, if their noise bounds would overdraw the step's account.
  std::vector<Release> release(std::vector<Ciphertext> ciphertexts) {
    return release(evaluator_->context(), std::move(ciphertexts));
  }

  /// The same modulo the p of `context`, on the same account; see Parameters::with_plain.
  std::vector<Release> release(const Context& context, std::vector<Ciphertext> ciphertexts);

  /// The protections alone. Switching down would hide a missing flood from any test.
  Sanitised sanitise(const Context& context, Ciphertext ciphertext, Prg& prg) const;

 private:
  const Evaluator* evaluator_;
  Prg prg_;
  Noise limit_;
  Noise spent_;
};

}  // namespace cryptogen::he
