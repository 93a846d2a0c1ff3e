#include "loader/weights.h"

#include "base/os/memory.h"
#include "support/expect_error.h"

namespace cryptogen::api {
namespace {

TEST(MemoryCheck, NamesTheLongestContextThatWouldFit) {
  const model::Config config{.shape = {49152, 2048, 2048, 32, 24, 8192, 1, 64},
                             .family = model::Family::kLlama};
  const MemoryNeed need = [](const model::Config& given) {
    return 4'000'000'000 + given.shape.context * 5'000'000;
  };
  const auto expect_refusal = [&](u64 available, const std::string& remedy) {
    test::expect_error<os::NotEnoughMemory>([&] { require_memory(config, need, available); },
                                            {"the model needs 14.2 GB", remedy});
  };
  EXPECT_NO_THROW(require_memory(config, need, need(config)));
  expect_refusal(need(config) - 1, "--ctx-size 1024 would fit");
  expect_refusal(8'000'000'000, "--ctx-size 512 would fit, in 6.56 GB");
  expect_refusal(4'000'000'000, "choose a smaller model");
}

}  // namespace
}  // namespace cryptogen::api
