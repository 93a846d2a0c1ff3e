#include "model/chat/recognise.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <map>
#include <optional>

#include "model/chat/probes.h"
#include "model/chat/strip.h"

namespace cryptogen::model {
namespace {

using jinja::Failure;

// What lies after the first `before`, up to the next `after`.
std::optional<std::string> between(const std::string& text, std::string_view before,
                                   std::string_view after) {
  const size_t start = text.find(before);
  if (start == std::string::npos) return std::nullopt;
  const size_t end = text.find(after, start + before.size());
  if (end == std::string::npos) return std::nullopt;
  return text.substr(start + before.size(), end - start - before.size());
}

std::optional<ProbeResult> try_probe(const jinja::Node& body, const Tokenizer& tokenizer,
                                     const Probe& probe) {
  try {
    return render_probe(body, tokenizer, probe);
  } catch (const Failure&) {
    if (probe.departures == 0) throw;
    return std::nullopt;
  }
}

// Reads a format off the shortest conversations, with and without a system message.
ChatFormat guess_format(const jinja::Node& body, const Tokenizer& tokenizer) {
  const Probe alone(std::array{ChatRole::kUser});
  const std::string text = render_probe(body, tokenizer, alone).text;
  const bool is_llama3 = text.find(TurnMarkup::of(ChatTemplate::kLlama3).open) != std::string::npos;
  const ChatTemplate kind = is_llama3 ? ChatTemplate::kLlama3 : ChatTemplate::kChatMl;
  const TurnMarkup markup = TurnMarkup::of(kind);
  const std::string header = fmt::format("{}system{}{}", markup.open, markup.close, markup.gap);
  ChatFormat format{.kind = kind,
                    .start = between(text, "", markup.open).value_or(""),
                    .trims = text.find(alone.messages[0].content) == std::string::npos,
                    .default_system = between(text, header, markup.end)};

  const Probe instructed(std::array{ChatRole::kSystem, ChatRole::kUser});
  if (const auto result = try_probe(body, tokenizer, instructed)) {
    const std::string_view said = instructed.messages[0].content;
    format.system_prefix =
        between(result->text, header, format.trims ? strip(said) : said).value_or("");
  }
  const std::string fixed =
      format.start + format.system_prefix + format.default_system.value_or("");
  if (fixed.find(kProbeMark) != std::string::npos) {
    throw Failure("it puts a message outside its own turn, unlike ChatML and Llama 3's");
  }
  return format;
}

void require_same_text(const std::string& own, const std::string& ours) {
  constexpr size_t kShownBytes = 24;
  if (own == ours) return;
  const auto at = static_cast<size_t>(std::ranges::mismatch(own, ours).in1 - own.begin());
  // The excerpt stops at the next probe's content, which would mean nothing to a reader.
  const std::string excerpt = own.substr(at, std::min(own.find(kProbeMark, at) - at, kShownBytes));
  throw Failure(fmt::format("it is neither ChatML nor Llama 3's{}",
                            excerpt.empty() ? "" : fmt::format(", at \"{}\"", excerpt)));
}

ChatLimits find_limits(const jinja::Node& body, const Tokenizer& tokenizer,
                       const ChatFormat& format) {
  ChatLimits limits;
  std::map<jinja::Branch, size_t> fewest_messages;
  for (const Probe& probe : all_probes()) {
    if ((probe.departures & limits.departures) != 0) continue;
    const std::string ours = format.spell(probe.messages, probe.reply);
    const auto result = try_probe(body, tokenizer, probe);
    if (probe.departures == 0) require_same_text(result->text, ours);
    if (!result || result->text != ours) {
      limits.departures |= std::bit_floor(probe.departures);  // the rarest
      continue;
    }
    for (const auto& [message, absent] : result->assumed) {
      limits.contents.insert({probe.messages[message].role, absent});
    }
    if (!limits.fits()) throw Failure("it looks for too much in the messages");
    for (const jinja::Branch& branch : result->branches) {
      size_t& fewest = fewest_messages.try_emplace(branch, SIZE_MAX).first->second;
      fewest = std::min(fewest, probe.messages.size());
    }
  }
  size_t line = SIZE_MAX;
  for (const auto& [branch, fewest] : fewest_messages) {
    if (fewest >= kProbeDepth) line = std::min(line, branch.first->line);
  }
  if (line != SIZE_MAX) throw Failure(line, "it has a branch that only long conversations take");
  return limits;
}

// Our markers are tokens and all else is text, where `transformers` tokenizes the text whole. The
// two differ if a marker swallows white space, or if the format's own text holds a special token.
void require_same_tokens(const ChatFormat& format, const Tokenizer& tokenizer) {
  for (const ChatRole first : {ChatRole::kSystem, ChatRole::kUser}) {
    const std::vector<ChatMessage> messages{{first, " a "}, {ChatRole::kAssistant, ""}};
    if (format.encode(messages, tokenizer) != tokenizer.encode(format.spell(messages))) {
      throw Failure("its special tokens are not those of ChatML or Llama 3's");
    }
  }
}

}  // namespace

ChatFormat recognise(std::string_view jinja, const Tokenizer& tokenizer) {
  try {
    const jinja::Node body = jinja::parse(jinja);
    ChatFormat format = guess_format(body, tokenizer);
    const ChatLimits limits = find_limits(body, tokenizer, format);
    require_same_tokens(format, tokenizer);
    format.limits = limits;
    return format;
  } catch (const Failure& failure) {
    return ChatFormat::refused(failure.what());
  }
}

}  // namespace cryptogen::model
