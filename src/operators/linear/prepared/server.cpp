#include "operators/linear/prepared/server.h"

namespace cryptogen::linear {
namespace {

class PreparedServer final : public Layers {
 public:
  PreparedServer(std::span<const BlindedMatrix> matrices, net::Link& link)
      : matrices_(matrices), link_(&link) {}

  mpc::Words multiply(size_t matrix, std::span<const u64> x) override {
    const MatrixSpec& spec = matrices_[matrix].spec();
    const Meter::Scope scope(link_->meter(), spec.operator_name("linear"));
    std::vector<Bytes> messages(x.size() / spec.size.inputs);
    for (Bytes& message : messages) message = link_->receive(PreparedLayout(spec).message_bytes());
    return matrices_[matrix].multiply(kernel_, messages, x);
  }

 private:
  std::span<const BlindedMatrix> matrices_;
  net::Link* link_;
  IntegerKernel kernel_ = integer_kernels().front();
};

}  // namespace

// Equal matrices must not get equal hints, so each has its own place in the memo.
void PreparedWeights::add(const MatrixSpec& spec, ShortMatrix weights) {
  const std::array place = {matrices_.size(), spec.group};
  const BlindedMatrix& added = matrices_.emplace_back(*context_, spec, std::move(weights), prg_,
                                                      memo_.about(bytes_of(std::span(place))));
  hints_id_ = digest_of({hints_id_, added.id()});
}

void PreparedWeights::send_hints(net::Link& link) const {
  link.send(hints_id_);
  if (link.receive(1).front() == 0) return;
  for (const BlindedMatrix& matrix : matrices_) {
    for (std::span rest = matrix.hints(); !rest.empty();) {
      const auto next = rest.first(std::min(rest.size(), PreparedLayout::kHintsAtOnce));
      link.send(bytes_of(next));
      link.flush();  // The queue would only copy them.
      rest = rest.subspan(next.size());
    }
  }
}

std::unique_ptr<Layers> PreparedWeights::serve(convert::ShareConverter& converter) const {
  return std::make_unique<PreparedServer>(matrices_, converter.link());
}

}  // namespace cryptogen::linear
