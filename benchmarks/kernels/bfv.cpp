#include <numeric>

#include "cases.h"
#include "crypto/he/plaintext_matrix.h"
#include "crypto/he/sanitiser.h"
#include "crypto/he/secret_key.h"

namespace cryptogen::benchmarks {
namespace {

using benchmark::DoNotOptimize;
using benchmark::State;
using namespace he;

constexpr size_t kSteps = 15;

std::vector<size_t> first_steps() {
  std::vector<size_t> steps(kSteps);
  std::iota(steps.begin(), steps.end(), 1);
  return steps;
}

// Each benchmark reports items: transforms of one limb, ciphertexts, or products.
class Bench {
 public:
  explicit Bench(const Kernels& kernels) : context_(Parameters(), kernels) {}

  void ntt(State& state) {
    Poly poly = fresh().c0;
    time(state, 1, [&] { context_.encoder().ntt(0).forward(poly[0]); });
  }

  void inverse_ntt(State& state) {
    Poly poly = fresh().c0;
    time(state, 1, [&] { context_.encoder().ntt(0).inverse(poly[0]); });
  }

  // 200 MB of plaintexts, so that they come from memory as a model's do.
  void multiply_plain(State& state) { time_matrix(state, context_.encoder(), 64, 16); }

  void multiply_subring(State& state) {
    time_matrix(state, Encoder(context_.parameters(), context_.kernels(), 128), 8, 192);
  }

  void rotate(State& state) {
    const Ciphertext ciphertext = fresh();
    time(state, 1, [&] { DoNotOptimize(evaluator_.rotate(ciphertext, 1)); });
  }

  void rotate_hoisted(State& state) {
    const Ciphertext ciphertext = fresh();
    time(state, kSteps, [&] { DoNotOptimize(evaluator_.rotations(ciphertext, 1, kSteps + 1)); });
  }

  void multiply_relinearise(State& state) {
    const Ciphertext left = fresh();
    const Ciphertext right = fresh();
    time(state, 1, [&] { DoNotOptimize(evaluator_.sum_of_products({{&left, &right}})); });
  }

  void encrypt(State& state) {
    const Slots slots = random_slots(context_.slots());
    time(state, 1, [&] { DoNotOptimize(key_.encrypt(slots, prg_)); });
  }

  void release(State& state) {
    const Ciphertext ciphertext = fresh();
    time(state, 1, [&] { DoNotOptimize(released(ciphertext)); });
  }

  void decrypt(State& state) {
    const Bytes message = released(fresh());
    time(state, 1, [&] { DoNotOptimize(key_.decrypt(message)); });
  }

 private:
  void time_matrix(State& state, const Encoder& encoder, size_t sums, size_t terms) {
    const Slots slots = random_slots(encoder.slots());
    const PlaintextMatrix weights(context_, encoder, sums, terms, [&](size_t, size_t, auto out) {
      std::ranges::copy(slots, out.begin());
    });
    CiphertextVector inputs(context_, terms, context_.limbs());
    const Ciphertext ciphertext = fresh();
    for (size_t term = 0; term < terms; ++term) inputs.set(term, ciphertext);
    time(state, sums * terms, [&] { DoNotOptimize(weights.multiply({&inputs, 1})); });
  }

  Slots random_slots(size_t count) {
    Slots slots(count);
    prg_.fill_below(slots, context_.plain());
    return slots;
  }

  Ciphertext fresh() {
    const Bytes message = key_.encrypt(random_slots(context_.slots()), prg_);
    Reader reader(message);
    return read_sample(context_, reader, context_.limbs());
  }

  Bytes released(const Ciphertext& ciphertext) {
    sanitiser_.begin_step(1);
    return sanitiser_.release({ciphertext})[0].message;
  }

  Context context_;
  Prg prg_ = Prg::from_system();
  SecretKey key_{context_, prg_};
  Evaluator evaluator_{context_, EvaluationKeys::read(context_, first_steps(),
                                                      key_.evaluation_keys(first_steps(), prg_))};
  Sanitiser sanitiser_{evaluator_, prg_.fork()};
};

}  // namespace

void add_bfv(const Limits& limits) {
  constexpr double kN = 8192;
  constexpr double kNtt = kN / 2 * 13 * kProduct;
  constexpr double kLimbSum = kProductInSum * kN;
  constexpr double kKeyProduct = 24 * kLimbSum + 6 * kProduct * kN;  // and the division
  constexpr double kAes256Limb = kN / 2 * 1.4;
  struct Case {
    std::string name;
    void (Bench::*method)(State&);
    Work work;
  };
  const std::vector<Case> cases = {
      {"NTT", &Bench::ntt, {kNtt}},
      {"inverse NTT", &Bench::inverse_ntt, {kNtt}},
      {"CT x PT accumulate", &Bench::multiply_plain, {6 * kLimbSum, 3 * kN * sizeof(u64)}},
      {"CT x subring PT accumulate", &Bench::multiply_subring, {6 * kLimbSum}},
      {"rotation", &Bench::rotate, {20 * kNtt + kKeyProduct}},
      {"hoisted rotation", &Bench::rotate_hoisted, {(8 + 12.0 / kSteps) * kNtt + kKeyProduct}},
      {"CT x CT and relinearisation",
       &Bench::multiply_relinearise,
       {20 * kNtt + kKeyProduct + 12 * kLimbSum}},
      {"encryption", &Bench::encrypt, {4 * kNtt, 0, 4 * kAes256Limb}},
      {"sanitiser", &Bench::release, {10 * kNtt, 0, 12 * kAes256Limb}},
      {"decryption", &Bench::decrypt, {3 * kNtt}}};

  for (const Kernels* kernels : Kernels::supported()) {
    const auto bench = std::make_shared<Bench>(*kernels);
    for (const Case& entry : cases) {
      add(limits, std::string(kernels->name()) + "/" + entry.name, entry.work,
          [bench, run = entry.method](State& state) { ((*bench).*run)(state); });
    }
  }
}

}  // namespace cryptogen::benchmarks
