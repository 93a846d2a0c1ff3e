#include "model/hub/hub.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "base/text/utf8.h"
#include "model/checkpoint/file_names.h"
#include "model/checkpoint/safetensors.h"
#include "model/family/family.h"
#include "model/hub/download.h"
#include "model/tokenizer/tokenizer_class.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

// These models once had no owner in their ids. Caches still hold them under either name.
constexpr std::array<std::string_view, 5> kRenamed{
    "openai-community/gpt2", "openai-community/gpt2-medium", "openai-community/gpt2-large",
    "openai-community/gpt2-xl", "distilbert/distilgpt2"};

// The names that a model may be cached under, the current one first.
std::vector<std::string> spellings(const std::string& id) {
  for (const std::string_view full : kRenamed) {
    const std::string_view bare = full.substr(full.find('/') + 1);
    if (id == full || id == bare) return {std::string(full), std::string(bare)};
  }
  return {id};
}

// The hub's own rules for an owner or a name. They also make it safe in a path and in a URL.
bool is_hub_name(std::string_view name) {
  constexpr std::string_view kAllowed =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.";
  constexpr size_t kNowhere = std::string_view::npos;
  const auto is_mark = [](char letter) { return letter == '-' || letter == '.'; };
  return !name.empty() && name.size() <= 96 && name.find_first_not_of(kAllowed) == kNowhere &&
         !is_mark(name.front()) && !is_mark(name.back()) && name.find("--") == kNowhere &&
         name.find("..") == kNowhere;
}

bool is_hub_id(std::string_view id) {
  const size_t slash = id.find('/');
  if (slash == std::string_view::npos) return is_hub_name(id);
  return is_hub_name(id.substr(0, slash)) && is_hub_name(id.substr(slash + 1));
}

// A model need not have these, but each changes the result if it does.
constexpr std::array kOptionalFiles{file_names::kAdapterConfig,   file_names::kGenerationConfig,
                                    file_names::kTokenizerConfig, file_names::kAddedTokens,
                                    file_names::kSpecialTokens,   file_names::kChatTemplate,
                                    file_names::kTokenizer};

bool has_required_files(const fs::path& snapshot, Need need) {
  const auto has = [&](std::string_view name) { return os::is_file(snapshot / name); };
  if (!has(file_names::kConfig)) return false;
  if (!has(file_names::kTokenizer) && !(has(file_names::kVocabulary) && has(file_names::kMerges)))
    return false;
  if (need == Need::kTokenizer || has(file_names::kWeights)) return true;
  return has(file_names::kShardIndex) &&
         std::ranges::all_of(shard_names(snapshot / file_names::kShardIndex), has);
}

/// The snapshot of a model's main branch, with all the files that the cache knows it to need.
struct Cached {
  fs::path snapshot;
  std::vector<std::string_view> unknown{};  // Optional files that the hub has not told of.
};

std::optional<Cached> find_cached(const Cache& cache, Need need) {
  const auto commit = cache.main_commit();
  if (!commit || !has_required_files(cache.snapshot(*commit), need)) return std::nullopt;
  Cached cached{cache.snapshot(*commit)};
  for (const std::string_view name : kOptionalFiles) {
    const std::optional<bool> exists = cache.exists_on_hub(*commit, name);
    if (!exists) {
      cached.unknown.push_back(name);
    } else if (*exists && !os::is_file(cached.snapshot / name)) {
      return std::nullopt;
    }
  }
  return cached;
}

// Under whichever of the model's names is furthest along, so that nothing is downloaded twice.
Cache choose_cache(const fs::path& root, const std::string& id, Need need) {
  const std::vector<std::string> names = spellings(id);
  for (const std::string& name : names) {
    Cache cache(root, name);
    const auto commit = cache.main_commit();
    if (commit && has_required_files(cache.snapshot(*commit), need)) return cache;
  }
  return {root, names.front()};
}

void download(Download& hub, const std::string& id, Need need) {
  const auto require = [&](std::string_view name) {
    if (!hub.fetch(name)) refuse(id, fmt::format("the hub's copy has no {}", name));
  };

  hub.fetch(file_names::kConfig);
  for (const std::string_view name : kOptionalFiles) hub.fetch(name);
  // These refuse what we cannot run, by its name and before its gigabytes arrive.
  read_config(hub.snapshot());
  read_tokenizer_class(hub.snapshot());

  if (!os::is_file(hub.snapshot() / file_names::kTokenizer)) {
    require(file_names::kVocabulary);
    require(file_names::kMerges);
  }
  if (need != Need::kTokenizer && !hub.fetch(file_names::kWeights)) {
    if (!hub.fetch(file_names::kShardIndex)) {
      refuse(id, fmt::format("the hub's copy has no {}; if it has pytorch_model.bin, run `hf "
                             "download {} --local-dir FOLDER`; {}",
                             file_names::kWeights, id, kPickleAdvice));
    }
    for (const std::string& name : shard_names(hub.snapshot() / file_names::kShardIndex))
      require(name);
  }
  hub.finish();
}

// Asks once about the optional files, since the cached model can run whatever the hub says.
void complete(const Cached& cached, const Cache& cache, const std::string& id, Need need,
              const HubOptions& options, const Progress& progress) {
  std::optional<Download> hub;
  try {
    hub.emplace(spellings(id).front(), cache, options, progress, /*has_fallback=*/true);
    if (hub->snapshot() != cached.snapshot) {  // The main branch has moved on.
      download(*hub, id, need);
      return;
    }
  } catch (const ConnectionError&) {
    return;
  } catch (const ModelError&) {
    return;
  }
  hub->fetch_if_told(cached.unknown);
}

fs::path find_or_download(const std::string& id, Need need, const HubOptions& options,
                          const Progress& progress) {
  const Cache cache = choose_cache(options.cache, id, need);
  std::optional<Cached> cached = find_cached(cache, need);
  if (cached && (cached->unknown.empty() || need == Need::kWeights)) return cached->snapshot;

  if (!options.offline) {
    if (cached) {
      complete(*cached, cache, id, need, options, progress);
    } else {
      Download hub(spellings(id).front(), cache, options, progress, /*has_fallback=*/false);
      download(hub, id, need);
    }
    cached = find_cached(cache, need);
  }
  if (!cached) {
    throw ModelError(fmt::format(
        "{} is not a folder, and its main branch is not complete in the cache {}; {}", id,
        text::printable(options.cache.native()),
        options.offline ? "run once without --offline, HF_HUB_OFFLINE and TRANSFORMERS_OFFLINE"
                        : "try again, or delete the model from there"));
  }
  // Every load asks for the tokenizer first, so this is said once.
  if (progress && need == Need::kTokenizer && !cached->unknown.empty()) {
    progress(fmt::format("assuming that {} has no {}; one run in which the hub answers settles it",
                         id, fmt::join(cached->unknown, ", ")),
             1, 1);
  }
  return cached->snapshot;
}

}  // namespace

fs::path locate(const std::string& folder_or_id, Need need, const HubOptions& options,
                const Progress& progress) {
  std::error_code ignored;
  if (fs::is_directory(folder_or_id, ignored)) return folder_or_id;
  if (os::is_file(folder_or_id))
    refuse(folder_or_id, "a file; give the folder that holds the model");
  const std::string& id = folder_or_id;
  if (!is_hub_id(id)) {
    throw ModelError(fmt::format(
        "there is no folder \"{}\"; give a model's folder, or an id such as openai-community/gpt2",
        text::printable(id)));
  }
  if (options.cache.empty()) throw InputError("there is no folder to keep models in; set HF_HOME");

  try {
    return find_or_download(id, need, options, progress);
  } catch (const fs::filesystem_error& error) {
    throw Error(fmt::format("cannot write {}: {}; set HF_HUB_CACHE to a folder with room",
                            text::printable(error.path1().native()), error.code().message()));
  }
}

}  // namespace cryptogen::model
