#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/text/text.h"
#include "client/delivery.h"
#include "client/guidance.h"
#include "client/sampler.h"
#include "client/stop_strings.h"
#include "engine/decoder.h"
#include "loader/metadata.h"

namespace cryptogen::api {

/// One generation, step by step. It says what text it needs the next token for, and takes that
/// token. Of all that it decrypts, only whether the reply has ended reaches the server, and with
/// padding not even that.
class Generator {
 public:
  /// What must be fed before it can go on.
  struct Target {
    std::span<const Token> text;  ///< The prompt, and then any tokens generated after it.
    size_t prompt_size = 0;
    bool continues = false;  ///< The last target's cache may serve.
    bool is_cached =
        false;  ///< The text may come from another's cache, and go to the prompt cache.
    bool may_use_public_prefix = false;
    std::optional<size_t> filler{};  ///< If it is padded, by how many of its first tokens.
  };

  /// The request has been checked. All but the prompt must outlive it.
  Generator(const ModelInfo& model, size_t pad, CallbackQueue& callbacks,
            std::span<const Token> prompt, const GenerateOptions& options,
            const TokenCallback& on_token);

  /// The caller's, but with the delivery's progress and stops.
  const GenerateOptions& options() const { return options_; }

  /// Padding goes on after the reply's end, and so does a grammar that has steps to spare.
  bool needs_step() const;
  bool is_stopped() const;
  size_t steps() const { return text_.size() - prompt_size_; }
  Target target() const;

  /// So many of the target's tokens need no feeding.
  void skip(size_t tokens);

  /// Asks for what it wants of `count` of the target's tokens, from `first` on.
  engine::Feed feed(size_t first, size_t count);

  /// All of the target has been fed. `chosen` is what the step gave for the last feed.
  void take(Token chosen);

  /// It will get no more steps.
  void finish();

  /// How many of the tokens that it has fed a later text may keep. Of a reply under a grammar, the
  /// kept length would show how many steps were spare.
  size_t reusable() const { return guide_ ? prompt_size_ : text_.size(); }

  Cost& set_up_cost() { return result_.timings.setup; }
  Cost& cost() { return steps() == 0 ? result_.timings.prefill : result_.timings.decode; }
  Cost& saving_cost() { return result_.timings.decode; }

  /// Once the callbacks have finished. Throws what one of them threw.
  Generation result() && { return delivery_.as_delivered(std::move(result_)); }

 private:
  bool has_ended() const;
  bool is_whole_by_grammar() const { return guide_ && guide_->has_ended() && guide_->is_whole(); }
  void end_scoring();
  std::string add_to_reply(Token token);

  const ModelInfo* model_;
  const ModelMetadata* metadata_;
  CallbackQueue* callbacks_;
  GenerateOptions options_;
  Delivery delivery_;
  Sampler sampler_;
  std::optional<grammar::Guide> guide_;
  text::Utf8Stream characters_;
  StopStrings stops_;
  std::optional<size_t> filler_;
  std::vector<Token> text_;  // Any filler, the prompt, and a token for each step.
  size_t prompt_size_ = 0;   // With the filler.
  size_t limit_ = 0;
  bool is_scoring_ = false;
  bool has_fed_ = false;          // a whole target
  bool is_prepared_ = false;      // The sampler has this step's offsets.
  std::optional<Token> sampled_;  // from revealed logits, with
  Prediction prediction_;         // what they said
  std::optional<std::string> last_piece_;
  Generation result_;
};

}  // namespace cryptogen::api
