"""`chat`, through pipes and on a terminal."""

import json
import os
import signal
import subprocess
import unittest

from harness import NEAR_TIE, PROGRAM, Relay, WithProgram
from terminal import Terminal

os.environ["TINY_LLAMA"] = "1"
OPENING = 24
IN_FLOAT = "--engine", "float", "--json", "-n", 1


class Chat(WithProgram):
    def chat(self, *flags, typed=b"", status=0):
        command = list(map(str, [PROGRAM, "chat", *flags]))
        done = subprocess.run(command, input=typed, capture_output=True, check=False)
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stdout.decode(), done.stderr.decode()

    def turns(self, *flags, typed=b""):
        out, _ = self.chat("--json", "-n", 2, *flags, typed=typed)
        return [json.loads(line) for line in out.split("\n")[:-1]]

    def tokens_of(self, text):
        return json.loads(
            subprocess.check_output([PROGRAM, "tokenize", "-m", self.model, "-p", text])
        )

    def test_each_line_is_a_turn_that_pays_only_for_what_is_new(self):
        server = self.serve(secured=False)
        typed = "\ufeffhi\r\n\r\nmore\n/clear\nagain\n/exit\nunread".encode()
        first, second, third = self.turns("--server", server.address, typed=typed)
        whole = "<|im_start|>system\nBe a tiny model.<|im_end|>\n<|im_start|>user\nhi<|im_end|>\n"
        self.assertEqual(first["prompt_tokens"], self.tokens_of(whole + "<|im_start|>assistant\n"))
        known = first["prompt_tokens"] + first["tokens"][:-1]
        self.assertEqual(second["prompt_tokens"][: len(known)], known)
        cached = [turn["cached_tokens"] for turn in (first, second, third)]
        self.assertEqual(cached, [OPENING, len(known), OPENING])

    def test_a_connection_that_is_cut_starts_from_the_opening_again(self):
        def is_clear(turn):
            return all(a["logprob"] - b["logprob"] > NEAR_TIE for a, b in turn["logprobs"])

        in_float = "-m", self.model, "--engine", "float", "--logprobs", 2
        question = next(n for n in range(1000) if is_clear(*self.turns(*in_float, "-p", n)))
        server = self.serve(secured=False)
        (whole,) = self.turns("--server", server.address, "-p", question)
        self.assertEqual(whole["tokens"], self.turns(*in_float, "-p", question)[0]["tokens"])

        total = sum(phase["bytes"] for phase in whole["timings"].values())
        for point in (whole["timings"]["setup"]["bytes"] + total) // 2, total - 10_000:
            relay = Relay(
                self,
                server.address,
                lambda data, at, _, point=point: None if at <= point < at + len(data) else data,
            )
            out, err = self.chat("--server", relay.address, "-p", question, "-n", 2, "--json")
            self.assertIn("connecting again", err)
            again = json.loads(out)
            self.assertEqual((again["tokens"], again["cached_tokens"]), (whole["tokens"], OPENING))

    def test_the_opening_can_be_hidden_or_replaced(self):
        for flags in ["--no-public-prefix"], ["--system", "Be."]:
            (turn,) = self.turns("-m", self.model, "-p", "hi", *flags)
            self.assertEqual(turn["cached_tokens"], 0)
        start = self.tokens_of("<|im_start|>system\nBe.<|im_end|>")
        self.assertEqual(turn["prompt_tokens"][: len(start)], start)

    def test_earlier_messages_come_from_a_file_and_outlast_clear(self):
        path = self.folder / "messages.json"
        flags = "-m", self.model, "--engine", "float", "--messages", path
        earlier = [{"role": "user", "content": "a"}, {"role": "assistant", "content": "é"}]
        path.write_text(json.dumps(earlier), encoding="utf-16")
        end = self.tokens_of(
            "<|im_start|>user\na<|im_end|>\n<|im_start|>assistant\né<|im_end|>\n"
            "<|im_start|>user\nhi<|im_end|>\n<|im_start|>assistant\n"
        )
        turns = self.turns(*flags, typed=b"hi\n/clear\nhi\n")
        self.assertEqual([turn["prompt_tokens"][-len(end) :] for turn in turns], [end, end])

        path.write_text("[]")
        without, empty = (self.turns(*given, "-p", "hi")[0] for given in (flags[:-2], flags))
        self.assertEqual(empty["prompt_tokens"], without["prompt_tokens"])

        for text, fault in ("[", "JSON"), ("{}", "a list"), ('[{"role": "bard"}]', r"\[0\].role"):
            path.write_text(text)
            _, err = self.chat(*flags, status=2)
            self.assertRegex(err, f"^cryptogen: .*messages.json: .*{fault}.*\n$")
        self.assertIn("--system", self.chat(*flags, "--system", "Be.", status=2)[1])

    def test_a_line_that_is_not_utf_8_is_named(self):
        _, err = self.chat("-m", self.model, "--engine", "float", typed=b"\n\xe9\n", status=2)
        self.assertIn("line 2 of standard input", err)

    def test_only_the_answer_goes_to_stdout(self):
        flags = "-m", self.model, "--engine", "float", "-p", "hi"
        out, err = self.chat(*flags, "-n", 2)
        self.assertEqual(out, self.turns(*flags)[0]["text"] + "\n")
        self.assertIn("cut short", err)

    def test_a_chosen_format_says_once_what_it_drops(self):
        _, err = self.chat("-m", self.model, *IN_FLOAT, "--chat-template", "plain", "-p", "hi")
        self.assertEqual(err.count("own template, with its default system message\n"), 1, err)

    def test_a_full_context_is_said_plainly(self):
        flags = "-m", self.model, "--engine", "float", "-c", 48, "--ignore-eos"
        _, err = self.chat(*flags, typed=b"hi\nmore\n", status=2)
        self.assertIn("the context of 48 tokens is full", err)
        self.assertRegex(err.splitlines()[-1], "the context is full.*/clear.*--ctx-size")

    def test_an_unknown_template_names_the_flag_that_mends_it(self):
        (self.model / "chat_template.jinja").write_text("{{ messages[0].content }}")
        _, err = self.chat("-m", self.model, "-p", "hi", status=2)
        self.assertRegex(err, "^cryptogen: .*--chat-template.*\n$")
        for server in (
            [],
            ["--server", self.serve("--chat-template", "plain", secured=False).address],
        ):
            (turn,) = self.turns(
                "-p", "hi", *(server or ["-m", self.model, "--chat-template", "plain"])
            )
            self.assertEqual(turn["prompt_tokens"], self.tokens_of("User: hi\nAssistant:"))

    def test_a_refused_line_is_named_and_the_later_ones_go_on(self):
        flags = "-m", self.model, "--engine", "float"
        good = [b"hi", b"/usr/bin", b" /tmp"]
        typed = b"\n".join([good[0], b"x" * 200, "é".encode() * 2_000_000, b"/claer", *good[1:]])
        out, err = self.chat(*flags, "--json", "-n", 2, "-q", typed=typed, status=2)
        self.assertRegex(
            err,
            r"\Acryptogen: line 2 of standard input: the context is full.*\n"
            r"cryptogen: line 3 of standard input: the prompt has 4 MB.*\n"
            r"cryptogen: line 4 of standard input: '/claer' is not a command.*/help.*\n\Z",
        )
        self.assertEqual(
            [json.loads(line)["prompt_tokens"] for line in out.split("\n")[:-1]],
            [turn["prompt_tokens"] for turn in self.turns(*flags, typed=b"\n".join(good))],
        )

    def prompt_from_file(self, text):
        path = self.folder / "note.txt"
        path.write_bytes(text.encode())
        return self.turns("-m", self.model, "--engine", "float", "-f", path)[0]["prompt_tokens"]

    def test_a_paste_is_one_turn_with_the_tokens_of_its_file(self):
        note = "/exit\n\n120\t80 é\n\n\n\tend \n"
        for redirect in "", "2>/dev/null":
            with Terminal("-m", self.model, *IN_FLOAT, redirect=redirect) as terminal:
                terminal.expect("", "> ")
                for line_end in "\r", "\n", "\r\n":
                    pasted = terminal.pasted(note.replace("\n", line_end))
                    self.assertEqual(terminal.prompt_of(pasted), self.prompt_from_file(note))
                    terminal.edit("/clear\r", "\n.*> ")
                terminal.edit("\x04", "2004l")
            self.assertEqual(terminal.status, 0)

    def test_keys_type_tabs_and_line_ends_and_help_says_which(self):
        with Terminal("-m", self.model, *IN_FLOAT) as terminal:
            terminal.expect("", "/help.*> ")
            terminal.edit("/help\r", "Alt-Enter +types a line end.*> ")
            terminal.edit("/quit now\r", "not a command.*> ")
            self.assertEqual(terminal.prompt_of("1\t2\x1b\r3"), self.prompt_from_file("1\t2\n3"))
            os.kill(terminal.child, signal.SIGTERM)
            terminal.expect("", "2004l")
            self.assertTrue(terminal.is_canonical())
        self.assertEqual(terminal.status, -signal.SIGTERM)

    def test_a_paste_made_while_no_prompt_shows_arrives_whole(self):
        server = self.serve(secured=False)
        address = server.address
        server.process.send_signal(signal.SIGSTOP)
        with Terminal("--server", address, "--json", "-n", 1) as terminal:
            terminal.expect("", "2004h")
            terminal.expect(terminal.pasted("a\r\rb") + "\r", "201~")
            server.process.send_signal(signal.SIGCONT)
            self.assertEqual(terminal.next_prompt(), self.prompt_from_file("a\n\nb"))

            # The kernel's own editing would keep only 4,095 bytes of this line.
            server.process.send_signal(signal.SIGSTOP)
            terminal.edit("c\r", "prefill: 0%")
            terminal.expect(terminal.pasted("\x01" * 5000) + "\r", "")
            server.process.send_signal(signal.SIGCONT)
            self.assertGreater(int(terminal.expect("", r"would have (\d+) tokens")[1]), 5000)
            terminal.edit("\x04", "2004l")

    def test_a_terminal_has_editing_and_ctrl_c_ends_only_the_answer(self):
        server = self.serve(secured=False)
        flags = "--server", server.address, "--ignore-eos", "-n", 100
        files = set(self.folder.iterdir())
        with Terminal(*flags, home=self.folder) as terminal:
            terminal.expect("", "Ctrl-D.*> ")
            terminal.edit("dropped", "dropped")
            terminal.edit("\x03", "> ")
            server.process.send_signal(signal.SIGSTOP)
            terminal.edit("no\r", "prefill: 0%")
            terminal.expect("\x03", r"\^C")
            server.process.send_signal(signal.SIGCONT)
            terminal.expect("", "not part of the conversation.*> ")
            terminal.edit("é\x01h\r", r"prefill: 100%.*\n.")
            stopped = r"again quits.*prompt's (\d+) tokens were.*?(\d+) tokens? in .*> "
            found = terminal.expect("\x03", stopped)
            (expected,) = self.turns("-m", self.model, "--engine", "float", "-p", "hé")
            self.assertEqual(int(found[1]), len(expected["prompt_tokens"]))
            self.assertLess(int(found[2]), 100)
            terminal.edit("x" * 160 + "\r", "the context is full.*> ")
            terminal.edit("\x04", "\n")
        self.assertEqual(terminal.status, 0)
        self.assertEqual(set(self.folder.iterdir()), files)


if __name__ == "__main__":
    unittest.main()
