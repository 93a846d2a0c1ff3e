#include "operators/linear/prepared/server.h"

#include "base/parallel.h"
#include "base/pause.h"

namespace cryptogen::linear {
namespace {

static_assert(kProductBits == rlwe::kShareBits);

Seed receive_seed(net::Link& link) {
  Seed seed;
  Reader(link.receive(seed.size())).get(seed);
  return seed;
}

}  // namespace

PreparedServer::PreparedServer(const rlwe::Context& context, std::vector<MatrixSpec> specs,
                               std::span<const ShortMatrix> matrices, net::Link& link, Prg prg)
    : PreparedLayers(std::move(specs), link),
      context_(&context),
      matrices_(matrices),
      secret_seed_{prg.seed()},
      public_seed_(receive_seed(link)),
      packer_(context, link.receive(rlwe::Packer::keys_size())),
      lookahead_([this](const BatchId& batch, const std::stop_token& stop) {
        return compute_in_gaps(batch, stop);
      }) {
  // A client that sets up and then falls quiet is waiting for its user, most likely for a question.
  for (size_t matrix = 0; matrix < matrices.size(); ++matrix)
    lookahead_.guess({matrix, 0, kHalfBatch});
}

u64 PreparedServer::bytes(const MatrixSpec& spec) {
  // The batch in use, and the next with its replies. Only one matrix is prepared at a time on each
  // of two threads, and the embedding has by far the most inputs.
  const u64 held = kFullBatch * spec.size.outputs * 3 * sizeof(u64);
  return held +
         (spec.role == MatrixSpec::kEmbedding ? 2 * ToeplitzProduct::bytes(spec.size.inputs) : 0);
}

ServerBatch PreparedServer::compute(const BatchId& batch, const ForEach& for_each,
                                    const Proceed& proceed) const {
  const MatrixSpec& matrix = spec(batch.matrix);
  const ShortMatrix& weights = matrices_[batch.matrix];
  const size_t stride = batch.stride();

  // Padding has zero weights, so its polynomials need not match any of the client's.
  ToeplitzProduct product(*context_, weights, stride);
  const SecretBuffer<Seed> seeds = batch.seeds(public_seed_, weights.inputs());
  for_each(seeds.size(), [&](size_t j) { product.set(j, context_->uniform(seeds[j])); });

  // A batch that was abandoned and is made again draws the same zeros. Only one of the two is sent.
  const SecretBuffer<Seed> zeros = batch.seeds(secret_seed_.value, matrix.size.outputs);
  ServerBatch result{std::vector<PreparedToken>(batch.tokens), std::vector<Bytes>(zeros.size())};
  for (PreparedToken& token : result.tokens) token.shares.resize(matrix.size.outputs);
  for_each(zeros.size(), [&](size_t group) {
    const Buffer<u64> gathered = product.gather(group, proceed);
    if (gathered.empty()) return;
    Prg prg(zeros[group]);
    rlwe::Packer::Release release = packer_.release(gathered, matrix.precision, prg);
    scatter(release.share, group * stride, result.tokens, &PreparedToken::shares);
    result.replies[group] = std::move(release.reply);
  });
  return result;
}

// An idle thread's priority is not enough. Threads that spin give their core up now and then, and
// would get it back only at the scheduler's next tick.
ServerBatch PreparedServer::compute_in_gaps(const BatchId& batch, const std::stop_token& stop) {
  constexpr std::chrono::milliseconds kLeastGap{2};
  const Proceed in_a_gap = [&] {
    while (link().blocked_for() < kLeastGap && !stop.stop_requested()) pause_for(kLeastGap, stop);
    return !stop.stop_requested();
  };
  const auto in_turn = [&](size_t count, const std::function<void(size_t)>& body) {
    for (size_t i = 0; i < count && in_a_gap(); ++i) body(i);
  };
  return compute(batch, in_turn, in_a_gap);
}

std::vector<PreparedToken> PreparedServer::prepare(const BatchId& batch) {
  link().flush();
  std::optional<ServerBatch> ready = lookahead_.take(batch);
  if (!ready) ready = compute(batch, parallel_for, {});
  for (const Bytes& reply : ready->replies) link().send(reply);
  link().meter().add(Tally::kReturns, ready->replies.size());
  return std::move(ready->tokens);
}

void PreparedServer::finish(size_t matrix, std::span<const u64> x,
                            std::span<const PreparedToken> tokens, Matrix<u64>& y) {
  const ShortMatrix& weights = matrices_[matrix];
  Buffer<u64> masked(spec(matrix).size.inputs);
  Matrix<i16> limbs(tokens.size(), weights.inputs() * kLimbs);
  for (size_t t = 0; t < tokens.size(); ++t) {
    Reader(link().receive(packed_size(masked.size(), rlwe::kShareBits)))
        .get_packed(masked, rlwe::kShareBits);
    for (size_t i = 0; i < masked.size(); ++i) masked[i] += x[t * masked.size() + i];
    split_into_limbs(masked, limbs.row(t));
  }
  weights.multiply_add(kernel_, limbs, y);
}

void PreparedServer::expect(const BatchId& batch, size_t tokens_left) {
  lookahead_.expect(batch, tokens_left);
}

}  // namespace cryptogen::linear
