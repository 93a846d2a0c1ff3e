#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/memo.h"
#include "crypto/convert/share_converter.h"
#include "crypto/rlwe/hint.h"
#include "cryptogen/progress.h"
#include "operators/linear/short_matrix.h"

// What the secure engine asks of a way to multiply shares by the server's matrices.

namespace cryptogen::linear {

/// y = x W, for a matrix W with `inputs` rows and `outputs` columns.
struct Dimensions {
  size_t inputs;
  size_t outputs;
};

/// What both parties know about one matrix.
struct MatrixSpec {
  enum Role : u8 { kEmbedding, kBlock, kHead };

  Dimensions size;
  Role role;
  size_t group = 1;  ///< outputs that share a hint: a power of two, up to 16

  /// The operator that its product is charged to. A method has its own name for a block's.
  std::string_view operator_name(std::string_view in_block) const {
    if (role == kBlock) return in_block;
    return role == kEmbedding ? "embedding" : "head";
  }
};

/// What a client fetches once from a server, and keeps in memory across keys and connections.
struct Hints {
  std::optional<Seed> id;  ///< the server's name for them, once they are whole
  std::vector<Buffer<rlwe::Hint>> matrices;
};

/// One party's half of a model's linear layers, under one key.
class Layers {
 public:
  virtual ~Layers() = default;

  /// Shares of x W from shares of x, in the method's ring, for up to 256 tokens end to end.
  /// Both parties call it together. Reveals nothing.
  virtual mpc::Words multiply(size_t matrix, std::span<const u64> x) = 0;
};

/// The server's matrices, in a method's own form. Once all are added, connections may share them.
class Weights {
 public:
  virtual ~Weights() = default;

  /// Matrices are numbered in the order in which they are added.
  virtual void add(const MatrixSpec& spec, ShortMatrix weights) = 0;

  /// See Method::fetch_hints.
  virtual void send_hints(net::Link& /*link*/) const {}

  /// The server's half. This and `converter` must outlive it.
  virtual std::unique_ptr<Layers> serve(convert::ShareConverter& converter) const = 0;
};

/// It must outlive all that it makes.
class Method {
 public:
  virtual ~Method() = default;

  /// Where inputs and results live.
  virtual mpc::Ring ring() const = 0;

  /// The BFV rotations that it needs keys for.
  virtual std::vector<size_t> rotation_steps() const = 0;

  /// The fewest tokens that cost no more together than one by one.
  virtual size_t min_chunk() const = 0;

  /// A bound on the noise that one `multiply` asks the flood to hide.
  virtual he::Noise flooded_noise(const MatrixSpec& spec, size_t tokens) const = 0;

  /// About how much memory one matrix takes at the server, and at each client.
  virtual u64 weight_bytes(const MatrixSpec& spec) const = 0;
  virtual u64 client_bytes(const MatrixSpec& /*spec*/) const { return 0; }

  /// `prg` blinds the hints, and `memo` keeps them. Neither may serve any other model's weights.
  virtual std::unique_ptr<Weights> make_weights(Prg prg, Memo memo) const = 0;

  /// Replaces `hints` by the server's, unless they have the same id. They must be empty or for the
  /// same `specs`. `progress` hears of the stage "fetching hints", in bytes.
  virtual void fetch_hints(net::Link& /*link*/, std::span<const MatrixSpec> /*specs*/,
                           Hints& /*hints*/, const Progress& /*progress*/) const {}

  /// The client's half. `hints` and `converter` must outlive it.
  virtual std::unique_ptr<Layers> connect(std::vector<MatrixSpec> specs, const Hints& hints,
                                          convert::ShareConverter& converter, Prg prg) const = 0;
};

}  // namespace cryptogen::linear
