#include "net/link.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <unistd.h>

#include <thread>
#include "cryptogen/error.h"
#include "net/frame.h"
#include "support/seeded.h"
#include "support/thrown.h"
#include "support/two_parties.h"

namespace cryptogen::net {
namespace {

using namespace std::chrono_literals;
using test::run_both;
using test::thrown;

constexpr size_t kHuge = 2 * Link::kQueueLimit;

Bytes random_bytes(size_t size, u64 seed = 0) {
  Bytes bytes(size);
  test::seeded(seed).fill(bytes);
  return bytes;
}

// A link whose peer wrote `bytes`, unframed, and left.
Link link_fed(std::span<const u8> bytes) {
  std::array<int, 2> ends{};
  EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
  EXPECT_EQ(write(ends[1], bytes.data(), bytes.size()), std::ssize(bytes));
  close(ends[1]);
  Link link = Link::adopt(ends[0], "the client");
  EXPECT_EQ(fcntl(ends[0], F_GETFD), FD_CLOEXEC);
  return link;
}

std::string complaint_about(std::span<const u8> bytes) {
  return thrown<ProtocolError>([&] { link_fed(bytes).receive_up_to(100); });
}

TEST(Link, EachBandIsInOrderAndEitherMayBeReadFirst) {
  auto [near, far] = Link::pair();
  near.send_out_of_band(Bytes{1});
  near.send(Bytes{2});
  near.send(Bytes{3, 3});
  near.send_out_of_band(Bytes{4});
  near.send_out_of_band(Bytes{5});
  EXPECT_EQ(far.receive(1), Bytes{2});
  EXPECT_EQ(far.receive_out_of_band(1), Bytes{1});
  EXPECT_EQ(far.receive_out_of_band(1), Bytes{4});
  EXPECT_EQ(far.receive_out_of_band(1), Bytes{5});
  EXPECT_THROW(far.receive(1), ProtocolError) << "one that was kept has its size checked too";
}

TEST(Link, KeepsOnlySoMuchThatComesOutOfTurn) {
  const auto header =
      FrameHeader{.size = Link::kQueueLimit, .depth = 1, .out_of_band = true}.encode();
  EXPECT_EQ(complaint_about(header), "the client sent too much out of turn");
  Bytes many;
  for (int i = 0; i < 5000; ++i) {
    std::ranges::copy(FrameHeader{.depth = 1, .out_of_band = true}.encode(),
                      std::back_inserter(many));
  }
  EXPECT_EQ(complaint_about(many), "the client sent too much out of turn");
}

TEST(Link, MessagesOfEverySizeArriveInOrder) {
  const std::vector<size_t> sizes{0, 1, 16'376, 16'384, 0, 9'000'000, 7, kHuge, 100'000};
  run_both(
      [&](Link& link) {
        for (const size_t size : sizes) link.send(random_bytes(size, size));
      },
      [&](Link& link) {
        for (const size_t size : sizes) {
          EXPECT_TRUE(link.receive_up_to(kHuge) == random_bytes(size, size)) << size;
        }
      });
}

TEST(Link, TwoHugeMessagesCross) {
  const Bytes first = random_bytes(kHuge, 1);
  const Bytes second = random_bytes(kHuge + 1, 2);
  run_both([&](Link& link) { EXPECT_TRUE(link.exchange(first, second.size()) == second); },
           [&](Link& link) { EXPECT_TRUE(link.exchange(second, first.size()) == first); });
}

TEST(Link, BothSidesMayFillTheQueueBeforeEitherReceives) {
  const Bytes message = random_bytes(Link::kQueueLimit);
  const auto party = [&](Link& link) {
    link.send(message);
    EXPECT_TRUE(link.receive(message.size()) == message);
  };
  run_both(party, party);
}

TEST(Link, RoundsCountOnlyMessagesThatWaitedForEachOther) {
  auto [client, server] = Link::pair();
  const Bytes message(2);
  for (int i = 0; i < 3; ++i) client.send(message);
  server.send(message);
  for (int i = 0; i < 3; ++i) server.receive(2);
  client.receive(2);
  EXPECT_EQ(client.traffic().rounds, 1);
  EXPECT_EQ(server.traffic().rounds, 1);

  client.send(message);
  server.send(server.receive(2));
  client.receive(2);
  EXPECT_EQ(client.traffic().rounds, 3);
  EXPECT_EQ(server.traffic().rounds, 3);
  EXPECT_EQ(client.traffic().sent, 4 * (8 + 2));
  EXPECT_EQ(client.traffic().received, 2 * (8 + 2));
  EXPECT_EQ(server.traffic().bytes(), client.traffic().bytes());
}

TEST(Link, DepthSurvivesItsWordWrapping) {
  const u64 wrap = u64{1} << 32;
  for (const u64 depth : {wrap - 1, wrap, wrap + 1}) {
    const auto encoded = FrameHeader{.size = 5, .depth = depth}.encode();
    EXPECT_EQ(FrameHeader::decode(encoded, wrap - 1, wrap + 1).value().depth, depth);
    EXPECT_FALSE(FrameHeader::decode(encoded, depth + 1, depth + 2));
    EXPECT_FALSE(FrameHeader::decode(encoded, depth - 2, depth - 1));
  }
}

TEST(Link, TheObserverSeesMessagesInProgramOrder) {
  using Log = std::vector<std::pair<Direction, size_t>>;
  auto [client, server] = Link::pair();
  Log log;
  client.observe(
      [&](Direction way, std::span<const u8> bytes) { log.emplace_back(way, bytes.size()); });
  server.send(Bytes(3));
  client.exchange(Bytes(5), 3);
  EXPECT_EQ(log, (Log{{Direction::kSent, 5}, {Direction::kReceived, 3}}));
}

TEST(Link, AMessageOfTheWrongSizeIsRefusedFromItsHeader) {
  EXPECT_EQ(complaint_about(FrameHeader{.size = FrameHeader::kMaxSize, .depth = 1}.encode()),
            "the client sent a message of 1073741823 bytes instead of at most 100");
  Link link = link_fed(FrameHeader{.size = 3, .depth = 1}.encode());
  EXPECT_EQ(thrown<ProtocolError>([&] { link.receive(4); }),
            "the client sent a message of 3 bytes instead of 4");
}

TEST(Link, ForeignBytesAreNamed) {
  EXPECT_EQ(complaint_about(bytes_of(std::span("GET / HTTP/1.1\r\n"))),
            "the client speaks HTTP, not CryptoGen's protocol");
  const std::string foreign = "the client does not speak CryptoGen's protocol";
  EXPECT_EQ(complaint_about(random_bytes(64)), foreign);
  EXPECT_EQ(complaint_about(Bytes(8)), foreign);
  EXPECT_EQ(complaint_about(FrameHeader{.depth = 2}.encode()), foreign);
  EXPECT_EQ(complaint_about(FrameHeader{.size = 1025, .depth = 1, .refusal = true}.encode()),
            foreign);
}

TEST(Link, APeerThatLeavesIsReported) {
  Link link = link_fed(FrameHeader{.size = 3, .depth = 1}.encode());
  const std::string closed = "the client closed the connection";
  EXPECT_EQ(thrown<ConnectionError>([&] { link.receive(3); }), closed);
  EXPECT_EQ(thrown<ConnectionError>([&] { link.send(Bytes(1)); }), closed);
  link.refuse("nobody hears this");
}

TEST(Link, ASilentPeerTimesOut) {
  auto links = Link::pair();
  links.first.set_timeout(10ms);
  const std::string silent = "the server did not respond for 0.01 s";
  EXPECT_EQ(thrown<ConnectionError>([&] { links.first.receive(1); }), silent);
  EXPECT_EQ(thrown<ConnectionError>([&] { links.first.send(Bytes(kHuge)); }), silent);
}

TEST(Link, APeerThatDripsTimesOutToo) {
  std::array<int, 2> ends{};
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
  const auto header = FrameHeader{.size = 1'000'000, .depth = 1}.encode();
  ASSERT_EQ(write(ends[1], header.data(), header.size()), std::ssize(header));
  const std::jthread dripper([&] {
    while (send(ends[1], "x", 1, MSG_NOSIGNAL) == 1) std::this_thread::sleep_for(5ms);
    close(ends[1]);
  });
  Link link = Link::adopt(ends[0], "the client");
  link.set_timeout(50ms);
  EXPECT_EQ(thrown<ConnectionError>([&] { link.receive(1'000'000); }),
            "the client stalled or dripped for 0.05 s");
}

TEST(Link, ATemporaryRefusalHasATypeOfItsOwn) {
  auto links = Link::pair();
  links.second.refuse("busy", Refusal::kTemporary);
  EXPECT_THROW(links.first.receive(1), Unavailable);
}

TEST(Link, ARefusalIsBoundedAndPrintable) {
  auto links = Link::pair();
  links.second.refuse("too\nlong\x1b[2J\x9b");
  EXPECT_EQ(thrown<ProtocolError>([&] { links.first.receive(1); }),
            "the server refused: too long[2J?");
  links.first.refuse(std::string(5000, 'x'));
  EXPECT_EQ(thrown<ProtocolError>([&] { links.second.receive(1); }),
            "the client refused: " + std::string(FrameHeader::kMaxRefusalSize, 'x'));
}

TEST(Link, AFailedSendStillFindsTheRefusal) {
  const auto server = [](Link& link) {
    link.send(Bytes(10'000));
    link.refuse("busy");
  };
  EXPECT_EQ(
      thrown<ProtocolError>([&] { run_both([](Link& link) { link.send(Bytes(kHuge)); }, server); }),
      "the server refused: busy");
}

TEST(Link, AnotherThreadCanAbortAWait) {
  std::function<void()> abort;
  {
    auto links = Link::pair();
    abort = links.first.aborter();
    std::thread other([&] {
      links.second.receive(1);
      abort();
    });
    EXPECT_EQ(thrown<ConnectionError>([&] { links.first.exchange(Bytes(1), 1); }),
              "the connection to the server was aborted");
    other.join();
  }
  abort();  // harmless once the link is gone
}

TEST(RunBoth, RethrowsTheCauseAndNotItsEcho) {
  const auto waits = [](Link& link) { link.receive(1); };
  const auto fails = [](Link&) { throw InputError("the cause"); };
  EXPECT_THROW(run_both(waits, fails), InputError);
  EXPECT_THROW(run_both(fails, waits), InputError);
}

}  // namespace
}  // namespace cryptogen::net
