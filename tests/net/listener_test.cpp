#include "net/listener.h"

#include <gtest/gtest.h>

#include <thread>

#include "cryptogen/error.h"
#include "net/address.h"
#include "support/thrown.h"

namespace cryptogen::net {
namespace {

using test::thrown;

constexpr const char* kLoopback = "127.0.0.1";

TEST(Address, ParsesWhatItPrints) {
  EXPECT_EQ(parse_address("localhost:80"), (Address{"localhost", 80}));
  EXPECT_EQ(parse_address("[::1]:65535"), (Address{"::1", 65535}));
  for (const char* text : {"127.0.0.1:0", "[::1]:7000"}) {
    EXPECT_EQ(to_string(parse_address(text)), text);
  }
}

TEST(Address, RefusesAnythingElse) {
  for (const char* text : {"", "host", "host:", ":80", "host:65536", "host:-1", "host:80x",
                           "::1:80", "[::1]", "[]:80", "[::1:80", "http://host:80"}) {
    EXPECT_THROW(parse_address(text), InputError) << text;
  }
}

TEST(Listener, OnLoopbackTakesNoOtherHost) {
  EXPECT_TRUE(Listener::on_loopback(kLoopback, 0));
  EXPECT_TRUE(Listener::on_loopback("localhost", 0));
  for (const char* host : {"0.0.0.0", "::", ""}) EXPECT_FALSE(Listener::on_loopback(host, 0));
}

TEST(Listener, ServesOneClientAfterAnother) {
  Listener listener(kLoopback, 0);
  EXPECT_EQ(parse_address(listener.address()), (Address{kLoopback, listener.port()}));
  for (const u8 byte : {1, 2, 3}) {
    Link client = Link::connect(kLoopback, listener.port());
    client.send(Bytes{byte});
    EXPECT_EQ(listener.accept().value().receive(1), Bytes{byte});
    EXPECT_EQ(thrown<ConnectionError>([&] { client.receive(1); }),
              "the server closed the connection");
  }
}

TEST(Listener, ARefusalOutlivesTheResetThatFollowsIt) {
  Listener listener(kLoopback, 0);
  Link client = Link::connect(kLoopback, listener.port());
  client.send(Bytes(100));  // Closing with this unread resets the connection.
  listener.accept().value().refuse("busy");
  EXPECT_EQ(thrown<ProtocolError>([&] { client.send(Bytes(2 * Link::kQueueLimit)); }),
            "the server refused: busy");
}

TEST(Listener, StopEndsEveryAccept) {
  Listener listener(kLoopback, 0);
  std::thread other([&] { listener.stop(); });
  EXPECT_FALSE(listener.accept());
  other.join();
  EXPECT_FALSE(listener.accept());
}

TEST(Listener, APortInUseIsNamed) {
  const Listener first(kLoopback, 0);
  EXPECT_EQ(thrown<InputError>([&] { Listener(kLoopback, first.port()); }),
            "cannot listen on " + first.address() + ": the port is in use; choose another");
}

TEST(Listener, ConnectingOnceItIsGoneSaysWhatToDo) {
  const Address address = parse_address(Listener(kLoopback, 0).address());
  EXPECT_EQ(thrown<ConnectionError>([&] { Link::connect(address.host, address.port); }),
            "no server at " + to_string(address) +
                " (connection refused); start one with `cryptogen serve`");
}

}  // namespace
}  // namespace cryptogen::net
