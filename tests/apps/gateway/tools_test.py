"""Calls of tools, and their results sent back."""

import json
import os
import unittest

from with_gateway import CHAT, HELLO, RESPONSES, WithGateway

os.environ["TINY_LLAMA"] = "1"
SIZE = {"type": "object", "properties": {"size": {"enum": [7]}}, "required": ["size"]}
COUNT, NOW = {"name": "count", "description": "Counts.", "parameters": SIZE}, {"name": "now"}
ODD = {"name": "odd", "parameters": {"not": {}}}
FORMAT = {"response_format": {"type": "json_schema", "schema": {"const": [1]}}}
CALL = '<tool_call>{"name":"count","arguments":not JSON}'
RESULTS = "<tool_response>1</tool_response>\n<tool_response>2</tool_response>"


def function(inner):
    return {"type": "function", "function": inner}


def offering(*tools, choice="required", **fields):
    chosen = choice if choice in ("required", "auto", "none") else function({"name": choice})
    return {"messages": HELLO, "tools": list(map(function, tools)), "tool_choice": chosen, **fields}


def favouring(*letters):
    return {"logit_bias": dict.fromkeys(map(ord, letters), 100)}


class Tools(WithGateway):
    def open(self, *flags):
        self.lengthen_context()
        super().open("-m", self.model, "--engine", "float", *flags)

    def choice(self, request):
        return self.call(CHAT, request)["choices"][0]

    def test_a_forced_call_is_whole_and_has_a_new_id(self):
        self.open()
        ids = set()
        for request, name, arguments, reason in (
            (offering(ODD, COUNT, choice="count", **FORMAT), "count", {"size": 7}, "stop"),
            (offering(COUNT, NOW, **favouring("n")), "now", {}, "tool_calls"),
            (offering(NOW | {"parameters": {}}), "now", {}, "tool_calls"),
        ):
            choice = self.choice(request)
            (call,) = choice["message"]["tool_calls"]
            self.assertEqual(
                (choice["message"]["content"], choice["finish_reason"]), (None, reason)
            )
            self.assertEqual((call["type"], call["function"]["name"]), ("function", name))
            self.assertEqual(json.loads(call["function"]["arguments"]), arguments)
            ids.add(call["id"])
        self.assertEqual(len(ids), 3)

    def test_a_stream_names_the_call_once_and_leaks_no_wrapper(self):
        self.open()
        choices = [chunk["choices"][0] for chunk in self.events(CHAT, offering(COUNT))]
        first, *rest = (call for each in choices for call in each["delta"].get("tool_calls", []))
        self.assertEqual(set(first), {"index", "id", "type", "function"})
        self.assertEqual(
            {(*call, *call["function"]) for call in rest}, {("index", "function", "arguments")}
        )
        arguments = "".join(call["function"]["arguments"] for call in (first, *rest))
        self.assertEqual(json.loads(arguments), {"size": 7})
        self.assertFalse(any(each["delta"].get("content") for each in choices))
        self.assertEqual(choices[-1]["finish_reason"], "tool_calls")

    def test_a_response_has_flat_tools_and_a_function_call_item(self):
        self.open()
        tool = COUNT | {"type": "function", "description": None}
        request = {
            "input": "a",
            "tools": [tool],
            "tool_choice": {"type": "function", "name": "count"},
        }
        *events, last = self.events(RESPONSES, request)
        (item,) = last["response"]["output"]
        self.assertEqual((item["type"], item["name"]), ("function_call", "count"))
        self.assertEqual(json.loads(item["arguments"]), {"size": 7})
        self.assertEqual("".join(event.get("delta", "") for event in events), item["arguments"])
        self.assertFalse([event for event in events if "text" in event["type"]])
        self.assertEqual(last["type"], "response.completed")

        cut = self.call(RESPONSES, request | {"max_output_tokens": 3})
        self.assertEqual((cut["status"], cut["output"]), ("incomplete", []))

    def test_a_call_that_is_cut_short_ends_with_length(self):
        self.open()
        for request in offering(COUNT, max_tokens=3), offering(COUNT, max_tokens=45):
            choice = self.choice(request)
            self.assertEqual(
                (choice["message"]["content"], choice["finish_reason"]), (None, "length")
            )

    def test_auto_answers_in_text_without_the_flag_and_says_so_once(self):
        self.open()
        plain = self.call(CHAT, {"messages": HELLO} | FORMAT)["usage"]["prompt_tokens"]
        for choice in "auto", "auto", "none":
            answer = self.call(CHAT, offering(ODD, choice=choice, **FORMAT, **favouring("<")))
            self.assertEqual(answer["choices"][0]["message"]["content"], "[1]")
            self.assertEqual(answer["usage"]["prompt_tokens"], plain)
        self.assertEqual(self.daemon.log().count("--enable-auto-tool-choice"), 1)

    def test_auto_with_the_flag_allows_a_call_or_text(self):
        self.open("--enable-auto-tool-choice")
        called = self.choice(offering(COUNT, choice="auto", **FORMAT, **favouring("<")))
        self.assertEqual(called["finish_reason"], "tool_calls")
        for fields, text in (
            (FORMAT | favouring("["), "[1]"),
            (favouring("<") | {"max_tokens": 3}, "<<<"),
            (favouring("x") | {"stop": "xx"}, ""),
        ):
            message = self.choice(offering(COUNT, choice="auto", **fields))["message"]
            self.assertEqual((message["content"], message.get("tool_calls")), (text, None))

    def assert_same_prompt(self, path, request, messages):
        """The second finds all its prompt in the cache only if the two are equal."""
        limit = "max_output_tokens" if path == RESPONSES else "max_tokens"
        self.call(path, request | {limit: 1})
        usage = self.call(CHAT, {"messages": messages, "max_tokens": 1})["usage"]
        cached = usage["prompt_tokens_details"]["cached_tokens"]
        self.assertEqual(cached, usage["prompt_tokens"] - 1)

    def test_the_model_is_shown_the_tools_that_it_may_call(self):
        self.open()
        shown = json.dumps(COUNT, separators=(",", ":"))
        own = {"role": "system", "content": "Be brief."}
        request = offering(ODD, COUNT, choice="count") | {"messages": [own, *HELLO]}
        system = own | {"content": f"Be brief.\n\nTools:\n{shown}"}
        self.assert_same_prompt(CHAT, request, [system, *HELLO])

    def test_calls_and_results_that_come_back_become_text(self):
        self.open()
        as_text = [{"role": "assistant", "content": CALL}, {"role": "user", "content": RESULTS}]
        call = {"name": "count", "arguments": "not JSON"}
        sent = function(call | {"parsed_arguments": {}}) | {"id": "a", "index": 0}
        messages = [{"role": "assistant", "content": None, "parsed": {}, "tool_calls": [sent]}]
        messages += [
            {"role": "tool", "tool_call_id": "a", "name": "count", "content": n} for n in "12"
        ]
        self.assert_same_prompt(CHAT, {"messages": HELLO + messages}, HELLO + as_text)

        items = [call | {"type": "function_call", "call_id": "a", "id": "b", "status": "completed"}]
        items += [{"type": "function_call_output", "call_id": "a", "output": n} for n in "12"]
        self.assert_same_prompt(RESPONSES, {"input": HELLO + items}, HELLO + as_text)

    def test_a_call_that_cannot_be_made_is_refused(self):
        self.open()
        for name, request in (
            ("tool_choice", offering(COUNT, choice="other")),
            ("tool_choice", offering()),
            ("tool_choice", offering(COUNT) | {"tool_choice": {"type": "allowed_tools"}}),
            ("tools", offering(COUNT, ODD)),
            ("tools[0].type", offering() | {"tools": [{"type": "web_search"}]}),
            ("stop", offering(COUNT, stop="}")),
        ):
            with self.subTest(request):
                self.assertEqual(self.refusal(CHAT, request)["param"], name)


if __name__ == "__main__":
    unittest.main()
