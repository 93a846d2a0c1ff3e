#include "crypto/convert/share_converter.h"

#include <algorithm>

#include "base/parallel.h"

namespace cryptogen::convert {
namespace {

// Calls body(first, size) on batches that fill the cores, so that the peer can work on one batch
// while this party makes the next. Each ciphertext is a message of its own, so the parties need not
// cut alike.
void in_batches(size_t count, const std::function<void(size_t first, size_t size)>& body) {
  const size_t batch = 2 * thread_count();
  for (size_t first = 0; first < count; first += batch) body(first, std::min(batch, count - first));
}

std::vector<Bytes> receive_each(net::Link& link, size_t count, size_t size) {
  std::vector<Bytes> messages(count);
  for (Bytes& message : messages) message = link.receive(size);
  return messages;
}

he::Slots packed(const he::Context& context, const ShareConverter::Pack& pack, size_t index) {
  he::Slots slots(context.slots());
  pack(index, slots);
  return slots;
}

he::EvaluationKeys receive_keys(net::Link& link, const he::Context& context,
                                std::span<const size_t> steps) {
  const size_t size = he::EvaluationKeys::serialized_size(context, steps.size());
  return he::EvaluationKeys::read(context, steps, link.receive(size));
}

}  // namespace

ClientConverter::ClientConverter(net::Link& link, const he::Context& context,
                                 std::span<const size_t> steps, Prg key, Prg prg)
    : ShareConverter(link, context), prg_(std::move(prg)), key_(context, key) {
  link.send(key_.evaluation_keys(steps, prg_));
  link.flush();
}

std::vector<he::Ciphertext> ClientConverter::to_ciphertexts(size_t count, const Pack& pack) {
  in_batches(count, [&](size_t first, size_t size) {
    std::vector<Prg> streams;
    for (size_t i = 0; i < size; ++i) streams.push_back(prg_.fork());
    std::vector<Bytes> messages(size);
    parallel_for(size, [&](size_t i) {
      messages[i] = key_.encrypt(packed(context(), pack, first + i), streams[i]);
    });
    for (const Bytes& message : messages) link().send(message);
  });
  const he::Ciphertext shadow{{}, {}, context().noise().upload()};
  return std::vector(count, shadow);
}

void ClientConverter::to_shares(size_t count, const Compute& /*compute*/, const Unpack& unpack) {
  in_batches(count, [&](size_t first, size_t size) {
    const std::vector<Bytes> messages =
        receive_each(link(), size, he::Sanitiser::message_size(context()));
    std::vector<he::Slots> shares(size);
    parallel_for(size, [&](size_t i) { shares[i] = key_.decrypt(messages[i]); });
    for (size_t i = 0; i < size; ++i) unpack(first + i, shares[i]);
  });
}

ServerConverter::ServerConverter(net::Link& link, const he::Context& context,
                                 std::span<const size_t> steps, Prg prg)
    : ShareConverter(link, context),
      evaluator_(context, receive_keys(link, context, steps)),
      sanitiser_(evaluator_, std::move(prg)) {}

std::vector<he::Ciphertext> ServerConverter::to_ciphertexts(size_t count, const Pack& pack) {
  std::vector<he::Ciphertext> ciphertexts(count);
  in_batches(count, [&](size_t first, size_t size) {
    // The server's own shares are encoded while the client is still encrypting.
    std::vector<he::Poly> own(pack ? size : 0);
    parallel_for(own.size(),
                 [&](size_t i) { own[i] = evaluator_.addend(packed(context(), pack, first + i)); });
    const std::vector<Bytes> messages =
        receive_each(link(), size, he::sample_size(context(), context().limbs()));
    parallel_for(size, [&](size_t i) {
      Reader reader(messages[i]);
      ciphertexts[first + i] = he::read_sample(context(), reader, context().limbs());
      if (pack) evaluator_.add_plain(ciphertexts[first + i], own[i]);
    });
  });
  meter().add(Tally::kUploads, count);
  return ciphertexts;
}

void ServerConverter::to_shares(size_t count, const Compute& compute, const Unpack& unpack) {
  in_batches(count, [&](size_t first, size_t size) {
    std::vector<he::Ciphertext> results(size);
    parallel_for(size, [&](size_t i) { results[i] = compute(evaluator_, first + i); });
    const std::vector<he::Sanitiser::Release> releases = sanitiser_.release(std::move(results));
    for (const he::Sanitiser::Release& release : releases) link().send(release.message);
    for (size_t i = 0; i < size; ++i) unpack(first + i, releases[i].share);
  });
  meter().add(Tally::kReturns, count);
  charge_evaluator();
}

void ServerConverter::on_server(const std::function<void(const he::Evaluator&)>& work) {
  work(evaluator_);
  charge_evaluator();
}

void ServerConverter::charge_evaluator() {
  const he::Evaluator::Counts counts = evaluator_.take_counts();
  meter().add(Tally::kRotations, counts.rotations);
  meter().add(Tally::kPlainProducts, counts.plain_products);
  meter().add(Tally::kCipherProducts, counts.cipher_products);
}

}  // namespace cryptogen::convert
