#include <cstdlib>

#include "client/chi_square.h"
#include "support/running_server.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using SecureSample = WithTinyModel;

TEST_F(SecureSample, FollowsTheSoftmaxWithTheLogitsSecret) {
  const RunningServer server({.model = source()});
  Client client = server.connect();
  const size_t count = std::getenv("THOROUGH") != nullptr ? 2000 : 80;
  for (const double temperature : {1.0, 2.0}) expect_softmax(client, temperature, count);
  EXPECT_THROW(client.generate({}, {.sampling = {.temperature = 1, .top_k = 5}}), InputError);
}

TEST_F(SecureSample, ASeedGivesFloatsRunAtGreedysCost) {
  const RunningServer server({.model = source()});
  GenerateOptions options{.max_tokens = 4, .ignore_end_of_text = true};
  const Generation greedy = server.connect().generate({}, options);
  // With this seed each choice leads by over 1.5 in both tiny models, far more than kNearTie.
  options.sampling = {.temperature = 9, .seed = 2, .logit_bias = {{5, -3}}, .presence_penalty = 1};
  const Generation sampled = server.connect().generate({}, options);
  EXPECT_EQ(sampled.tokens, in_float().generate({}, options).tokens);
  EXPECT_NE(sampled.tokens, greedy.tokens);
  EXPECT_EQ(sampled.timings.decode.bytes, greedy.timings.decode.bytes);
  EXPECT_EQ(sampled.timings.decode.rounds, greedy.timings.decode.rounds);
}

}  // namespace
}  // namespace cryptogen::test
