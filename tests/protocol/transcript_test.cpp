// Pins the wire: seeded runs must give the messages that tests/data/transcripts has for kVersion.
// After a change that is meant, raise kVersion and build the target `record_transcript`.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <functional>

#include "base/parallel.h"
#include "base/text/text.h"
#include "crypto/rlwe/real_kernels.h"
#include "model/chat/chat_files.h"
#include "protocol/parties.h"
#include "support/agreement.h"
#include "support/two_parties.h"

namespace cryptogen::protocol {
namespace {

namespace fs = std::filesystem;

// Hashes each direction by itself, since messages that cross have no order.
class MessageHash {
 public:
  /// The name of the server's instruction set is left out: it differs between machines.
  void add(net::Direction direction, std::span<const u8> message) {
    Bytes offer;
    if (direction == net::Direction::kReceived && received_count_++ == kOfferIndex) {
      Writer target;
      target.put_string(he::Kernels::best().name());
      offer.assign(message.begin(), message.end());
      const auto name = std::ranges::search(offer, target.bytes());
      offer.erase(name.begin(), name.end());
      message = offer;
    }
    const u64 size = message.size();
    Digest& digest = direction == net::Direction::kSent ? sent_ : received_;
    digest = digest_of({digest, bytes_of(std::span(&size, 1)), message});
  }

  std::string so_far() const {
    return fmt::format("{:02x}", fmt::join(digest_of({sent_, received_}), ""));
  }

 private:
  static constexpr size_t kOfferIndex = 2;  // after the greeting and the place in the queue

  size_t received_count_ = 0;
  Digest sent_{};
  Digest received_{};
};

/// Ends a step of a run, and names it.
using EndStep = std::function<void(std::string_view)>;

// For each step, each operator's bytes and rounds, and the hash of all messages up to there.
std::string transcript_of(std::string_view name, const model::Weights& weights, LinearMethod linear,
                          void (*run)(Group&, const EndStep&)) {
  const test::TempFolder folder;
  test::write_model(folder.path(), weights);
  const auto tokenizer = model::Tokenizer::read(folder.path());
  const Server server(weights, tokenizer, {.logits = true}, {},
                      store::CacheFolder(folder / "caches", 1 << 30), linear,
                      model::read_chat_format(folder.path(), tokenizer), test::seeded(3));

  std::string text;
  MessageHash hash;
  test::run_both(
      [&](net::Link& link) {
        link.observe([&](net::Direction way, std::span<const u8> bytes) { hash.add(way, bytes); });
        greet_server(link, credential_of("a key"));
        OneGroup party(link, 1);
        run(party.group, [&](std::string_view step) {
          text += fmt::format("{}: {}\n", name, step);
          for (const Tally& tally : party.client.profile()) {
            text += fmt::format("  {:<14}{:>10} bytes{:>6} rounds\n", tally.name,
                                tally.counts[Tally::kBytes], tally.counts[Tally::kRounds]);
          }
          text += fmt::format("  {}\n", hash.so_far());
        });
      },
      [&](net::Link& link) {
        greet_client(link);
        serve(server, link, 2);
      });
  return text + fmt::format("{}: goodbye\n  {}\n", name, hash.so_far());
}

void every_request(Group& group, const EndStep& end_step) {
  const test::Tokens tokens = test::random_tokens(70, group.config().shape.vocabulary);
  const Token token = group.next_token(std::span(tokens).first(64), {});
  end_step("set-up and a whole segment");
  group.next_token({&token, 1}, {});
  end_step("a token");

  group.next_token(std::span(tokens).last(2), {});
  group.rewind(66);
  test::predict(group, std::span(tokens).first(13), 2);
  end_step("a rewind, a compaction, a short chunk and revealed logits");

  group.next_token({&token, 1}, {});
  const store::SaveId id = group.save(0, {}).value();
  end_step("a token and a save");
  EXPECT_EQ(group.restore(0, id), 80);
  group.next_token({&token, 1}, {});
  group.client().forget(id);
  end_step("a restore, a token, and forgetting the save");

  {
    Group other(group.client(), test::seeded(101));
    other.step(std::array{engine::Feed{
                   .tokens = std::span(tokens).first(5), .chooses = true, .filler = 3}},
               {});
    end_step("a second key, and a prompt with filler");
  }
  group.keep(1, 0, 70);
  group.step(std::array{engine::Feed{.sequence = 0, .tokens = {&token, 1}, .chooses = true},
                        engine::Feed{
                            .sequence = 1, .tokens = std::span(tokens).first(12), .chooses = true},
                        engine::Feed{.sequence = 2, .tokens = {&token, 1}}},
             {});
  end_step("dropping that key, a copy, and a step of three sequences");
}

// A chunk of 128 tokens passes one slice of the activation (262,144 elements) and of softmax
// (524,288).
constexpr model::Shape kSlicedShape{.vocabulary = 300,
                                    .context = 160,
                                    .width = 52,
                                    .heads = 50,
                                    .blocks = 1,
                                    .inner = 2056,
                                    .group = 5,
                                    .head_dim = 4};

void long_chat(Group& group, const EndStep& end_step) {
  const size_t prefix = group.client().public_prefix().size();
  ASSERT_GT(prefix, 8);
  const test::Tokens tokens = test::random_tokens(133, kSlicedShape.vocabulary);
  const Token token = group.step(
      std::array{engine::Feed{.tokens = tokens, .chooses = true, .public_prefix = true}}, {})[0];
  end_step("set-up, the public prefix, and two chunks with operators in slices");
  EXPECT_EQ(group.restore(0, group.save(0, {}).value()), prefix + 133);
  group.next_token({&token, 1}, {});
  end_step("a save, a restore and a token");
}

// Both products of attention and every primitive have several pieces, and the OTs several batches.
void short_chat(Group& group, const EndStep& end_step) {
  const Token token =
      group.next_token(test::random_tokens(40, group.config().shape.vocabulary), {});
  group.next_token({&token, 1}, {});
  end_step("a prompt and a token");
}

TEST(Transcript, IsTheSameWithAnyNumberOfThreads) {
  const auto with_threads = [](size_t threads) {
    const ThreadLimit limit(threads);
    EXPECT_EQ(thread_count(), threads);
    model::Shape shape = test::kTinyLlamaShape;
    shape.inner = 512;
    return transcript_of("Llama", test::tiny_llama(shape), LinearMethod::kPrepared, short_chat);
  };
  const std::string alone = with_threads(1);
  EXPECT_EQ(with_threads(2), alone);
  EXPECT_EQ(with_threads(16), alone);
}

TEST(Transcript, ChangesOnlyWithTheVersion) {
  if (rlwe::real_kernels().size() == 1) GTEST_SKIP() << "the pin needs a fused multiply-add";
  const fs::path folder = CRYPTOGEN_TEST_DATA "/transcripts";
  const fs::path pin = folder / fmt::format("version-{}.txt", kVersion);
  ASSERT_TRUE(fs::exists(pin) || std::getenv("RECORD_TRANSCRIPT") != nullptr)
      << pin << " is missing; build the target record_transcript";

  const std::string transcript =
      transcript_of("GPT-2", test::tiny_weights(), LinearMethod::kPrepared, every_request) +
      transcript_of("GPT-2 by the paper's layers", test::tiny_weights(), LinearMethod::kPaper,
                    every_request) +
      transcript_of("Llama", test::tiny_llama(kSlicedShape), LinearMethod::kPrepared, long_chat);

  if (!fs::exists(pin) && !HasFailure()) {
    fs::remove_all(folder);  // Git keeps the pins of earlier versions.
    test::write_file(pin, transcript);
  }
  const std::string pinned = text::read_bytes(pin);
  EXPECT_EQ(pinned, transcript)
      << "the wire has changed; raise kVersion and build the target record_transcript";
}

}  // namespace
}  // namespace cryptogen::protocol
