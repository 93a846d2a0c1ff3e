"""The gateway under load, and when its server drops it or dies."""

import json
import os
import re
import signal
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import endpoint, fetch, wait_until
from with_gateway import COMPLETIONS, SANITIZERS, WithGateway

BRIEF = {"prompt": "ab", "max_tokens": 1}
QUEUE = 48


class Availability(WithGateway):
    def post(self, body):
        status, text = fetch(self.url + COMPLETIONS, json.dumps(body).encode())
        return status, json.loads(text)

    def health(self):
        status, text = fetch(f"{self.url}/health")
        return status, json.loads(text)["status"]

    def replace_server(self):
        self.server.kill()
        self.assertTrue(self.serve(port=endpoint(self.server.address)[1]).address)

    def own_server(self):
        pid = self.daemon.process.pid
        return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())

    def test_each_of_a_hundred_callers_gets_an_answer_or_a_503(self):
        def outcome(caller):
            with caller.getresponse() as response:
                return response.status, "error" in json.load(response)

        self.open_without_logits()
        self.server.process.send_signal(signal.SIGSTOP)
        first = self.request("POST", COMPLETIONS, BRIEF | {"stream": True})
        # All are connected before any asks. They need a turn, but no cryptography.
        callers = [self.connect() for _ in range(99)]
        for caller in callers:
            caller.request("POST", COMPLETIONS, b'{"max_tokens": 0}')
        with ThreadPoolExecutor(len(callers)) as pool:
            calls = [pool.submit(outcome, caller) for caller in callers]
            try:
                wait_until(lambda: sum(call.done() for call in calls) >= len(calls) - QUEUE)
            finally:
                self.server.process.send_signal(signal.SIGCONT)
        self.assertIn(b"data: [DONE]", first.read())
        self.assertEqual({call.result() for call in calls}, {(200, False), (503, True)})

    def test_health_follows_anothers_server(self):
        self.open_without_logits(gateway_flags=("--retries", 0))
        self.assertEqual(self.health(), (200, "ready"))
        self.server.kill()
        self.assertEqual(self.health(), (503, "unavailable"))
        self.assertEqual(self.post(BRIEF)[0], 503)

        self.replace_server()
        self.assertEqual(self.health(), (200, "ready"))
        # The checks run beside the request's new connection.
        with ThreadPoolExecutor(1) as pool:
            answer = pool.submit(self.post, BRIEF)
            while not answer.done():
                self.health()
        self.assertEqual((answer.result()[0], self.health()), (200, (200, "ready")))

    def test_a_dropped_idle_connection_costs_no_retry(self):
        # A timeout short enough to wait for could end a step too, so the server is replaced.
        self.open_without_logits(gateway_flags=("--retries", 0))
        self.replace_server()
        self.assertEqual(self.call(COMPLETIONS, BRIEF)["usage"]["completion_tokens"], 1)

    def test_health_shows_that_its_own_server_has_died(self):
        self.open("-m", self.model)
        os.kill(self.own_server(), signal.SIGKILL)
        wait_until(lambda: self.health() == (503, "unavailable"))
        self.assertEqual(self.post(BRIEF)[0], 503)
        self.assertEqual(self.daemon.process.wait(), 1)

    def test_requests_get_their_errors_before_it_ends_with_its_own_server(self):
        self.open("-m", self.model)
        os.kill(self.own_server(), signal.SIGSTOP)
        streams = [self.request("POST", COMPLETIONS, BRIEF | {"stream": True}) for _ in range(20)]
        wait_until(lambda: self.state()["stage"] != "idle")
        os.kill(self.own_server(), signal.SIGKILL)
        for stream in streams:
            last = stream.read().decode().rpartition("data: ")[2]
            self.assertEqual(json.loads(last)["error"]["type"], "server_error")
        self.assertEqual(self.daemon.process.wait(), 1)

    @unittest.skipIf(SANITIZERS, "a sanitizer changes how much memory is used")
    def test_a_megabytes_pieces_take_little_more_memory_than_their_text(self):
        def peak_after(with_pieces):
            body = json.dumps({"content": "Z" * 1_000_000, "with_pieces": with_pieces})
            status, text = fetch(f"{self.url}/tokenize", body.encode())
            self.assertEqual((status, text.count("90")), (200, 1_000_000))
            usage = Path(f"/proc/{self.daemon.process.pid}/status").read_text()
            return int(re.search(r"VmHWM:\s+(\d+) kB", usage)[1]) * 1024, len(text)

        self.open_without_logits()
        (before, _), (after, size) = peak_after(False), peak_after(True)
        self.assertLess(after - before, 4 * size)


if __name__ == "__main__":
    unittest.main()
