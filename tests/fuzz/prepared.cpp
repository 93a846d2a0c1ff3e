// The prepared linear layers' hints and masked inputs, each put to use once it is accepted.

#include "fuzz/fuzz.h"
#include "operators/linear/prepared/client.h"
#include "operators/linear/prepared/server.h"
#include "support/seeded.h"

namespace cryptogen::fuzz {
namespace {

constexpr linear::MatrixSpec kSpec{{4, 4}, linear::MatrixSpec::kBlock, 4};

Bytes edited_bytes(std::span<const u8> sound, std::span<const u8> edits) {
  const std::string text = edited(text_of(sound), edits);
  return {text.begin(), text.end()};
}

struct Specimens {
  const rlwe::Context context;
  Prg prg = test::seeded(1);
  const linear::BlindedMatrix matrix{context, kSpec, linear::ShortMatrix(Matrix<i32>(4, 4)), prg};
};

}  // namespace

void parse(u8 mode, std::span<const u8> edits) {
  static const Specimens kSound;
  const mpc::Words x(kSpec.size.inputs);
  mpc::Words y;
  if (mode % 2 == 0) {
    auto [client, server] = net::Link::pair();
    server.send(Seed{});
    server.send(edited_bytes(bytes_of(kSound.matrix.hints()), edits));
    linear::Hints hints;
    linear::PreparedClient::fetch_hints(client, {&kSpec, 1}, hints, {});
    y = linear::PreparedClient(kSound.context, {kSpec}, hints, client, test::seeded(2))
            .multiply(0, x);
  } else {
    const Bytes message = edited_bytes(Bytes(linear::PreparedLayout(kSpec).message_bytes()), edits);
    y = kSound.matrix.multiply(linear::integer_kernels().front(), {&message, 1}, x);
  }
  require(std::ranges::max(y) >> rlwe::kShareBits == 0);
}

}  // namespace cryptogen::fuzz
