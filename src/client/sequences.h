#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "client/cached_text.h"
#include "client/key.h"
#include "protocol/group.h"

namespace cryptogen::api {

/// What the sequences under one key have in common. It goes with the last of them.
struct Group {
  Key key;
  Digest label{};
  u64 owner = 0;            ///< If its texts are ephemeral, the call that they all belong to.
  bool is_prepaid = false;  ///< The key has been charged for a text that has yet to start.
  std::unique_ptr<protocol::Group> remote{};  ///< Null in the clear.
};

/// A place for one text's KV cache.
struct Sequence {
  std::shared_ptr<Group> group{};  ///< Null if it is vacant.
  CachedText text{};
  std::optional<CachedText> prompt{};  ///< The whole of it, for as long as it is being continued.
  size_t prompt_size = 0;
  size_t reserved = 0;  ///< Tokens that room is kept for.
  size_t unsaved = 0;   ///< Tokens that were paid for and that no prompt cache has.
  u64 last_used = 0;

  bool is_running() const { return prompt.has_value(); }
};

/// A client's sequences, within the room that the server gives it. When a place or room is short,
/// the idle one that was used longest ago gives way. All of that follows from counts.
///
/// Nothing is sent until `sync`, which must come before any other request.
class Sequences {
 public:
  /// `clear` is null if there is to be a server.
  Sequences(size_t count, engine::Decoder* clear) : all_(count), clear_(clear) {}

  /// Starts on a new connection, once it is empty. `client` must live until it is emptied again.
  void attach(protocol::Client& client) { client_ = &client; }
  protocol::Client* client() const { return client_; }

  std::span<const Sequence> all() const { return all_; }
  Sequence& operator[](size_t index) { return all_[index]; }
  bool is_empty() const;

  std::shared_ptr<Group> make_group(const Key& key) const;
  engine::Decoder& decoder_of(Group& group) const;

  /// A vacant place, or else the idle one that is next to give way.
  std::optional<size_t> vacancy() const;

  /// Whether the running ones would leave room for one more, under a key of its own.
  bool has_room_for(size_t tokens) const;

  /// Puts `sequence` at `index`, with as many of the tokens at `source` as its text has.
  void assign(size_t index, Sequence sequence, size_t source);

  /// Ends a run. The text stays for as long as nothing needs its place.
  void release(size_t index);

  void drop(size_t index);
  void clear();

  /// Drops idle ones until all reservations fit. False if that is not enough.
  [[nodiscard]] bool make_room();

  /// Brings the decoders' caches into line.
  void sync();

  /// See Decoder::cache_bytes.
  u64 cache_bytes() const;

 private:
  /// A call of Decoder::keep that is due.
  struct Keep {
    std::weak_ptr<Group> group;
    size_t sequence, source, tokens;
  };

  std::optional<size_t> longest_idle() const;
  bool holds(bool running_only, size_t more_keys, std::vector<size_t> more_lengths) const;

  std::vector<Sequence> all_;
  engine::Decoder* clear_;
  protocol::Client* client_ = nullptr;
  std::vector<Keep> due_;
  u64 uses_ = 0;
};

}  // namespace cryptogen::api
