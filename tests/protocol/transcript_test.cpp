// Pins the wire: seeded runs must give the messages that tests/data/transcripts has for kVersion.
// After a change that is meant, raise kVersion and build the target `record_transcript`.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <functional>

#include "base/text/text.h"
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
                          void (*run)(Client&, const EndStep&)) {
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
        Client client = client_on(link, 1);
        run(client, [&](std::string_view step) {
          text += fmt::format("{}: {}\n", name, step);
          for (const Tally& tally : client.profile()) {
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

void every_request(Client& client, const EndStep& end_step) {
  const test::Tokens tokens = test::random_tokens(70, client.config().shape.vocabulary);
  const Token token = client.next_token(std::span(tokens).first(64), {});
  end_step("set-up and a whole chunk");
  client.next_token({&token, 1}, {});
  end_step("a token");

  client.next_token(std::span(tokens).last(2), {});
  client.rewind(66);
  test::predict(client, std::span(tokens).first(13), 2);
  end_step("a rewind, a compaction, a short chunk and revealed logits");

  client.next_token({&token, 1}, {});
  const store::SaveId id = client.save({}).value();
  end_step("a token and a save");
  EXPECT_EQ(client.restore(id), 80);
  client.next_token({&token, 1}, {});
  client.forget(id);
  end_step("a restore, a token, and forgetting the save");

  client.change_key(test::seeded(101));
  client.start_with_filler(3);
  client.next_token(std::span(tokens).first(5), {});
  end_step("a new key, and a prompt with filler");
}

// A chunk of 64 tokens passes one slice of the norm (16,384 elements) and of the activation
// (32,768), and the second chunk passes one of softmax (131,072).
constexpr model::Shape kSlicedShape{.vocabulary = 300,
                                    .context = 160,
                                    .width = 272,
                                    .heads = 20,
                                    .blocks = 1,
                                    .inner = 528,
                                    .group = 5,
                                    .head_dim = 4};

void long_chat(Client& client, const EndStep& end_step) {
  const size_t prefix = client.opening().size();
  ASSERT_GT(prefix, 8);
  client.start_with_opening();
  const Token token = client.next_token(test::random_tokens(133, kSlicedShape.vocabulary), {});
  end_step("set-up, the public prefix, and three chunks with operators in slices");
  EXPECT_EQ(client.restore(client.save({}).value()), prefix + 133);
  client.next_token({&token, 1}, {});
  end_step("a save, a restore and a token");
}

TEST(Transcript, ChangesOnlyWithTheVersion) {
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
