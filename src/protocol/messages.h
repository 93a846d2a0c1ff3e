#pragma once

#include <optional>
#include <string>

#include "model/chat/chat_format.h"
#include "model/formats/formats.h"
#include "net/link.h"
#include "operators/attention/sequence.h"
#include "protocol/request.h"
#include "store/prompt_file.h"

// The few messages that are not shares or ciphertexts. They carry the public facts, and every other
// message's size and place follows from them.

namespace cryptogen::protocol {

/// Raise it with any change to a message, or to a constant that both parties must agree on.
constexpr u32 kVersion = 16;

/// Raise it with any change to what a saved cache means: BFV's parameters, how a seed becomes a
/// secret key, or how keys and values are scaled, folded or packed. Older caches are then not
/// found.
constexpr u32 kCacheVersion = 6;

/// What stands for an API key on the wire, so that its length stays secret too. Zero for no key.
using Credential = Digest;
Credential credential_of(std::string_view api_key);

/// Each party's first message names the protocol and its version. A mismatch throws ProtocolError,
/// naming both versions. The credential follows, so a client that forgot TLS has not shown it.
void greet_server(net::Link& link, const Credential& credential);
Credential greet_client(net::Link& link);

/// The client's place in the server's queue, sent again every so often. Zero ends the wait.
void send_place(net::Link& link, size_t place);
size_t receive_place(net::Link& link);

/// What the server says about its model.
struct Offer {
  model::Config config;  ///< only what the client's half of the protocol needs travels
  std::vector<model::Ranges> ranges{};  ///< for each block, and then the head
  bool reveals_logits = false;
  std::string vector_target;
  Bytes tokenizer;
  bool keeps_caches = false;
  std::string model_name = "model";
  LinearMethod linear = LinearMethod::kPrepared;
  model::ChatFormat chat{};
};

/// Clients print a model's name, so it is 1 to this many bytes of UTF-8 without control characters.
constexpr size_t kMaxModelNameBytes = 256;
bool is_model_name(std::string_view name);

/// The tokens that the server has the keys and values of: the chat format's public prefix, if it
/// fits.
std::vector<Token> public_prefix(const model::ChatFormat& chat, const model::Tokenizer& tokenizer,
                                 const model::Shape& shape);

Bytes serialize(const Offer& offer);

/// Of all of it but the vector target. A server that could change its offer after the client had
/// read a prompt could test guesses at that prompt, so connections and saved caches must agree on
/// it.
Digest digest_of_offer(Offer offer);

/// Throws ProtocolError for anything out of range.
Offer receive_offer(net::Link& link);

/// Answers kSetUp: how many bytes the connection may take beyond Room's least.
void send_spare_room(net::Link& link, u64 bytes);
u64 receive_spare_room(net::Link& link);

/// Follows kSave, kRestore and kForget. It also answers kSave: with none if that failed.
void send(net::Link& link, const std::optional<store::SaveId>& id);
std::optional<store::SaveId> receive_save_id(net::Link& link);

/// Answers kRestore. It is empty if the server has no such cache, and else a possible one.
void send(net::Link& link, const attention::Layout& layout);
attention::Layout receive_layout(net::Link& link, size_t context);

/// What the server's operators have cost on this connection since it was last asked.
void send(net::Link& link, const Profile& profile);
Profile receive_profile(net::Link& link);

}  // namespace cryptogen::protocol
