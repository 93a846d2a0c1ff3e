#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <string>
#include <thread>

namespace cryptogen::model {

struct HubOptions {
  using Environment = std::function<const char*(const char* name)>;

  /// The settings that `huggingface_hub` would take from the process's environment.
  static HubOptions from_environment();
  static HubOptions from_environment(const Environment& environment);

  bool offline = false;
  std::string endpoint = "https://huggingface.co";
  std::filesystem::path cache;
  std::filesystem::path own_cache;  // For what CryptoGen works out from a model. May be empty.
  std::string token;
  bool send_token = true;
  std::filesystem::path ca_file;  // Empty for the system's authorities.

  /// How long a connection may take to open, or stay silent.
  std::chrono::seconds timeout{15};
  /// Pauses between tries. Tests replace it.
  std::function<void(std::chrono::milliseconds)> sleep = [](std::chrono::milliseconds time) {
    std::this_thread::sleep_for(time);
  };
  /// How long to wait for another process that holds a file's lock but downloads nothing.
  std::chrono::milliseconds lock_timeout = std::chrono::minutes(3);
};

}  // namespace cryptogen::model
