#include <bit>

#include <set>
#include "engine/clear.h"
#include "engine/hints.h"
#include "engine/noise_budget.h"
#include "engine/secure_decoder.h"
#include "model/transformer/norms.h"
#include "support/agreement.h"
#include "support/audited_converter.h"
#include "support/bound_search.h"
#include "support/expect_error.h"
#include "support/tiny_model.h"

namespace cryptogen::engine {
namespace {

using test::kTinyLlamaShape;

TEST(Llama, FixedAgreesWithFloatInEveryForm) {
  std::vector<model::Shape> shapes(3, kTinyLlamaShape);
  shapes[1].group = 1;
  shapes[2].group = shapes[2].heads = 4;
  shapes[2].head_dim = 20;
  const test::Tokens tokens =
      test::random_tokens(kTinyLlamaShape.context, kTinyLlamaShape.vocabulary);
  for (const model::Shape& shape : shapes) {
    const model::Weights weights = test::tiny_llama(shape);
    const auto expected = test::predict(*float_decoder(weights), tokens, tokens.size());
    for (const LinearMethod method : {LinearMethod::kPrepared, LinearMethod::kPaper}) {
      const auto fixed = test::predict(*fixed_decoder(weights, method), tokens, tokens.size());
      EXPECT_LT(test::mean_kl(expected, fixed), 1.5e-4) << shape.group;
    }
  }
}

// With a public prefix and without.
void expect_secure_to_agree_with_float(const model::Weights& weights, LinearMethod linear) {
  const he::Context context;
  const test::Tokens tokens = test::random_tokens(30, kTinyLlamaShape.vocabulary);
  const auto expected = test::predict(*float_decoder(weights), tokens, 21);
  const auto method = make_method(linear, context);
  const model::Quantised model = model::quantise(weights, linear);
  const Encoded encoded(*method, model, test::seeded(13));
  const PublicPrefix prefix = run_public_prefix(model, std::span(tokens).first(9));
  const auto steps = rotation_steps(context, *method, weights.config.shape);
  test::with_converters(context, steps, [&](mpc::Party& party, convert::ShareConverter& converter) {
    const bool is_client = party.is_client();
    const linear::Hints hints = test::exchange_hints(party, *method, weights.config, encoded);
    const PublicPrefix own = is_client ? PublicPrefix{.tokens = prefix.tokens} : prefix;
    SecureDecoder decoder({&weights.config, &model.formats, method.get(),
                           is_client ? nullptr : &encoded, &hints, &own},
                          party, converter, test::seeded(is_client ? 11 : 12));
    for (const bool opens : {false, true}) {
      decoder.reset();
      std::vector<test::LogProbabilities> rows;
      const Feed feed{.tokens = std::span(tokens).first(28).subspan(opens ? 9 : 0),
                      .logits = 19,
                      .sink = [&](auto logits) { rows.push_back(test::log_probabilities(logits)); },
                      .public_prefix = opens};
      decoder.step({&feed, 1}, {});
      if (!is_client) {
        const NoiseBudget budget(context, *method, weights.config);
        const std::array step{NoiseBudget::Queries{28, 1}};
        EXPECT_LE(dynamic_cast<test::AuditedConverter&>(converter).spent(),
                  budget.of(step, budget.switching(step)));
      }
      for (auto& row : test::predict(decoder, std::span(tokens).last(2), 2)) rows.push_back(row);
      EXPECT_EQ(decoder.position(0), tokens.size());
      if (!is_client) continue;
      EXPECT_LT(test::mean_kl(expected, rows), 1e-4) << opens;
    }
  });
}

TEST(Llama, SecureAgreesWithFloatWithAndWithoutAPublicPrefix) {
  for (const LinearMethod linear : {LinearMethod::kPrepared, LinearMethod::kPaper}) {
    expect_secure_to_agree_with_float(test::tiny_llama(), linear);
  }
}

TEST(Llama, AnOutlyingBlockGetsTheWidestRangeAndStaysAccurate) {
  const model::Weights weights = test::tiny_llama_with_outlier();
  const model::Quantised model = model::quantise(weights);
  EXPECT_EQ(model.formats.ranges()[1][model::kMlpOut],
            model.formats.linear().widest()[model::kMlpOut]);
  EXPECT_LT(model.formats.ranges()[0][model::kMlpOut], 12);

  const test::Tokens tokens = test::random_tokens(100, kTinyLlamaShape.vocabulary);
  EXPECT_LT(test::mean_kl(test::predict(*float_decoder(weights), tokens, tokens.size()),
                          test::predict(*fixed_decoder(weights), tokens, tokens.size())),
            1.5e-4);
  EXPECT_NO_THROW(test::BoundSearch(model, 1).run(150));
  expect_secure_to_agree_with_float(weights, LinearMethod::kPrepared);
}

// A large MLP makes the proof take its spectral norms.
TEST(Llama, ItsBoundsHoldAgainstASearchAndEachIsChecked) {
  for (const float factor : {1.0F, 100.0F}) {
    model::Weights weights = test::tiny_llama();
    test::scale(weights.blocks[1][model::kMlpOut].weight, factor);
    const model::Quantised model = model::quantise(weights);
    test::BoundSearch search(model, 1);
    search.run(150);
    for (size_t quantity = 0; quantity < model::kQuantities; ++quantity) {
      const size_t block = quantity == model::kHead ? kTinyLlamaShape.blocks : 1;
      EXPECT_GT(search.highest()[block][quantity], search.bounds()[block][quantity] / 1000)
          << quantity;
      model::Quantised wrong = model;
      wrong.bounds[block][quantity] /= 1e6;
      EXPECT_THROW(watched_decoder(wrong, {})->next_token(test::Tokens{1, 2}, {}),
                   std::range_error);
    }
  }
}

TEST(Llama, WhatCannotBeBoundedIsRefusedByName) {
  const auto expect_refusal = [](model::MatrixKind kind, float factor, LinearMethod method,
                                 const std::vector<std::string>& words) {
    model::Weights weights = test::tiny_llama();
    test::scale(weights.blocks[1][kind].weight, factor);
    test::expect_error<ModelError>([&] { model::quantise(weights, method); }, words);
  };
  constexpr LinearMethod kPrepared = LinearMethod::kPrepared;
  expect_refusal(model::kQkv, 1e3, kPrepared, {"a score of layers.1.self_attn"});
  expect_refusal(model::kMlpIn, 1e3, kPrepared, {"SwiGLU's product in layers.1"});
  expect_refusal(model::kMlpIn, 3e38F, kPrepared, {"layers.1.mlp.{gate,up}_proj"});
  expect_refusal(model::kMlpOut, 1e6, kPrepared, {"layers.1.mlp.down_proj", "--engine float"});

  model::Weights loud = test::tiny_llama();
  for (float& gain : loud.final_norm.gain) gain *= 1000;
  EXPECT_NO_THROW(model::quantise(loud));
  test::expect_error<ModelError>([&] { model::quantise(loud, LinearMethod::kPaper); },
                                 {"lm_head", "--linear paper"});

  model::Weights faint = test::tiny_llama();
  test::scale(faint.blocks[1][model::kMlpOut].weight, 1000);
  faint.config.epsilon = 1e-9;
  test::scale(faint.token_embedding, 1e-3F);
  test::expect_error<ModelError>([&] { model::quantise(faint); }, {"embed_tokens is too small"});
}

TEST(Llama, TheNoiseBudgetHoldsTheSmallModelsAtTheirDefaultContext) {
  const he::Context context;
  const auto method = make_method(LinearMethod::kPrepared, context);
  for (const model::Shape& shape : {model::Shape{49152, 2048, 576, 9, 30, 1536, 3, 64},
                                    {49152, 2048, 960, 15, 32, 2560, 3, 64},
                                    {49152, 2048, 2048, 32, 24, 8192, 1, 64},
                                    {128256, 2048, 2048, 32, 16, 8192, 4, 64}}) {
    model::Config config{.shape = shape, .family = model::Family::kLlama};
    EXPECT_NO_THROW(NoiseBudget(context, *method, config).require_room()) << shape.width;
    config.shape.context = model::kMaxContext;
    test::expect_error<ModelError>([&] { NoiseBudget(context, *method, config).require_room(); },
                                   {"--ctx-size"});
  }
}

TEST(Llama, StepsTurnQuieterAsTheContextGrows) {
  const he::Context context;
  const auto method = make_method(LinearMethod::kPrepared, context);
  const model::Config config{.shape = {49152, 2048, 960, 15, 32, 2560, 3, 64},
                             .family = model::Family::kLlama};
  const NoiseBudget budget(context, *method, config);
  // Full uploads count for more than all the coarse kinds of key switch together.
  const auto loudness = [&](size_t tokens, size_t spans) {
    const std::array step{NoiseBudget::Queries{tokens, spans}};
    const attention::Switching switching = budget.switching(step);
    EXPECT_LE(budget.of(step, switching), he::Sanitiser::allowance(context, tokens));
    return (switching.fills_uploads ? 4 : 0) +
           std::ranges::count(
               std::array{switching.relinearisation, switching.trace, switching.values},
               he::SwitchPrecision::kCoarse);
  };
  const size_t most = attention::KvCache::most_segments(config.shape.context);
  std::vector<i64> kinds;
  for (size_t spans = 1; spans <= most; ++spans) kinds.push_back(loudness(1, spans));
  EXPECT_TRUE(std::ranges::is_sorted(kinds, std::greater()));
  // A lone token must leave room for its tail, so it never affords a coarse trace.
  EXPECT_EQ(std::set(kinds.begin(), kinds.end()), (std::set<i64>{1, 4, 5}))
      << testing::PrintToString(kinds);
  EXPECT_EQ(loudness(attention::kSegmentTokens, most), 7);
  EXPECT_GE(loudness(1, 11), 5) << "a token after 512 fills its uploads, and relinearises coarsely";
}

TEST(SpectralNorm, IsBoundedFromAboveEvenWhereThePowerMethodFallsShort) {
  // Orthogonal rows of Hadamard's matrix, whose lengths are therefore the singular values.
  for (const double second : {0.0, 0.5, 0.9, 1.0}) {
    Matrix<float> weight(300, 1024);
    for (size_t i = 0; i < weight.rows(); ++i) {
      for (size_t j = 0; j < weight.cols(); ++j) {
        weight(i, j) =
            static_cast<float>((std::popcount(i & j) % 2 == 0 ? 1 : -1) * (i == 150 ? 1 : second));
      }
    }
    EXPECT_LE(model::estimate_spectral_norm(weight), 32.002);
    EXPECT_GE(model::spectral_norm_bound(weight), 32);
    EXPECT_LT(model::spectral_norm_bound(weight), 32 * 1.15);
  }
  EXPECT_EQ(model::spectral_norm_bound(Matrix<float>(3, 3)), 0);
}

}  // namespace
}  // namespace cryptogen::engine
