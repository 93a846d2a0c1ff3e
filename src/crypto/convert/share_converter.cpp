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

template <class Size>
std::vector<Bytes> receive_each(net::Link& link, size_t count, Size size_of) {
  std::vector<Bytes> messages;
  while (messages.size() < count) messages.push_back(link.receive(size_of(messages.size())));
  return messages;
}

he::EvaluationKeys receive_keys(net::Link& link, const he::Context& context,
                                std::span<const size_t> steps) {
  const size_t size = he::EvaluationKeys::serialized_size(context, steps.size());
  return he::EvaluationKeys::read(context, steps, link.receive(size));
}

}  // namespace

ShareConverter::ShareConverter(net::Link& link, const he::Context& context)
    : link_(&link),
      context_(&context),
      powers_(context.parameters().with_plain(kPowersModulus), context.kernels()),
      cofactor_(context.parameters().with_plain(kCofactorModulus), context.kernels()) {}

he::Slots ShareConverter::packed(const Uploads& uploads, size_t index) const {
  he::Slots slots(context_->slots());
  uploads.pack(index, slots);
  uploads.symmetry(index).repeat(slots);
  return slots;
}

ClientConverter::ClientConverter(net::Link& link, const he::Context& context,
                                 std::span<const size_t> steps, Prg key, Prg prg)
    : ShareConverter(link, context), prg_(std::move(prg)), key_(context, key) {
  link.send(key_.evaluation_keys(steps, prg_));
  link.flush();
}

std::vector<he::Ciphertext> ClientConverter::upload(const Uploads& uploads) {
  in_batches(uploads.count, [&](size_t first, size_t size) {
    std::vector<Prg> streams;
    for (size_t i = 0; i < size; ++i) streams.push_back(prg_.fork());
    std::vector<Bytes> messages(size);
    parallel_for(size, [&](size_t i) {
      messages[i] = key_.encrypt(context(uploads.plain), packed(uploads, first + i),
                                 uploads.symmetry(first + i), streams[i]);
    });
    for (const Bytes& message : messages) link().send(message);
  });
  const he::NoiseModel& model = context().noise();
  std::vector<he::Ciphertext> shadows(uploads.count);
  for (size_t i = 0; i < shadows.size(); ++i) {
    shadows[i].noise = uploads.symmetry(i).noise(model) + model.rounding();
  }
  return shadows;
}

void ClientConverter::give_back(Plain plain, size_t count, const Compute& /*compute*/,
                                const Unpack& unpack) {
  in_batches(count, [&](size_t first, size_t size) {
    const std::vector<Bytes> messages = receive_each(
        link(), size, [&](size_t /*i*/) { return he::Sanitiser::message_size(context()); });
    std::vector<he::Slots> shares(size);
    parallel_for(size, [&](size_t i) { shares[i] = key_.decrypt(context(plain), messages[i]); });
    for (size_t i = 0; i < size; ++i) unpack(first + i, shares[i]);
  });
}

ServerConverter::ServerConverter(net::Link& link, const he::Context& context,
                                 std::span<const size_t> steps, Prg prg)
    : ShareConverter(link, context),
      evaluator_(context, receive_keys(link, context, steps)),
      sanitiser_(evaluator_, std::move(prg)) {}

std::vector<he::Ciphertext> ServerConverter::upload(const Uploads& uploads) {
  const he::Context& plain = context(uploads.plain);
  std::vector<he::Ciphertext> ciphertexts(uploads.count);
  in_batches(uploads.count, [&](size_t first, size_t size) {
    // The server's own shares are encoded while the client is still encrypting.
    std::vector<he::Poly> own(uploads.pack ? size : 0);
    parallel_for(own.size(), [&](size_t i) { own[i] = addend(plain, packed(uploads, first + i)); });
    const std::vector<Bytes> messages = receive_each(
        link(), size, [&](size_t i) { return uploads.symmetry(first + i).sample_size(plain); });
    parallel_for(size, [&](size_t i) {
      Reader reader(messages[i]);
      ciphertexts[first + i] = uploads.symmetry(first + i).read(evaluator_, reader);
      if (uploads.pack) add_plain(plain, ciphertexts[first + i], own[i]);
    });
  });
  meter().add(Tally::kUploads, uploads.count);
  charge_evaluator();
  return ciphertexts;
}

void ServerConverter::give_back(Plain plain, size_t count, const Compute& compute,
                                const Unpack& unpack) {
  in_batches(count, [&](size_t first, size_t size) {
    std::vector<he::Ciphertext> results(size);
    parallel_for(size, [&](size_t i) { results[i] = compute(evaluator_, first + i); });
    const std::vector<he::Sanitiser::Release> releases =
        sanitiser_.release(context(plain), std::move(results));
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
