#pragma once

#include <memory>

#include "base/prg.h"
#include "cryptogen/progress.h"
#include "model/architecture/weights.h"
#include "model/tokenizer/tokenizer.h"
#include "protocol/disclosure.h"
#include "protocol/messages.h"
#include "protocol/observer.h"
#include "store/cache_folder.h"

namespace cryptogen::protocol {

struct ServedModel;

/// Answers clients' requests from a model. It never changes, so connections may share it.
class Server {
 public:
  /// Proves the number formats and encodes the weights. Throws ModelError, naming the layer, if the
  /// formats cannot hold the model. Without a folder, it keeps no caches. `prg` blinds the hints.
  Server(model::WeightSource weights, const model::Tokenizer& tokenizer, Disclosure disclosure,
         const Progress& progress, std::optional<store::CacheFolder> folder = {},
         LinearMethod linear = LinearMethod::kPrepared, const model::ChatFormat& chat = {},
         Prg prg = Prg::from_system());
  ~Server();

  /// Serves a client that has been greeted, until it says goodbye. Throws ConnectionError or
  /// ProtocolError if it leaves in any other way. See Room::widen for `spare_bytes`.
  void serve(net::Link& link, const Credential& owner, u64 spare_bytes, Prg prg,
             Observer& observer) const;

 private:
  std::unique_ptr<const ServedModel> model_;
};

}  // namespace cryptogen::protocol
