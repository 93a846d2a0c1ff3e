#include "crypto/convert/matrix_product.h"

#include <algorithm>
#include <utility>

#include "base/parallel.h"

namespace cryptogen::convert {
namespace {

// One head's X Y^T modulo p, by the kernel that multiplies ciphertexts by constants. Y's rows stand
// for the positions of a ciphertext's two polynomials.
void multiply_locally(const he::Context& context, const ProductShape& shape, std::span<const u64> x,
                      std::span<const u64> y, std::span<u64> out) {
  constexpr size_t kRowsForAThread = 32;
  const he::Kernels& kernels = context.kernels();
  const size_t positions = round_up(ceil_div(shape.columns, 2), he::kTile);
  Buffer<u64> inputs(2 * positions * shape.inner, 0);
  for (size_t column = 0; column < shape.columns; ++column) {
    const size_t tile = column % positions / he::kTile;
    u64* const first =
        &inputs[(2 * tile * shape.inner + column / positions) * he::kTile + column % he::kTile];
    for (size_t i = 0; i < shape.inner; ++i) first[2 * i * he::kTile] = y[column * shape.inner + i];
  }
  kernels.prepare(context.plain(), inputs, {inputs.data(), he::kTile});

  in_pieces(shape.rows, kRowsForAThread, [&](size_t first, size_t rows) {
    Buffer<u64> weights(round_up(rows * shape.inner, he::kTile), 0);
    std::ranges::copy(x.subspan(first * shape.inner, rows * shape.inner), weights.begin());
    kernels.prepare(context.plain(), weights, {weights.data(), he::kTile});
    Buffer<u64> padded(2 * rows * positions);
    std::vector<u64*> halves(2 * rows);
    for (size_t i = 0; i < halves.size(); ++i) halves[i] = &padded[i * positions];
    kernels.multiply(context.plain(), {.inputs = inputs.data(),
                                       .weights = weights.data(),
                                       .run = positions,
                                       .terms = shape.inner,
                                       .sums = halves,
                                       .first_tile = 0,
                                       .end_tile = positions / he::kTile});
    for (size_t row = 0; row < rows; ++row) {
      std::copy_n(halves[2 * row], shape.columns, &out[(first + row) * shape.columns]);
    }
  });
}

}  // namespace

MatrixProduct::Cost MatrixProduct::cost(const he::Context& context, const ProductShape& shape) {
  const auto of = [&](const ProductShape& each) {
    const DiagonalLayout layout(context, each);
    return Cost{layout.uploads(), layout.returns(), layout.noise(context.noise())};
  };
  return of(shape) + of(shape.transposed());
}

MatrixProduct::MatrixProduct(const mpc::Party& party, ShareConverter& converter,
                             const ProductShape& shape, mpc::Words x, mpc::Words y)
    : is_client_(party.is_client()),
      context_(&converter.context()),
      shape_(shape),
      x_(std::move(x)),
      y_(std::move(y)),
      with_clients_x_(converter, shape, uploaded(x_, shape.rows <= shape.columns)),
      with_clients_y_(converter, shape.transposed(), uploaded(y_, shape.rows > shape.columns)) {}

std::span<const u64> MatrixProduct::uploaded(const mpc::Words& own, bool is_smaller) const {
  return std::span(own).first(is_client_ || is_smaller ? own.size() : 0);
}

std::span<const u64> MatrixProduct::of_server(const mpc::Words& own) const {
  return std::span(own).first(is_client_ ? 0 : own.size());
}

mpc::Words MatrixProduct::finish() && {
  const size_t columns = shape_.columns;
  mpc::Words sums(shape_.heads * shape_.rows * columns);
  parallel_for(is_client_ ? shape_.heads : 0, [&](size_t head) {
    const auto of_head = [&](auto all) {
      return all.subspan(head * all.size() / shape_.heads, all.size() / shape_.heads);
    };
    multiply_locally(*context_, shape_, of_head(std::span(x_)), of_head(std::span(y_)),
                     of_head(std::span(sums)));
  });
  const size_t head = shape_.rows * columns;
  std::move(with_clients_x_).add_to(sums, {head, columns, 1}, of_server(y_));
  std::move(with_clients_y_).add_to(sums, {head, 1, columns}, of_server(x_));
  return sums;
}

}  // namespace cryptogen::convert
