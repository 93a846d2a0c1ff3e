"""The gateway, through OpenAI's own package and LangChain."""

import json
import os
import socket
import unittest

import openai
from langchain_core.exceptions import ContextOverflowError
from langchain_openai import ChatOpenAI, OpenAI

from harness import WithProgram, endpoint, fetch, wait_until

os.environ["NO_PROXY"] = "127.0.0.1"
GREEDY = {"model": "any", "temperature": 0, "extra_body": {"ignore_eos": True}}


class Gateway(WithProgram):
    def open(self, *flags):
        self.daemon = self.gateway(*(flags or ("-m", self.model)))
        self.url = f"http://{self.daemon.address}"
        self.api = self.enterContext(
            openai.OpenAI(base_url=f"{self.url}/v1", api_key="none", max_retries=0)
        )
        self.complete, self.chat = self.api.completions.create, self.api.chat.completions.create

    def chat_case(self, count):
        """Messages, and their reply, which has no near tie."""
        case = self.clear_case("User: ", count, "\nAssistant:")
        content = case["prompt"].removeprefix("User: ").removesuffix("\nAssistant:")
        return [{"role": "user", "content": content}], case["text"].removeprefix(" ")

    def state(self):
        return json.loads(fetch(f"{self.url}/page/state")[1])

    def test_completions_agree_with_generate(self):
        self.open()
        case = self.clear_case("a", 3)
        whole = self.complete(prompt=case["prompt"], max_tokens=3, **GREEDY)
        self.assertEqual(
            (whole.choices[0].text, whole.choices[0].finish_reason), (case["text"], "length")
        )
        self.assertEqual(whole.usage.total_tokens, len(case["prompt_tokens"]) + 3)
        self.assertEqual(
            whole.model, self.api.models.retrieve(self.api.models.list().data[0].id).id
        )

        options = {"stream": True, "stream_options": {"include_usage": True}, "echo": True}
        *parts, last = self.complete(
            prompt=case["prompt_tokens"], max_tokens=3, **options, **GREEDY
        )
        self.assertEqual("".join(p.choices[0].text for p in parts), case["prompt"] + case["text"])
        self.assertEqual([p.choices[0].finish_reason for p in parts], [None] * 3 + ["length"])
        self.assertEqual((last.choices, last.usage.completion_tokens), ([], 3))

    def test_a_conversation_pays_only_for_its_new_tokens(self):
        self.open()
        messages, reply = self.chat_case(2)
        first = self.chat(messages=messages, max_tokens=2, **GREEDY)
        self.assertEqual(first.choices[0].message.content, reply)
        parts = [
            p.choices[0].delta
            for p in self.chat(messages=messages, max_tokens=2, stream=True, **GREEDY)
        ]
        self.assertEqual((parts[0].role, "".join(p.content for p in parts)), ("assistant", reply))

        more = {"role": "user", "content": [{"type": "text", "text": "b"}]}
        messages += [first.choices[0].message.model_dump(), more]
        second = self.chat(messages=messages, max_completion_tokens=1, **GREEDY)
        self.assertGreaterEqual(
            second.usage.prompt_tokens_details.cached_tokens, first.usage.prompt_tokens
        )

    def test_langchain(self):
        self.open()
        place = {"base_url": f"{self.url}/v1", "api_key": "none", "temperature": 0}
        case = self.clear_case("a", 2)
        plain = OpenAI(max_tokens=2, **place)
        self.assertEqual(plain.invoke(case["prompt"]), case["text"])
        self.assertEqual("".join(plain.stream(case["prompt"])), case["text"])
        messages, reply = self.chat_case(2)
        chatty = ChatOpenAI(max_tokens=2, **place)
        self.assertEqual(chatty.invoke(messages).content, reply)
        self.assertEqual("".join(part.content for part in chatty.stream(messages)), reply)
        tool = {"name": "now", "parameters": {"type": "object", "properties": {}}}
        self.assertEqual(chatty.bind_tools([tool]).invoke(messages).content, reply)
        self.assertRaises(openai.BadRequestError, plain.invoke, "\1" * 200)
        self.assertRaises(ContextOverflowError, chatty.invoke, "\1" * 200)

    def test_choices_seeds_stops_and_logprobs(self):
        self.open()
        request = {
            "model": "",
            "prompt": ["a", "b"],
            "n": 2,
            "max_tokens": 1,
            "logprobs": 0,
            "seed": 7,
        }
        runs = [self.complete(temperature=2, **request).choices for _ in range(2)]
        self.assertEqual([choice.index for choice in runs[0]], [0, 1, 2, 3])
        self.assertEqual(*([choice.logprobs.tokens for choice in run] for run in runs))

        forced = {"prompt": "a", "logit_bias": {"120": 100}, "max_tokens": 3, **GREEDY}
        stopped = self.complete(stop="xx", **forced).choices[0]
        self.assertEqual((stopped.text, stopped.finish_reason), ("", "stop"))

        expected = self.in_float("-p", "a", "-n", 1, "--logprobs", 300)["logprobs"][0]
        expected = {entry["id"]: entry["logprob"] for entry in expected}
        scored = self.complete(prompt="aX", echo=True, logprobs=2, max_tokens=0, **GREEDY).choices[
            0
        ]
        self.assertEqual((scored.text, scored.logprobs.tokens), ("aX", ["a", "X"]))
        self.assertEqual(
            (scored.logprobs.token_logprobs[0], scored.logprobs.text_offset), (None, [0, 1])
        )
        self.assertAlmostEqual(scored.logprobs.token_logprobs[1], expected[ord("X")], delta=0.1)

        said = {"messages": [{"role": "user", "content": ""}], "logprobs": True, "top_logprobs": 2}
        entry = self.chat(max_tokens=1, **said, **GREEDY).choices[0].logprobs.content[0]
        self.assertEqual((len(entry.top_logprobs), entry.top_logprobs[0].bytes), (2, entry.bytes))

    def test_bad_requests_are_refused_by_name(self):
        server = self.serve()
        self.open("--server", server.address, *self.trust, "--retries", 1)
        hello = [{"role": "user", "content": "hi"}]
        for name, call, request in (
            ("temperature", self.complete, {"prompt": "a", "temperature": 3}),
            ("prompt", self.complete, {"prompt": [300]}),
            ("prompt", self.complete, {"prompt": "\1" * 161, "stream": True}),
            ("n", self.complete, {"prompt": ["a", "b"], "n": 65}),
            ("suffix", self.complete, {"prompt": "a", "suffix": "b"}),
            ("top_p", self.complete, {"prompt": "a", "top_p": 0.5}),
            ("logprobs", self.chat, {"messages": hello, "logprobs": True}),
            ("logit_bias", self.chat, {"messages": hello, "logit_bias": {"x": 1}}),
            ("tool_choice", self.chat, {"messages": hello, "tool_choice": "required"}),
            ("messages[0].role", self.chat, {"messages": [{"role": "function", "content": ""}]}),
        ):
            with self.subTest(name), self.assertRaises(openai.BadRequestError) as caught:
                call(model="any", **request)
            self.assertEqual(caught.exception.param, name)
        self.assertRaises(openai.NotFoundError, self.api.models.retrieve, "other")
        self.assertEqual(server.metric("cryptogen_steps_total"), 0)

        server.kill()
        self.assertRaises(openai.InternalServerError, self.complete, prompt="a", **GREEDY)
        with self.assertRaisesRegex(openai.APIError, "no server at"):
            list(self.complete(prompt="a", stream=True, **GREEDY))
        self.assertTrue(self.serve(port=endpoint(server.address)[1]).address)
        self.assertEqual(
            self.complete(prompt="a", max_tokens=1, **GREEDY).usage.completion_tokens, 1
        )

    def test_only_this_machine_is_served_and_within_limits(self):
        self.open()
        route = f"{self.url}/v1/completions"
        for status, url, body, headers in (
            (200, f"{self.url}/health", None, {"Host": "localhost:1"}),
            (403, f"{self.url}/page/state", None, {"Host": "rebound.invalid"}),
            (403, route, b"{}", {"Origin": "http://other.invalid"}),
            (403, route, b"{}", {"Origin": "null"}),
            (400, route, b"{", {}),
            (400, route, b'{"prompt": "\xff"}', {}),
            (400, route, b'{"metadata": ' + b"[" * 99999 + b"]" * 99999 + b"}", {}),
            (413, route, b" " * 2**21, {}),
            (405, route, None, {}),
            (404, f"{self.url}/v1/embeddings", b"{}", {}),
        ):
            answer = fetch(url, body, headers)
            self.assertEqual(answer[0], status, answer)
            self.assertEqual("error" in json.loads(answer[1]), status != 200)
        self.assertIn("holds plaintext", self.gateway("--host", "0.0.0.0").said("cryptogen: .*"))

    def test_a_caller_that_hangs_up_cancels_its_generation(self):
        self.open()
        for turn, (stage, prompt) in enumerate([("prefill", "\1" * 100), ("decode", "ab")], 1):
            body = json.dumps({"prompt": prompt, "max_tokens": 999, "ignore_eos": True})
            head = (
                f"POST /v1/completions HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
            )
            with socket.create_connection(endpoint(self.daemon.address)) as caller:
                caller.sendall(f"{head}\r\n\r\n{body}".encode())
                wait_until(lambda stage=stage: self.state()["stage"] == stage)
            wait_until(lambda turn=turn: self.daemon.log().count("; cancelled") == turn)
        kept = self.complete(prompt="ab", max_tokens=1, **GREEDY).usage.prompt_tokens_details
        self.assertEqual(kept.cached_tokens, 1)


if __name__ == "__main__":
    unittest.main()
