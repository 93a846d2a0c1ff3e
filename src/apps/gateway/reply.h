#pragma once

#include <exception>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include <utility>

#include "cryptogen/error.h"
#include "net/http/message.h"

// Responses in JSON, and OpenAI's error object.

namespace cryptogen::gateway {

using Json = nlohmann::ordered_json;

/// A request that cannot be served as it stands, with the fields of OpenAI's error object.
class BadRequest : public InputError {
 public:
  BadRequest(const std::string& message, std::string name, std::string kind = "invalid_value")
      : InputError(message), param(std::move(name)), code(std::move(kind)) {}

  std::string param;
  std::string code;
};

/// Returns what `read` does. Its InputError becomes a BadRequest about the field `name`.
auto blaming(const std::string& name, const auto& read) {
  try {
    return read();
  } catch (const InputError& error) {
    throw BadRequest("'" + name + "': " + error.what(), name);
  }
}

/// Bytes that are not UTF-8 become U+FFFD.
std::string text_of(const Json& value);

http::Response success(const Json& value);

http::Response failure(int status, std::string_view message, const Json& code = nullptr,
                       const Json& param = nullptr);

/// The status follows the error's type.
http::Response failure(const std::exception& error);

}  // namespace cryptogen::gateway
