#pragma once

#include <memory>

#include "base/prg.h"
#include "cryptogen/progress.h"
#include "files/tokenizer.h"
#include "files/weights.h"
#include "net/link.h"

namespace cryptogen::protocol {

/// What clients may see besides their tokens.
struct Disclosure {
  bool logits = false;
  bool timings = false;
};

/// A model made ready to serve. It never changes, so connections may share it.
class Server {
 public:
  /// About how many bytes a server needs for this model, with one client at full context.
  static u64 memory_needed(const files::Shape& shape);

  /// Proves the number formats and encodes the weights. Throws ModelError, naming the layer, if the
  /// formats cannot hold the model.
  Server(files::Weights weights, const files::Tokenizer& tokenizer, Disclosure disclosure,
         const Progress& progress);
  ~Server();

  /// Serves one client until it says goodbye. Throws ConnectionError or ProtocolError if it leaves
  /// in any other way.
  void serve(net::Link& link, Prg prg) const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace cryptogen::protocol
