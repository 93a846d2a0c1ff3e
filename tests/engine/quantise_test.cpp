#include "model/family/quantise.h"

#include <bit>

#include "engine/clear.h"
#include "model/family/fingerprint.h"
#include "support/agreement.h"
#include "support/kept_results.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

using test::kTinyShape;

TEST(Quantise, AnOutlyingBlockWidensNoOtherBlocksProducts) {
  Weights weights = test::tiny_weights();
  const std::vector<Ranges> usual = quantise(weights).formats.ranges();
  test::scale(weights.blocks[1][kMlpOut].weight, 1024);
  const std::vector<Ranges> ranges = quantise(weights).formats.ranges();
  EXPECT_EQ(ranges[0], usual[0]);
  EXPECT_GE(ranges[1][kMlpOut], usual[1][kMlpOut] + 9);
  EXPECT_GT(ranges[1][kResidualNorm], usual[1][kResidualNorm]);

  const test::Tokens tokens = test::random_tokens(40, kTinyShape.vocabulary);
  const auto expected = test::predict(*engine::float_decoder(weights), tokens, tokens.size());
  for (const LinearMethod method : {LinearMethod::kPrepared, LinearMethod::kPaper}) {
    const auto fixed = engine::fixed_decoder(weights, method);
    EXPECT_LT(test::mean_kl(expected, test::predict(*fixed, tokens, tokens.size())), 1e-4);
  }
}

TEST(Quantise, AnOutlyingWeightCostsOnlyItsOwnColumnAnyBits) {
  Weights weights = test::tiny_llama();
  weights.blocks[0][kMlpOut].weight(0, 0) = 500;
  const Quantised model = quantise(weights);
  const linear::ShortMatrix& units = model.layers[MatrixId{0, kMlpOut}.index()].weight;
  ASSERT_GT(std::abs(units(0, 0)), 1 << 16);
  std::array<u64, 2> used_bits{};
  for (size_t i = 0; i < units.rows(); ++i) {
    for (size_t column = 0; column < 2; ++column)
      used_bits[column] |= static_cast<u64>(units(i, column));
  }
  EXPECT_GE(std::countr_zero(used_bits[0]), std::countr_zero(used_bits[1]) + 4);
}

TEST(Fingerprint, ChangesWithAnyWeightOrOption) {
  const Weights weights = test::tiny_weights();
  std::vector others(5, weights);
  others[0].blocks[1][kMlpOut].bias[3] += 1e-3F;
  others[1].position_embedding(5, 5) += 1e-3F;
  others[2].config.scale_by_block = true;
  others[3].config.shape.heads = 4;
  others[4].blocks[0][kQkv].weight(7, 7) += 1e-2F;
  const Digest usual = fingerprint(quantise(weights));
  EXPECT_EQ(usual, fingerprint(quantise(test::tiny_weights())));
  for (const Weights& other : others) EXPECT_NE(fingerprint(quantise(other)), usual);
}

class KeptProofs : public testing::Test {
 protected:
  // How many blocks it had to prove. The result must be as if nothing had been kept.
  size_t proofs_for(const Weights& given, LinearMethod method = LinearMethod::kPrepared) const {
    WeightSource source = given;
    source.memo = Memo(kept);
    const size_t before = kept->writes;
    const Quantised actual = quantise(source, method);
    const Quantised expected = quantise(given, method);
    EXPECT_EQ(fingerprint(actual), fingerprint(expected));
    EXPECT_EQ(actual.bounds, expected.bounds);
    return kept->writes - before;
  }

  static constexpr size_t kAll = test::kTinyLlamaShape.blocks + 1;
  const std::shared_ptr<test::KeptResults> kept = std::make_shared<test::KeptResults>();
  Weights weights = test::tiny_llama_with_outlier();
};

TEST_F(KeptProofs, ServeOnlyTheSameWeightsContextAndMethod) {
  EXPECT_EQ(proofs_for(weights), kAll);
  EXPECT_EQ(proofs_for(weights), 0);
  weights.blocks[0][kMlpIn].weight(9, 9) += 40;
  EXPECT_EQ(proofs_for(weights), 1);
  weights.blocks[0][kAttentionOut].bias[2] += 900;
  EXPECT_EQ(proofs_for(weights), 1);
  weights.config.limit_context(64);
  EXPECT_EQ(proofs_for(weights), kAll);
  EXPECT_EQ(proofs_for(test::tiny_llama()), 2);
  EXPECT_EQ(proofs_for(test::tiny_llama(), LinearMethod::kPaper), kAll);
}

TEST_F(KeptProofs, WithImpossibleRangesAreMadeAgain) {
  proofs_for(weights);
  for (const u8 fill : {0x00, 0x7F, 0xFF}) {
    for (auto& [key, result] : kept->results) std::ranges::fill(result, fill);
    EXPECT_EQ(proofs_for(weights), kAll);
  }
}

}  // namespace
}  // namespace cryptogen::model
