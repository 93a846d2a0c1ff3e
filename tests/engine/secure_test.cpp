#include "cryptogen/error.h"
#include "engine/clear.h"
#include "engine/hints.h"
#include "engine/noise_budget.h"
#include "engine/secure_decoder.h"
#include "support/agreement.h"
#include "support/audited_converter.h"
#include "support/seeded.h"
#include "support/tiny_model.h"

namespace cryptogen::engine {
namespace {

using test::Tokens;

class Secure : public testing::TestWithParam<LinearMethod> {
 protected:
  // Runs `body` on both parties' decoders. The server's noise is measured all the way.
  template <class Body>
  void run(std::optional<he::Noise> tail_noise_limit, Body body) {
    test::with_converters(
        context, rotation_steps(context, *method, weights.config.shape),
        [&](mpc::Party& party, convert::ShareConverter& converter) {
          const linear::Hints hints = test::exchange_hints(party, *method, weights.config, encoded);
          SecureDecoder decoder(
              {&weights.config, &model.formats, method.get(),
               party.is_client() ? nullptr : &encoded, &hints, nullptr, tail_noise_limit},
              party, converter, test::seeded(party.is_client() ? 11 : 12));
          body(party, converter, decoder);
        });
  }

  const he::Context context;
  const std::unique_ptr<linear::Method> method = make_method(GetParam(), context);
  const model::Weights weights = test::tiny_weights();
  const model::Quantised model = model::quantise(weights, GetParam());
  const Encoded encoded{*method, model, test::seeded(13)};
};

TEST_P(Secure, AgreesWithFixedThroughPrefillDecodeAndMorePrefill) {
  const Tokens tokens = test::random_tokens(90, weights.config.shape.vocabulary);
  const auto expected = test::predict(*fixed_decoder(weights, GetParam()), tokens, tokens.size());
  run({}, [&](mpc::Party& party, convert::ShareConverter& /*converter*/, Decoder& decoder) {
    std::vector<test::LogProbabilities> rows;
    for (const auto& [first, count] : {std::pair(0, 67), {67, 1}, {68, 22}}) {
      for (auto& row : test::predict(decoder, std::span(tokens).subspan(first, count), count)) {
        rows.push_back(std::move(row));
      }
    }
    if (party.is_client()) {
      EXPECT_LT(test::mean_kl(expected, rows), 5e-5);
    } else {
      EXPECT_TRUE(rows.empty());
    }
  });
}

TEST_P(Secure, RewindsToAnyLengthAndGoesOn) {
  const Tokens tokens = test::random_tokens(21, weights.config.shape.vocabulary);
  const auto fixed = fixed_decoder(weights, GetParam());
  fixed->next_token(Tokens(20), {});
  EXPECT_EQ(fixed->rewind(0), 0);
  const auto expected = test::predict(*fixed, tokens, 1);
  run({}, [&](mpc::Party& party, convert::ShareConverter& /*converter*/, Decoder& decoder) {
    decoder.next_token(std::span(tokens).first(20), {});
    decoder.next_token(Tokens(1), {});
    EXPECT_EQ(decoder.rewind(99), 21);
    EXPECT_EQ(decoder.rewind(19), 19);
    const auto rows = test::predict(decoder, std::span(tokens).last(2), 1);
    if (party.is_client()) {
      EXPECT_LT(test::mean_kl(expected, rows), 1e-4);
    }
  });
}

TEST_P(Secure, OffsetsOfAnySizeDecideAsInTheClear) {
  const Tokens prompt = {7};
  const auto oracle = float_decoder(weights);
  const test::LogProbabilities logprobs = test::predict(*oracle, prompt, 1)[0];
  const auto best = std::ranges::max_element(logprobs) - logprobs.begin();
  const auto worst = std::ranges::min_element(logprobs) - logprobs.begin();
  const double gap = logprobs[best] - logprobs[worst];

  std::vector cases(4, std::vector(logprobs.size(), 1e6));
  cases[0][worst] += gap + 0.1;
  cases[1][worst] += gap - 0.1;
  std::ranges::fill(cases[2], -std::numeric_limits<double>::infinity());
  cases[2][worst] = -1e300;
  cases[3][worst] = 1e300;
  run({}, [&](mpc::Party& party, convert::ShareConverter& /*converter*/, Decoder& decoder) {
    for (size_t i = 0; i < cases.size(); ++i) {
      decoder.reset();
      if (party.is_client()) {
        EXPECT_EQ(decoder.choose(prompt, cases[i], {}), i == 1 ? best : worst) << i;
      } else {
        decoder.next_token(prompt, {});
      }
    }
  });
}

TEST_P(Secure, ARefreshForcedByNoiseGivesTheSameAnswer) {
  const Tokens prompt = test::random_tokens(12, weights.config.shape.vocabulary);
  const he::Noise two_more = context.noise().upload() * 3 + context.noise().rounding();
  std::vector<u64> bytes;
  for (const auto limit : {std::optional<he::Noise>(), std::optional(two_more)}) {
    run(limit, [&](mpc::Party& party, convert::ShareConverter& /*converter*/, Decoder& decoder) {
      const Tokens generated = test::generate(decoder, prompt, 7);
      if (!party.is_client()) return;
      test::expect_same_answer(*float_decoder(weights), prompt, generated);
      bytes.push_back(party.link().traffic().bytes());
    });
  }
  // The fourth and the sixth token refresh both blocks' K and V.
  const u64 round_trip =
      he::Sanitiser::message_size(context) + he::sample_size(context, context.limbs());
  EXPECT_EQ((bytes[1] - bytes[0]) / round_trip, 2 * 2 * 2);
}

TEST_P(Secure, EachStepReturnsNoMoreNoiseThanWasBudgetedAtLoad) {
  run({}, [&](mpc::Party& party, convert::ShareConverter& converter, Decoder& decoder) {
    size_t blocks = 0;
    for (const size_t tokens : {std::max<size_t>(4, method->min_chunk()), size_t{20}, size_t{1}}) {
      decoder.next_token(Tokens(tokens), {});
      if (tokens > 1) ++blocks;
      if (party.is_client()) continue;
      const he::Noise spent = dynamic_cast<test::AuditedConverter&>(converter).spent();
      const NoiseBudget budget(context, *method, weights.config);
      const std::array step{NoiseBudget::Queries{tokens, tokens > 1 ? blocks : blocks + 1}};
      const he::Noise bound = budget.of(step, budget.switching(step));
      EXPECT_LE(spent, bound);
      // A chunk of this model goes by ChunkProducts, which stay well under ARCC's bound.
      if (tokens == 1) {
        EXPECT_GE(spent * 5, bound);
      }
    }
  });
}

// Sequence 1 starts as a copy of part of sequence 0, and sequence 2 is padded. The second step has
// a lone token, a chunk and a feed that is too short for one.
TEST_P(Secure, SequencesThatShareStepsAndSegmentsEachGiveTheirOwnLogits) {
  const size_t vocabulary = weights.config.shape.vocabulary;
  const Tokens first = test::random_tokens(71, vocabulary, 1);
  Tokens copy(first.begin(), first.begin() + 66);
  for (const Token token : test::random_tokens(13, vocabulary, 2)) copy.push_back(token);
  const Tokens padded = test::random_tokens(16, vocabulary, 3);
  constexpr size_t kFiller = 5;
  const auto oracle = float_decoder(weights);
  std::vector<test::LogProbabilities> expected;
  for (const std::span<const Token> text :
       {std::span(first), {copy}, std::span(padded).subspan(kFiller)}) {
    oracle->reset();
    expected.push_back(test::predict(*oracle, text, 1)[0]);
  }

  run({}, [&](mpc::Party& party, convert::ShareConverter& /*converter*/, Decoder& decoder) {
    const size_t filler = party.is_client() ? kFiller : 0;
    decoder.step(
        std::array{Feed{.sequence = 0, .tokens = std::span(first).first(70)},
                   Feed{.sequence = 2, .tokens = std::span(padded).first(14), .filler = filler}},
        {});
    const u64 bytes = decoder.cache_bytes();
    decoder.keep(1, 0, 66);
    EXPECT_EQ(decoder.cache_bytes(), bytes) << "a copy shares its source's segments";

    std::vector<test::LogProbabilities> rows(3);
    std::vector<Feed> feeds;
    for (const auto tokens : {std::span(first).last(1), std::span<const Token>(copy).last(13),
                              std::span(padded).last(2)}) {
      const auto keep = [&row = rows[feeds.size()]](std::span<const float> logits) {
        row = test::log_probabilities(logits);
      };
      feeds.push_back({.sequence = feeds.size(), .tokens = tokens, .logits = 1, .sink = keep});
    }
    decoder.step(feeds, {});
    for (size_t i = 0; party.is_client() && i < rows.size(); ++i) {
      EXPECT_LT(test::mean_kl({expected[i]}, {rows[i]}), 1e-4) << i;
    }
  });
}

TEST(SharedSteps, TakeNoMoreRoundsThanOneSequencesAndKeepItsOffsetsApart) {
  const he::Context context;
  const auto method = make_method(LinearMethod::kPrepared, context);
  const model::Quantised model = model::quantise(test::tiny_llama(), LinearMethod::kPrepared);
  const model::Config& config = model.config;
  const Encoded encoded(*method, model, test::seeded(13));
  const auto body = [&](mpc::Party& party, convert::ShareConverter& converter) {
    const linear::Hints hints = test::exchange_hints(party, *method, config, encoded);
    SecureDecoder decoder(
        {&config, &model.formats, method.get(), party.is_client() ? nullptr : &encoded, &hints},
        party, converter, test::seeded(party.is_client() ? 11 : 12));
    const Tokens token{7};
    const auto rounds_for = [&](size_t first, size_t count) {
      std::vector offsets(count, std::vector<double>(config.shape.vocabulary));
      std::vector<Feed> feeds;
      for (size_t i = 0; i < count; ++i) {
        offsets[i][100 + i] = 1e3;
        feeds.push_back({.sequence = first + i, .tokens = token, .chooses = true});
        if (party.is_client()) feeds.back().offsets = offsets[i];
      }
      const u64 before = party.link().traffic().rounds;
      const Tokens chosen = decoder.step(feeds, {});
      for (size_t i = 0; party.is_client() && i < count; ++i) EXPECT_EQ(chosen[i], 100 + i);
      return party.link().traffic().rounds - before;
    };
    // A new batch of OTs can cost a round or two.
    const u64 alone = rounds_for(0, 1);
    EXPECT_LE(rounds_for(1, 8), alone + 4);
  };
  test::with_converters(context, rotation_steps(context, *method, config.shape), body);
}

INSTANTIATE_TEST_SUITE_P(, Secure, testing::Values(LinearMethod::kPrepared, LinearMethod::kPaper),
                         [](const auto& test) { return test.index == 0 ? "Prepared" : "Paper"; });

TEST(NoiseBudget, HoldsEveryPublishedGpt2AndRefusesFarLongerContexts) {
  const he::Context context;
  for (const LinearMethod linear : {LinearMethod::kPrepared, LinearMethod::kPaper}) {
    const auto method = make_method(linear, context);
    for (const auto& [heads, blocks] :
         {std::pair<size_t, size_t>(12, 12), {16, 24}, {20, 36}, {25, 48}}) {
      const model::Shape shape{.vocabulary = 50257,
                               .context = 1024,
                               .width = 64 * heads,
                               .heads = heads,
                               .blocks = blocks,
                               .inner = 256 * heads};
      model::Config config{shape};
      EXPECT_NO_THROW(NoiseBudget(context, *method, config).require_room()) << heads;
      config.shape.context = 32768;
      EXPECT_THROW(NoiseBudget(context, *method, config).require_room(), ModelError) << heads;
    }
  }
}

}  // namespace
}  // namespace cryptogen::engine
