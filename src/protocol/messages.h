#pragma once

#include <string>

#include "model/formats.h"
#include "net/link.h"

// The few messages that are not shares or ciphertexts. They carry the public facts, and every other
// message's size and place follows from them.

namespace cryptogen::protocol {

/// Raise it with any change to a message, or to a constant that both parties must agree on.
constexpr u32 kVersion = 3;

/// Each party's first message names the protocol and its version. A mismatch throws ProtocolError,
/// naming both versions.
void send_greeting(net::Link& link);
void receive_greeting(net::Link& link);

/// What the server says about its model.
struct Offer {
  files::Config config;  ///< only the shape, epsilon and special tokens travel
  model::Ranges ranges{};
  bool reveals_logits = false;
  std::string vector_target;
  Bytes tokenizer;
};

Bytes serialize(const Offer& offer);

/// Throws ProtocolError for anything out of range.
Offer receive_offer(net::Link& link);

/// What the client asks for next.
struct Request {
  enum Kind : u8 { kSetUp, kRewind, kNextToken, kLogits, kProfile, kGoodbye };

  Kind kind = kGoodbye;
  size_t tokens = 0;  ///< how many to feed, or to keep
  size_t logits = 0;  ///< for how many of the last of them to reveal the logits
};

void send(net::Link& link, const Request& request);
Request receive_request(net::Link& link);

/// What the server's operators have cost on this connection since it was last asked.
void send(net::Link& link, const Profile& profile);
Profile receive_profile(net::Link& link);

}  // namespace cryptogen::protocol
