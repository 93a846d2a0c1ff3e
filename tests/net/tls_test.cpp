#include <gtest/gtest.h>

#include "support/certificate.h"
#include "support/seeded.h"
#include "support/thrown.h"
#include "support/two_parties.h"

namespace cryptogen::net {
namespace {

class Secured : public testing::Test {
 protected:
  template <class Body>
  void connect(const TlsContext& trust, const std::string& host, Body body) {
    test::run_both(
        [&](Link& link) {
          link.connect_tls(trust, host);
          body(link);
        },
        [&](Link& link) {
          link.accept_tls(server);
          body(link);
        });
  }

  // The client's complaint, whichever party notices first.
  std::string refusal(const TlsContext& trust, const std::string& host) const {
    auto links = Link::pair();
    const std::jthread other([&] { EXPECT_THROW(links.second.accept_tls(server), ProtocolError); });
    return test::thrown<ProtocolError>([&] { links.first.connect_tls(trust, host); });
  }

  const test::Certificate own{"DNS:localhost,IP:127.0.0.1"};
  const TlsContext server = TlsContext::for_server(own.certificate, own.key);
  const TlsContext client = TlsContext::for_client(own.certificate);
};

TEST_F(Secured, MessagesOfEverySizeCrossAndTheWireIsWhatIsCounted) {
  connect(client, "localhost", [](Link& link) {
    u64 framed = 0;
    for (const size_t size : {0, 1, 16'376, 16'377, 147'449, 20'000'000}) {
      Bytes message(size);
      test::seeded(size).fill(message);
      EXPECT_TRUE(link.exchange(message, size) == message) << size;
      framed += 8 + size;
    }
    // A record adds 22 bytes.
    const u64 expected = framed + framed / Tls::kRecordSize * 22;
    for (const u64 counted : {link.traffic().sent, link.traffic().received}) {
      EXPECT_NEAR(counted, expected, 2000);
    }
  });
}

TEST_F(Secured, EachEndUpdatesItsKeyLongBeforeTheLimit) {
  static_assert(Tls::kRecordsPerKey <= size_t{1} << 20);
  Tls near(client, "localhost");
  Tls far(server);
  const auto pass = [](Tls& from, Tls& to) {
    const Bytes wire = from.take_output();
    if (!wire.empty()) to.feed(wire);
    return wire.size();
  };
  while (!near.handshake() || !far.handshake()) {
    pass(near, far);
    far.handshake();
    pass(far, near);
    near.handshake();
    pass(near, far);
  }

  constexpr size_t kOverhead = 22;
  constexpr size_t kKeyUpdate = kOverhead + 5;
  for (const auto& [from, to] : {std::pair{&near, &far}, std::pair{&far, &near}}) {
    // One write of three records, and then a record for each.
    Bytes large(2 * Tls::kRecordSize + 1);
    from->write(large);
    ASSERT_EQ(pass(*from, *to), large.size() + 3 * kOverhead);
    while (to->read(large) != 0) {
    }
    std::vector<size_t> updates;
    for (size_t record = 3; record <= 2 * Tls::kRecordsPerKey; ++record) {
      const auto sent = static_cast<u8>(record);
      from->write({&sent, 1});
      if (pass(*from, *to) == kKeyUpdate + kOverhead + 1) updates.push_back(record);
      u8 received = 0;
      ASSERT_TRUE(to->read({&received, 1}) == 1 && received == sent) << record;
    }
    EXPECT_EQ(updates, (std::vector{Tls::kRecordsPerKey, 2 * Tls::kRecordsPerKey}));
  }
}

TEST_F(Secured, TheCertificateMustBeTrustedAndNameTheHost) {
  connect(client, "127.0.0.1", [](Link& link) { link.exchange({}, 0); });
  for (const char* host : {"other.invalid", "127.0.0.2"}) {
    EXPECT_TRUE(refusal(client, host).starts_with("the server's certificate is for another host"));
  }
  for (const auto& trust :
       {TlsContext::for_client(test::Certificate().certificate), TlsContext::for_client({})}) {
    EXPECT_TRUE(refusal(trust, "localhost").starts_with("the server's certificate is not trusted"));
  }
}

TEST_F(Secured, APeerWithoutTlsIsToldSo) {
  auto links = Link::pair();
  links.first.send(Bytes(3));
  EXPECT_EQ(test::thrown<ProtocolError>([&] { links.second.accept_tls(server); }),
            "it takes only TLS connections; add --tls");

  links = Link::pair();
  links.second.refuse("the client does not speak CryptoGen's protocol");
  EXPECT_TRUE(test::thrown<ProtocolError>([&] {
                links.first.connect_tls(client, "localhost");
              }).starts_with("the server does not speak TLS"));
}

TEST_F(Secured, FilesThatDoNotFitAreNamed) {
  const test::Certificate other;
  const auto complaint = [](const std::filesystem::path& cert, const std::filesystem::path& key) {
    return test::thrown<InputError>([&] { TlsContext::for_server(cert, key); });
  };
  EXPECT_TRUE(complaint(own.certificate, other.key).starts_with(other.key.native()));
  EXPECT_TRUE(complaint(own.key, own.key).starts_with(own.key.native()));
  EXPECT_TRUE(complaint(own.folder / "absent", own.key).ends_with("(No such file or directory)"));
  EXPECT_THROW(TlsContext::for_client(own.key), InputError);
}

}  // namespace
}  // namespace cryptogen::net
