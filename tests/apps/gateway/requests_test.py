"""What other programs send to the gateway: each field is honoured, or refused by name."""

import unittest

from with_gateway import CHAT, COMPLETIONS, HELLO, WithGateway

CONTEXT, END = 160, 299
TOOL = {"name": "now", "parameters": {"type": "object", "properties": {}}}
TOOLS = [{"type": "function", "function": TOOL}]


class Requests(WithGateway):
    def test_fields_that_ask_for_nothing_change_nothing(self):
        self.open_without_logits()
        case = self.clear_case("User: ", 2, "\nAssistant:")
        content = case["prompt"].removeprefix("User: ").removesuffix("\nAssistant:")
        message = {"role": "user", "content": content}
        part = {"type": "text", "text": content, "cache_control": {"type": "ephemeral"}}
        plain = {"messages": [message], "max_tokens": 2, "temperature": 0, "ignore_eos": True}
        for idle in (
            {"tools": TOOLS},
            {"tools": TOOLS, "tool_choice": "auto", "parallel_tool_calls": False},
            {"functions": [TOOL], "function_call": "none", "reasoning_effort": "none"},
            {"prompt_cache_retention": "24h", "prompt_cache_options": {"ttl": "30m"}},
            {"repetition_penalty": 1.0, "top_k": -1, "typical_p": 1.0, "min_tokens": 0},
            {"messages": [message | {"type": "text", "provider_specific_fields": {"a": None}}]},
            {"messages": [message | {"content": [part], "phase": "final_answer"}]},
            {"max_tokens": 2.0, "n": 1.0, "seed": 7.0, "top_k": -1.0},
            {"prediction": {"type": "content", "content": "a"}},
            {"stream_options": {"include_obfuscation": True}},
            {"response_format": {"type": "text", "json_schema": None}},
            {"top_p": 0.5, "top_k": 3, "min_p": 0.1},
            {"temperature": 2, "top_k": 1, "top_p": 0.9},
        ):
            with self.subTest(idle):
                reply = self.call(CHAT, plain | idle)["choices"][0]["message"]["content"]
                self.assertEqual(reply, case["text"].removeprefix(" "))

    def test_fields_that_would_change_the_answer_are_refused_by_name(self):
        self.open_without_logits()
        called = {"role": "assistant", "content": "", "tool_calls": TOOLS}
        for name, fields in (
            ("function_call", {"functions": [TOOL], "function_call": {"name": "now"}}),
            ("tools", {"tools": "now"}),
            ("messages[0].tool_calls.function.arguments", {"messages": [called]}),
            ("messages[0].type", {"messages": [HELLO[0] | {"type": "image"}]}),
            ("reasoning_effort", {"reasoning_effort": "high"}),
            ("web_search_options", {"web_search_options": {}}),
            ("prompt_cache_options.mode", {"prompt_cache_options": {"mode": "explicit"}}),
            ("typical_p", {"typical_p": 0.5}),
            ("max_tokens", {"max_tokens": -2}),
            ("max_tokens", {"max_tokens": 2.5}),
            ("max_tokens", {"max_tokens": 1e300}),
            ("messages[0].content", {"messages": [{"role": "user", "content": None}]}),
            ("skip_special_tokens", {"skip_special_tokens": False}),
            ("skip_special_tokens", {"skip_special_tokens": True, "ignore_eos": True}),
            ("add_generation_prompt", {"add_generation_prompt": False}),
            ("messages", {"continue_final_message": True}),
            ("max_tokens", {"max_tokens": 2**64 - 1}),
            ("repetition_penalty", {"repetition_penalty": 1.1}),
            ("repeat_penalty", {"repetition_penalty": 1, "repeat_penalty": 2}),
        ):
            with self.subTest(fields):
                self.assertEqual(self.refusal(CHAT, {"messages": HELLO} | fields)["param"], name)

    def test_a_filter_that_needs_secret_logits_is_refused_with_the_remedy(self):
        self.open_without_logits()
        for name, value in ("top_p", 0.5), ("top_k", 2), ("min_p", 0.1):
            error = self.refusal(COMPLETIONS, {name: value})
            self.assertEqual(error["param"], name)
            self.assertIn("leave the field out", error["message"])
        self.call(COMPLETIONS, {"top_k": END + 1, "skip_special_tokens": True, "max_tokens": 1})

    def test_a_seed_of_minus_one_is_random(self):
        self.open("-m", self.model)
        # Two draws of four tokens agree about once in 10^8, since the biases even out the logits.
        ranked = self.in_float("-p", "a", "-n", 1, "--logprobs", END + 1)["logprobs"][0]
        biases = {entry["id"]: min(100, -entry["logprob"]) for entry in ranked}
        request = {"prompt": "a", "max_tokens": 1, "n": 4, "logit_bias": biases, "logprobs": 0}

        def draw(seed):
            choices = self.call(COMPLETIONS, request | {"seed": seed})["choices"]
            return [choice["logprobs"]["tokens"] for choice in choices]

        self.assertNotEqual(draw(-1), draw(-1))

    def test_no_limit_on_tokens_fills_the_context(self):
        self.open("-m", self.model)
        endless = {"max_tokens": -1, "logit_bias": {"120": 100}}
        for path, fields in (
            (COMPLETIONS, {"prompt": [1] * (CONTEXT - 17)}),
            (CHAT, {"messages": [{"role": "user", "content": "\1" * (CONTEXT - 20)}]}),
        ):
            answer = self.call(path, endless | fields)
            self.assertEqual(answer["choices"][0]["finish_reason"], "length")
            self.assertEqual(answer["usage"]["total_tokens"], CONTEXT + 1)

    def test_a_repetition_penalty_counts_the_prompt_and_the_output(self):
        self.open("-m", self.model)
        biases = {ord("x"): 100, ord("y"): 75, ord("z"): 50}
        request = {"prompt": "x", "max_tokens": 2, "temperature": 0, "logit_bias": biases}
        for penalty, text in (
            ({}, "xx"),
            ({"repetition_penalty": 10}, "yz"),
            ({"repeat_penalty": 10}, "yz"),
        ):
            self.assertEqual(self.call(COMPLETIONS, request | penalty)["choices"][0]["text"], text)
        flags = [f"--logit-bias={token}+{bias}" for token, bias in biases.items()]
        by_command = self.in_float("-p", "x", "-n", 2, "--repeat-penalty", 10, *flags)
        self.assertEqual(by_command["text"], "yz")

    def test_a_long_prompt_is_refused_in_the_words_that_callers_look_for(self):
        self.open_without_logits()
        text = "\1" * (CONTEXT + 1)
        for path, body in (
            (COMPLETIONS, {"prompt": text}),
            (CHAT, {"messages": [{"role": "user", "content": text}], "stream": True}),
        ):
            error = self.refusal(path, body)
            self.assertEqual(error["code"], "context_length_exceeded")
            self.assertIn("prompt is too long", error["message"])
            self.assertIn("This model's maximum context length is 160 tokens", error["message"])

    def test_the_model_has_the_name_that_its_server_gives_it(self):
        for flags, name in ((), "tiny"), (("--alias", "acme/small"), "acme/small"):
            self.open_without_logits(*flags)
            [card] = self.call("/v1/models")["data"]
            self.assertEqual(
                (card["id"], card["context_length"], card["max_model_len"]), (name, 160, 160)
            )
            self.assertEqual(self.call(f"/v1/models/{name}"), card)
            state = self.call("/page/state")
            self.assertEqual((state["model"], state["context"]), (name, 160))
            self.assertEqual(self.call(COMPLETIONS, {"max_tokens": 0})["model"], name)

    def test_tokenize_and_detokenize(self):
        self.open_without_logits()
        text = "a cab é<|endoftext|>"
        tokens = self.in_float("-p", text, "-n", 1)["prompt_tokens"]
        self.assertEqual(self.call("/tokenize", {"content": text}), {"tokens": tokens})
        self.assertEqual(self.call("/detokenize", {"tokens": tokens})["content"], text)
        self.assertEqual(self.call("/tokenize", {}), {"tokens": []})
        repeated = self.call("/tokenize", {"content": '"Z"', "with_pieces": True})["tokens"]
        self.assertEqual(repeated, [{"id": ord(piece), "piece": piece} for piece in '"Z"'])
        self.assertEqual(self.call("/detokenize", {"tokens": [0xC3]})["content"], "\ufffd")
        mixed = {"content": ["X", 0xC3], "with_pieces": True, "add_special": True}
        self.assertEqual(
            self.call("/tokenize", mixed)["tokens"],
            [{"id": ord("X"), "piece": "X"}, {"id": 0xC3, "piece": [0xC3]}],
        )
        for path, name, value in (
            ("/tokenize", "content", 5),
            ("/tokenize", "content", [END + 1]),
            ("/tokenize", "parse_special", False),
            ("/tokenize", "messages", HELLO),
            ("/detokenize", "tokens", [END + 1]),
            ("/detokenize", "tokens", [-1]),
        ):
            self.assertEqual(self.refusal(path, {name: value})["param"], name)

    def test_what_lm_evaluation_harness_sends(self):
        """The requests of its local-completions model, in version 0.4.13."""
        self.open("-m", self.model)

        def encode(text):
            return self.call("/tokenize", {"prompt": text, "add_special_tokens": False})["tokens"]

        end = self.call("/tokenizer_info")["eos_token"]
        self.assertEqual(encode(end), [END])
        self.assertEqual(self.call("/detokenize", {"tokens": [END]})["prompt"], end)

        case = self.clear_case("a", 1)
        ranked = self.in_float("-p", case["prompt"], "-n", 1, "--logprobs", 2)["logprobs"][0]
        context = encode(case["prompt"])
        common = {"model": "any", "temperature": 0, "max_tokens": 1, "seed": 1234}
        prompts = [[*context, option["id"]] for option in ranked]
        answer = self.call(COMPLETIONS, common | {"prompt": prompts, "logprobs": 1, "echo": True})
        for choice, option in zip(answer["choices"], ranked, strict=True):
            [logprob] = choice["logprobs"]["token_logprobs"][len(context) : -1]
            [top] = choice["logprobs"]["top_logprobs"][len(context) : -1]
            self.assertAlmostEqual(logprob, option["logprob"], delta=0.1)
            self.assertEqual(logprob == max(top.values()), option is ranked[0])

        answer = self.call(COMPLETIONS, common | {"prompt": [context], "stop": ["\n\n", end]})
        self.assertEqual(answer["choices"][0]["text"], case["text"])


if __name__ == "__main__":
    unittest.main()
