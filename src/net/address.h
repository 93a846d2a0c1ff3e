#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace cryptogen::net {

struct Address {
  std::string host;  ///< A name or a numeric address, without brackets.
  std::uint16_t port = 0;

  bool operator==(const Address&) const = default;
};

/// Reads "HOST:PORT", where an IPv6 host is in brackets: "[::1]:PORT". Throws InputError.
Address parse_address(std::string_view text);

/// Whether a host is this machine by its very name, whatever a resolver might say.
bool names_loopback(const std::string& host);

/// The form that `parse_address` reads.
std::string to_string(const Address& address);

}  // namespace cryptogen::net
