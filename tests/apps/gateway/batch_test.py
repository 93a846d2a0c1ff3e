"""`batch`, on files in OpenAI's format."""

import json
import os
import subprocess
import unittest

from harness import PATIENCE, PROGRAM, Daemon, wait_until
from with_gateway import CHAT, COMPLETIONS, RESPONSES, THREADS, WithGateway

os.environ["TINY_LLAMA"] = "1"


def line(name, url=COMPLETIONS, **body):
    return json.dumps({"custom_id": name, "method": "POST", "url": url, "body": body})


def brief(name):
    return line(name, prompt=name[-1], max_tokens=1)


class Batch(WithGateway):
    def setUp(self):
        super().setUp()
        self.input, self.output = self.folder / "in.jsonl", self.folder / "out.jsonl"
        self.command = [PROGRAM, "batch", "-i", self.input, "-o", self.output, *THREADS]
        self.in_clear = "-m", self.model, "--engine", "float"

    def batch(self, *flags, status=0):
        command = list(map(str, [*self.command, *flags]))
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertNotRegex(done.stderr, "Sanitizer|runtime error")
        return done

    def results(self):
        return [json.loads(each) for each in self.output.read_bytes().splitlines()]

    def answered(self):
        return self.output.read_bytes().count(b"\n") if self.output.exists() else 0

    def test_each_route_answers_as_the_gateway_does(self):
        case = self.clear_case("a", 3)
        schema = {"type": "object", "properties": {"z": {"const": 1}, "a": {"const": 2}}}
        schema |= {"required": ["z", "a"], "additionalProperties": False}
        shape = {"type": "json_schema", "json_schema": {"name": "n", "schema": schema}}
        lines = [
            line("text", prompt=case["prompt"], max_tokens=3, temperature=0, ignore_eos=True),
            line("chat", CHAT, messages=[{"role": "user", "content": "é"}], response_format=shape),
            line("response", RESPONSES, input="hi", max_output_tokens=1),
        ]
        self.input.write_text("\r\n".join(lines) + "\r\n\r\n", encoding="utf-16", newline="")
        self.assertIn("in the clear", self.batch(*self.in_clear).stderr)
        bodies = {each["custom_id"]: each["response"]["body"] for each in self.results()}
        self.assertEqual(bodies["text"]["choices"][0]["text"], case["text"])
        reply = json.loads(bodies["chat"]["choices"][0]["message"]["content"])
        self.assertEqual(list(reply.items()), [("z", 1), ("a", 2)])
        self.assertEqual(bodies["response"]["usage"]["output_tokens"], 1)
        self.assertEqual(self.output.stat().st_mode & 0o077, 0)

    def test_a_bad_line_gets_its_error_and_its_number_and_the_rest_go_on(self):
        faults = {
            "{": "JSON",
            brief("a"): "line 1 has the same",
            line("b", "/v1/embeddings"): "'url'",
            line("c", prompt="a", stream=True): "'stream'",
            line("d", prompt="Z" * 200): "too long",
            json.dumps({"url": CHAT}): "'custom_id'",
        }
        self.input.write_text("\n".join([brief("a"), *faults]))
        for _ in range(2):
            done = self.batch(*self.in_clear, "--json", status=1)
            self.assertEqual(json.loads(done.stdout)["failed"], len(faults))
            errors = [each["error"] for each in self.results() if each["error"]]
            self.assertEqual(len(self.results()), 1 + len(faults))
            for number, (error, words) in enumerate(zip(errors, faults.values(), strict=True), 2):
                self.assertEqual(error["line"], number)
                self.assertRegex(error["message"], f"^line {number}: .*{words}")
                self.assertIn(error["message"], done.stderr)

    def test_twenty_that_are_killed_twice_end_with_one_line_each(self):
        names = [f"note-{number}" for number in range(20)]
        self.input.write_text("\n".join(map(brief, names)))
        server = self.serve()
        flags = "--server", server.address, *self.trust
        for count in 2, 9:
            running = Daemon(self, *self.command, *flags)
            wait_until(lambda count=count: self.answered() >= count)
            running.kill()
            with self.output.open("ab") as file:
                file.write(b'{"id":"batch_req_0","custom_id":"\xc3')
        earlier = self.output.read_bytes().rpartition(b"\n")[0]
        self.batch(*flags)
        self.assertTrue(self.output.read_bytes().startswith(earlier))
        self.assertCountEqual([each["custom_id"] for each in self.results()], names)
        self.assertEqual({each["response"]["status_code"] for each in self.results()}, {200})

    def test_it_stops_when_the_server_is_lost_and_keeps_others_out_meanwhile(self):
        long = [line(f"{n}", prompt="a", max_tokens=99, ignore_eos=True) for n in range(6)]
        self.input.write_text("\n".join([brief("first"), *long]))
        server = self.serve()
        running = Daemon(
            self, *self.command, "--server", server.address, *self.trust, "--retries", 0
        )
        wait_until(self.answered)
        self.assertIn("another batch", self.batch(*self.in_clear, status=2).stderr)
        server.kill()
        self.assertEqual(running.process.wait(PATIENCE), 1)
        self.assertIn("run the same command again", running.log())
        self.assertEqual([each["custom_id"] for each in self.results()], ["first"])

    def test_a_file_that_holds_no_results_is_left_alone(self):
        self.input.write_text(brief("a"))
        for text in "my only notes", brief("a"):
            self.output.write_text(text)
            self.assertIn("name another file", self.batch(*self.in_clear, status=2).stderr)
            self.assertEqual(self.output.read_text(), text)

    def test_an_input_in_another_format_is_refused_in_one_line(self):
        for text in "", json.dumps([json.loads(brief("a"))], indent=2):
            self.input.write_text(text)
            self.assertEqual(self.batch(*self.in_clear, status=2).stderr.count("\n"), 1)
            self.assertFalse(self.output.exists())


if __name__ == "__main__":
    unittest.main()
