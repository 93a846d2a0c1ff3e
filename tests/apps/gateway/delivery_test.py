"""Answers that take long. The server is paused, so whatever arrives is there to keep the caller."""

import http.client
import json
import signal
import unittest

from harness import wait_until
from with_gateway import COMPLETIONS, WithGateway


class Delivery(WithGateway):
    def ask_a_paused_server(self, **fields):
        self.open_without_logits(gateway_flags=("--retries", 0))
        self.server.process.send_signal(signal.SIGSTOP)
        body = {"prompt": "a", "max_tokens": 1, **fields}
        response = self.request("POST", "/v1/completions", body)
        self.assertEqual(response.status, 200)
        return response

    def test_blank_lines_go_ahead_of_a_whole_answer(self):
        response = self.ask_a_paused_server()
        self.assertEqual(response.getheader("Content-Type"), "application/json")
        self.assertEqual(response.read(2), b"\n\n")
        self.server.process.send_signal(signal.SIGCONT)
        self.assertEqual(json.load(response)["usage"]["completion_tokens"], 1)

    def test_comments_go_ahead_of_a_stream(self):
        response = self.ask_a_paused_server(stream=True)
        self.assertEqual(response.readline(), b": working\n")
        self.server.process.send_signal(signal.SIGCONT)
        self.assertIn(b"data: [DONE]\n\n", response.read())

    def test_a_late_error_cannot_pass_for_an_answer(self):
        response = self.ask_a_paused_server()
        self.server.kill()
        with self.assertRaises(http.client.IncompleteRead) as caught:
            response.read()
        self.assertEqual(json.loads(caught.exception.partial)["error"]["type"], "server_error")


class Padding(WithGateway):
    def test_a_caller_that_hangs_up_cancels_no_step_of_any_choice(self):
        self.open_without_logits(gateway_flags=("--pad", 8))
        body = {"prompt": "a", "max_tokens": 5, "n": 2, "stream": True}
        connection = self.connect()
        connection.request("POST", COMPLETIONS, json.dumps(body))
        with connection.getresponse() as response:
            while not response.readline().startswith(b"data:"):
                pass
        connection.close()

        # This one takes its turn after both choices, and ends at its first token.
        end = self.call("/tokenize", {"content": self.call("/tokenizer_info")["eos_token"]})
        body = {"prompt": "abc", "max_tokens": 3, "logit_bias": {end["tokens"][0]: 100}}
        usage = self.call(COMPLETIONS, body)["usage"]
        self.assertEqual((usage["prompt_tokens"], usage["completion_tokens"]), (3, 1))
        wait_until(lambda: self.server.metric("cryptogen_steps_total") >= 2 * 5 + 3)
        self.assertEqual(self.server.metric("cryptogen_tokens_total"), 2 * (8 + 4) + 8 + 2)

        error = self.refusal(COMPLETIONS, {"prompt": "123456789"})
        self.assertEqual(error["code"], "context_length_exceeded")


if __name__ == "__main__":
    unittest.main()
