#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cryptogen::model::jinja {

/// A template comes from a stranger, so neither its tree nor its calls may nest deeper.
constexpr size_t kMaxDepth = 128;

/// A node of a template's syntax tree. The comments give its `text` and its `children`.
struct Node {
  enum Kind {
    kAbsent,   ///< an optional part that was left out
    kLacking,  ///< a description: valid Jinja that is an error only if it is reached

    kString,       ///< the value
    kInteger,      ///< the digits
    kName,         ///< the name
    kList,         ///< the items; tuples too
    kDictionary,   ///< keys and values in turn
    kIndex,        ///< the whole and the key; `a.b` too
    kSlice,        ///< the whole, start, stop and step
    kKeyword,      ///< the name; the value of that argument
    kCall,         ///< the function and its arguments
    kMethod,       ///< the name; the subject and the arguments
    kFilter,       ///< the same
    kTest,         ///< the same
    kOperator,     ///< the sign; both operands
    kNot,          ///< the operand
    kAnd,          ///< both operands
    kOr,           ///< the same
    kConditional,  ///< the condition and both values
    kCapture,      ///< a body, whose output is the value

    kBody,   ///< statements
    kPrint,  ///< the value
    kIf,     ///< the condition and both bodies
    kFor,    ///< the target, the items, their condition, the body, and the body for no items
    kSet,    ///< the target and the value
    kMacro,  ///< the name; each parameter as a kKeyword with its default, and the body
    kBreak,
    kContinue,
  };

  Kind kind = kAbsent;
  std::string text{};
  std::vector<Node> children{};
  size_t line = 0;
  size_t height = 0;
};

/// The template's body. Throws Failure, with the line, for bad syntax or a statement that we lack.
Node parse(std::string_view source);

}  // namespace cryptogen::model::jinja
