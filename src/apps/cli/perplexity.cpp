#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "apps/cli/backend.h"
#include "apps/cli/commands.h"
#include "apps/cli/json.h"
#include "base/text/documents.h"
#include "base/text/text.h"
#include "model/architecture/config.h"

namespace cryptogen::cli {
namespace {

std::vector<std::string> read_texts(const std::string& path) {
  const std::string name = path == "-" ? "standard input" : path;
  return text::split_documents(text::decode_text(text::read_bytes(path), name), name);
}

std::vector<Document> tokenize(const ModelInfo& model, const std::vector<std::string>& texts,
                               size_t max_tokens) {
  std::vector<Document> documents;
  for (const std::string& text : texts) {
    if (max_tokens == 0) break;
    Document& tokens = documents.emplace_back(model.tokenize(text));
    tokens.resize(std::min(tokens.size(), max_tokens));
    max_tokens -= tokens.size();
  }
  return documents;
}

std::string to_text(const Perplexity& result) {
  std::string text = fmt::format("tokens: {}\nnll: {:.5f}\nperplexity: {:.4f}\n", result.tokens,
                                 result.nll, result.perplexity());
  if (const auto& reference = result.reference) {
    text += fmt::format("reference perplexity: {:.4f}\nkl: {:.3e}\ntop1: {:.4f}\n",
                        reference->perplexity(), reference->kl, reference->top1);
  }
  return text;
}

}  // namespace

void run(const Score& command, const Common& common, Console& console) {
  const std::vector<std::string> texts = read_texts(command.file);
  // A window past the default context raises the context.
  ModelSource source = common.model;
  Placement placement = command.placement;
  if (command.windows.window > model::kShortContext) {
    source.context = placement.context = command.windows.window;
  }
  Backend backend(placement, common, {.logits = true}, console);
  const std::vector<Document> documents = tokenize(
      backend.model(), texts, command.max_tokens.value_or(std::numeric_limits<size_t>::max()));
  const size_t total = count_scored_tokens(backend.model(), documents, command.windows);
  console.detail(fmt::format("{} documents, {} tokens to score", documents.size(), total));

  std::optional<Client> reference;
  if (command.against_float) {
    reference = Client::in_the_clear(source, ClearEngine::kFloat, console.progress());
  }
  const auto show = [&](const Perplexity& so_far) {
    console.show("scoring", so_far.tokens, total,
                 fmt::format("perplexity {:.3f}", so_far.perplexity()));
  };
  const Perplexity result =
      backend.connect().perplexity(documents, {.windows = command.windows,
                                               .reference = reference ? &*reference : nullptr,
                                               .on_token = show});
  console.print(common.json ? to_json(result) : to_text(result));
}

}  // namespace cryptogen::cli
