#include "model/chat/probes.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "model/chat/strip.h"

namespace cryptogen::model {
namespace {

using Roles = std::vector<ChatRole>;

constexpr size_t kLongProbeTurns = 12;

std::vector<Roles> probe_orders() {
  std::vector<Roles> orders(1);
  for (size_t i = 0; orders[i].size() < kProbeDepth; ++i) {
    for (const ChatRole role : {ChatRole::kUser, ChatRole::kAssistant, ChatRole::kSystem}) {
      Roles longer = orders[i];
      longer.push_back(role);
      orders.push_back(std::move(longer));
    }
  }
  for (Roles roles : {Roles{}, Roles{ChatRole::kSystem}}) {
    for (size_t i = 0; i < 2 * kLongProbeTurns; ++i) {
      roles.push_back(i % 2 == 0 ? ChatRole::kUser : ChatRole::kAssistant);
      if (roles.size() > kProbeDepth) orders.push_back(roles);
    }
  }
  return orders;
}

jinja::Fields variables_of(const Probe& probe, const Tokenizer& tokenizer,
                           jinja::Runtime& runtime) {
  std::vector<jinja::Value> messages;
  for (const ChatMessage& message : probe.messages) {
    messages.push_back(runtime.object(jinja::Object::kDictionary,
                                      {{"role", jinja::Text(name_of(message.role))},
                                       {"content", jinja::Text(jinja::Content{messages.size()})}}));
  }
  jinja::Fields variables{{"messages", runtime.list(std::move(messages))},
                          {"add_generation_prompt", probe.reply == Reply::kNew},
                          {"tools", jinja::None{}},
                          {"documents", jinja::None{}}};
  for (const auto& [role, token] : tokenizer.roles()) {
    runtime.charge(variables.emplace(role, jinja::Text(token)).first->second);
  }
  return variables;
}

// A reply that is continued ends the text, at the last place where the template puts it.
std::string fill_in(const jinja::Text& rendered, const Probe& probe) {
  std::string text;
  size_t reply_end = 0;
  for (const jinja::Text::Piece& piece : rendered.pieces()) {
    const auto* const content = std::get_if<jinja::Content>(&piece);
    if (content == nullptr) {
      text += std::get<std::string>(piece);
      continue;
    }
    std::string_view said = probe.messages[content->message].content;
    if (content->lstripped) said = lstrip(said);
    text += content->rstripped ? rstrip(said) : said;
    if (content->message + 1 == probe.messages.size()) reply_end = text.size();
  }
  if (probe.reply == Reply::kContinued) text.resize(reply_end);
  return text;
}

}  // namespace

Probe::Probe(std::span<const ChatRole> roles, Reply ending) : reply(ending) {
  for (const ChatRole role : roles) {
    messages.push_back({role, fmt::format(" {}{}. ", kProbeMark, messages.size())});
  }
  departures = departures_of(messages, reply);
}

std::vector<Probe> all_probes() {
  std::vector<Probe> probes;
  for (const Roles& roles : probe_orders()) {
    probes.emplace_back(roles);
    if (!roles.empty() && roles.back() == ChatRole::kAssistant) {
      probes.emplace_back(roles, Reply::kContinued);
    }
  }
  std::ranges::stable_sort(probes, {},
                           [](const Probe& probe) { return std::popcount(probe.departures); });
  return probes;
}

ProbeResult render_probe(const jinja::Node& body, const Tokenizer& tokenizer, const Probe& probe) {
  jinja::Runtime runtime;
  auto [text, branches] = jinja::render(body, variables_of(probe, tokenizer, runtime), runtime);
  return {fill_in(text, probe), std::move(runtime.assumed()), std::move(branches)};
}

}  // namespace cryptogen::model
