#include "net/http/server.h"

#include <gtest/gtest.h>

#include <future>

#include "base/pause.h"
#include "net/http/request_parser.h"
#include "support/holds.h"

namespace cryptogen::http {
namespace {

using test::holds;
using Until = net::Stream::Until;

constexpr auto kForEver = net::Stream::Clock::time_point::max();

class HttpServer : public testing::Test {
 protected:
  Response answer(const Request& request) {
    if (request.fault != 0) return {.status = request.fault};
    if (request.path.starts_with("/echo")) return {.body = request.path + request.header("name")};
    if (request.path == "/pieces" || request.path == "/broken") {
      return {.stream = [fails = request.path == "/broken"](const Response::Write& write) {
        for (const char* piece : {"a", "", "0123456789"}) write(piece);
        if (fails) throw std::runtime_error("broken");
      }};
    }
    if (request.path == "/hold") {
      return {.stream = [stop = request.abandoned](const Response::Write& write) {
        write("holding");
        pause_for(std::chrono::hours(1), stop);
        write("abandoned");
      }};
    }
    if (request.path != "/wait") return {.body = request.method + " " + request.body};
    return {.stream = [this, stop = request.abandoned](const Response::Write& write) {
      const std::stop_callback on_stop(stop, [this] { abandoned.set_value(); });
      write("waiting");
      seen.wait();
    }};
  }

  static void write(net::Stream& stream, std::string_view text) {
    for (auto rest = bytes_of(std::span(text)); !rest.empty();) {
      stream.wait(Until::kWritable, kForEver);
      rest = rest.subspan(stream.write_some(rest).value_or(rest.size()));
    }
  }

  std::unique_ptr<net::Stream> call(std::string_view text) const {
    auto stream = std::make_unique<net::Stream>(address, std::chrono::seconds(10));
    write(*stream, text);
    return stream;
  }

  std::string body_for(std::string_view request) const {
    const std::string response = read(*call(request));
    return response.substr(response.find("\r\n\r\n") + 4);
  }

  // Until the end, or until `enough`.
  static std::string read(net::Stream& stream, std::string_view enough = "\1") {
    std::string text;
    for (u8 byte = 0; !text.ends_with(enough) && stream.wait(Until::kReadable, kForEver);) {
      const auto size = stream.read_some({&byte, 1});
      if (!size) break;
      text.append(*size, static_cast<char>(byte));
    }
    return text;
  }

  std::promise<void> abandoned;
  std::shared_future<void> seen = abandoned.get_future();
  net::Listener listener{"127.0.0.1", 0};
  const net::Address address{"127.0.0.1", listener.port()};
  std::optional<Server> server{std::in_place, std::move(listener), 10,
                               [this](const Request& r) { return answer(r); }};
};

TEST_F(HttpServer, ABodyStaysBytesAndHasALimit) {
  EXPECT_TRUE(holds(read(*call("POST / HTTP/1.1\r\nContent-Encoding: gzip\r\n"
                               "Content-Length: 10\r\n\r\n0123456789")),
                    "\r\n\r\nPOST 0123456789"));
  const std::string huge(100'000, 'x');
  for (const std::string& request :
       {"POST / HTTP/1.1\r\nContent-Length: 100000\r\n\r\n" + huge,
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nfffff\r\n" + huge,
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1;" + huge,
        "GET / HTTP/1.1\r\nName: " + huge}) {
    EXPECT_TRUE(holds(read(*call(request), "\r\n"), "HTTP/1.1 413"));
  }
}

TEST_F(HttpServer, MalformedRequestsAreRefused) {
  for (const char* request :
       {"\x16\x03\x01 hello\r\n\r\n", "GET /\r\n\r\n", "GET / HTTP/1.1\r\nNo colon\r\n\r\n",
        "POST / HTTP/1.1\r\nContent-Length: -1\r\n\r\n",
        "POST / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n"}) {
    EXPECT_TRUE(holds(read(*call(request), "\r\n"), "HTTP/1.1 400"));
  }
}

TEST_F(HttpServer, PathsAreDecodedAndHeadersJoined) {
  EXPECT_EQ(body_for("GET /echo/a%2Fb%zz%4?c HTTP/1.1\r\nNAME: x\r\nname: y\r\n\r\n"),
            "/echo/a/b%zz%4x, y");
  EXPECT_EQ(body_for("POST /echo HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
                     "0\r\nName: trailer\r\n\r\n"),
            "/echo");
  EXPECT_EQ(body_for("HEAD /echo HTTP/1.1\r\n\r\n"), "");
}

TEST_F(HttpServer, ACallerThatAsksIsToldToContinue) {
  const auto stream = call("POST / HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n");
  EXPECT_EQ(read(*stream, "\r\n\r\n"), "HTTP/1.1 100 Continue\r\n\r\n");
  write(*stream, "ab");
  EXPECT_TRUE(read(*stream).ends_with("POST ab"));
}

TEST_F(HttpServer, OnlyAWholeStreamHasALastChunk) {
  const std::string chunks = "1\r\na\r\na\r\n0123456789\r\n";
  EXPECT_EQ(body_for("GET /pieces HTTP/1.1\r\n\r\n"), chunks + "0\r\n\r\n");
  EXPECT_EQ(body_for("GET /broken HTTP/1.1\r\n\r\n"), chunks);
  EXPECT_EQ(body_for("GET /pieces HTTP/1.0\r\n\r\n"), "a0123456789");
}

TEST(RequestParser, TakesARequestAByteAtATime) {
  RequestParser parser(10);
  for (const char byte : std::string_view("POST /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
                                          "2\r\nab\r\n1\r\nc\r\n0\r\n\r\n")) {
    ASSERT_FALSE(parser.is_done());
    parser.push({&byte, 1});
  }
  EXPECT_TRUE(parser.is_done());
  EXPECT_EQ(parser.request().fault, 0);
  EXPECT_EQ(parser.request().body, "abc");
}

TEST_F(HttpServer, AHandlerHearsOfAHangUp) {
  EXPECT_TRUE(holds(read(*call("GET /wait HTTP/1.1\r\n\r\n"), "waiting"), "HTTP/1.1 200"));
  seen.wait();
}

TEST_F(HttpServer, CallersThatStallMakeWay) {
  std::vector<std::unique_ptr<net::Stream>> crowd;
  while (crowd.size() < Server::kMaxCallers + 3) crowd.push_back(call("GET / HT"));
  EXPECT_TRUE(holds(read(*call("GET / HTTP/1.1\r\n\r\n")), "HTTP/1.1 200"));
  EXPECT_TRUE(holds(read(*crowd.front()), "HTTP/1.1 503"));
}

TEST_F(HttpServer, CallersBeyondTheLimitWaitForAPlace) {
  std::vector<std::unique_ptr<net::Stream>> crowd;
  while (crowd.size() < Server::kMaxCallers) {
    crowd.push_back(call("GET /hold HTTP/1.1\r\n\r\n"));
    read(*crowd.back(), "holding");
  }
  const auto late = call("GET / HTTP/1.1\r\n\r\n");
  EXPECT_FALSE(late->wait(Until::kReadable, net::Stream::Clock::now() + std::chrono::seconds(1)));
  crowd.pop_back();
  EXPECT_TRUE(holds(read(*late), "HTTP/1.1 200"));
}

TEST_F(HttpServer, ClosingLetsAHandlerFinishItsAnswer) {
  const auto stream = call("GET /hold HTTP/1.1\r\n\r\n");
  read(*stream, "holding");
  server.reset();
  EXPECT_TRUE(holds(read(*stream), "abandoned"));
}

}  // namespace
}  // namespace cryptogen::http
