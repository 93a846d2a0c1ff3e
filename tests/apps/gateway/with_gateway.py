"""A test case that calls a gateway with nothing but Python's own HTTP client."""

import http.client
import json
import os
import signal

from harness import PATIENCE, WithProgram, endpoint

CHAT, COMPLETIONS, RESPONSES = "/v1/chat/completions", "/v1/completions", "/v1/responses"
HELLO = [{"role": "user", "content": "hi"}]
SANITIZERS = os.environ.get("SANITIZERS", "")

# ThreadSanitizer cannot see how the system's oneTBB hands work from one thread to another.
THREADS = ("--threads", 1) if "thread" in SANITIZERS else ()


class WithGateway(WithProgram):
    def start(self, *flags, **options):
        return super().start(*flags, *THREADS, **options)

    def serve(self, *flags, **options):
        return super().serve(*flags, *THREADS, **options)

    def open(self, *flags):
        self.daemon = self.gateway(*flags, *THREADS)
        self.addCleanup(self.close, self.daemon)
        self.url = f"http://{self.daemon.address}"

    def open_without_logits(self, *flags, gateway_flags=()):
        self.server = self.serve(*flags)
        self.open("--server", self.server.address, *self.trust, *gateway_flags)

    def lengthen_context(self):
        """Only a Llama's can change without its weights."""
        file = self.model / "config.json"
        file.write_text(
            json.dumps(json.loads(file.read_text()) | {"max_position_embeddings": 2048})
        )

    def close(self, daemon):
        """A sanitizer reports only in the log, and reports leaks only at an orderly exit."""
        daemon.process.send_signal(signal.SIGTERM)
        status = daemon.process.wait(PATIENCE)
        self.assertNotRegex(daemon.log(), "Sanitizer|runtime error", daemon.log())
        self.assertGreaterEqual(status, 0, daemon.log())

    def connect(self):
        connection = http.client.HTTPConnection(*endpoint(self.daemon.address), timeout=PATIENCE)
        self.addCleanup(connection.close)
        connection.connect()
        return connection

    def request(self, method, path, body=None, headers=None):
        """The response, once its headers have come."""
        connection = self.connect()
        connection.request(method, path, None if body is None else json.dumps(body), headers or {})
        return self.enterContext(connection.getresponse())

    def call(self, path, body=None, status=200):
        response = self.request("GET" if body is None else "POST", path, body)
        answer = json.load(response)
        self.assertEqual(response.status, status, answer)
        return answer

    def events(self, path, body):
        lines = self.request("POST", path, body | {"stream": True}).read().split(b"\n")
        return [json.loads(line[5:]) for line in lines if line.startswith(b"data: {")]

    def state(self):
        return self.call("/page/state")

    def refusal(self, path, body):
        return self.call(path, body, 400)["error"]
