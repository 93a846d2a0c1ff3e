// Looks at every polynomial as the secret key's operations give it back to the allocator.

#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <new>
#include <set>
#include <span>
#include <vector>

#include "crypto/he/fixture.h"
#include "crypto/rlwe/fresh_secret.h"

namespace cryptogen::he {
namespace {

// The first word stands for the whole. Only the allocator's own functions can report here.
thread_local std::vector<u64>* freed_polynomials = nullptr;

void note_freed(void* memory) {
  constexpr size_t kWords = rlwe::kDegree;
  if (freed_polynomials == nullptr || malloc_usable_size(memory) < kWords * sizeof(u64)) return;
  const std::span words(static_cast<const u64*>(memory), kWords);
  const bool is_constant = std::ranges::adjacent_find(words, std::not_equal_to()) == words.end();
  if (!is_constant) freed_polynomials->push_back(words[0]);
}

std::set<u64> freed_by(const std::function<void()>& work) {
  std::vector<u64> freed;
  freed_polynomials = &freed;
  work();
  freed_polynomials = nullptr;
  return {freed.begin(), freed.end()};
}

class Wiping : public BfvFixture {
 protected:
  /// Both halves of each sample in a message. All but the first have the special prime too.
  std::set<u64> public_halves(const Bytes& message) const {
    std::set<u64> halves;
    for (Reader reader(message); reader.remaining() > 0;) {
      const Ciphertext sample =
          read_sample(context, reader, context.limbs() + (halves.empty() ? 0 : 1));
      halves.insert({sample.c0[0][0], sample.c1[0][0]});
    }
    return halves;
  }
};

TEST_F(Wiping, MakingKeysLeavesOnlyWhatIsSent) {
  Bytes message;
  const auto freed =
      freed_by([&] { message = SecretKey(context, prg).evaluation_keys(steps, prg); });
  EXPECT_EQ(freed, public_halves(message));
}

TEST_F(Wiping, EncryptionLeavesOnlyWhatIsSent) {
  const Slots slots = random_slots();
  Bytes message;
  const auto freed = freed_by([&] { message = key.encrypt(slots, prg); });
  EXPECT_EQ(freed, public_halves(message));
}

TEST_F(Wiping, DecryptionLeavesOnlyWhatWasReceivedAndThePlaintext) {
  Sanitiser sanitiser(evaluator, prg.fork());
  sanitiser.begin_step(1);
  const Bytes message = sanitiser.release({encrypt(random_slots())}).at(0).message;
  Slots slots;
  const auto freed = freed_by([&] { slots = key.decrypt(message); });

  Reader reader{std::span(message).last(context.serialized_size(1))};
  Poly c1 = context.read(reader, 1);
  context.to_ntt(c1);
  EXPECT_EQ(freed, (std::set{c1[0][0], slots[0]}));
}

TEST_F(Wiping, AFreshSecretLeavesNeitherItselfNorItsProductsNorItsMasks) {
  const rlwe::Context ring;
  const auto a = ring.public_vectors(2);
  const auto freed = freed_by([&] { rlwe::FreshSecret::draw(ring, a, prg); });
  EXPECT_TRUE(freed.empty());
}

}  // namespace
}  // namespace cryptogen::he

void* operator new(std::size_t size, std::align_val_t alignment) {
  void* memory = nullptr;
  if (posix_memalign(&memory, static_cast<std::size_t>(alignment), size) != 0)
    throw std::bad_alloc();
  return memory;
}

void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  cryptogen::he::note_freed(memory);
  std::free(memory);
}

void operator delete(void* memory, std::size_t /*size*/, std::align_val_t alignment) noexcept {
  operator delete(memory, alignment);
}
