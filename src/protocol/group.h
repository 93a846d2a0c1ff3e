#pragma once

#include <memory>
#include <optional>

#include "engine/decoder.h"
#include "protocol/client.h"

namespace cryptogen::protocol {

/// The client's side of the sequences under one secret key: a decoder whose weights and caches are
/// the server's. Logits need an offer that reveals them.
class Group final : public engine::Decoder {
 public:
  /// Sends nothing. The secret key is drawn from `key`, and needs no new OTs.
  Group(Client& client, Prg key);
  Group(const Group&) = delete;
  Group& operator=(const Group&) = delete;

  /// Wipes the key. The server drops its half with the connection's next request.
  ~Group() override;

  Client& client() { return *client_; }

  /// Sends the evaluation keys, unless that is done. The first request calls it.
  void set_up();
  bool is_set_up() const { return keyed_ != nullptr; }

  /// These two need an offer that keeps caches. Saving needs a token in the sequence, and gives
  /// nothing if the server could not write it. What it `replaces` is not evicted to make room, nor
  /// yet forgotten.
  std::optional<store::SaveId> save(size_t sequence, const std::optional<store::SaveId>& replaces);

  /// Replaces a sequence by one that was saved under this key, and returns how many tokens that
  /// holds: none if the server no longer has it.
  size_t restore(size_t sequence, const store::SaveId& id);

  const model::Config& config() const override { return client_->offer().config; }
  size_t position(size_t sequence) const override;
  void keep(size_t sequence, size_t source, size_t tokens) override;
  std::vector<Token> step(std::span<const engine::Feed> feeds, const Progress& progress) override;
  u64 cache_bytes() const override;

 private:
  struct Keyed;

  Client* client_;
  std::optional<Prg> key_;  // until it is set up
  size_t number_ = 0;       // from then on
  std::unique_ptr<Keyed> keyed_;
};

}  // namespace cryptogen::protocol
