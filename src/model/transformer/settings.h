#pragma once

#include <optional>
#include <span>

#include "model/checkpoint/model_file.h"

// What the families' readers of `config.json` have in common. Each throws ModelError by name.

namespace cryptogen::model {

bool is_one_of(std::string_view name, std::span<const std::string_view> names);

/// Refuses a class that is not among `language_models`, and whatever changes a family's blocks.
void check_architecture(const Json& json, std::span<const std::string_view> language_models);

/// How many tokens some blocks attend to at most. In a text no longer than that, they see all.
struct Window {
  std::string_view setting;
  size_t tokens;
};

std::optional<Window> read_window(const Json& json);

size_t read_size(const Json& field, size_t fallback, size_t most);
double read_epsilon(const Json& field, double fallback);

}  // namespace cryptogen::model
