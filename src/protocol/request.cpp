#include "protocol/request.h"

#include "cryptogen/error.h"
#include "engine/decoder.h"

namespace cryptogen::protocol {
namespace {

// A request has five numbers, and five more for each feed.
constexpr size_t kMaxRequestBytes = (1 + engine::kMostSequences) * 5 * sizeof(u32);

u32 read_below(Reader& reader, size_t bound) {
  const u32 number = reader.get_u32();
  if (number >= bound) throw ProtocolError("the client sent an unknown request");
  return number;
}

}  // namespace

void send(net::Link& link, const Request& request) {
  Writer writer;
  const auto put = [&](std::initializer_list<size_t> numbers) {
    for (const size_t number : numbers) writer.put_u32(static_cast<u32>(number));
  };
  put({request.kind, request.group, request.sequence, request.source, request.tokens});
  for (const Request::Feed& feed : request.feeds) {
    put({feed.sequence, feed.tokens, feed.chooses ? 1U : 0U, feed.logits, feed.start});
  }
  link.send(writer.bytes());
}

Request receive_request(net::Link& link) {
  const Bytes message = link.receive_up_to(kMaxRequestBytes);
  Reader reader(message);
  Request request{.kind = static_cast<Request::Kind>(read_below(reader, Request::kRestore + 1)),
                  .group = read_below(reader, kMostGroups),
                  .sequence = read_below(reader, engine::kMostSequences),
                  .source = read_below(reader, engine::kMostSequences),
                  .tokens = reader.get_u32()};
  while (reader.remaining() > 0) {
    request.feeds.push_back({.sequence = read_below(reader, engine::kMostSequences),
                             .tokens = reader.get_u32(),
                             .chooses = read_below(reader, 2) == 1,
                             .logits = reader.get_u32(),
                             .start = static_cast<Request::Feed::Start>(
                                 read_below(reader, Request::Feed::kFiller + 1))});
  }
  return request;
}

}  // namespace cryptogen::protocol
