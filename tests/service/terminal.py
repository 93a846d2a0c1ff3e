"""`chat` on a pseudo-terminal."""

import json
import os
import pty
import re
import select
import signal
import termios
import tty
from pathlib import Path

from harness import PATIENCE, PROGRAM, wait_until


class Terminal:
    """On leaving, it waits for the program to end, and keeps its status."""

    def __init__(self, *flags, home="/nonexistent", redirect=""):
        self.screen, self.seen, self.status = b"", 0, None
        command = "sh", "-c", f'exec "$@" {redirect}', "sh", PROGRAM, "chat", *map(str, flags)
        self.child, self.descriptor = pty.fork()
        if self.child == 0:
            os.execve("/bin/sh", command, {"TERM": "xterm", "HOME": home})

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            os.kill(self.child, signal.SIGKILL)
        self.status = os.waitstatus_to_exitcode(os.waitpid(self.child, 0)[1])
        os.close(self.descriptor)

    def is_canonical(self):
        return bool(termios.tcgetattr(self.descriptor)[tty.LFLAG] & termios.ICANON)

    def pasted(self, text):
        """A terminal brackets a paste only while the program asks it to."""
        asked = self.screen.rfind(b"\x1b[?2004h") > self.screen.rfind(b"\x1b[?2004l")
        return f"\x1b[200~{text}\x1b[201~" if asked else text

    def expect(self, keys, pattern):
        """Types, and waits for the pattern to show after the last one that did."""
        os.write(self.descriptor, keys.encode())
        while not (found := re.search(pattern.encode(), self.screen[self.seen :], re.DOTALL)):
            assert select.select([self.descriptor], [], [], PATIENCE)[0], self.screen
            self.screen += os.read(self.descriptor, 4096)
        self.seen += found.end()
        return found

    def edit(self, keys, pattern):
        """The prompt shows before libedit has taken the terminal and begun to read."""
        wait_until(lambda: not termios.tcgetattr(self.descriptor)[tty.LFLAG] & termios.ECHO)
        wait_until(lambda: ") S " in Path(f"/proc/{self.child}/stat").read_text())
        return self.expect(keys, pattern)

    def next_prompt(self):
        """The prompt's tokens in the next turn that --json prints."""
        return json.loads(self.expect("", r'"prompt_tokens": ?(\[.*?\]).*> ')[1])

    def prompt_of(self, keys):
        self.edit(keys + "\r", "")
        return self.next_prompt()
