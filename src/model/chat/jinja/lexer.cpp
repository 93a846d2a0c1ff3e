#include "model/chat/jinja/lexer.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <optional>
#include <utility>

#include "base/integers.h"
#include "model/chat/jinja/failure.h"
#include "model/chat/strip.h"

namespace cryptogen::model::jinja {
namespace {

constexpr size_t kNowhere = std::string_view::npos;

bool is_digit(char letter) { return std::isdigit(static_cast<u8>(letter)) != 0; }

bool is_name_letter(char letter) {
  return std::isalnum(static_cast<u8>(letter)) != 0 || letter == '_';
}

// Jinja reads every line end as LF, and drops the last.
std::string with_plain_line_ends(std::string_view source) {
  std::string lines;
  for (size_t at = 0; at < source.size(); ++at) {
    if (source.substr(at, 2) != "\r\n") lines += source[at] == '\r' ? '\n' : source[at];
  }
  if (lines.ends_with('\n')) lines.pop_back();
  return lines;
}

class Lexer {
 public:
  explicit Lexer(std::string_view source) : rest_(source) {}

  std::vector<Lexeme> run() && {
    for (size_t at = find_tag(); at != kNowhere; at = find_tag()) {
      const std::string_view data = advance(at);
      const std::string_view opening = advance(2);
      add(Lexeme::kData, before_tag(data, opening));
      if (opening == "{#") {
        skip_comment();
      } else {
        add(Lexeme::kSymbol, opening);
        read_tag(opening == "{{" ? "}}" : "%}");
      }
    }
    add(Lexeme::kData, rest_);
    add(Lexeme::kEnd, "the end");
    return std::move(lexemes_);
  }

 private:
  void add(Lexeme::Kind kind, std::string_view text) {
    if (kind != Lexeme::kData || !text.empty())
      lexemes_.push_back({kind, std::string(text), line_});
  }

  std::string_view advance(size_t count) {
    if (count > rest_.size()) throw Failure(line_, "a tag is not closed");
    const std::string_view passed = rest_.substr(0, count);
    line_ += static_cast<size_t>(std::ranges::count(passed, '\n'));
    rest_.remove_prefix(count);
    return passed;
  }

  bool take(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    advance(text.size());
    return true;
  }

  std::string_view take_while(bool (*holds)(char)) {
    return advance(static_cast<size_t>(std::ranges::find_if_not(rest_, holds) - rest_.begin()));
  }

  size_t find_tag() const {
    size_t at = rest_.find('{');
    while (at != kNowhere && rest_.substr(at + 1, 1).find_first_of("{%#") == kNowhere) {
      at = rest_.find('{', at + 1);
    }
    return at;
  }

  // A minus strips all white space on its side of a tag, and a plus none. Otherwise a statement or
  // a comment takes with it the indentation before it and one line end after it.
  std::string_view before_tag(std::string_view data, std::string_view opening) {
    if (take("-")) return rstrip(data);
    if (take("+") || opening == "{{") return data;
    const size_t line_start = data.rfind('\n') + 1;
    const bool is_indented =
        (line_start > 0 || starts_line_) && lstrip(data.substr(line_start)).empty();
    return is_indented ? data.substr(0, line_start) : data;
  }

  bool take_closing(const std::string& closing) {
    if (take("-" + closing)) {
      const std::string_view data = rest_.substr(0, rest_.find('{'));
      starts_line_ = advance(data.size() - lstrip(data).size()).ends_with('\n');
    } else if (closing != "}}" && take("+" + closing)) {
      starts_line_ = false;
    } else if (take(closing)) {
      starts_line_ = closing != "}}" && take("\n");
    } else {
      return false;
    }
    return true;
  }

  void skip_comment() {
    while (!take_closing("#}")) advance(1);
  }

  void read_tag(const std::string& closing) {
    constexpr std::array<std::string_view, 6> kPairs{"==", "!=", "<=", ">=", "//", "**"};
    // Inside a dictionary, "}}" closes braces rather than the tag.
    int braces = 0;
    while (braces > 0 || !take_closing(closing)) {
      const char next = rest_.empty() ? ' ' : rest_.front();
      if (std::isspace(static_cast<u8>(next)) != 0) {
        advance(1);
      } else if (next == '\'' || next == '"') {
        read_string();
      } else if (is_digit(next)) {
        read_number();
      } else if (is_name_letter(next)) {
        add(Lexeme::kName, take_while(is_name_letter));
      } else {
        if (next == '{' || next == '}') braces += next == '{' ? 1 : -1;
        add(Lexeme::kSymbol, advance(std::ranges::count(kPairs, rest_.substr(0, 2)) != 0 ? 2 : 1));
      }
    }
    add(Lexeme::kSymbol, closing);
  }

  void read_number() {
    std::string number(take_while(is_name_letter));
    if (rest_.size() > 1 && is_digit(rest_[1]) && take(".")) {
      number.append(".").append(take_while(is_name_letter));
    }
    if (std::ranges::all_of(number, is_digit)) return add(Lexeme::kInteger, number);
    add(Lexeme::kLacking, "the number " + number);
  }

  void read_string() {
    constexpr std::string_view kEscapes = "ntr\\'\"";
    constexpr std::string_view kEscaped = "\n\t\r\\'\"";
    const std::string_view quote = advance(1);
    std::string text;
    std::optional<char> unknown;
    while (!take(quote)) {
      const bool escapes = take("\\");
      const char letter = advance(1).front();
      if (!escapes) {
        text += letter;
      } else if (const size_t place = kEscapes.find(letter); place != kNowhere) {
        text += kEscaped[place];
      } else {
        unknown = letter;
      }
    }
    if (unknown) return add(Lexeme::kLacking, fmt::format("the escape \\{}", *unknown));
    add(Lexeme::kString, text);
  }

  std::string_view rest_;
  size_t line_ = 1;
  bool starts_line_ = true;
  std::vector<Lexeme> lexemes_;
};

}  // namespace

std::vector<Lexeme> lex(std::string_view source) {
  const std::string lines = with_plain_line_ends(source);
  return Lexer(lines).run();
}

}  // namespace cryptogen::model::jinja
