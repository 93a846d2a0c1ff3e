#pragma once

#include <bitset>
#include <functional>
#include <memory>
#include <string>

#include "base/prg.h"
#include "engine/secure_model.h"
#include "model/tokenizer/tokenizer.h"
#include "protocol/messages.h"
#include "protocol/room.h"

namespace cryptogen::protocol {

/// The client's side of a connection: the server's offer, the OTs and the hints. Its keys and their
/// sequences are Groups, which must be gone before it is.
class Client {
 public:
  /// Takes the model's public facts from a server that has been greeted and has a place free. No
  /// cryptography runs yet, so a request that does not suit them can be refused at no cost.
  /// `link` must outlive the client. `hints` may be those of an earlier connection, if this one is
  /// not set up unless its offer is the same.
  Client(net::Link& link, Prg prg,
         std::shared_ptr<linear::Hints> hints = std::make_shared<linear::Hints>());
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;

  /// Says goodbye, unless a call failed half-way.
  ~Client();

  const Offer& offer() const { return offer_; }
  const model::Tokenizer& tokenizer() const { return tokenizer_; }

  /// See digest_of_offer.
  const Digest& offer_digest() const { return offer_digest_; }

  /// Tokens that can enter an empty sequence without a prefill. There may be none.
  std::span<const Token> public_prefix() const { return prefix_tokens_; }

  /// The least, until it is set up.
  const Room& room() const { return room_; }

  /// Sets up OT and fetches any hints, unless that is done. `progress` hears of the hints. The
  /// first request that needs them calls it.
  void set_up(const Progress& progress = {});

  /// What the operators have cost since the last call. The counts are the server's. So is the
  /// elapsed time, and the work is both parties', if it reveals its timings. Otherwise all times
  /// are this party's own.
  Profile profile();

  /// Deletes a saved cache.
  void forget(const store::SaveId& id);

 private:
  friend class Group;

  struct SetUp {
    SetUp(net::Link& link, const Offer& offer, Prg prg);

    he::Context context;
    std::unique_ptr<linear::Method> method;
    model::Formats formats;
    mpc::Party party;
  };

  /// Sends a request and does this party's `work` for it. Keys that have been dropped go first.
  void ask(const Request& request, const std::function<void()>& work);

  net::Link* link_;
  Prg prg_;
  std::shared_ptr<linear::Hints> hints_;
  Offer offer_ = receive_offer(*link_);
  Digest offer_digest_ = digest_of_offer(offer_);
  model::Tokenizer tokenizer_ = model::Tokenizer::deserialize(offer_.tokenizer);
  std::vector<Token> prefix_tokens_ =
      protocol::public_prefix(offer_.chat, tokenizer_, offer_.config.shape);
  engine::PublicPrefix prefix_{.tokens = prefix_tokens_.size()};
  Room room_{offer_.config, offer_.linear};
  std::unique_ptr<SetUp> set_up_;
  std::bitset<kMostGroups> groups_;   // the numbers in use
  std::bitset<kMostGroups> dropped_;  // that the server has yet to hear of
  bool in_step_ = true;
};

}  // namespace cryptogen::protocol
