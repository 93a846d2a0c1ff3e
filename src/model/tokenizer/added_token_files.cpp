#include "model/tokenizer/added_token_files.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <tuple>

#include "base/number.h"

namespace cryptogen::model {
namespace {

constexpr std::array<const char*, 7> kRoles{"bos_token", "eos_token", "unk_token", "sep_token",
                                            "pad_token", "cls_token", "mask_token"};
constexpr const char* kDecoder = "added_tokens_decoder";
constexpr const char* kExtra = "extra_special_tokens";
constexpr const char* kAdditional = "additional_special_tokens";  // The older name of kExtra.

struct TokenEntry {
  AddedToken token;
  Json source;
};

// A token is written as its text, or as an object with options. `special` is what the object would
// say if it does not.
TokenEntry read_token(const Json& json, bool special) {
  AddedToken token{.text = (json.is_string() ? json : json["content"]).string()};
  if (json.is_object()) {
    if (json["single_word"].boolean_or(false)) {
      json["single_word"].unsupported("set it to false if the token may also match inside a word");
    }
    token.strips_left = json["lstrip"].boolean_or(false);
    token.strips_right = json["rstrip"].boolean_or(false);
    token.special = json["special"].boolean_or(special);
    token.normalized = json["normalized"].boolean_or(!token.special);
    if (json["control"].boolean_or(false)) token.special = true;
  }
  return {std::move(token), json};
}

struct SpecialTokens {
  std::map<std::string, TokenEntry> roles;  // Standard or not.
  std::vector<TokenEntry> extra;

  void set_role(const std::string& role, const Json& token, bool special) {
    if (token.is_null()) {
      roles.erase(role);
    } else {
      roles[role] = read_token(token, special);
    }
  }

  void add_extra(const Json& list, bool special) {
    list.for_each_item([&](const Json& token) { extra.push_back(read_token(token, special)); });
  }

  // Any field named like a role is one, unless it is an option such as add_bos_token.
  void read_roles(const Json& file, bool special) {
    file.for_each_field([&](const std::string& name, const Json& value) {
      const bool is_token = value.is_null() || value.is_string() || value.is_object();
      if (name.ends_with("_token") && is_token) set_role(name, value, special);
    });
    if (!file[kExtra].is_object()) return;
    file[kExtra].for_each_field(
        [&](const std::string& name, const Json& value) { set_role(name, value, special); });
  }
};

bool is_standard_role(const std::string& name) {
  return std::ranges::find(kRoles, name) != kRoles.end();
}

// Whether the settings give the list of extra tokens, under either name, and so hide the older
// name's list in special_tokens_map.json.
bool gives_extra_tokens(const Json& settings) {
  if (settings[kExtra].is_object() && settings[kExtra].size() != 0) return false;
  return settings.has(kAdditional) || (settings.has(kExtra) && !settings[kExtra].is_object());
}

SpecialTokens read_special_tokens(const Json& settings, const Json& map) {
  SpecialTokens special;
  special.read_roles(settings, false);
  special.read_roles(map, true);
  if (gives_extra_tokens(settings)) {
    special.add_extra(settings[settings[kExtra].size() != 0 ? kExtra : kAdditional], false);
  }
  if (map[kExtra].is_list()) special.add_extra(map[kExtra], true);
  return special;
}

// What applies only where nothing above has spoken.
void add_fallbacks(const AddedTokenFiles& files, const Json& map, TokenizerClass type,
                   SpecialTokens& special) {
  const auto is_unset = [&](const std::string& role) {
    return !files.settings.has(role) && !map.has(role);
  };
  if (type == TokenizerClass::kGpt2) {
    const Json end = Json::parse(R"("<|endoftext|>")", "GPT2Tokenizer's default end token");
    for (const char* role : {"bos_token", "eos_token", "unk_token"}) {
      if (is_unset(role)) special.set_role(role, end, true);
    }
  } else if (is_unset("pad_token")) {
    special.set_role("pad_token", files.tokenizer["padding"]["pad_token"], true);
  }
  files.tokenizer["role_to_token"].for_each_field([&](const std::string& role, const Json& token) {
    if (is_unset(role)) special.set_role(role, token, true);
  });
  if (!gives_extra_tokens(files.settings) && !map[kExtra].is_list()) {
    special.add_extra((map.has(kAdditional) ? map : files.settings)[kAdditional], true);
  }
}

std::map<u64, TokenEntry> read_numbered_tokens(const AddedTokenFiles& files,
                                               const SpecialTokens& special) {
  std::map<u64, TokenEntry> numbered;
  if (files.settings.has(kDecoder)) {
    files.settings[kDecoder].for_each_field([&](const std::string& key, const Json& token) {
      const auto id = parse_number<u64>(key);
      if (!id) token.refuse("is not an id");
      numbered[*id] = read_token(token, false);
    });
    return numbered;
  }

  std::set<std::string> special_texts;
  for (const auto& [role, entry] : special.roles) {
    if (is_standard_role(role)) special_texts.insert(entry.token.text);
  }
  for (const TokenEntry& entry : special.extra) special_texts.insert(entry.token.text);
  files.added_tokens.for_each_field([&](const std::string& text, const Json& id) {
    const AddedToken token{.text = text, .normalized = !special_texts.contains(text)};
    numbered[id.integer()] = {token, id};
  });
  files.tokenizer["added_tokens"].for_each_item(
      [&](const Json& token) { numbered[token["id"].integer()] = read_token(token, false); });
  return numbered;
}

void add_special_tokens(const SpecialTokens& special, VocabularyBuilder& builder) {
  // A token that is added already keeps its options. Any other takes those of its last spelling
  // that is not a repeat.
  std::set<std::string> fresh;
  std::set<std::tuple<std::string, bool, bool, bool, bool>> seen;
  const auto add = [&](const TokenEntry& entry) {
    const auto& [text, id, strips_left, strips_right, normalized, is_special] = entry.token;
    if (builder.has_added(text) && !fresh.contains(text)) return;
    fresh.insert(text);
    if (seen.emplace(text, entry.source.is_string(), strips_left, strips_right, normalized)
            .second) {
      builder.add_added(entry.token, entry.source);
    }
  };

  for (const char* role : kRoles) {
    if (special.roles.contains(role)) add(special.roles.at(role));
  }
  size_t new_ids = 0;
  for (const auto& [role, entry] : special.roles) {
    if (is_standard_role(role)) continue;
    // JSON's fields have no order, so nothing but a Python dictionary could number two of these.
    if (!builder.has(entry.token.text) && ++new_ids > 1) {
      entry.source.refuse("has no id; load the tokenizer with transformers and save it again");
    }
    add(entry);
  }
  for (const TokenEntry& entry : special.extra) add(entry);

  for (const auto& [role, entry] : special.roles) builder.mark_special(entry.token.text);
  for (const TokenEntry& entry : special.extra) builder.mark_special(entry.token.text);
}

}  // namespace

std::map<std::string, std::string> read_added_tokens(const AddedTokenFiles& files,
                                                     TokenizerClass type,
                                                     VocabularyBuilder& builder) {
  if (type == TokenizerClass::kGeneric) {
    files.tokenizer["added_tokens"].for_each_item(
        [&](const Json& token) { builder.add_added(read_token(token, false).token, token); });
  }
  const Json map = files.settings.has(kDecoder) ? Json() : files.special_tokens;
  SpecialTokens special = read_special_tokens(files.settings, map);
  for (const auto& [number, entry] : read_numbered_tokens(files, special)) {
    builder.add_added(entry.token, entry.source);
  }
  add_fallbacks(files, map, type, special);
  add_special_tokens(special, builder);

  std::map<std::string, std::string> texts;
  for (const auto& [role, entry] : special.roles) texts[role] = entry.token.text;
  return texts;
}

}  // namespace cryptogen::model
