#include <algorithm>
#include <csignal>
#include <filesystem>

#include "apps/cli/fixture.h"
#include "base/text/text.h"
#include "net/listener.h"

namespace cryptogen::test {
namespace {

namespace fs = std::filesystem;

class Failure : public WithProgram {
 protected:
  /// Expects all of stderr to be one line, which holds `cause`.
  static void expect_error(const Outcome& outcome, int status, std::string_view cause) {
    EXPECT_EQ(outcome.status, status) << outcome.err;
    EXPECT_EQ(std::ranges::count(outcome.err, '\n'), 1) << outcome.err;
    EXPECT_TRUE(outcome.err.starts_with("cryptogen: ")) << outcome.err;
    EXPECT_TRUE(holds(outcome.err, cause));
  }

  Process serve() const { return start(on_model({"serve", "--port", "0", "--grace", "0"})); }

  /// A run of many steps, to be cut short after its first.
  Process generate_long(const std::string& flag, const std::string& value) const {
    Arguments arguments{"generate", "-p", "xyzzy", "-n", "-1", "--ignore-eos", "-q", flag, value};
    if (flag == "--server") arguments.emplace_back("--retries=0");
    return start(arguments);
  }
};

TEST_F(Failure, WrongUsage) {
  expect_error(run({}), 2, "cryptogen --help");
  expect_error(run({"gen\nerate"}), 2, "gen erate");
  expect_error(run({"generate", "--frobnicate"}), 2, "cryptogen generate --help");
  expect_error(run({"generate", "-n", "-2"}), 2, "'-2' is not a whole number");
  expect_error(run({"generate", "-p", "a", "--binary-file", "b"}), 2, "excludes");
  expect_error(run({"generate", "--engine", "quick"}), 2, "secure|fixed|float");
  expect_error(run({"generate", "--server", "no port"}), 2, "HOST:PORT");
  expect_error(run({"generate", "--server", "no port", "--engine", "float"}), 2, "local model");
  expect_error(run(on_model({"generate", "--server", "no port"})), 2, "excludes");
  expect_error(run(on_model({"perplexity", "-f", "-", "--server", "no port"})), 2, "excludes");
  expect_error(run({"perplexity"}), 2, "--file");
  expect_error(run({"serve", "--port", "65536"}), 2, "65535");
  expect_error(run({"serve", "-np", "0"}), 2, "from 1 to");
  expect_error(run({"serve", "--tls-cert", ""}), 2, "the path is empty");
  expect_error(run({"serve", "--api-key-file", file("keys", "# none\n\n")}), 2, "no API key");
  expect_error(run({"generate", "--temp", "0,7"}), 2, "'0,7' is not a number");
  expect_error(run({"generate", "--logit-bias", "the"}), 2, "198-1.5");
  expect_error(run(on_model({"generate", "--top-p", "2"})), 2, "top-p must be from 0 to 1");
  expect_error(run({"generate", "--tls"}), 2, "--server");
  expect_error(run({"generate", "--engine", "float", "--prompt-cache", "a"}), 2, "secure engine");
  expect_error(run({"generate", "--engine", "float", "--pad", "8"}), 2, "leave out --pad");
  expect_error(run({"chat", "--pad", "8", "--prompt-cache", "a"}), 2, "excludes");
  expect_error(run(on_model({"generate", "--pad", "161", "-p", "a"})), 2, "context of 160");
  expect_error(run(on_model({"generate", "--pad", "2", "-p", "123"})), 2, "raise --pad");
  expect_error(run(on_model({"bench", "-d", "159"})), 2, "context of 160");
}

TEST_F(Failure, BadText) {
  expect_error(run(on_model({"generate", "-f", folder_ / "absent"})), 2, "absent");
  expect_error(run(on_model({"generate", "-f", file("latin", "caf\xE9 au lait")})), 2, "iconv");
  expect_error(run(on_model({"generate", "-p", std::string(161, '\x01')})), 2,
               "161 tokens and the model's context holds 160");
  expect_error(run(on_model({"perplexity", "-f", file("short", "a")})), 2, "nothing to score");
  expect_error(run(on_model({"perplexity", "-f", file("a.jsonl", "{}")})), 2, "line 1");
}

TEST_F(Failure, AHugePromptIsRefusedByItsSize) {
  const std::string text(5'000'000, 'a');
  const std::string prompt = file("prompt", text);
  const std::string list = file("list", R"([{"role": "user", "content": ")" + text + R"("}])");
  for (const Arguments& arguments : {Arguments{"generate", "-f", prompt},
                                     {"generate", "--binary-file", prompt},
                                     {"chat", "-f", prompt},
                                     {"chat", "--messages", list}}) {
    expect_error(run(on_model(arguments)), 2, "MB, too much for the model's context of 160");
  }
}

TEST_F(Failure, AMissingModel) {
  expect_error(run({"generate", "-m", folder_ / "absent"}), 2, "absent");
  expect_error(run({"generate"}), 2, "openai-community/gpt2");
  fs::remove(fs::path(model_) / "model.safetensors");
  expect_error(run(on_model({"generate"})), 2, "model.safetensors");
}

TEST_F(Failure, ACutOffModel) {
  const fs::path weights = fs::path(model_) / "model.safetensors";
  fs::resize_file(weights, fs::file_size(weights) / 2);
  for (const Arguments& arguments : {Arguments{"generate"},
                                     {"generate", "--engine", "float"},
                                     {"bench"},
                                     {"serve", "--port", "0"}}) {
    expect_error(run(on_model(arguments)), 2, "model.safetensors");
  }
}

TEST_F(Failure, AModelTooLargeForTheMachine) {
  if (!fs::exists("/proc/meminfo")) GTEST_SKIP() << "this system does not tell its memory";
  write_file(
      fs::path(model_) / "config.json",
      R"({"model_type": "gpt2", "n_embd": 4096, "n_inner": 65536, "n_head": 32, "n_layer": 1000})");
  for (const char* engine : {"secure", "float"}) {
    expect_error(run(on_model({"generate", "--engine", engine})), 1, "TB of memory");
  }
}

TEST_F(Failure, APortIsRefusedBeforeTheModelIsRead) {
  const net::Listener taken("127.0.0.1", 0);
  const std::string port = std::to_string(taken.port());
  expect_error(run({"serve", "--port", port}), 1, "in use");
  expect_error(run({"serve", "--port", "0", "--metrics-port", port}), 1, "in use");
  expect_error(run({"gateway", "--port", port}), 1, "in use");
  expect_error(run({"serve", "--port", "0", "--host", "0.0.0.0"}), 2, "'0.0.0.0'");
}

TEST_F(Failure, NoServerAtTheAddressOrASilentOne) {
  std::string address;
  {
    const net::Listener silent("127.0.0.1", 0);
    address = silent.address();
    expect_error(run({"generate", "--server", address, "--timeout", "1"}), 1, "did not respond");
  }
  expect_error(run({"generate", "--server", address}), 1, "no server at " + address);
}

TEST_F(Failure, WhatTheServerCannotGive) {
  Process server = serve();
  const std::string address = server.wait_for_line("listening on ");
  expect_error(run({"generate", "--server", address, "--logprobs", "1"}), 2, "--reveal-logits");
  expect_error(run({"perplexity", "--server", address, "-f", file("text", "a lazy dog")}), 2,
               "--reveal-logits");
  expect_error(run({"generate", "--server", address, "-p", std::string(200, '\x01')}), 2,
               "200 tokens");
}

TEST_F(Failure, AKilledClientLeavesTheServerUpAndAKilledServerEndsTheClient) {
  Process server = serve();
  const std::string address = server.wait_for_line("listening on ");
  Process first = generate_long("--server", address);
  first.wait_for_output();
  first.signal(SIGKILL);
  EXPECT_TRUE(holds(server.wait_for_line("client 1: "), "closed the connection"));

  Process second = generate_long("--server", address);
  second.wait_for_output();
  server.signal(SIGKILL);
  expect_error(second.finish(), 1, "the server closed the connection");
}

TEST_F(Failure, AnInterruptedServerStopsCleanlyInMidRun) {
  Process server = serve();
  Process client = generate_long("--server", server.wait_for_line("listening on "));
  client.wait_for_output();
  server.signal(SIGINT);
  const Outcome served = server.finish();
  EXPECT_EQ(served.status, 0);
  EXPECT_TRUE(served.err.ends_with("stopped\n")) << served.err;
  expect_error(client.finish(), 1, "the server");
}

TEST_F(Failure, AnOwnServerNeverHoldsThePromptAndItsDeathIsOneLine) {
  Process client = generate_long("-m", model_);
  client.wait_for_output();
  const auto server = client.child();
  if (!server) GTEST_SKIP() << "this system does not list a process's children";
  const std::string arguments = text::read_bytes("/proc/" + std::to_string(*server) + "/cmdline");
  EXPECT_TRUE(holds(arguments, model_));
  EXPECT_FALSE(holds(arguments, "xyzzy"));
  kill(*server, SIGKILL);
  expect_error(client.finish(), 1, "the server closed the connection");
}

TEST_F(Failure, AnOwnServerDiesWithItsParentEvenIfItIsNotListening) {
  Process client = generate_long("-m", model_);
  client.wait_for_output();
  const auto server = client.child();
  if (!server) GTEST_SKIP() << "this system does not list a process's children";
  kill(*server, SIGSTOP);  // Like one that is loading, it will not notice the socket closing.
  client.signal(SIGKILL);
  EXPECT_EQ(client.finish().status, 128 + SIGKILL);  // This waits for the server too.
}

TEST_F(Failure, AClosedOutputEndsTheRunQuietly) {
  Process client = generate_long("-m", model_);
  client.close_output();
  const Outcome outcome = client.finish();
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(outcome.err, "");
}

}  // namespace
}  // namespace cryptogen::test
