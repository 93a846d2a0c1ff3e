"""What one caller of the gateway leaves for the next."""

import json
import socket
import unittest

from harness import endpoint, fetch, wait_until
from with_gateway import WithGateway


class Reuse(WithGateway):
    def open(self, *flags):
        super().open("-m", self.model, *flags)

    def post(self, prompt, **fields):
        body = json.dumps({"prompt": prompt, "max_tokens": 1, **fields}).encode()
        status, text = fetch(f"{self.url}/v1/completions", body)
        return status, json.loads(text)

    def cached(self, prompt, **fields):
        status, answer = self.post(prompt, **fields)
        self.assertEqual(status, 200, answer)
        return answer["usage"]["prompt_tokens_details"]["cached_tokens"]

    def hang_up_in_prefill(self, prompt, then=lambda: None):
        body = json.dumps({"prompt": prompt})
        head = f"POST /v1/completions HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
        with socket.create_connection(endpoint(self.daemon.address)) as caller:
            caller.sendall(f"{head}\r\n\r\n{body}".encode())
            wait_until(lambda: self.state()["stage"] == "prefill")
            then()

    def test_a_text_is_kept_only_to_a_length_that_the_server_has_seen(self):
        self.open()
        self.cached([1, 2])
        self.assertEqual(self.cached([1, 2, 3, 4]), 2)
        self.assertEqual(self.cached([1, 2, 3, 5]), 2)

    def test_a_text_that_is_not_to_be_cached_is_neither_reused_nor_saved(self):
        file = self.folder / "prompt"
        self.open("--prompt-cache", file)
        self.cached([1, 2], cache_prompt=False)
        self.assertFalse(file.exists())
        self.assertEqual(list(self.folder.glob("prompt.server/*.kv")), [])
        self.assertEqual(self.cached([1, 2]), 0)
        self.assertEqual(self.cached([1, 2], cache_prompt=False), 0)

    def test_a_text_is_reused_only_under_an_equal_key_after_a_restart_too(self):
        flags = "--prompt-cache", self.folder / "prompt"
        self.open(*flags)
        self.cached([1, 2])
        self.assertEqual(self.cached([1, 2], prompt_cache_key="alice"), 0)
        for key, expected in ("alice", 1), ("bob", 0):
            self.daemon.process.terminate()
            self.daemon.process.wait()
            self.open(*flags)
            self.assertEqual(self.cached([1, 2], prompt_cache_key=key), expected)
        status, answer = self.post([1, 2], prompt_cache_key=7)
        self.assertEqual((status, answer["error"]["param"]), (400, "prompt_cache_key"))

    def test_a_cancelled_prefill_goes_on_from_its_finished_chunks(self):
        self.open()
        prompt = list(range(160))
        self.hang_up_in_prefill(prompt)
        self.daemon.said("; cancelled")
        self.assertIn(self.cached(prompt), (128, 159))

    def test_a_signal_ends_a_prefill(self):
        self.open()

        def stop():
            self.daemon.process.terminate()
            self.assertEqual(self.daemon.process.wait(), 0)

        self.hang_up_in_prefill(list(range(160)), stop)
        self.assertIn("; cancelled", self.daemon.log())


if __name__ == "__main__":
    unittest.main()
