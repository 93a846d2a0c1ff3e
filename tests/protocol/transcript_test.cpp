// Pins the wire. If a change here is meant, raise kVersion and record the new values with it.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "protocol/parties.h"
#include "support/agreement.h"
#include "support/two_parties.h"

namespace cryptogen::protocol {
namespace {

constexpr u32 kPinnedVersion = 6;

struct Pinned {
  LinearMethod linear;
  std::string_view hash;
  std::string_view prefill;  // Each operator's bytes and rounds.
  std::string_view decode;
};

constexpr Pinned kPrepared{LinearMethod::kPrepared,
                           "db180d4f824f830c94340acaa81c865c6808dccf0b80932aecf348968f7ba1df",
                           R"(
embedding         115280     2
preparing         383872     5
OT                368960     3
LayerNorm        7415010    32
linear            168960     8
truncation        112256     8
concatenation     614560     2
attention        5776608    10
softmax          4401648    55
GELU             1415360    12
head                 192     1
argmax             39641    23
)",
                           R"(
embedding           1817     1
OT                     0     0
LayerNorm         113754    30
linear              2640     4
truncation          1880     8
concatenation     614560     2
ARCC              983232     6
softmax            92224    56
GELU               22304    12
head                 192     1
argmax             39641    23
)"};

constexpr Pinned kPaper{LinearMethod::kPaper,
                        "c92a734cb3faf228ea32c6ee8b4031eb824e32e4ad5d19ff55e706e055a14e89",
                        R"(
embedding       15742992    32
OT                368960     4
LayerNorm        7430426    36
CPMM             2273744    15
truncation        220864    12
concatenation     614560     2
attention        5776608    10
softmax          4401648    56
GELU             1528032    14
head              245808     2
argmax             41066    22
)",
                        R"(
embedding         246000     2
OT                     0     0
LayerNorm         114050    35
CPVM             1966464    14
truncation          3640    12
concatenation     614560     2
ARCC              983232     6
softmax            92224    56
GELU               24096    14
head              245808     2
argmax             41066    22
)"};

// Hashes each direction by itself, since messages that cross have no order.
class TranscriptHash {
 public:
  /// The name of the server's instruction set is left out: it differs between machines.
  void add(net::Direction direction, std::span<const u8> message) {
    Bytes bytes(message.begin(), message.end());
    if (direction == net::Direction::kSent && sent_count_++ == kOfferIndex) {
      const auto name = std::ranges::search(bytes, target_.bytes());
      bytes.erase(name.begin(), name.end());
    }
    const u64 size = bytes.size();
    Hasher& hasher = direction == net::Direction::kSent ? sent_ : received_;
    hasher.add(bytes_of(std::span(&size, 1)));
    hasher.add(bytes);
  }

  std::string finish() {
    return fmt::format("{:02x}", fmt::join(digest_of({sent_.finish(), received_.finish()}), ""));
  }

 private:
  static constexpr size_t kOfferIndex = 1;

  static Writer target_name() {
    Writer writer;
    writer.put_string(he::Kernels::best().name());
    return writer;
  }

  Writer target_ = target_name();
  size_t sent_count_ = 0;
  Hasher sent_;
  Hasher received_;
};

std::string bytes_and_rounds(const Profile& profile) {
  std::string table = "\n";
  for (const Tally& tally : profile) {
    table += fmt::format("{:<14}{:>10}{:>6}\n", tally.name, tally.counts[Tally::kBytes],
                         tally.counts[Tally::kRounds]);
  }
  return table;
}

void expect_transcript(const Pinned& pinned) {
  const Server server(test::tiny_weights(), tiny_tokenizer(), {.logits = true}, {}, {},
                      pinned.linear);
  const test::Tokens tokens = test::random_tokens(70, test::kTinyShape.vocabulary);
  TranscriptHash hash;
  test::run_both(
      [&](net::Link& link) {
        Client client = client_on(link, 1);
        const Token token = client.next_token(std::span(tokens).first(64), {});
        EXPECT_EQ(bytes_and_rounds(client.profile()), pinned.prefill);
        client.next_token({&token, 1}, {});
        EXPECT_EQ(bytes_and_rounds(client.profile()), pinned.decode);

        // A compaction, a short chunk, and revealed logits.
        client.next_token(std::span(tokens).last(2), {});
        client.rewind(66);
        test::predict(client, std::span(tokens).first(13), 2);
      },
      [&](net::Link& link) {
        link.observe([&](net::Direction way, std::span<const u8> bytes) { hash.add(way, bytes); });
        serve(server, link, 2);
      });
  EXPECT_EQ(kVersion, kPinnedVersion);
  EXPECT_EQ(hash.finish(), pinned.hash);
}

TEST(Transcript, ChangesOnlyWithTheVersion) { expect_transcript(kPrepared); }
TEST(Transcript, OfThePapersLayersChangesOnlyWithTheVersion) { expect_transcript(kPaper); }

}  // namespace
}  // namespace cryptogen::protocol
