#include "crypto/convert/diagonal_product.h"

#include <algorithm>
#include <optional>

#include "base/parallel.h"

namespace cryptogen::convert {
namespace {

// The shortest transform that the kernels have.
constexpr size_t kFewestLanes = 32;

// The most rotated operands that the server holds at once: 100 MB.
constexpr size_t kMostRotated = 256;

// Results are made together until they have this many sums, so that the operands are read from
// memory once for them all.
constexpr size_t kSumsAtOnce = 32;
// More threads take more sums, up to the memory that a server allows a client.
constexpr size_t kMostSumsAtOnce = 128;

}  // namespace

DiagonalLayout::DiagonalLayout(const he::Context& context, const ProductShape& shape)
    : shape_(shape), slots_(context.slots()), lanes_(kFewestLanes), width_(1), baby_(1) {
  DiagonalLayout other = *this;
  for (; other.tile_rows() >= he::kTile; other.lanes_ *= 2) {
    const size_t widest = std::min(other.lanes_ / 2, std::max(shape.inner, shape.columns));
    for (other.width_ = 1; other.width_ <= widest; ++other.width_) {
      for (const size_t baby : kRotationSteps) {
        other.baby_ = baby;
        const bool fits = baby == 1 || other.operands() * baby <= kMostRotated;
        if (fits && other.cost() < cost()) *this = other;
      }
    }
  }
}

// In microseconds of a core, with traffic priced in. These constants are part of the protocol.
size_t DiagonalLayout::cost() const {
  constexpr size_t kUpload = 2500;
  constexpr size_t kReturn = 1500;
  constexpr size_t kRotation = 250;
  return uploads() * (kUpload + (baby_ - 1) * kRotation) +
         returns() * (kReturn + (giant() - 1) * kRotation) + plaintexts() * (6 + lanes_ / 64);
}

he::Noise DiagonalLayout::noise(const he::NoiseModel& model) const {
  const he::Noise rotated = model.upload() + model.key_switch() * (baby_ - 1);
  return model.times_plaintext(rotated, lanes_) * plaintexts() +
         model.key_switch() * (returns() * giant());
}

std::vector<DiagonalLayout::Tile> DiagonalLayout::tiles_of(size_t band) const {
  const size_t of_head = tiles() / shape_.heads;
  const size_t in_row = tiles_in_band() / 2;
  std::vector<Tile> all;
  for (size_t tile = band * tiles_in_band(); tile < tiles() && all.size() < tiles_in_band();
       ++tile) {
    all.push_back({tile / of_head, tile % of_head * tile_rows(), all.size() / in_row,
                   all.size() % in_row * width_});
  }
  return all;
}

template <class Visit>
void DiagonalLayout::for_values(size_t band, size_t first_column, size_t columns, size_t lead,
                                Visit visit) const {
  const size_t row_size = slots_ / 2;
  const size_t width = std::min(width_, columns - first_column);
  for (const Tile& tile : tiles_of(band)) {
    for (size_t i = 0; i < std::min(tile_rows(), shape_.rows - tile.first_row); ++i) {
      const size_t start = i * lanes_ / 2 + tile.first_lane + lead;
      for (size_t j = 0; j < width; ++j) {
        visit(tile.slot_row * row_size + ((start + j) & (row_size - 1)), tile.head,
              tile.first_row + i, first_column + j);
      }
    }
  }
}

// The operands lie T - 1 lanes to the right, so that all rotations go left.
DiagonalProduct::DiagonalProduct(ShareConverter& converter, const ProductShape& shape,
                                 std::span<const u64> x)
    : converter_(&converter), layout_(converter.context(), shape) {
  const ShareConverter::Pack pack = [&](size_t upload, he::Slots& slots) {
    layout_.for_values(upload / layout_.operands(), upload % layout_.operands() * layout_.width_,
                       shape.inner, layout_.width_ - 1,
                       [&](size_t slot, size_t head, size_t row, size_t column) {
                         slots[slot] = x[(head * shape.rows + row) * shape.inner + column];
                       });
  };
  uploads_ = converter.to_ciphertexts(layout_.uploads(), x.empty() ? nullptr : pack);
}

void DiagonalProduct::add_to(std::span<u64> sums, const Strides& strides,
                             std::span<const u64> y) && {
  const he::Context& context = converter_->context();
  const mpc::Ring ring = converter_->ring();
  const size_t giant = layout_.giant();
  // No message depends on this.
  const size_t at_once =
      std::clamp(thread_count(), ceil_div(kSumsAtOnce, giant), ceil_div(kMostSumsAtOnce, giant));
  std::optional<he::Encoder> subring;
  if (!y.empty()) subring.emplace(context.parameters(), context.kernels(), layout_.lanes_);

  for (size_t band = 0; band < layout_.bands(); ++band) {
    const std::vector<DiagonalLayout::Tile> tiles = layout_.tiles_of(band);
    std::vector<he::CiphertextVector> rotated;
    converter_->on_server(
        [&](const he::Evaluator& evaluator) { rotated.push_back(baby_steps(evaluator, band)); });

    for (size_t first = 0; first < layout_.results(); first += at_once) {
      const size_t count = std::min(at_once, layout_.results() - first);
      std::vector<he::Ciphertext> products;
      converter_->on_server([&](const he::Evaluator& evaluator) {
        const he::PlaintextMatrix diagonals(
            context, subring.value(), count * giant, rotated.front().terms(),
            [&](size_t sum, size_t term, std::span<u64> lanes) {
              fill_diagonal(tiles, y, first + sum / giant, sum % giant, term, lanes);
            });
        products = evaluator.multiply(diagonals, rotated);
      });
      const auto giant_steps = [&](const he::Evaluator& evaluator, size_t i) {
        return evaluator.rotate_and_sum(std::span(products).subspan(i * giant, giant),
                                        layout_.baby_);
      };
      std::vector<he::Slots> shares(count);
      converter_->to_shares(count, giant_steps,
                            [&](size_t i, const he::Slots& slots) { shares[i] = slots; });
      parallel_for(count, [&](size_t i) {
        layout_.for_values(band, (first + i) * layout_.width_, layout_.shape_.columns, 0,
                           [&](size_t slot, size_t head, size_t row, size_t column) {
                             u64& sum =
                                 sums[head * strides[0] + row * strides[1] + column * strides[2]];
                             sum = ring.add(sum, shares[i][slot]);
                           });
      });
    }
  }
}

he::CiphertextVector DiagonalProduct::baby_steps(const he::Evaluator& evaluator, size_t band) {
  const he::Context& context = converter_->context();
  const size_t baby = layout_.baby_;
  he::CiphertextVector rotated(context, layout_.operands() * baby, context.limbs());
  parallel_for(layout_.operands(), [&](size_t i) {
    evaluator.rotations(
        std::move(uploads_[band * layout_.operands() + i]), 1, baby,
        [&](size_t b, const he::Ciphertext& each) { rotated.set(i * baby + b, each); });
  });
  return rotated;
}

// Under a rotation by k, a result's column j meets the operand's column j + k - (T - 1). The giant
// step comes after the product, so the diagonal lies that far to the right.
void DiagonalProduct::fill_diagonal(std::span<const DiagonalLayout::Tile> tiles,
                                    std::span<const u64> y, size_t result, size_t giant,
                                    size_t term, std::span<u64> lanes) const {
  const ProductShape& shape = layout_.shape_;
  const size_t width = layout_.width_;
  const size_t row_size = lanes.size() / 2;
  const size_t shift = giant * layout_.baby_;
  const size_t k = shift + term % layout_.baby_;
  const size_t first_column = result * width;
  const size_t first_inner = term / layout_.baby_ * width;
  const size_t lead = width - 1;
  const size_t reach = std::min(width, shape.inner - first_inner) + lead;
  const size_t end = std::min({width, shape.columns - first_column, reach - std::min(reach, k)});

  std::ranges::fill(lanes, 0);
  for (const DiagonalLayout::Tile& tile : tiles) {
    for (size_t j = lead - std::min(lead, k); j < end; ++j) {
      lanes[tile.slot_row * row_size + ((tile.first_lane + j + shift) & (row_size - 1))] =
          y[(tile.head * shape.columns + first_column + j) * shape.inner + first_inner + j + k -
            lead];
    }
  }
}

}  // namespace cryptogen::convert
