"""How messages and prompts become tokens, and tokens become text, on a model with a chat format."""

import json
import os
import unittest

from with_gateway import CHAT, COMPLETIONS, RESPONSES, SANITIZERS, WithGateway

os.environ["TINY_LLAMA"] = "1"
CONTEXT, START, END = 160, 298, 299
SYSTEM = "<|im_start|>system\nBe a tiny model.<|im_end|>\n"
BEGIN_REPLY = "<|im_start|>assistant\n"


def said(role, content, **fields):
    return {"role": role, "content": content, **fields}


def turn(role, content):
    return f"<|im_start|>{role}\n{content}<|im_end|>\n"


def always(letter):
    return {"logit_bias": {ord(letter): 100}, "temperature": 0}


def in_order(*tokens):
    """Fields that make the model say just these."""
    biases = {token: 100 - 30 * place for place, token in enumerate(tokens)}
    return {"logit_bias": biases, "repetition_penalty": 100, "temperature": 0}


class Messages(WithGateway):
    def open(self, *flags):
        super().open("-m", self.model, *flags)

    def assert_laid_out_as(self, text, messages, **fields):
        """Sends the messages and then the text, which finds them all in the cache only if equal."""
        answer = self.call(CHAT, {"messages": messages, "max_tokens": 1, **fields})
        usage = self.call(COMPLETIONS, {"prompt": SYSTEM + text, "max_tokens": 1})["usage"]
        count = answer["usage"]["prompt_tokens"]
        cached = usage["prompt_tokens_details"]["cached_tokens"]
        self.assertEqual((usage["prompt_tokens"], cached), (count, count - 1))
        return answer["choices"][0]["message"]["content"]

    def test_a_line_end_goes_between_a_messages_parts(self):
        self.open()
        parts = [{"type": "text", "text": text} for text in ("12", "30")]
        self.assert_laid_out_as(turn("user", "12\n30") + BEGIN_REPLY, [said("user", parts)])

    def test_an_earlier_reply_may_be_null_and_its_reasoning_is_left_out(self):
        self.open()
        messages = [said("assistant", None, reasoning_content="Hmm."), said("user", "b")]
        self.assert_laid_out_as(turn("assistant", "") + turn("user", "b") + BEGIN_REPLY, messages)

    def test_a_reply_is_continued_as_it_stands(self):
        self.open()
        fields = {"continue_final_message": True, "add_generation_prompt": False}
        messages = [said("assistant", "Ok,")]
        more = self.assert_laid_out_as(BEGIN_REPLY + "Ok,", messages, **fields, **always(" "))
        self.assertEqual(more, " ")
        for name, change in (
            ("add_generation_prompt", {"add_generation_prompt": True}),
            ("messages[0].reasoning", {"messages": [said("assistant", "", reasoning="Hmm.")]}),
        ):
            refusal = self.refusal(CHAT, {"messages": messages} | fields | change)
            self.assertEqual(refusal["param"], name)

    def test_a_continued_reply_keeps_its_space_in_the_plain_format(self):
        self.open("--chat-template", "plain")
        body = {"messages": [said("assistant", "Ok,")], "continue_final_message": True}
        [choice] = self.call(CHAT, body | always(" ") | {"max_tokens": 1})["choices"]
        self.assertEqual(choice["message"]["content"], " ")

    def test_a_response_takes_fields_that_ask_for_nothing(self):
        self.open()
        items = [{"type": "reasoning", "summary": []}, said("user", "a", phase="commentary")]
        idle = {
            "include": ["reasoning.encrypted_content"],
            "reasoning": {"effort": None, "summary": None},
            "truncation": "auto",
        }
        answer = self.call(RESPONSES, {"input": items, **idle, **in_order(END)})
        text = SYSTEM + turn("user", "a") + BEGIN_REPLY
        tokens = self.call("/tokenize", {"content": text})["tokens"]
        self.assertEqual(answer["usage"]["input_tokens"], len(tokens))
        refusal = self.refusal(RESPONSES, {"input": "Z" * CONTEXT, **idle})
        self.assertEqual(refusal["code"], "context_length_exceeded")

    def test_only_a_model_without_a_chat_format_has_a_default_limit(self):
        for flags, limit in ((), None), (("--chat-template", "plain"), 128):
            self.open(*flags)
            stream = self.request("POST", RESPONSES, {"input": "a", "stream": True})
            created = next(line for line in stream if line.startswith(b"data: "))
            self.assertEqual(json.loads(created[6:])["response"]["max_output_tokens"], limit)

    @unittest.skipIf(SANITIZERS, "it takes 130 steps")
    def test_a_reply_goes_on_past_128_tokens(self):
        self.open()
        answer = self.call(CHAT, {"messages": [said("system", "")], **always("x")})
        self.assertGreater(answer["usage"]["completion_tokens"], 128)
        self.assertEqual(answer["usage"]["total_tokens"], CONTEXT + 1)

    def test_an_added_start_token_and_a_generated_special_token_have_no_text(self):
        file = self.model / "tokenizer.json"
        adds_start = {
            "type": "TemplateProcessing",
            "single": [{"SpecialToken": {"id": "<|im_end|>"}}, {"Sequence": {"id": "A"}}],
            "special_tokens": {"<|im_end|>": {"ids": [END]}},
        }
        file.write_text(json.dumps(json.loads(file.read_text()) | {"post_processor": adds_start}))
        self.open()
        body = {"echo": True, "logprobs": 0, "max_tokens": 2, **in_order(START, ord("Z"))}
        [choice] = self.call(COMPLETIONS, body | {"prompt": "XY"})["choices"]
        self.assertEqual(choice["text"], "XYZ")
        self.assertEqual(choice["logprobs"]["tokens"], ["", "X", "Y", "<|im_start|>", "Z"])
        self.assertEqual(choice["logprobs"]["text_offset"], [0, 0, 1, 2, 2])
        [choice] = self.call(COMPLETIONS, body | {"prompt": [END], "max_tokens": 0})["choices"]
        self.assertEqual(choice["text"], "<|im_end|>")


if __name__ == "__main__":
    unittest.main()
