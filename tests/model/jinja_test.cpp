#include <fmt/format.h>
#include <gtest/gtest.h>

#include <string>
#include <utility>
#include <vector>

#include "model/chat/jinja/render.h"

namespace cryptogen::model::jinja {
namespace {

// The text, with a content as <0> and a minus on each stripped side, and then each assumption. Or
// else the failure.
std::string rendered(const std::string& source) try {
  Runtime runtime;
  const Fields variables{{"list", runtime.list({i64{1}, i64{2}, i64{3}})},
                         {"user", runtime.object(Object::kDictionary, {{"name", Text(" Ann ")}})},
                         {"said", Text(Content{0})}};
  const Node body = parse(source);
  const Rendering rendering = render(body, variables, runtime);
  std::string shown;
  for (const Text::Piece& piece : rendering.text.pieces()) {
    const auto* const content = std::get_if<Content>(&piece);
    shown += content == nullptr ? std::get<std::string>(piece)
                                : fmt::format("<{}0{}>", content->lstripped ? "-" : "",
                                              content->rstripped ? "-" : "");
  }
  for (const Assumption& assumption : runtime.assumed()) {
    shown += assumption.absent.empty() ? " if not blank" : " if without " + assumption.absent;
  }
  return shown;
} catch (const Failure& failure) {
  return failure.what();
}

std::string times(size_t count, std::string_view text) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

using Cases = std::vector<std::pair<std::string, std::string>>;

TEST(Jinja, EvaluatesWhatChatTemplatesUse) {
  for (const auto& [source, text] :
       Cases{{"{{ 'a' + user['name'] | trim ~ list[-1] }}{{ '}}\\n' }}", "aAnn3}}\n"},
             {"{% for x in list[1:] %}{{ x }}{{ ',' if not loop.last }}{% endfor %}", "2,3"},
             {"{% for x in list[::-1] if x != 2 %}{{ x }}{{ loop.revindex }}{% endfor %}", "3211"},
             {"{% for x in no %}a{% else %}b{% endfor %}{{ range(3, 0, -2) | join('+') }}", "b3+1"},
             {"{% set x = 1 %}{% for y in list %}{% set x = y %}{% endfor %}{{ x }}", "1"},
             {"{% set n = namespace() %}{% for y in list %}{% set n.x = y %}"
              "{% if y == 2 %}{% break %}{% endif %}{% endfor %}{{ n.x }}",
              "2"},
             {"{% macro m(a, b=2) %}{{ a }}{{ b }}{{ y }}{% endmacro %}"
              "{% for y in [3] %}{{ m(y) }}{{ m(0, b=1) }}{% endfor %}",
              "3201"},
             {"{% set x %} a {% endset %}{{ x.lstrip() }}{{ user.get('age') }}", "a None"},
             {"{% if no is defined and no.a | odd %}{% elif 2 not in list %}{% else %}c{% endif %}",
              "c"},
             {"{{ 1 + 3 % 2 }}{{ -1 % 3 }}{{ no == no }}{{ {'a': {'b': 1}}.a.b }}", "22True1"},
             {"a\n  {% if true %}\n b {#- c #}\n{% endif -%} \n d\n", "a\n bd"},
             {"a\r\n  {%+ if true +%}\rb{% endif %}", "a\n  \nb"},
             {"{% if false %}{{ list | tojson(indent=4) ~ 0.5 ~ '\\x41' }}{% endif %}", ""}}) {
    EXPECT_EQ(rendered(source), text) << source;
  }
}

TEST(Jinja, RecordsWhatItAssumesOfAContent) {
  for (const auto& [source, text] : Cases{
           {"{{ 'a' + said.rstrip() }}{{ said | trim }}{{ said is string }}", "a<0-><-0->True"},
           {"{{ (' a ' + said) | trim }}", "a <0-> if not blank"},
           {"{{ 1 if 'a' + said }}", "1"},
           {"{{ said | default('a', true) }}", "<0> if not blank"},
           {"{{ 'a' == said }} {{ said.endswith('b') }}", "False False if without a if without b"},
           {"{{ said.replace('a', 'b') }}{{ 'aca'.replace('a', said) }}",
            "<0><0>c<0> if without a"}}) {
    EXPECT_EQ(rendered(source), text) << source;
  }
}

TEST(Jinja, NamesWhatItLacksAndWhatWouldNotEnd) {
  const std::string large = "{% set s = 'x' %}" + times(14, "{% set s = s + s %}");
  EXPECT_EQ(rendered(large), "");
  for (const auto& [source, cause] :
       Cases{{"\n\n{{ raise_exception('no') }}", "line 3: it raises \"no\""},
             {"{{ list | tojson }}", "the filter tojson"},
             {"{{ list is odd }}", "the test odd"},
             {"{{ user.items }}", "the method items"},
             {"{{ user.name.title }}", ".title on a string"},
             {"{{ said.strip('a') }}", "the method strip"},
             {"{{ 'a' in said + 'b' }}", "in on a message's content"},
             {"{{ said == said }}", "== on a message's content"},
             {"{{ 'a' < 'b' }}", "< on a string"},
             {"{{ 1 < 2 < 3 }}", "chained"},
             {"{{ '\\x41' }}", "the escape \\x"},
             {"{{ no.a }}", ".a on an undefined value"},
             {"{{ no() }}", "the function no"},
             {"{% raw %}", "expect raw"},
             {"{% if true %}", "expect the end"},
             {"{% endfor %}", "expect endfor"},
             {"{{ 'open }}", "not closed"},
             {"{{ 1 % 0 }}", "1 % 0"},
             {"{%%}", "expect %}"},
             {"\xFF", "UTF-8"},
             {"{{ " + times(10000, "(") + " }}", "too deeply"},
             {"{{ 1" + times(10000, "+1") + " }}", "too deeply"},
             {times(3000, "{% if true %}"), "too deeply"},
             {"{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}", "too deeply"},
             {"{% set s = 'x' %}" + times(40, "{% set s = s + s %}"), "over 16384 bytes"},
             {"{% set n = 1 %}" + times(70, "{% set n = n + n %}"), "large numbers"},
             {large + times(1000, "{% set t = s | trim %}"), "too many steps"},
             {"{% set l = [1] %}" + times(40, "{% set l = l + l %}"), "too many steps"},
             {times(30, "{% for x in list %}") + times(30, "{% endfor %}"), "too many steps"}}) {
    const std::string failure = rendered(source);
    EXPECT_NE(failure.find(cause), std::string::npos) << source.substr(0, 60) << ": " << failure;
  }
}

}  // namespace
}  // namespace cryptogen::model::jinja
