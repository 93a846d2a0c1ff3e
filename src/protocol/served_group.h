#pragma once

#include <vector>

#include "engine/secure_decoder.h"
#include "protocol/observer.h"
#include "protocol/served_model.h"
#include "store/scoped_cache_store.h"

namespace cryptogen::protocol {

/// The server's side of the sequences under one of a client's keys. Each request's method throws
/// ProtocolError if that cannot be honoured.
class ServedGroup {
 public:
  /// Receives the evaluation keys. All but `prg` must outlive it.
  ServedGroup(const ServedModel& model, mpc::Party& party, Observer& observer, Prg prg);

  /// Of each of its sequences, once `feeds` are in.
  std::vector<size_t> lengths(std::span<const Request::Feed> feeds = {}) const;

  void keep(const Request& request);
  void step(std::span<const Request::Feed> requested);
  void save(size_t sequence, const store::ScopedCacheStore& target);
  void restore(size_t sequence, const store::SaveId& id, const store::ScopedCacheStore& source);

 private:
  void check(const Request::Feed& feed) const;
  size_t prefix_of(const Request::Feed& feed) const;

  const ServedModel* model_;
  Observer* observer_;
  Prg prg_;
  convert::ServerConverter converter_;
  engine::SecureDecoder decoder_;
};

}  // namespace cryptogen::protocol
