#include "crypto/ot/duplex.h"

#include <utility>

#include "crypto/ot/base_ot.h"
#include "crypto/ot/domain.h"
#include "crypto/ot/iknp.h"

namespace cryptogen::ot {
namespace {

template <class Array>
Array receive_array(net::Link& link) {
  Array array{};
  Reader(link.receive(array.size())).get(array);
  return array;
}

Seed send_seed(net::Link& link, Prg& prg) {
  const Seed seed = prg.seed();
  link.send(seed);
  return seed;
}

}  // namespace

Duplex::Duplex(net::Link& link, Role role, Prg prg) : link_(&link) {
  const bool is_client = role == Role::kClient;

  // 1. The client's nonce, and the base OTs' offers.
  const BaseSender base_sender(prg);
  link.send(base_sender.offer());
  Seed nonce = is_client ? send_seed(link, prg) : Seed{};
  const auto peer_offer = receive_array<Point>(link);
  if (!is_client) nonce = receive_array<Seed>(link);
  Seed outbound = derive(nonce, "OT from the client");
  Seed inbound = derive(nonce, "OT from the server");
  if (!is_client) std::swap(outbound, inbound);

  // 2. Base OTs, against the direction that they serve: a COT sender chooses, by its delta.
  Secret<Block> delta;
  prg.fill(writable_bytes(std::span(&delta.value, 1)));
  delta.value.lo |= 1;
  const BaseChoice chosen =
      choose_base_keys(outbound, peer_offer, iknp_base_choices(delta.value), prg);
  const auto pairs = base_sender.keys(inbound, link.exchange(chosen.reply, chosen.reply.size()));

  // 3. IKNP in both directions.
  constexpr size_t kCount = Ferret::kFirstCots;
  const IknpReceiver iknp_in{std::span(pairs).first<kBaseOts>(), kCount, prg};
  const IknpSender iknp_out{std::span(chosen.keys).first<kBaseOts>(), delta.value, kCount,
                            link.exchange(iknp_in.message(), iknp_message_size(kCount))};

  // 4. The check of the server's columns, which ends before the client sends anything that depends
  //    on its delta. Then Ferret, from the client first.
  const auto make_sender = [&] {
    sender_.emplace(link, role, outbound, delta.value, iknp_out.cots(), prg.fork());
  };
  const auto make_receiver = [&] {
    receiver_.emplace(link, role, inbound, iknp_in.cots(), prg.fork());
  };
  if (is_client) {
    const Seed challenge = send_seed(link, prg);
    iknp_out.verify(challenge, link.receive(kIknpProofSize));
    make_sender();
    make_receiver();
  } else {
    link.send(iknp_in.prove(receive_array<Seed>(link)));
    make_receiver();
    make_sender();
  }
  link.flush();
  link.while_waiting([this] { return sender_->work_ahead() || receiver_->work_ahead(); });
}

}  // namespace cryptogen::ot
