"""Schemas, choices and patterns, in the gateway's routes and in the commands."""

import json
import os
import subprocess
import unittest

from harness import PROGRAM
from with_gateway import CHAT, COMPLETIONS, HELLO, RESPONSES, THREADS, WithGateway

PAIR = {
    "type": "object",
    "properties": {"why": {"const": "é"}, "answer": {"type": "boolean"}},
    "required": ["answer", "why"],
}
A_PAIR = r'^{"why": ?"é", ?"answer": ?(true|false)}\Z'
CHOICES = ["1", "10", " C++"]


def nested(schema):
    return {"response_format": {"type": "json_schema", "json_schema": {"schema": schema}}}


def structured(**kinds):
    return {"structured_outputs": kinds}


class Routes(WithGateway):
    def open_in_the_clear(self):
        self.open("-m", self.model, "--engine", "float")

    def chat(self, fields):
        choice = self.call(CHAT, {"messages": HELLO} | fields)["choices"][0]
        return choice["message"]["content"], choice["finish_reason"]

    def test_every_spelling_of_a_schema_keeps_the_order_of_its_properties(self):
        self.open_in_the_clear()
        for fields in (
            nested(PAIR),
            {"response_format": {"type": "json_schema", "schema": PAIR}},
            {"response_format": {"type": "json_object", "schema": PAIR}},
            structured(json=PAIR),
            structured(json=json.dumps(PAIR)),
        ):
            with self.subTest(fields):
                text, reason = self.chat(fields)
                self.assertRegex(text, A_PAIR)
                self.assertEqual(reason, "stop")
                completion = self.call(COMPLETIONS, {"max_tokens": 40} | fields)
                self.assertRegex(completion["choices"][0]["text"], A_PAIR)

        text = {"format": {"type": "json_schema", "name": "pair", "strict": False, "schema": PAIR}}
        response = self.call(RESPONSES, {"input": "a", "text": text})
        self.assertRegex(response["output"][0]["content"][0]["text"], A_PAIR)
        self.assertEqual((response["status"], response["text"]), ("completed", text))

    def test_a_bare_json_object_is_an_object_and_one_cut_short_says_so(self):
        self.open_in_the_clear()
        for fields in {"response_format": {"type": "json_object"}}, structured(json_object=True):
            self.assertEqual(self.chat(fields | {"max_tokens": 1}), ("{", "length"))

    def test_each_of_n_choices_has_its_own_state(self):
        self.open_in_the_clear()
        request = {"messages": HELLO, "n": 24, "seed": 1, "temperature": 2}
        seen = set()
        for favoured in "1", "0", " ":
            biases = {"logit_bias": {ord(favoured): 20, 299: 10}}
            answer = self.call(CHAT, request | biases | structured(choice=CHOICES))
            seen |= {choice["message"]["content"] for choice in answer["choices"]}
        self.assertEqual(seen, set(CHOICES))
        self.assertIn(self.chat(structured(regex="yes|no"))[0], ("yes", "no"))

    def test_what_would_not_be_enforced_is_refused_before_any_prefill(self):
        self.open_without_logits()
        for name, cause, fields in (
            ("response_format.json_schema.schema", "#/pattern", nested({"pattern": "(a"})),
            ("response_format.json_schema.schema", "Schema", nested(None)),
            ("response_format.type", "json_schema", {"response_format": {"type": "yaml"}}),
            ("response_format.schema", "not", {"response_format": {"type": "text", "schema": {}}}),
            ("guided_choice", "structured_outputs", {"guided_choice": []}),
            ("structured_outputs.choice", "from 1", structured(choice=[])),
            ("structured_outputs.regex", "look-ahead", structured(regex="(?=a)a")),
            ("structured_outputs.grammar", "not", structured(grammar="root ::= a")),
            ("structured_outputs", "one of", structured(regex="a", choice=["a"])),
            ("structured_outputs", "another", structured(regex="a") | nested(PAIR)),
            ("stop", "left out", nested(PAIR) | {"stop": "}"}),
            ("ignore_eos", "left out", nested(PAIR) | {"ignore_eos": True}),
        ):
            with self.subTest(fields):
                error = self.refusal(CHAT, {"messages": HELLO} | fields)
                self.assertEqual(error["param"], name)
                self.assertIn(cause, error["message"])
        self.assertEqual(self.server.metric("cryptogen_steps_total"), 0)

    def test_usage_counts_the_traffic_which_is_the_same_for_every_choice(self):
        self.open_without_logits()
        traffic = []
        for text in "y", "y", "no":
            fields = structured(choice=["y", "no"]) | {"logit_bias": {ord(text[0]): 100}}
            answer = self.call(COMPLETIONS, {"prompt": "a", "cache_prompt": False} | fields)
            self.assertEqual(answer["choices"][0]["text"], text)
            traffic.append(answer["usage"]["traffic_bytes"])
        state = self.state()
        self.assertEqual(traffic[1], traffic[2])
        self.assertAlmostEqual(traffic[2] / (state["sent"] + state["received"]), 1, delta=0.02)
        self.assertTrue(state["private"])
        response = self.call(RESPONSES, {"input": "a", "max_output_tokens": 1})
        self.assertGreater(response["usage"]["traffic_bytes"], 0)

    def test_the_float_engine_says_that_it_is_in_the_clear(self):
        self.open_in_the_clear()
        self.assertIn("in the clear: this run is not private", self.daemon.log())
        self.assertFalse(self.state()["private"])
        self.assertEqual(self.call(COMPLETIONS, {"prompt": "a"})["usage"]["traffic_bytes"], 0)
        refused = self.gateway("--engine", "float", "--server", self.daemon.address)
        self.assertEqual(refused.process.wait(), 2)
        self.assertIn("leave out --server", refused.log())


class Commands(WithGateway):
    def run_command(self, name, *flags, status=0, lines=None):
        engine = "-q", "-m", self.model, "--engine", "float", *THREADS
        command = list(map(str, [PROGRAM, name, *engine, *([] if lines else ["-p", "a"]), *flags]))
        done = subprocess.run(
            command, input=lines or "", capture_output=True, text=True, check=False
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout, done.stderr

    def test_each_flag_shapes_the_reply(self):
        file = self.folder / "schema.json"
        file.write_text(json.dumps(PAIR, indent=2), encoding="utf-16")
        for name in "generate", "chat":
            for flags, pattern in (
                (("--json-schema", json.dumps(PAIR)), A_PAIR),
                (("--json-schema-file", file), A_PAIR),
                (("--choice", " [a,b]", "--choice", " c"), r"^ (\[a,b\]|c)\Z"),
                (("--regex", r"\d{3}"), r"^\d{3}\Z"),
            ):
                with self.subTest((name, flags)):
                    out, _ = self.run_command(name, "-n", 40, *flags)
                    self.assertRegex(out.removesuffix("\n"), pattern)

    def test_a_reply_that_is_cut_short_is_printed_and_fails(self):
        for name in "generate", "chat":
            out, err = self.run_command(name, "--regex", "abc", "-n", 2, status=1)
            self.assertEqual(out.rstrip(), "ab")
            self.assertRegex(err, r"^cryptogen: the reply was cut short.*-n.*\n\Z")
        out, _ = self.run_command("chat", "--regex", "abc", "-n", 2, status=1, lines="x\ny\n")
        self.assertEqual(out, "ab\nab\n")

    def test_wrong_usage_names_its_cause(self):
        for flags, cause in (
            (("--json-schema", '{"not":{}}'), "#/not"),
            (("--json-schema-file", os.devnull), os.devnull),
            (("--regex", "a", "--choice", "a"), "excludes"),
            (("--regex", "a", "--stop", "a"), "excludes"),
        ):
            self.assertIn(cause, self.run_command("generate", *flags, status=2)[1])


if __name__ == "__main__":
    unittest.main()
