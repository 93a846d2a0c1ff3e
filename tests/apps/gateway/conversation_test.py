"""Both chat routes on a model that has a chat format, through OpenAI's own package."""

import json
import os
import subprocess
import unittest

import openai
import pydantic
from openai.types.responses import Response, ResponseStreamEvent

from harness import NEAR_TIE, PROGRAM
from with_gateway import WithGateway

os.environ |= {"NO_PROXY": "127.0.0.1", "TINY_LLAMA": "1"}
GREEDY = {"model": "any", "temperature": 0}
OPENING = 24


def user(content):
    return {"role": "user", "content": content}


class Conversation(WithGateway):
    def open(self, *flags):
        super().open("-m", self.model, *flags)
        api = openai.OpenAI(base_url=f"{self.url}/v1", api_key="none", max_retries=0)
        self.enterContext(api)
        self.chat, self.responses = api.chat.completions.create, api.responses

    def question(self, *flags):
        """One whose first three tokens have no near tie, and what `chat` answers."""
        for number in range(1000):
            command = [PROGRAM, "chat", "-q", "-m", self.model, "--engine", "float", *flags]
            command += ["-p", f"q{number}", "-n", "3", "--logprobs", "2"]
            case = json.loads(subprocess.check_output(command))
            if all(a["logprob"] - b["logprob"] > NEAR_TIE for a, b in case["logprobs"]):
                return f"q{number}", case
        raise AssertionError("every question has a near tie")

    def test_a_conversation_pays_only_for_its_new_tokens(self):
        self.open()
        question, case = self.question()
        first = self.chat(messages=[user(question)], max_tokens=3, **GREEDY)
        self.assertEqual(first.choices[0].message.content, case["text"])
        self.assertEqual(first.usage.prompt_tokens, len(case["prompt_tokens"]))
        self.assertEqual(first.usage.prompt_tokens_details.cached_tokens, OPENING)

        # The reply is "eee" after a space of its own, which tokenizing would join to the letter.
        forced = {"logit_bias": {ord(" "): 100, ord("e"): 99}, "frequency_penalty": 2}
        for seed in range(100):
            first = self.chat(messages=[user("a")], model="any", max_tokens=4, seed=seed, **forced)
            if " e" in (reply := first.choices[0].message.content)[:-1]:
                break
        self.assertIn(" e", reply[:-1])
        messages = [user("a"), {"role": "assistant", "content": reply}, user("b")]
        second = self.responses.create(input=messages, max_output_tokens=1, **GREEDY)
        cached = second.usage.input_tokens_details.cached_tokens
        self.assertEqual(cached, first.usage.total_tokens - 1)

    def test_the_opening_can_be_hidden(self):
        self.open("--no-public-prefix")
        answer = self.chat(messages=[user("a")], max_tokens=1, **GREEDY)
        self.assertEqual(answer.usage.prompt_tokens_details.cached_tokens, 0)

    def test_a_response_is_the_same_streamed_or_not_and_fits_openais_types(self):
        self.open()
        question, case = self.question("--system", "Be.")
        request = {"input": question, "instructions": "Be.", "max_output_tokens": 3, **GREEDY}
        whole = Response.model_validate(self.call("/v1/responses", request))
        self.assertEqual((whole.output_text, whole.status), (case["text"], "incomplete"))
        self.assertEqual(whole.usage.input_tokens, len(case["prompt_tokens"]))

        stream = self.request("POST", "/v1/responses", request | {"stream": True}).read().decode()
        events = [part.split("\n") for part in stream.split("\n\n") if part.startswith("event")]
        for number, (name, data) in enumerate(events):
            event = pydantic.TypeAdapter(ResponseStreamEvent).validate_json(data[len("data: ") :])
            self.assertEqual((name, event.sequence_number), (f"event: {event.type}", number))
        self.assertEqual(event.response.output_text, case["text"])

        ends = {"extra_body": {"logit_bias": {299: 100}}}
        with self.responses.stream(**request, **ends) as ending:
            self.assertEqual(ending.get_final_response().status, "completed")
        deltas = self.responses.create(**request, stream=True)
        text = "".join(each.delta for each in deltas if each.type == "response.output_text.delta")
        self.assertEqual(text, case["text"])
        again = [user(question), *whole.output, user("more")]
        self.assertTrue(self.responses.create(**request | {"input": again}).usage.output_tokens)

    def test_what_a_response_cannot_honour_is_refused_by_name(self):
        self.open()
        for name, value in {
            "previous_response_id": "resp_1",
            "store": True,
            "background": True,
            "tool_choice": "required",
            "truncation": "middle",
            "include": ["message.output_text.logprobs"],
            "reasoning": {"effort": "high"},
            "input": "x" * 200,
            "n": 2,
        }.items():
            refusal = self.refusal("/v1/responses", {"input": "a", name: value})
            self.assertEqual(refusal["param"], name)


if __name__ == "__main__":
    unittest.main()
