#include "engine/clear.h"

#include "cryptogen/error.h"
#include "model/family/quantise.h"
#include "support/agreement.h"
#include "support/bound_search.h"
#include "support/tiny_model.h"

namespace cryptogen::engine {
namespace {

using test::kTinyShape;
using test::mean_kl;
using test::predict;
using test::Tokens;

std::string name_of(size_t quantity, size_t block) {
  return model::name_of(model::architecture_of({kTinyShape}), quantity, block);
}

// The worse of the two linear methods.
double fixed_against_float(const model::Weights& weights, const Tokens& tokens) {
  const auto expected = predict(*float_decoder(weights), tokens, tokens.size());
  const auto with = [&](LinearMethod method) {
    return mean_kl(expected, predict(*fixed_decoder(weights, method), tokens, tokens.size()));
  };
  return std::max(with(LinearMethod::kPrepared), with(LinearMethod::kPaper));
}

TEST(FloatEngine, TheCacheChangesNothing) {
  model::Shape shape = kTinyShape;
  shape.context = 530;  // more than one chunk
  const auto decoder = float_decoder(test::tiny_weights(shape));
  const Tokens tokens = test::random_tokens(shape.context, shape.vocabulary);
  const auto at_once = predict(*decoder, tokens, tokens.size());

  decoder->reset();
  std::vector<test::LogProbabilities> one_by_one;
  for (const Token token : tokens) one_by_one.push_back(predict(*decoder, {&token, 1}, 1)[0]);
  EXPECT_LT(mean_kl(at_once, one_by_one), 1e-9);
}

TEST(FixedEngine, AgreesWithFloatOnRandomAndRepeatedTokens) {
  const model::Weights weights = test::tiny_weights();
  EXPECT_LT(fixed_against_float(weights, test::random_tokens(160, kTinyShape.vocabulary)), 3e-5);
  EXPECT_LT(fixed_against_float(weights, Tokens(160, 7)), 3e-5);
}

TEST(FixedEngine, HonoursEveryOptionAndShape) {
  const model::Shape shape{
      .vocabulary = 77, .context = 40, .width = 30, .heads = 3, .blocks = 3, .inner = 50};
  const Tokens tokens = test::random_tokens(shape.context, shape.vocabulary);
  const model::Weights plain = test::tiny_weights(shape);
  std::vector<model::Weights> variants(4, plain);
  variants[0].config.scale_by_block = true;
  variants[1].config.scale_by_head_width = false;
  variants[2].config.epsilon = 0.5;
  variants[3].config.tied_head = false;
  variants[3].untied_head = test::tiny_weights(shape, 2).token_embedding;

  const auto before = predict(*float_decoder(plain), tokens, tokens.size());
  for (const model::Weights& weights : variants) {
    EXPECT_GT(mean_kl(before, predict(*float_decoder(weights), tokens, tokens.size())), 1e-3);
    EXPECT_LT(fixed_against_float(weights, tokens), 1e-4);
  }
}

// The engine throws if a value leaves its range. These tokens make LayerNorm's output point along
// each column of the first matrix, which is the worst case that the proof allows for.
TEST(Bounds, AreReachedButNotPassedByTheWorstTokens) {
  model::Weights weights = test::tiny_weights();
  weights.untied_head = weights.token_embedding;
  test::scale(weights.position_embedding, 0);
  const Matrix<float> qkv = model::fold_block(weights, 0)[model::kQkv].weight;
  Tokens tokens;
  double reached = 0;
  for (Token column = 0; column < qkv.cols(); ++column) {
    double length = 0;
    for (size_t i = 0; i < qkv.rows(); ++i) {
      weights.token_embedding(column, i) = 10 * qkv(i, column);
      length = std::hypot(length, qkv(i, column));
    }
    reached = std::max(reached, length);
    tokens.push_back(column);
  }
  EXPECT_LT(fixed_against_float(weights, tokens), 1e-4);

  const double range = std::ldexp(1.0, model::quantise(weights).formats[0].ranges()[model::kQkv]);
  EXPECT_LT(reached, range);
  EXPECT_GT(reached, range / 4);
}

TEST(Bounds, HoldAgainstASearchForTheHighestValues) {
  test::BoundSearch search(model::quantise(test::tiny_weights()), 1);
  search.run(10);
  const double early = search.highest()[1][model::kScore];
  search.run(300);
  EXPECT_GT(search.highest()[1][model::kScore], early);
  for (size_t quantity = 0; quantity < model::kGatedValue; ++quantity) {
    const size_t block = quantity == model::kHead ? kTinyShape.blocks : 1;
    EXPECT_GT(search.highest()[block][quantity], 0) << name_of(quantity, block);
    EXPECT_LE(search.highest()[block][quantity], search.bounds()[block][quantity]);
  }
}

TEST(Bounds, EachIsCheckedByTheFixedEngine) {
  const model::Quantised model = model::quantise(test::tiny_weights());
  for (size_t quantity = 0; quantity < model::kGatedValue; ++quantity) {
    model::Quantised wrong = model;
    wrong.bounds[quantity == model::kHead ? kTinyShape.blocks : 1][quantity] /= 1e6;
    EXPECT_THROW(watched_decoder(wrong, {})->next_token(Tokens{1, 2}, {}), std::range_error)
        << name_of(quantity, 1);
  }
}

TEST(Bounds, AModelPastTheFormatsIsRefusedByLayer) {
  const auto refusal = [](auto spoil) -> std::string {
    model::Weights weights = test::tiny_weights();
    spoil(weights);
    try {
      model::quantise(std::move(weights));
    } catch (const ModelError& error) {
      return error.what();
    }
    return "accepted";
  };
  EXPECT_TRUE(refusal([](auto& w) {
                test::scale(w.blocks[1][model::kMlpOut].weight, 1e7F);
              }).starts_with("h.1.mlp.c_proj "));
  EXPECT_TRUE(refusal([](auto& w) {
                test::scale(w.blocks[0][model::kQkv].weight, 1e3F);
              }).starts_with("a score of h.0.attn "));
  EXPECT_TRUE(refusal([](auto& w) {
                test::scale(w.blocks[1][model::kMlpIn].weight, 3e38F);
              }).starts_with("h.1.mlp.c_fc "));
  EXPECT_TRUE(refusal([](auto& w) { w.final_norm.gain[0] = 1e8F; }).starts_with("lm_head "));
  EXPECT_TRUE(
      refusal([](auto& w) { test::scale(w.position_embedding, 1e9F); }).starts_with("wpe "));
  EXPECT_TRUE(refusal([](auto& w) { w.token_embedding(5, 5) = 1100; }).starts_with("wte "));
}

TEST(Bounds, LeaveRoomForThePreparedLayersErrors) {
  // With no weights in it, a matrix's output is its error alone. Its range is set here.
  model::Weights weights = test::tiny_weights();
  test::scale(weights.blocks[1][model::kMlpOut].weight, 0);
  std::ranges::fill(weights.blocks[1][model::kMlpOut].bias, 0);
  model::Quantised model = model::quantise(weights);
  std::vector<model::Ranges> ranges = model.formats.ranges();
  ranges[1][model::kMlpOut] = 20;
  model.formats = {weights.config, ranges, LinearMethod::kPrepared};
  model.bounds[1][model::kMlpOut] =
      prove_block(weights.config, model::fold_block(weights, 1), model.formats[1])[model::kMlpOut];
  const rlwe::ErrorSize error = model.formats.linear().output_error();
  const double unit = std::ldexp(1.0, -model.formats.output_fraction({1, model::kMlpOut}));

  std::vector<model::Magnitudes> peaks(model.bounds.size());
  watched_decoder(model, peaks)->next_token(test::random_tokens(50, kTinyShape.vocabulary), {});
  EXPECT_NEAR(peaks[1][model::kMlpOut] / unit / error.deviation, 3, 0.6);
  EXPECT_GT(model.bounds[1][model::kMlpOut], error.bound * unit + 1.0 / 128);
}

}  // namespace
}  // namespace cryptogen::engine
