#include "net/http/exchange.h"

#include <fmt/format.h>

#include <array>
#include <thread>

#include <boost/beast/core/string.hpp>
#include <boost/beast/http/status.hpp>

#include "base/bytes.h"
#include "net/http/request_parser.h"

namespace cryptogen::http {
namespace {

using Clock = net::Stream::Clock;
using Until = net::Stream::Until;

constexpr std::chrono::seconds kRequestTime{10};
constexpr std::chrono::seconds kWriteTime{30};

// Closing with bytes unread would reset the connection, and the caller might miss the answer.
constexpr std::chrono::seconds kLingerTime{1};

// The next bytes to arrive. Empty once the stream has ended or the deadline has passed.
std::string receive(net::Stream& stream, Clock::time_point deadline) {
  std::array<u8, 4096> buffer{};
  while (stream.wait(Until::kReadable, deadline)) {
    const auto size = stream.read_some(buffer);
    if (!size) break;
    if (*size > 0) return {buffer.data(), buffer.data() + *size};
  }
  return {};
}

// A caller that does not read is treated as one that has hung up.
void send(net::Stream& stream, std::string_view text) {
  const auto deadline = Clock::now() + kWriteTime;
  for (auto rest = bytes_of(std::span(text)); !rest.empty();) {
    const auto written = stream.write_some(rest);
    if (!written || (*written == 0 && !stream.wait(Until::kWritable, deadline))) {
      return stream.shut_down();
    }
    rest = rest.subspan(*written);
  }
}

// False if the caller left or timed out without a byte, as browsers do on their spare connections.
bool read_request(net::Stream& stream, RequestParser& parser, const std::stop_token& stop) {
  const auto deadline = Clock::now() + kRequestTime;
  bool invited = false;
  for (bool is_first = true; !parser.is_done(); is_first = false) {
    if (!invited && boost::beast::iequals(parser.request().header("expect"), "100-continue")) {
      send(stream, "HTTP/1.1 100 Continue\r\n\r\n");
      invited = true;
    }
    const std::string bytes = receive(stream, deadline);
    if (bytes.empty()) {
      parser.request().fault = stop.stop_requested() ? 503 : 400;
      return !is_first || stop.stop_requested();
    }
    parser.push(bytes);
  }
  return true;
}

std::string head_of(const Response& response, bool is_chunked) {
  namespace beast = boost::beast::http;
  const std::string reason(
      beast::obsolete_reason(beast::int_to_status(static_cast<unsigned>(response.status))));
  std::string head = fmt::format("HTTP/1.1 {} {}\r\n", response.status, reason);
  const auto add = [&](std::string_view name, const auto& value) {
    head += fmt::format("{}: {}\r\n", name, value);
  };
  for (const auto& [name, value] : response.headers) add(name, value);
  add("Cache-Control", "no-store");
  add("Connection", "close");
  add("Content-Type", response.type);
  add("X-Content-Type-Options", "nosniff");
  if (is_chunked) add("Transfer-Encoding", "chunked");
  if (!response.stream) add("Content-Length", response.body.size());
  return head + "\r\n";
}

void write_response(net::Stream& stream, const Response& response, bool with_body,
                    bool knows_chunks) {
  const bool is_chunked = response.stream && knows_chunks;
  send(stream, head_of(response, is_chunked));
  if (!with_body) return;
  if (!response.stream) return send(stream, response.body);
  response.stream([&](std::string_view piece) {
    if (!is_chunked) return send(stream, piece);
    // An empty chunk would end the body.
    if (!piece.empty()) send(stream, fmt::format("{:x}\r\n{}\r\n", piece.size(), piece));
  });
  if (is_chunked) send(stream, "0\r\n\r\n");
}

}  // namespace

void exchange(net::Stream& stream, size_t body_limit, const std::stop_token& stop,
              const Handler& handler) {
  const std::stop_callback on_stop(stop, [&] { stream.stop_reading(); });
  RequestParser parser(body_limit);
  if (!read_request(stream, parser, stop)) return;
  Request& request = parser.request();
  request.is_head = request.method == "HEAD";
  if (request.is_head) request.method = "GET";

  std::stop_source abandoned;
  request.abandoned = abandoned.get_token();
  const std::jthread watcher([&](const std::stop_token& leaving) {
    const std::stop_callback wake(leaving, [&] { stream.shut_down(); });
    stream.wait(Until::kHangUp, Clock::time_point::max());
    abandoned.request_stop();
  });
  write_response(stream, handler(request), !request.is_head, !parser.is_http_1_0());

  if (request.fault == 0) return;
  for (const auto deadline = Clock::now() + kLingerTime; !receive(stream, deadline).empty();) {
  }
}

}  // namespace cryptogen::http
