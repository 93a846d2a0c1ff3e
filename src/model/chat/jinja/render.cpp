#include "model/chat/jinja/render.h"

#include <fmt/format.h>

#include <ranges>
#include <span>
#include <string>
#include <vector>

#include "base/number.h"
#include "model/chat/jinja/builtins.h"

namespace cryptogen::model::jinja {
namespace {

i64 spelt_number(const std::string& digits) {
  const auto number = parse_number<i64>(digits);
  if (number && *number <= kMaxSpeltNumber) return *number;
  throw Failure(fmt::format("it counts to {}, and CryptoGen checks templates that count to {}",
                            digits, kMaxSpeltNumber));
}

Fields loop_fields(const std::vector<Value>& items, size_t place) {
  const auto index = static_cast<i64>(place);
  const i64 length = std::ssize(items);
  const bool is_last = index + 1 == length;
  return {{"index", index + 1},
          {"index0", index},
          {"revindex", length - index},
          {"revindex0", length - index - 1},
          {"length", length},
          {"first", index == 0},
          {"last", is_last},
          {"previtem", index == 0 ? Value() : items[place - 1]},
          {"nextitem", is_last ? Value() : items[place + 1]}};
}

class Renderer {
 public:
  Renderer(Fields variables, Runtime& runtime) : runtime_(&runtime) {
    scopes_.push_back(std::move(variables));
  }

  Rendering run(const Node& body) && {
    try {
      execute_whole(body);
    } catch (const Failure& failure) {
      throw Failure(line_, failure.what());
    }
    return {std::move(output_), std::move(branches_)};
  }

 private:
  enum class Flow { kOn, kBreak, kContinue };

  void enter(const Node& node) {
    line_ = node.line;
    runtime_->charge({});
    if (++depth_ > 2 * kMaxDepth) throw Failure("it nests too deeply");
  }

  Flow execute(const Node& node) {
    enter(node);
    const Flow flow = perform(node);
    --depth_;
    return flow;
  }

  Value evaluate(const Node& node) {
    enter(node);
    Value value = compute(node);
    runtime_->charge(value);
    --depth_;
    return value;
  }

  Flow perform(const Node& node) {
    const std::vector<Node>& parts = node.children;
    switch (node.kind) {
      case Node::kIf:
        return execute(parts[holds(parts[0]) ? 1 : 2]);
      case Node::kFor:
        return loop(node);
      case Node::kBreak:
        return Flow::kBreak;
      case Node::kContinue:
        return Flow::kContinue;
      case Node::kPrint:
        output_ += to_text(evaluate(parts[0]));
        break;
      case Node::kSet:
        assign(parts[0], evaluate(parts[1]));
        break;
      case Node::kMacro:
        if (scopes_.size() > 1) lack("macros inside a loop or a macro");
        scopes_.back()[node.text] = Function{node.text, &node};
        break;
      default:
        for (const Node& statement : parts) {
          if (const Flow flow = execute(statement); flow != Flow::kOn) return flow;
        }
    }
    return Flow::kOn;
  }

  void execute_whole(const Node& body) {
    if (execute(body) != Flow::kOn) lack("break and continue outside a loop's own body");
  }

  void assign(const Node& target, Value value) {
    if (target.kind == Node::kName) {
      scopes_.back()[target.text] = std::move(value);
      return;
    }
    if (target.kind != Node::kIndex) lack("assigning to several names at once");
    Object* const space = object_of(evaluate(target.children[0]), Object::kNamespace);
    if (space == nullptr) throw Failure("it sets a field of what is not a namespace");
    // Jinja tests each item only when it is wanted, so the test would see this change.
    if (filtered_loops_ > 0) lack("setting a namespace inside a loop that has an if");
    space->fields[std::string(as_literal(evaluate(target.children[1]), "set"))] = std::move(value);
  }

  std::vector<Value> items_of_loop(const Node& node) {
    const Value all = evaluate(node.children[1]);
    if (is<Undefined>(all)) return {};
    const Node& condition = node.children[2];
    std::vector<Value> items;
    scopes_.emplace_back();
    for (const Value& item : as<const List*>(all, "for")->items) {
      runtime_->charge(item);
      assign(node.children[0], item);
      if (condition.kind == Node::kAbsent || holds(condition)) items.push_back(item);
    }
    scopes_.pop_back();
    return items;
  }

  Flow loop(const Node& node) {
    const std::vector<Value> items = items_of_loop(node);
    const Node& otherwise = node.children[4];
    if (items.empty()) return execute_in({}, otherwise);
    const size_t filters = node.children[2].kind == Node::kAbsent ? 0 : 1;
    filtered_loops_ += filters;
    Flow flow = Flow::kOn;
    for (size_t i = 0; i < items.size() && flow != Flow::kBreak; ++i) {
      flow = execute_in({{node.children[0].text, items[i]},
                         {"loop", runtime_->object(Object::kLoop, loop_fields(items, i))}},
                        node.children[3]);
      if (flow != Flow::kOn && !otherwise.children.empty()) lack("leaving a loop that has an else");
    }
    filtered_loops_ -= filters;
    return Flow::kOn;
  }

  Flow execute_in(Fields scope, const Node& body) {
    scopes_.push_back(std::move(scope));
    const Flow flow = execute(body);
    scopes_.pop_back();
    return flow;
  }

  Text capture(const Node& body) {
    Text outer = std::exchange(output_, {});
    scopes_.emplace_back();
    execute_whole(body);
    scopes_.pop_back();
    return std::exchange(output_, std::move(outer));
  }

  bool branch(const Node& condition, const Value& value) {
    return branches_.emplace(&condition, is_true(value, *runtime_)).first->second;
  }

  bool holds(const Node& condition) { return branch(condition, evaluate(condition)); }

  Value compute(const Node& node) {
    const std::vector<Node>& parts = node.children;
    switch (node.kind) {
      case Node::kAbsent:
        return Undefined{};
      case Node::kString:
        return Text(node.text);
      case Node::kInteger:
        return spelt_number(node.text);
      case Node::kName:
        return variable(node.text);
      case Node::kList:
        return runtime_->list(arguments(parts).positional);
      case Node::kDictionary:
        return dictionary(arguments(parts).positional);
      case Node::kNot:
        return !holds(parts[0]);
      case Node::kAnd:
      case Node::kOr: {
        const Value left = evaluate(parts[0]);
        return branch(parts[0], left) == (node.kind == Node::kOr) ? left : evaluate(parts[1]);
      }
      case Node::kConditional:
        return evaluate(parts[holds(parts[0]) ? 1 : 2]);
      case Node::kCapture:
        return capture(parts[0]);
      case Node::kLacking:
        lack(node.text);
      default:
        return apply(node);
    }
  }

  // The nodes that evaluate all of their children first.
  Value apply(const Node& node) {
    const Value subject = evaluate(node.children[0]);
    const Arguments rest = arguments(std::span(node.children).subspan(1));
    const std::vector<Value>& others = rest.positional;
    line_ = node.line;
    switch (node.kind) {
      case Node::kIndex:
        return element(subject, others[0]);
      case Node::kSlice:
        return slice(subject, others[0], others[1], others[2], *runtime_);
      case Node::kOperator:
        return operate(subject, node.text, others[0], *runtime_);
      case Node::kFilter:
        return apply_filter(node.text, subject, rest, *runtime_);
      case Node::kTest:
        return apply_test(node.text, subject, rest);
      case Node::kMethod:
        return call_method(node.text, subject, rest, *runtime_);
      default:
        if (!is<Function>(subject)) lack(fmt::format("the function {}", node.children[0].text));
        return call(std::get<Function>(subject), rest);
    }
  }

  // A slice's bound that was left out is none.
  Arguments arguments(std::span<const Node> nodes) {
    Arguments all;
    for (const Node& node : nodes) {
      if (node.kind == Node::kKeyword) {
        all.named[node.text] = evaluate(node.children[0]);
      } else {
        all.positional.push_back(node.kind == Node::kAbsent ? None{} : evaluate(node));
      }
    }
    return all;
  }

  Value dictionary(const std::vector<Value>& keys_and_values) {
    Fields fields;
    for (size_t i = 0; i < keys_and_values.size(); i += 2) {
      fields[std::string(as_literal(keys_and_values[i], "a key"))] = keys_and_values[i + 1];
    }
    return runtime_->object(Object::kDictionary, std::move(fields));
  }

  // A macro sees its own scopes and the template's, but not its caller's.
  Value variable(const std::string& name) const {
    for (const Fields& scope : scopes_ | std::views::drop(first_visible_) | std::views::reverse) {
      if (const auto found = scope.find(name); found != scope.end()) return found->second;
    }
    const auto found = scopes_.front().find(name);
    return found != scopes_.front().end() ? found->second : find_global(name);
  }

  Value call(const Function& function, const Arguments& given) {
    if (function.macro == nullptr) return call_function(function.name, given, *runtime_);
    const std::vector<Node>& parts = function.macro->children;
    const size_t callers = std::exchange(first_visible_, scopes_.size());
    scopes_.emplace_back();
    size_t unused = given.positional.size() + given.named.size();
    for (size_t i = 0; i + 1 < parts.size(); ++i) {
      const std::string& name = parts[i].text;
      Value value;
      if (i < given.positional.size() || given.named.contains(name)) {
        value = i < given.positional.size() ? given.positional[i] : given.named.at(name);
        --unused;
      } else {
        value = evaluate(parts[i].children[0]);
      }
      scopes_.back()[name] = std::move(value);
    }
    if (unused != 0) throw Failure(fmt::format("{} takes no such argument", function.name));
    Text text = capture(parts.back());
    scopes_.pop_back();
    first_visible_ = callers;
    return text;
  }

  Runtime* runtime_;
  std::vector<Fields> scopes_;  // the innermost last
  size_t first_visible_ = 1;
  size_t filtered_loops_ = 0;
  size_t depth_ = 0;
  size_t line_ = 0;
  Text output_;
  std::set<Branch> branches_;
};

}  // namespace

Rendering render(const Node& body, Fields variables, Runtime& runtime) {
  return Renderer(std::move(variables), runtime).run(body);
}

}  // namespace cryptogen::model::jinja
