#pragma once

#include <vector>

#include "net/link.h"

namespace cryptogen::protocol {

/// A connection's keys are numbered below this. Each belongs to one group of sequences.
constexpr size_t kMostGroups = 128;

/// What the client asks for next. It is all that the server is told of any text.
struct Request {
  enum Kind : u8 {
    kSetUp,
    kGoodbye,
    kProfile,
    kForget,  ///< a saved cache
    kNewKey,  ///< starts a group. This kind and those below name one.
    kDropKey,
    kKeep,
    kStep,
    kSave,
    kRestore,
  };

  /// The public facts of an engine::Feed.
  struct Feed {
    enum Start : u8 { kText, kPublicPrefix, kFiller };

    size_t sequence = 0;
    size_t tokens = 0;
    bool chooses = false;
    size_t logits = 0;
    Start start = kText;
  };

  Kind kind = kGoodbye;
  size_t group = 0;
  size_t sequence = 0;        ///< for kKeep, kSave and kRestore
  size_t source = 0;          ///< for kKeep
  size_t tokens = 0;          ///< likewise
  std::vector<Feed> feeds{};  ///< for kStep
};

void send(net::Link& link, const Request& request);

/// Throws ProtocolError if a kind, a group or a sequence is out of range.
Request receive_request(net::Link& link);

}  // namespace cryptogen::protocol
