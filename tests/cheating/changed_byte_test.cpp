// For fixed messages from the server and fixed randomness, what the client does must not depend on
// its prompt. So one run is recorded, and replayed with one byte changed to clients with two
// prompts.

#include <gtest/gtest.h>

#include "cheating/cheating_server.h"
#include "support/agreement.h"

namespace cryptogen::test {
namespace {

constexpr size_t kHeaderSize = sizeof(net::FrameHeader::Encoded);

// All that the server can tell of a client.
struct Behaviour {
  Sizes sent;
  std::string error;

  bool operator==(const Behaviour&) const = default;
};

// Every kind of request, with a chunk, single tokens and revealed logits.
Behaviour play_client(net::Link link, const Tokens& prompt) {
  Behaviour behaviour;
  link.observe([&](net::Direction way, std::span<const u8> message) {
    if (way == net::Direction::kSent) behaviour.sent.push_back(message.size());
  });
  try {
    protocol::greet_server(link, {});
    protocol::OneGroup party(link, 1);
    protocol::Group& group = party.group;
    const model::Shape& shape = group.config().shape;
    if (shape.vocabulary < 256 || shape.context < 2 * prompt.size()) throw InputError("no room");
    const Tokens reply = generate(group, prompt, 2);
    if (const auto id = group.save(0, {})) group.restore(0, *id);
    predict(group, std::span(reply).last(1), 1);
  } catch (const Error& error) {
    behaviour.error = error.what();
  }
  return behaviour;
}

std::vector<Bytes> record_frames(const protocol::Server& server, const Tokens& prompt) {
  std::vector<Bytes> frames;
  CheatingConnection::Seen seen;
  {
    const CheatingConnection connection(server, seen, [&](Relay::Frame& frame) {
      Bytes& bytes = frames.emplace_back(frame.header.begin(), frame.header.end());
      bytes.insert(bytes.end(), frame.payload.begin(), frame.payload.end());
    });
    EXPECT_EQ(play_client(net::Link::adopt(connection.socket(), "the server"), prompt).error, "");
  }
  return frames;
}

// The stream ends after the last frame, so a client that waits for more does not wait for ever.
Behaviour replay(const std::vector<Bytes>& frames, const Tokens& prompt) {
  const std::array<int, 2> ends = socket_pair();
  Behaviour behaviour;
  {
    const std::jthread writer([&] {
      for (const Bytes& frame : frames) send(ends[1], frame.data(), frame.size(), MSG_NOSIGNAL);
      shutdown(ends[1], SHUT_WR);
    });
    const std::jthread reader([&] {
      Bytes sink(1 << 16);
      while (recv(ends[1], sink.data(), sink.size(), 0) > 0) {
      }
    });
    behaviour = play_client(net::Link::adopt(ends[0], "the server"), prompt);
  }
  close(ends[1]);
  return behaviour;
}

void expect_no_byte_tells_prompts_apart(const protocol::Server& server, size_t changes) {
  const std::array<Tokens, 2> prompts{random_tokens(12, 256, 1), Tokens(12, 0)};
  std::vector<Bytes> frames = record_frames(server, prompts[0]);
  const Behaviour honest = replay(frames, prompts[1]);
  ASSERT_EQ(honest.error, "");

  // The first few frames, which are all of different kinds, and then places all through the run.
  constexpr size_t kFirst = 8;
  Prg prg = seeded(changes);
  const auto below = [&](size_t bound) {
    u64 value = 0;
    prg.fill_below({&value, 1}, bound);
    return value;
  };
  size_t stopped = 0;
  for (size_t i = 0; i < kFirst + changes; ++i) {
    const size_t stretch = frames.size() / changes;
    const size_t index = i < kFirst ? i : (i - kFirst) * stretch + below(stretch);
    Bytes& frame = frames[index];
    const size_t at = below(i % 8 == 7 ? kHeaderSize : frame.size());
    const auto change = static_cast<u8>(1 + below(255));
    frame[at] ^= change;
    const Behaviour first = replay(frames, prompts[0]);
    EXPECT_TRUE(first == replay(frames, prompts[1])) << "frame " << index << ", byte " << at;
    frame[at] ^= change;

    if (!first.error.empty()) {
      ++stopped;
    } else if (index >= kFirst) {
      EXPECT_TRUE(first == honest) << "frame " << index << ", byte " << at;
    }
  }
  EXPECT_GT(stopped, 0);
  EXPECT_LT(stopped, changes) << "most changes should pass unnoticed";
}

TEST(OneChangedByte, NeverMakesTheClientTellItsPromptOnGpt2) {
  const TinyFiles files(tiny_weights());
  expect_no_byte_tells_prompts_apart(files.server(), 24);
}

TEST(OneChangedByte, NeverMakesTheClientTellItsPromptOnALlamaByThePapersLayers) {
  const TinyFiles files(tiny_llama());
  expect_no_byte_tells_prompts_apart(files.server(LinearMethod::kPaper), 12);
}

}  // namespace
}  // namespace cryptogen::test
