#pragma once

#include <deque>
#include <memory>

#include "cheating/relay.h"
#include "cryptogen/client.h"
#include "model/chat/chat_files.h"
#include "protocol/parties.h"

namespace cryptogen::test {

using Sizes = std::vector<size_t>;

/// A tiny model's files, as a real server is made from them.
struct TinyFiles {
  explicit TinyFiles(model::Weights model) : weights(std::move(model)) {
    write_model(folder.path(), weights);
  }

  model::Tokenizer tokenizer() const { return model::Tokenizer::read(folder.path()); }
  model::ChatFormat chat() const { return model::read_chat_format(folder.path(), tokenizer()); }

  protocol::Server server(LinearMethod linear = LinearMethod::kPrepared,
                          const std::optional<model::ChatFormat>& format = {}) const {
    return {weights,
            tokenizer(),
            {.logits = true},
            {},
            store::CacheFolder(folder / "kv", 1 << 30),
            linear,
            format.value_or(chat())};
  }

  model::Weights weights;
  TempFolder folder;
};

/// One connection to the real server, through a Relay that may change what it sends.
class CheatingConnection {
 public:
  /// The sizes of all frames, in each direction. For the client, that is all that the server can
  /// tell apart, and their number is the place where it stopped.
  struct Seen {
    Sizes from_client;
    Sizes from_server;

    bool operator==(const Seen&) const = default;
  };

  /// `seen` is whole once this is gone. The client's end must be closed before that.
  CheatingConnection(const protocol::Server& server, Seen& seen, Relay::Edit cheat = {},
                     Relay::Edit watch = {})
      : relay_(recording(seen.from_server, std::move(cheat)),
               recording(seen.from_client, std::move(watch))),
        thread_([this, &server] {
          net::Link link = relay_.server_end();
          try {
            protocol::greet_client(link);
            protocol::serve(server, link, 1);
          } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the client has left
          }
        }) {}

  int socket() const { return relay_.client_socket(); }

 private:
  static Relay::Edit recording(Sizes& sizes, Relay::Edit then) {
    return [&sizes, then = std::move(then)](Relay::Frame& frame) {
      sizes.push_back(frame.payload.size());
      if (then) then(frame);
    };
  }

  Relay relay_;
  std::jthread thread_;
};

/// Runs `body` on the library's own client, and returns what the server saw.
template <class Body>
CheatingConnection::Seen seen_by(const protocol::Server& server, const Relay::Edit& cheat,
                                 const ClientOptions& options, Body body) {
  CheatingConnection::Seen seen;
  {
    const CheatingConnection connection(server, seen, cheat);
    Client client = Client::adopt(connection.socket(), options);
    body(client);
  }
  return seen;
}

}  // namespace cryptogen::test
