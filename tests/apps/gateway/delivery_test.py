"""Answers that take long. The server is paused, so whatever arrives is there to keep the caller."""

import http.client
import json
import signal
import unittest

from with_gateway import WithGateway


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


if __name__ == "__main__":
    unittest.main()
