#pragma once

#include <gtest/gtest.h>

#include <optional>

#include "model/family/family.h"
#include "model/hub/hub.h"
#include "model/mock_hub.h"
#include "support/tiny_model.h"

namespace cryptogen::model {

/// A tiny model on a mock hub, and an empty cache.
class Hub : public testing::Test {
 protected:
  using MockHub = test::MockHub;
  using Fault = MockHub::Fault;
  using Route = MockHub::Route;
  using Strings = std::vector<std::string>;

  Hub() {
    test::write_model(model.path(), weights);
    options.cache = cache.path();
    options.sleep = [this](std::chrono::milliseconds time) { slept += time; };
    start({});
  }

  void start(MockHub::Behaviour behaviour) {
    hub.emplace(model.path(), std::move(behaviour));
    options.endpoint = hub->endpoint() + "/";
  }

  std::filesystem::path get(Need need = Need::kEverything, const Progress& progress = {}) const {
    return locate("acme/tiny", need, options, progress);
  }

  // Each stage that a load of the tokenizer reports, on a line of its own.
  std::string stages() const {
    std::string lines;
    get(Need::kTokenizer, [&](std::string_view stage, u64 done, u64 total) {
      if (done == total) lines.append(stage).append("\n");
    });
    return lines;
  }

  void expect_model() const { EXPECT_TRUE(test::read_weights(get()) == weights); }

  // The Range of each GET of the weights.
  Strings ranges() const {
    Strings result;
    for (const MockHub::Request& request : hub->requests()) {
      if (request.method == "GET" && request.file == "model.safetensors") {
        result.push_back(request.range);
      }
    }
    return result;
  }

  std::filesystem::path blob() const { return home / "blobs" / hub->etag("model.safetensors"); }

  const Weights weights = test::tiny_weights();
  test::TempFolder model;
  test::TempFolder cache;
  const std::filesystem::path home = cache / "models--acme--tiny";
  std::optional<MockHub> hub;
  HubOptions options;
  std::chrono::milliseconds slept{};
};

}  // namespace cryptogen::model
