#pragma once

#include <memory>
#include <string>

#include "base/prg.h"
#include "engine/decoder.h"
#include "model/tokenizer/tokenizer.h"
#include "operators/linear/method.h"
#include "protocol/messages.h"

namespace cryptogen::protocol {

/// The client's side of a connection: a decoder whose weights and cache are the server's.
class Client final : public engine::Decoder {
 public:
  /// Takes the model's public facts from a server that has been greeted and has a place free. No
  /// cryptography runs yet, so a request that does not suit them can be refused at no cost.
  /// `link` must outlive the client. The secret key is drawn from `key`. `hints` may be those of an
  /// earlier connection, if this one is not set up unless its offer is the same.
  Client(net::Link& link, Prg key, Prg prg,
         std::shared_ptr<linear::Hints> hints = std::make_shared<linear::Hints>());

  /// Says goodbye, unless a call failed half-way.
  ~Client() override;

  const std::string& model_name() const;
  const model::Tokenizer& tokenizer() const;
  const model::ChatFormat& chat_format() const;
  bool reveals_logits() const;
  bool keeps_caches() const;

  /// See digest_of_offer.
  const Digest& offer_digest() const;

  /// The vector target that the server computes with.
  const std::string& server_target() const;

  /// Sets up OT and fetches any hints, unless that is done. `progress` hears of the hints.
  void set_up_connection(const Progress& progress = {});

  /// That, and then the keys likewise. The first request calls it if need be.
  void set_up();
  bool is_set_up() const;

  /// Wipes the secret key and empties the cache. The next is drawn from `key`, and needs no new
  /// OTs.
  void change_key(Prg key);

  /// What the server's operators have cost since the last call. The times are this party's own,
  /// unless the server reveals its timings.
  Profile profile();

  /// These three need `keeps_caches()`. Saving needs a token in the cache, and gives nothing if the
  /// server could not write it. What it `replaces` is not evicted to make room, nor yet forgotten.
  std::optional<store::SaveId> save(const std::optional<store::SaveId>& replaces);
  void forget(const store::SaveId& id);

  /// Replaces the cache by one that was saved under this client's key, and returns how many tokens
  /// that holds: none if the server no longer has it.
  size_t restore(const store::SaveId& id);

  /// Tokens that can enter an empty cache without a prefill. There may be none.
  std::span<const Token> opening() const;

  /// Has them do so. `choose` or `logits` must come next.
  void start_with_opening();

  /// See SecureDecoder::start_with_filler.
  void start_with_filler(size_t filler);

  const model::Config& config() const override;
  size_t rewind(size_t tokens) override;
  u64 cache_bytes() const override;
  Token choose(std::span<const Token> tokens, std::span<const double> offsets,
               const Progress& progress) override;

  /// Needs `reveals_logits()`, unless `count` is zero.
  void logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
              const Progress& progress) override;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace cryptogen::protocol
