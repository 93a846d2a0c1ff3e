"""What `cmake --install` and the Debian package give."""

import gzip
import os
import re
import shutil
import subprocess
import unittest
from pathlib import Path

from harness import DEPLOY, PROGRAM, WithProgram, free_port

BUILD = Path(PROGRAM).parent


def output(*command, **options):
    return subprocess.check_output(list(map(str, command)), text=True, **options)


class Package(WithProgram):
    def test_the_installed_library_manual_and_completion(self):
        prefix, example = self.folder / "a prefix", self.folder / "example"
        output("cmake", "--install", BUILD, "--prefix", prefix)
        output(
            "cmake",
            "-S",
            DEPLOY.parent / "examples",
            "-B",
            example,
            f"-DCMAKE_PREFIX_PATH={prefix}",
        )
        output("cmake", "--build", example)

        case = self.clear_case("xy", 8)
        program = example / "continue_text"
        text = output(program, self.serve(secured=False).address, case["prompt"])
        self.assertTrue(text and case["text"].startswith(text), text)
        failed = subprocess.run(
            [program, f"127.0.0.1:{free_port()}", "a"], capture_output=True, check=False
        )
        self.assertEqual((failed.returncode, failed.stderr[:9]), (1, b"no server"))

        manual = gzip.decompress((prefix / "share/man/man1/cryptogen.1.gz").read_bytes())
        self.assertIn(rb"\-\-prompt\-cache", manual)
        listed = output(PROGRAM, "--help").partition("Subcommands")[2].partition("\n\n")[0]
        self.assertCountEqual(
            re.findall(r"^\.SS (\w+)", manual.decode(), re.MULTILINE),
            re.findall(r"^  (\w+)", listed, re.MULTILINE),
        )
        script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _cryptogen "" "${!#}" "${@: -2:1}"'
        shell = "bash", "-c", script + '; echo "${COMPREPLY[@]}"'
        completion = prefix / "share/bash-completion/completions/cryptogen"
        environment = os.environ | {"PATH": f"{prefix}/bin:{os.environ['PATH']}"}
        for words, expected in (
            (["g"], "generate gateway"),
            (["serve", "--tls"], "--tls-cert --tls-key"),
            (["serve", "--al"], "--alias"),
            (["gateway", "--al"], "--allow-origin"),
            (["generate", "--linear", ""], "prepared paper"),
        ):
            offered = output(*shell, completion, "cryptogen", *words, env=environment)
            self.assertEqual(offered.strip(), expected)

    @unittest.skipUnless(shutil.which("dpkg-shlibdeps") and shutil.which("file"), "no dpkg-dev")
    def test_the_debian_package_names_what_it_needs(self):
        output("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder)
        package = next(self.folder.glob("*.deb"))
        depends = output("dpkg-deb", "--field", package, "Depends")
        for name in "ca-certificates", "libssl3", "libsodium", "libopenblas":
            self.assertIn(name, depends)
        self.assertIn(
            "./usr/lib/systemd/system/cryptogen.service", output("dpkg-deb", "-c", package)
        )


if __name__ == "__main__":
    unittest.main()
