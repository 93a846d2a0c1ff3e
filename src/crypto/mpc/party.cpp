#include "crypto/mpc/party.h"

#include <algorithm>

#include "cryptogen/error.h"

namespace cryptogen::mpc {

Party::Party(net::Link& link, Role role, Prg prg)
    : link_(&link), role_(role), prg_(std::move(prg)), ot_(link, role, prg_.fork()) {}

void Party::add_constant(Shares& x, i64 constant) const {
  if (!is_client()) return;
  transform_each(x.values, [ring = x.ring, element = x.ring.from_signed(constant)](u64 value) {
    return ring.add(value, element);
  });
}

Bits Party::invert(Bits x) const {
  if (is_client()) {
    for (u8& bit : x) bit ^= 1;
  }
  return x;
}

std::vector<i64> Party::reveal_to_client(const Shares& x) {
  if (!is_client()) {
    Writer writer;
    writer.put_packed(x.values, x.ring.bits());
    link_->send(writer.bytes());
    return {};
  }
  const Bytes message = link_->receive(packed_size(x.size(), x.ring.bits()));
  Reader reader(message);
  Words theirs(x.size());
  read_elements(reader, x.ring, theirs);
  std::vector<i64> opened(x.size());
  for (size_t i = 0; i < x.size(); ++i) {
    opened[i] = x.ring.to_signed(x.ring.add(x.values[i], theirs[i]));
  }
  return opened;
}

void read_elements(Reader& reader, Ring ring, std::span<u64> elements) {
  reader.get_packed(elements, ring.bits());
  if (ring.is_odd() &&
      std::ranges::any_of(elements, [&](u64 element) { return element >= ring.modulus(); })) {
    throw ProtocolError("the peer sent a share that is out of range");
  }
}

}  // namespace cryptogen::mpc
