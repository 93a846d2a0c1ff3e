#pragma once

#include <memory>

#include "base/prg.h"
#include "cryptogen/progress.h"
#include "model/architecture/weights.h"
#include "model/tokenizer/tokenizer.h"
#include "protocol/disclosure.h"
#include "protocol/messages.h"
#include "store/cache_folder.h"

namespace cryptogen::protocol {

struct ServedModel;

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

/// Answers clients' requests from a model. It never changes, so connections may share it.
class Server {
 public:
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
  std::unique_ptr<const ServedModel> model_;
};

}  // namespace cryptogen::protocol
