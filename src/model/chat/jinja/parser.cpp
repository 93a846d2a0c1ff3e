#include "model/chat/jinja/parser.h"

#include <fmt/format.h>

#include <algorithm>
#include <initializer_list>
#include <utility>

#include "base/text/utf8.h"
#include "model/chat/jinja/failure.h"
#include "model/chat/jinja/lexer.h"

namespace cryptogen::model::jinja {
namespace {

constexpr size_t kMaxSourceBytes = 65536;

using Words = std::initializer_list<std::string_view>;

// Recursive descent, with a function for each of Jinja's precedences.
class Parser {
 public:
  explicit Parser(std::string_view source) : lexemes_(lex(source)) {}

  Node run() && {
    Node all = statements({});
    if (next().kind != Lexeme::kEnd) unexpected();
    return all;
  }

 private:
  const Lexeme& next() const { return lexemes_[at_]; }

  bool sees(Words words, size_t ahead = 0) const {
    const Lexeme& lexeme = lexemes_[std::min(at_ + ahead, lexemes_.size() - 1)];
    return (lexeme.kind == Lexeme::kSymbol || lexeme.kind == Lexeme::kName) &&
           std::ranges::count(words, lexeme.text) != 0;
  }

  bool take(std::string_view word) {
    if (!sees({word})) return false;
    ++at_;
    return true;
  }

  void expect(std::string_view word) {
    if (!take(word)) unexpected();
  }

  std::string take_text(Lexeme::Kind kind) {
    if (next().kind != kind) unexpected();
    return lexemes_[at_++].text;
  }

  [[noreturn]] void unexpected() const {
    throw Failure(next().line, fmt::format("CryptoGen's Jinja does not expect {}", next().text));
  }

  void check_depth(size_t depth) const {
    if (depth > kMaxDepth) throw Failure(next().line, "it nests too deeply");
  }

  Node nested(Node (Parser::*read)()) {
    check_depth(++depth_);
    Node node = (this->*read)();
    --depth_;
    return node;
  }

  void adopt(Node& parent, Node child) const {
    parent.height = std::max(parent.height, child.height + 1);
    check_depth(parent.height);
    parent.children.push_back(std::move(child));
  }

  template <typename... Children>
  Node make(Node::Kind kind, std::string text = {}, Children... children) const {
    Node node{.kind = kind, .text = std::move(text), .line = next().line};
    (adopt(node, std::move(children)), ...);
    return node;
  }

  // Statements, up to the keyword of a tag that is among `endings`.
  Node statements(Words endings) {
    Node all = make(Node::kBody);
    for (;;) {
      if (next().kind == Lexeme::kData) {
        adopt(all, make(Node::kPrint, "", make(Node::kString, take_text(Lexeme::kData))));
      } else if (take("{{")) {
        adopt(all, make(Node::kPrint, "", tuple(&Parser::expression)));
        expect("}}");
      } else if (take("{%") && !sees(endings)) {
        adopt(all, nested(&Parser::statement));
        expect("%}");
      } else {
        return all;
      }
    }
  }

  Node body(Words endings) {
    take(":");
    expect("%}");
    return statements(endings);
  }

  Node body_to(std::string_view ending) {
    Node all = body({ending});
    expect(ending);
    return all;
  }

  Node statement() {
    if (take("if")) return branches();
    if (take("for")) return loop();
    if (take("set")) return assignment();
    if (take("macro")) return macro();
    if (take("break")) return make(Node::kBreak);
    if (take("continue")) return make(Node::kContinue);
    // This tag of `transformers` only marks the assistant's text, for training.
    expect("generation");
    return make(Node::kPrint, "", make(Node::kCapture, "", body_to("endgeneration")));
  }

  Node branches() {
    Node node = make(Node::kIf, "", tuple(&Parser::either));
    adopt(node, body({"elif", "else", "endif"}));
    adopt(node, take("elif") ? nested(&Parser::branches) : otherwise("endif"));
    return node;
  }

  Node otherwise(std::string_view ending) {
    if (take("else")) return body_to(ending);
    expect(ending);
    return make(Node::kBody);
  }

  Node loop() {
    Node node = make(Node::kFor, "", tuple(&Parser::primary));
    expect("in");
    adopt(node, tuple(&Parser::either));
    adopt(node, take("if") ? expression() : Node{});
    adopt(node, body({"else", "endfor"}));
    adopt(node, otherwise("endfor"));
    return node;
  }

  Node assignment() {
    Node node = make(Node::kSet, "", tuple(&Parser::accessed));
    adopt(node,
          take("=") ? tuple(&Parser::expression) : make(Node::kCapture, "", body_to("endset")));
    return node;
  }

  Node macro() {
    Node node = make(Node::kMacro, take_text(Lexeme::kName));
    expect("(");
    for_each_until(")", [&] {
      std::string name = take_text(Lexeme::kName);
      adopt(node, make(Node::kKeyword, std::move(name), take("=") ? expression() : Node{}));
    });
    adopt(node, body_to("endmacro"));
    return node;
  }

  template <typename Read>
  void for_each_until(std::string_view closing, const Read& read) {
    while (!take(closing)) {
      read();
      if (!sees({closing})) expect(",");
    }
  }

  // One item, or several with commas.
  Node tuple(Node (Parser::*item)()) {
    Node first = (this->*item)();
    if (!sees({","})) return first;
    Node list = make(Node::kList, "", std::move(first));
    while (take(",") && !sees({")", "}}", "%}"})) adopt(list, (this->*item)());
    return list;
  }

  Node expression() { return nested(&Parser::conditional); }

  Node conditional() {
    Node value = either();
    while (take("if")) {
      Node node = make(Node::kConditional, "", either(), std::move(value));
      adopt(node, take("else") ? expression() : Node{});
      value = std::move(node);
    }
    return value;
  }

  Node chain(Node::Kind kind, Words signs, Node (Parser::*operand)()) {
    Node left = (this->*operand)();
    while (sees(signs)) {
      std::string sign = lexemes_[at_++].text;
      left = make(kind, std::move(sign), std::move(left), (this->*operand)());
    }
    return left;
  }

  Node either() { return chain(Node::kOr, {"or"}, &Parser::both); }
  Node both() { return chain(Node::kAnd, {"and"}, &Parser::negation); }

  Node negation() {
    return take("not") ? make(Node::kNot, "", nested(&Parser::negation)) : comparison();
  }

  Node comparison() {
    Node left = sum();
    for (bool is_first = true;; is_first = false) {
      const bool negates = sees({"in"}, 1) && take("not");
      if (!sees({"==", "!=", "<", "<=", ">", ">=", "in"})) return left;
      std::string sign = lexemes_[at_++].text;
      left = make(Node::kOperator, std::move(sign), std::move(left), sum());
      if (negates) left = make(Node::kNot, "", std::move(left));
      if (!is_first) left = make(Node::kLacking, "chained comparisons");
    }
  }

  Node sum() { return chain(Node::kOperator, {"+", "-"}, &Parser::concatenation); }
  Node concatenation() { return chain(Node::kOperator, {"~"}, &Parser::product); }
  Node product() { return chain(Node::kOperator, {"*", "/", "//", "%", "**"}, &Parser::filtered); }

  Node filtered() {
    Node value = with_sign();
    for (;;) {
      if (take("|")) {
        value = make(Node::kFilter, take_text(Lexeme::kName), std::move(value));
        if (take("(")) read_arguments(value);
      } else if (take("is")) {
        value = test(std::move(value));
      } else {
        return value;
      }
    }
  }

  Node test(Node subject) {
    const bool negates = take("not");
    Node node = make(Node::kTest, take_text(Lexeme::kName), std::move(subject));
    if (take("(")) {
      read_arguments(node);
    } else if (next().kind == Lexeme::kSymbol ? sees({"[", "{"}) : !sees({"else", "or", "and"})) {
      adopt(node, accessed());
    }
    if (negates) return make(Node::kNot, "", std::move(node));
    return node;
  }

  Node with_sign() {
    if (!sees({"-", "+"})) return accessed();
    std::string sign = take_text(Lexeme::kSymbol);
    return make(Node::kOperator, std::move(sign), make(Node::kInteger, "0"),
                nested(&Parser::with_sign));
  }

  Node accessed() {
    Node value = primary();
    for (;;) {
      if (take("[")) {
        value = subscript(std::move(value));
      } else if (take(".")) {
        value = attribute(std::move(value));
      } else if (take("(")) {
        value = make(Node::kCall, "", std::move(value));
        read_arguments(value);
      } else {
        return value;
      }
    }
  }

  Node attribute(Node whole) {
    if (next().kind == Lexeme::kInteger) return make(Node::kIndex, "", std::move(whole), primary());
    std::string name = take_text(Lexeme::kName);
    if (!take("(")) {
      return make(Node::kIndex, "", std::move(whole), make(Node::kString, std::move(name)));
    }
    Node call = make(Node::kMethod, std::move(name), std::move(whole));
    read_arguments(call);
    return call;
  }

  Node subscript(Node whole) {
    const auto bound = [this] { return sees({":", "]"}) ? Node{} : expression(); };
    if (sees({"]"})) unexpected();
    Node node = make(Node::kIndex, "", std::move(whole), bound());
    if (take(":")) {
      node.kind = Node::kSlice;
      adopt(node, bound());
      adopt(node, take(":") ? bound() : Node{});
    }
    expect("]");
    return node;
  }

  void read_arguments(Node& call) {
    for_each_until(")", [&] {
      if (!sees({"="}, 1)) return adopt(call, expression());
      std::string name = take_text(Lexeme::kName);
      expect("=");
      adopt(call, make(Node::kKeyword, std::move(name), expression()));
    });
  }

  Node primary() {
    if (next().kind == Lexeme::kName) return make(Node::kName, take_text(Lexeme::kName));
    if (next().kind == Lexeme::kInteger) return make(Node::kInteger, take_text(Lexeme::kInteger));
    if (next().kind != Lexeme::kSymbol) return strings();
    Node node = make(Node::kList);
    if (take("[")) {
      for_each_until("]", [&] { adopt(node, expression()); });
    } else if (take("{")) {
      node.kind = Node::kDictionary;
      for_each_until("}", [&] {
        adopt(node, expression());
        expect(":");
        adopt(node, expression());
      });
    } else {
      expect("(");
      if (!sees({")"})) node = tuple(&Parser::expression);
      expect(")");
    }
    return node;
  }

  // Neighbouring strings are one.
  Node strings() {
    Node node = make(Node::kString);
    do {
      if (next().kind == Lexeme::kLacking) {
        node = make(Node::kLacking, take_text(Lexeme::kLacking));
      } else if (const std::string text = take_text(Lexeme::kString); node.kind == Node::kString) {
        node.text += text;
      }
    } while (next().kind == Lexeme::kString || next().kind == Lexeme::kLacking);
    return node;
  }

  std::vector<Lexeme> lexemes_;
  size_t at_ = 0;
  size_t depth_ = 0;
};

}  // namespace

Node parse(std::string_view source) {
  if (source.size() > kMaxSourceBytes) {
    throw Failure(fmt::format("it has over {} bytes", kMaxSourceBytes));
  }
  if (text::valid_utf8_prefix(source) != source.size()) throw Failure("it is not UTF-8");
  return Parser(source).run();
}

}  // namespace cryptogen::model::jinja
