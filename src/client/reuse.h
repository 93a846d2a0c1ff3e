#pragma once

#include <memory>
#include <optional>
#include <span>

#include "client/prompt_cache.h"
#include "client/sequences.h"
#include "cryptogen/client.h"

namespace cryptogen::api {

/// The rules for sharing: how much of which sequence a new text keeps, and which key it is under.
///
/// The server sees how many tokens are kept and from which sequence, which key a text has, and
/// whether a saved cache is asked for or saved. Only the first two may depend on tokens, and the
/// key only through them.
class Reuse {
 public:
  /// A text that is about to start.
  struct Text {
    CachedText prompt;
    size_t size;  ///< with any tokens that were generated before it had to start again
    size_t most;  ///< that it may keep
    u64 owner;    ///< see Group
  };

  struct Start {
    std::optional<size_t> sequence{};  ///< None if it must wait: for a place, unless it is
    bool awaits_prefix = false;        ///< for a running text to feed what they share.
  };

  /// Opens any prompt cache in the options. `sequences` must outlive it.
  Reuse(Sequences& sequences, const ClientOptions& options);

  bool has_prompt_cache() const { return prompt_cache_ != nullptr; }

  /// Sets what each text is charged.
  void set_context(size_t context) {
    bits_per_text_ = Key::bits_for_text(context, sequences_->all().size());
  }

  /// A group whose key has served nothing. The next text that needs a new key takes it.
  Group& unused_group();

  /// A group for work that is no text of ours, in place of all others. It lasts until `start`.
  Group& lent_group();

  /// Drops every text, and every key that has served.
  void forget();

  /// Drops the unused key too.
  void clear();

  /// A group under the prompt cache's key, if there is no sequence and that key can serve another
  /// text. `restore` must then follow. It is not told the prompt: a restore may miss, so asking for
  /// one only when the texts match would show the server that they do.
  std::shared_ptr<Group> take_saved_key();
  void restore(const std::shared_ptr<Group>& group);

  /// Gives a text a sequence, which holds what it keeps, and charges that sequence's key.
  Start start(const Text& text);

  /// A running sequence now holds `text`. Of those tokens, `fed` are new and were paid for.
  void extend(size_t sequence, std::span<const Token> text, size_t fed);

  /// Ends a run. Only the first `reusable` tokens can be kept later, and none if it is ephemeral.
  void finish(size_t sequence, size_t reusable);

  /// Whether a prompt cache lacks at least `least` of the tokens that were fed.
  bool is_worth_saving(size_t sequence, size_t least) const;
  void save(size_t sequence);

 private:
  struct Match {
    size_t kept = 0;
    bool continues = false;  ///< an idle text, whose place it therefore takes
    bool is_beside_running = false;
    u64 last_used = 0;
    size_t source = 0;

    auto operator<=>(const Match&) const = default;
  };

  Match best_match(const Text& text) const;
  std::shared_ptr<Group> group_for(const Text& text);
  bool is_running(const Group& group) const;
  bool charge(Group& group);

  Sequences* sequences_;
  std::unique_ptr<PromptCache> prompt_cache_;
  u32 bits_per_text_ = 0;
  std::shared_ptr<Group> unused_;
  std::shared_ptr<Group> lent_;
  std::weak_ptr<Group> stored_;  // whose key is in the prompt cache
};

}  // namespace cryptogen::api
