"""Callers of the gateway that are served at once."""

import json
import os
import signal
import unittest
from concurrent.futures import ThreadPoolExecutor

from harness import endpoint, wait_until
from with_gateway import CHAT, COMPLETIONS, WithGateway

os.environ["TINY_LLAMA"] = "1"
SYSTEM = {"role": "system", "content": "Answer in one word."}


def user(content):
    return {"role": "user", "content": content}


def cached(answer):
    return answer["usage"]["prompt_tokens_details"]["cached_tokens"]


class ParallelRequests(WithGateway):
    def chat(self, *messages, **fields):
        return self.call(CHAT, {"messages": messages, "max_tokens": 1, **fields})

    def test_a_system_prompt_is_paid_for_once_under_each_cache_key(self):
        self.open("-m", self.model)
        text = f"<|im_start|>system\n{SYSTEM['content']}<|im_end|>\n"
        size = len(self.call("/tokenize", {"content": text})["tokens"])
        self.assertEqual(cached(self.chat(SYSTEM, user("a"))), 0)
        self.assertEqual(cached(self.chat(SYSTEM, user("b"))), size)
        self.assertEqual(cached(self.chat(SYSTEM, user("b"), prompt_cache_key="bob")), 0)

    def test_four_conversations_that_take_turns_pay_only_for_their_new_tokens(self):
        self.open("-m", self.model, "--engine", "float")
        talks, known = [[SYSTEM] for _ in range(4)], [0] * 4
        for turn, who in enumerate([0, 1, 2, 3, 0, 0, 2, 1, 3]):
            talks[who].append(user(f"{who}"))
            # Tokenizing such a reply again would often give other tokens.
            answer = self.chat(*talks[who], max_tokens=3, seed=turn, logit_bias={32: 99, 101: 99})
            self.assertGreaterEqual(cached(answer), known[who])
            known[who] = answer["usage"]["total_tokens"] - 1
            talks[who].append(answer["choices"][0]["message"])

    def test_a_requests_choices_prefill_its_prompt_once(self):
        self.open_without_logits()
        body = {"prompt": list(range(20)), "n": 3, "max_tokens": 2, "ignore_eos": True}
        self.assertEqual(self.call(COMPLETIONS, body)["usage"]["completion_tokens"], 6)
        wait_until(lambda: self.server.metric("cryptogen_steps_total") == 6)
        self.assertEqual(self.server.metric("cryptogen_tokens_total"), 20 + 2 + 3)

    def test_a_lost_server_and_a_caller_that_hangs_up_cost_the_others_no_token(self):
        self.open_without_logits()
        cases = [self.clear_case(start, 4) for start in "abc"]
        greedy = {"temperature": 0, "ignore_eos": True}
        quitter = self.connect()
        quitter.request("POST", COMPLETIONS, json.dumps({"prompt": "d", "max_tokens": 99} | greedy))
        with ThreadPoolExecutor(len(cases)) as pool:
            bodies = [{"prompt": case["prompt"], "max_tokens": 4} | greedy for case in cases]
            calls = [pool.submit(self.call, COMPLETIONS, body) for body in bodies]
            wait_until(lambda: self.server.metric("cryptogen_steps_total") >= 4)
            self.server.process.send_signal(signal.SIGSTOP)
            quitter.close()
            self.server.kill()
            self.serve(port=endpoint(self.server.address)[1])
        texts = [call.result()["choices"][0]["text"] for call in calls]
        self.assertEqual(texts, [case["text"] for case in cases])


if __name__ == "__main__":
    unittest.main()
