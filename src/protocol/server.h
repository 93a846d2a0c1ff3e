#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "base/prg.h"
#include "cryptogen/progress.h"
#include "model/architecture/weights.h"
#include "model/tokenizer/tokenizer.h"
#include "protocol/messages.h"
#include "store/cache_folder.h"

namespace cryptogen::protocol {

/// What clients may see besides their tokens.
struct Disclosure {
  bool logits = false;
  bool timings = false;
  std::string model_name = "model";  ///< must pass is_model_name
};

/// Hears what a connection does. All of it is public.
class Observer {
 public:
  enum Outcome : u8 { kSaved, kNotSaved, kRestored, kNotRestored };

  virtual ~Observer() = default;

  /// The server is about to wait for a request, or has just had one.
  virtual void on_idle() = 0;
  virtual void on_request() = 0;

  /// A long prompt comes in chunks, of which only the last has an output.
  virtual void on_step(size_t tokens, bool has_output) = 0;

  /// `fault` is for the operator alone, and empty unless there is something to mend.
  virtual void on_cache(Outcome outcome, std::string_view fault) = 0;
};

/// A model made ready to serve. It never changes, so connections may share it.
class Server {
 public:
  /// About how many bytes a server needs for a model.
  struct Memory {
    u64 loading;  ///< at the peak, before it has any client
    u64 weights;
    u64 client;  ///< what one takes, however short its text
    u64 cache;   ///< and how much more at full context

    u64 with(size_t clients, size_t at_full_context) const {
      return std::max(loading, weights + clients * client + at_full_context * cache);
    }
  };
  static Memory memory_needed(const model::Config& config, LinearMethod linear);

  /// Proves the number formats and encodes the weights. Throws ModelError, naming the layer, if the
  /// formats cannot hold the model. Without a folder, it keeps no caches. `prg` blinds the hints.
  Server(model::Weights weights, const model::Tokenizer& tokenizer, Disclosure disclosure,
         const Progress& progress, std::optional<store::CacheFolder> folder = {},
         LinearMethod linear = LinearMethod::kPrepared, const model::ChatFormat& chat = {},
         Prg prg = Prg::from_system());
  ~Server();

  /// Serves a client that has been greeted, until it says goodbye. Throws ConnectionError or
  /// ProtocolError if it leaves in any other way.
  void serve(net::Link& link, const Credential& owner, Prg prg, Observer& observer) const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace cryptogen::protocol
