#pragma once

#include <set>
#include <utility>

#include "model/chat/jinja/parser.h"
#include "model/chat/jinja/value.h"

// As much of Jinja as it takes to see what a chat template does to a conversation, set up as in
// `transformers`. No user's text comes here: a message's content is an unknown, see Text.

namespace cryptogen::model::jinja {

/// A template that uses a larger number fails. It could otherwise treat a long conversation in a
/// way that no short one shows.
constexpr i64 kMaxSpeltNumber = 3;

/// A condition, and whether it held.
using Branch = std::pair<const Node*, bool>;

struct Rendering {
  Text text;
  std::set<Branch> branches;  ///< those that were taken
};

/// `runtime` owns the lists and objects of `variables`, and collects the assumptions about
/// contents. Throws Failure, with the line.
Rendering render(const Node& body, Fields variables, Runtime& runtime);

}  // namespace cryptogen::model::jinja
