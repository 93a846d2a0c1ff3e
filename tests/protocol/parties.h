#pragma once

#include "protocol/group.h"
#include "protocol/server.h"
#include "support/seeded.h"
#include "support/tiny_model.h"

namespace cryptogen::protocol {

inline model::Tokenizer tiny_tokenizer() {
  const test::TempFolder folder;
  test::write_model(folder.path(), test::tiny_weights());
  return model::Tokenizer::read(folder.path());
}

struct IgnoringObserver final : Observer {
  void on_idle() override {}
  void on_request() override {}
  void on_step(size_t /*tokens*/, bool /*has_output*/) override {}
  void on_cache(Outcome /*outcome*/, std::string_view /*fault*/) override {}
};

inline void serve(const Server& server, net::Link& link, u64 seed) {
  IgnoringObserver observer;
  server.serve(link, {}, u64{1} << 30, test::seeded(seed), observer);
}

/// A client with one group, under the same key every time.
struct OneGroup {
  OneGroup(net::Link& link, u64 seed) : client(admitted(link), test::seeded(seed)) {}

  static net::Link& admitted(net::Link& link) {
    receive_place(link);
    return link;
  }

  Client client;
  Group group{client, test::seeded(100)};
};

}  // namespace cryptogen::protocol
