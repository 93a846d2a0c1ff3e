#pragma once

#include <span>
#include <string>
#include <vector>

#include "model/chat/chat_limits.h"
#include "model/chat/jinja/render.h"
#include "model/tokenizer/tokenizer.h"

namespace cryptogen::model {

/// Probes have every order of roles up to this length.
constexpr size_t kProbeDepth = 5;

/// Never part of UTF-8, so no template can spell it.
constexpr char kProbeMark = '\xFF';

/// A conversation to try a template on. Each content is kProbeMark and a number, with white space
/// on both sides. So equal texts have the same contents, stripped alike, in the same places.
struct Probe {
  explicit Probe(std::span<const ChatRole> roles, Reply ending = Reply::kNew);

  std::vector<ChatMessage> messages;
  Reply reply;
  u32 departures;
};

/// Those with the fewest departures come first, and among them the shortest.
std::vector<Probe> all_probes();

struct ProbeResult {
  std::string text;
  jinja::Assumptions assumed;
  std::set<jinja::Branch> branches;
};

/// What `apply_chat_template` of `transformers` gives. Throws jinja::Failure.
ProbeResult render_probe(const jinja::Node& body, const Tokenizer& tokenizer, const Probe& probe);

}  // namespace cryptogen::model
