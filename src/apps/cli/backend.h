#pragma once

#include <atomic>
#include <optional>

#include "apps/cli/commands.h"
#include "apps/cli/own_server.h"
#include "apps/gateway/forecast.h"
#include "store/orphan_pruner.h"

namespace cryptogen::cli {

/// What a command will ask of a server that it starts.
struct Needs {
  bool logits = false;
};

/// Whatever runs the model for a command: a server elsewhere, its own, or an engine in the clear.
///
/// It comes in two steps. Making it is quick, and tells enough about the model to refuse a bad
/// request. Only `connect` loads weights.
class Backend {
 public:
  Backend(const Placement& placement, const Common& common, Needs needs, Console& console);

  const ModelInfo& model() const { return model_; }

  /// Throws InputError if the model or the padding has no room for it.
  void check_prompt(std::span<const Token> prompt) const;

  /// A client that has made no request yet. It must be gone before the backend is.
  Client connect();

  /// For a generation on that client: the stage, and for a prefill what it has cost and will cost.
  /// `remark` goes in place of that, unless it is empty.
  void show(std::string_view stage, u64 done, u64 total, std::string_view remark = {});

  /// Empty unless `connect` has started one.
  const std::optional<OwnServer>& own_server() const { return own_server_; }

 private:
  std::optional<Client> connect_elsewhere() const;
  Client make_client();

  const Placement& placement_;
  const Common& common_;
  Needs needs_;
  Console& console_;
  ModelSource source_;
  ClientOptions options_;

  std::optional<Client> greeted_;  // The connection that brought the model's facts, until used.
  ModelInfo model_;
  gateway::PromptForecast forecast_{model_.shape()};
  std::atomic<u64> bytes_ = 0;
  std::optional<store::OrphanPruner> pruner_;
  std::optional<OwnServer> own_server_;
};

}  // namespace cryptogen::cli
