#include "grammar/pattern/lexer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <utility>

#include "base/number.h"
#include "base/text/utf8.h"
#include "cryptogen/error.h"

namespace cryptogen::grammar {
namespace {

// A class of characters, as the dialects read it.
struct CharacterClass {
  CodeSet in_all;
  CodeSet in_any;

  static CharacterClass exactly(const CodeSet& set) { return {set, set}; }

  static CharacterClass ascii_or_unicode(const CodeSet& ascii) {
    CharacterClass both{ascii, {{0x80, kUnicode.last}}};
    both.in_any.add(ascii);
    return both;
  }

  void add(const CharacterClass& other) {
    in_all.add(other.in_all);
    in_any.add(other.in_any);
  }

  CharacterClass negated() const { return {in_any.complement(), in_all.complement()}; }
};

CharacterClass white_space() {
  return {{{'\t', '\r'}, {' ', ' '}},
          {{'\t', '\r'},
           {0x1C, ' '},
           {0x85, 0x85},
           {0xA0, 0xA0},
           {0x1680, 0x1680},
           {0x2000, 0x200A},
           {0x2028, 0x2029},
           {0x202F, 0x202F},
           {0x205F, 0x205F},
           {0x3000, 0x3000},
           {0xFEFF, 0xFEFF}}};
}

[[noreturn]] void lacks(std::string_view feature) {
  throw InputError(fmt::format("has {}, which is not supported", feature));
}

class Lexer {
 public:
  explicit Lexer(std::string_view pattern) : rest_(pattern) {}

  std::vector<Lexeme> run() && {
    while (!rest_.empty()) lexemes_.push_back(next());
    if (depth_ > 0) throw InputError("has an unclosed group");
    return std::move(lexemes_);
  }

 private:
  using enum Lexeme::Kind;

  bool skip(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }

  Lexeme next() {
    if (skip("(")) return open();
    if (skip(")")) return close();
    if (skip("|")) return {kOr};
    if (skip("^")) return {kStart};
    if (skip("$")) return {kEnd};
    if (skip("*")) return repeat(0, std::nullopt);
    if (skip("+")) return repeat(1, std::nullopt);
    if (skip("?")) return repeat(0, 1);
    if (skip("{")) return counted_repeat();
    if (skip("[")) return {kCharacter, bracket().in_all};
    if (skip(".")) {
      return {kCharacter, CodeSet{{'\n', '\n'}, {'\r', '\r'}, {0x2028, 0x2029}}.complement()};
    }
    if (const auto named = named_class()) return {kCharacter, named->in_all};
    const char32_t code = character();
    return {kCharacter, {{code, code}}};
  }

  Lexeme open() {
    if (skip("?=") || skip("?!")) lacks("a look-ahead");
    if (skip("?<=") || skip("?<!")) lacks("a look-behind");
    if (skip("?<") || skip("?P<")) {
      rest_.remove_prefix(std::min(rest_.find('>'), rest_.size()));
      skip(">");
    } else if (!skip("?:") && skip("?")) {
      lacks("a flag or a special group");
    }
    ++depth_;
    return {kOpen};
  }

  Lexeme close() {
    if (depth_-- == 0) throw InputError("closes a group that is not open");
    return {kClose};
  }

  Lexeme repeat(u32 least, std::optional<u32> most) {
    if (lexemes_.empty() ||
        (lexemes_.back().kind != kCharacter && lexemes_.back().kind != kClose)) {
      throw InputError("has a repeat that follows no character or group");
    }
    skip("?");  // A lazy repeat matches the same texts.
    return {.kind = kRepeat, .least = least, .most = most};
  }

  // The dialects differ on a brace that starts no count, so it must be escaped.
  Lexeme counted_repeat() {
    const std::string_view counts = rest_.substr(0, rest_.find('}'));
    rest_.remove_prefix(counts.size());
    const size_t comma = counts.find(',');
    const std::string_view upper =
        comma == std::string_view::npos ? counts : counts.substr(comma + 1);
    const auto least = parse_number<u32>(counts.substr(0, comma));
    const auto most = parse_number<u32>(upper);
    if (!skip("}") || !least || !(upper.empty() || most >= least)) {
      throw InputError("has a brace that is neither escaped nor a count such as {2,5}");
    }
    return repeat(*least, most);
  }

  CharacterClass bracket() {
    const bool is_negated = skip("^");
    if (skip("]")) lacks("an empty class");
    CharacterClass members;
    while (!skip("]")) {
      if (rest_.starts_with("[:") || rest_.starts_with("&&")) lacks("a class inside a class");
      const auto named = named_class();
      members.add(named ? *named : CharacterClass::exactly({range()}));
    }
    return is_negated ? members.negated() : members;
  }

  CodeRange range() {
    const char32_t first = character();
    if (rest_.starts_with("-]") || !skip("-")) return {first, first};
    const char32_t last = character();
    if (last < first) throw InputError("has a range that runs backwards");
    return {first, last};
  }

  std::optional<CharacterClass> named_class() {
    const auto digit = [] { return CharacterClass::ascii_or_unicode({{'0', '9'}}); };
    const auto word = [] {
      return CharacterClass::ascii_or_unicode({{'0', '9'}, {'A', 'Z'}, {'_', '_'}, {'a', 'z'}});
    };
    if (skip("\\d")) return digit();
    if (skip("\\D")) return digit().negated();
    if (skip("\\w")) return word();
    if (skip("\\W")) return word().negated();
    if (skip("\\s")) return white_space();
    if (skip("\\S")) return white_space().negated();
    return std::nullopt;
  }

  char32_t character() {
    if (!skip("\\")) return literal();
    if (skip("x")) return hexadecimal(2);
    if (skip("u")) return hexadecimal(4);
    const char32_t code = literal();
    if (code >= 0x80 || std::isalnum(static_cast<int>(code)) == 0) return code;
    const size_t control = std::string_view("tnvfr").find(static_cast<char>(code));
    if (control == std::string_view::npos) lacks(fmt::format("\\{}", static_cast<char>(code)));
    return static_cast<char32_t>('\t' + control);
  }

  char32_t literal() {
    if (rest_.empty()) throw InputError("ends inside a class or an escape");
    const text::Utf8Sequence sequence = text::first_sequence(rest_);
    if (!sequence.valid()) throw InputError("is not UTF-8");
    rest_.remove_prefix(sequence.size);
    return sequence.code;
  }

  char32_t hexadecimal(size_t size) {
    const std::string_view digits = rest_.substr(0, size);
    u32 code = 0;
    const char* const end = std::from_chars(digits.begin(), digits.end(), code, 16).ptr;
    if (digits.size() < size || end != digits.end()) {
      throw InputError(fmt::format("has an escape without its {} hexadecimal digits", size));
    }
    if (CodeSet{kSurrogates}.contains(code)) lacks("an escaped surrogate");
    rest_.remove_prefix(size);
    return code;
  }

  std::string_view rest_;
  std::vector<Lexeme> lexemes_;
  size_t depth_ = 0;
};

}  // namespace

std::vector<Lexeme> lex_pattern(std::string_view pattern) {
  if (pattern.size() > kMaxPatternBytes) {
    throw InputError(fmt::format("is longer than {} bytes", kMaxPatternBytes));
  }
  return Lexer(pattern).run();
}

}  // namespace cryptogen::grammar
