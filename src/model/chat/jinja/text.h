#pragma once

#include <compare>
#include <set>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace cryptogen::model::jinja {

/// Stands for whatever a message says, less the white space on the sides that were stripped.
struct Content {
  size_t message = 0;
  bool lstripped = false;
  bool rstripped = false;
};

/// What a message's content was taken not to be, so that a question about it had an answer.
struct Assumption {
  size_t message = 0;
  std::string absent;  ///< It does not contain this; or, if this is empty, it is not blank.

  auto operator<=>(const Assumption&) const = default;
};

using Assumptions = std::set<Assumption>;

/// A string in which the messages' contents are unknowns. Each operation is right for all contents
/// that meet what it adds to `assumed`, or else it throws Failure.
class Text {
 public:
  using Piece = std::variant<std::string, Content>;

  static constexpr size_t kMaxBytes = 16384;

  Text() = default;
  explicit Text(std::string_view literal) { append(std::string(literal)); }
  explicit Text(Content content) { append(content); }

  /// No string is empty, or follows another.
  const std::vector<Piece>& pieces() const { return pieces_; }
  size_t bytes() const { return bytes_; }

  /// The text, which must hold no content. `use` names the operation for the Failure.
  std::string_view literal(std::string_view use) const;

  Text& operator+=(const Text& more);
  Text stripped(bool left, bool right, Assumptions& assumed) const;

  bool is_empty(Assumptions& assumed) const;
  bool equals(const Text& other, Assumptions& assumed) const;

  /// If the text is one content and no more, assumes that `part` is not in it, and returns true.
  bool assume_absent(std::string_view part, Assumptions& assumed) const;

 private:
  void append(const Piece& piece);
  bool is_literal() const;

  std::vector<Piece> pieces_;
  size_t bytes_ = 0;
};

}  // namespace cryptogen::model::jinja
