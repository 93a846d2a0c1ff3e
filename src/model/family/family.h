#pragma once

#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>

#include "model/architecture/weights.h"
#include "model/formats/magnitudes.h"
#include "model/gpt2/forward.h"
#include "model/llama/forward.h"

// All that differs between model families. A new one adds a folder beside gpt2/ and llama/, a
// row to the table in family.cpp, and a case to `forward`.

namespace cryptogen::model {

/// Reads `config.json`. Throws ModelError, naming the option, for a model that no family can run.
///
/// `context` shortens the model's, and zero leaves it to the family. More than the model has is an
/// InputError.
Config read_config(const std::filesystem::path& folder, size_t context = 0);

/// A line for the user, if an attention window has shortened that context.
std::optional<std::string> window_notice(const std::filesystem::path& folder, size_t context);

Architecture architecture_of(const Config& config);

/// Reads the configuration, checks every tensor's header, and reads those outside the blocks.
/// Throws ModelError, naming the file and the fault.
WeightSource open_weights(const std::filesystem::path& folder, size_t context = 0);

FoldedEmbeddings fold_embeddings(const WeightSource& source);

/// Reads and folds one block, or after the last the head.
FoldedBlock fold_block(const WeightSource& source, size_t index);

/// One block's bounds, or the head's. They hold for every prompt, rounding included. The residual
/// stream's is on what the block adds to its norm.
Magnitudes prove_block(const Config& config, const FoldedBlock& block, const BlockFormats& formats);

/// Near those, and quicker if the family has a way.
Magnitudes estimate_block(const Config& config, const FoldedBlock& block,
                          const BlockFormats& formats);

/// Takes tokens through the embedding and every block. `on_block(index)` is called before each.
template <Engine E, class OnBlock>
auto forward(E& engine, std::span<const Token> tokens, Positions positions,
             const OnBlock& on_block) {
  switch (engine.config().family) {
    case Family::kGpt2:
      return gpt2::forward(engine, tokens, positions, on_block);
    case Family::kLlama:
      return llama::forward(engine, tokens, positions, on_block);
  }
  throw std::logic_error("there is no such family");
}

}  // namespace cryptogen::model
