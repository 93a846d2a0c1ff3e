"""The scripts behind `make` and CI."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPTS = Path(__file__).parents[2] / "scripts"

SOME_SKIP_AND_ONE_FAILS = '''
import unittest

class Sample(unittest.TestCase):
    @unittest.skip("it isn't installed")
    def test_documented(self):
        """A docstring."""

    def test_fails(self):
        self.fail()

    def test_talks(self):
        print("first", flush=True)
        self.skipTest("too late")

unittest.main()
'''


class Scripts(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def execute(self, *command: str | Path) -> subprocess.CompletedProcess[str]:
        # nproc takes its count from the first of these.
        environment = os.environ | {"OMP_NUM_THREADS": "8", "OMP_THREAD_LIMIT": "8"}
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)

    def jobs(self) -> int:
        return int(self.execute(SCRIPTS / "jobs", self.folder).stdout)

    def test_jobs_fit_every_enclosing_group(self) -> None:
        self.assertEqual(self.jobs(), 8)
        self.write("proc/meminfo", f"MemTotal: 1 kB\nMemAvailable: {7 << 20} kB\n")
        self.write("proc/self/cgroup", "0::/outer/inner\n")
        self.write("sys/fs/cgroup/outer/inner/cpu.max", "max 100000\n")
        self.write("sys/fs/cgroup/outer/inner/memory.max", "max\n")
        self.assertEqual(self.jobs(), 7)
        self.write("sys/fs/cgroup/outer/memory.max", f"{5 << 30}\n")
        self.assertEqual(self.jobs(), 5)
        self.write("sys/fs/cgroup/outer/cpu.max", "250000 100000\n")
        self.assertEqual(self.jobs(), 3)
        self.write("sys/fs/cgroup/memory.max", "1000\n")
        self.assertEqual(self.jobs(), 1)

    def test_jobs_fit_a_container_in_the_older_hierarchy(self) -> None:
        self.write("proc/self/cgroup", "5:cpu,cpuacct:/host/path\n4:memory:/host/path\n")
        self.write("sys/fs/cgroup/memory/memory.limit_in_bytes", f"{4 << 30}\n")
        self.write("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n")
        for quota, jobs in (-1, 4), (200000, 2):
            self.write("sys/fs/cgroup/cpu/cpu.cfs_quota_us", f"{quota}\n")
            self.assertEqual(self.jobs(), jobs)

    def test_a_run_ends_with_its_skips_and_keeps_its_status(self) -> None:
        sample = self.write("sample.py", SOME_SKIP_AND_ONE_FAILS)
        self.write(
            "CTestTestfile.cmake",
            f'add_test(native "{os.environ["SOME_SKIP"]}")\n'
            f'add_test(python "{sys.executable}" "{sample}" -v)\n'
            "add_test(whole true)\n",
        )
        failed = self.execute(SCRIPTS / "test", self.folder)
        self.assertNotEqual(failed.returncode, 0)
        self.assertIn("1 tests failed out of 3", failed.stdout)
        self.assertEqual(
            failed.stdout.splitlines()[-5:],
            [
                "Skipped 4:",
                "  native: Sample.SkipsWithAReason: two lines",
                "  native: Sample.SkipsWithNone: no reason given",
                "  python: Sample.test_documented: it isn't installed",
                "  python: Sample.test_talks: too late",
            ],
        )
        passed = self.execute(SCRIPTS / "test", self.folder, "-R", "whole")
        self.assertEqual(passed.returncode, 0)
        self.assertTrue(passed.stdout.endswith("\nNo test was skipped.\n"), passed.stdout)

    def test_a_file_that_lacks_an_include_does_not_compile_alone(self) -> None:
        unit = {"directory": str(self.folder), "file": "a.cpp", "command": "c++ -o a.o -c a.cpp"}
        self.write("compile_commands.json", json.dumps([unit]))
        for include, status in ("", 1), ("#include <cstddef>", 0):
            self.write("a.cpp", f"{include}\nstd::size_t size;\n")
            result = self.execute(sys.executable, SCRIPTS / "compile_alone.py", self.folder, "1")
            self.assertEqual(result.returncode, status, result.stderr)

    def test_a_new_transcript_needs_a_new_version(self) -> None:
        def git(*arguments: str) -> None:
            author = ("-c", "user.name=Test", "-c", "user.email=test@example.com")
            self.execute("git", "-C", self.folder, *author, *arguments).check_returncode()

        def commit() -> None:
            git("add", "--all")
            git("commit", "--no-gpg-sign", "--message", "A change")

        def passes() -> bool:
            result = self.execute("env", "-C", self.folder, SCRIPTS / "check-transcripts")
            self.assertEqual("raise kVersion" in result.stderr, result.returncode != 0)
            return result.returncode == 0

        git("init")
        first = self.write("tests/data/transcripts/version-1.txt", "one hash")
        commit()
        self.assertTrue(passes())
        first.write_text("another")
        self.assertFalse(passes(), "changed")
        commit()
        self.assertFalse(passes(), "changed and committed")
        second = first.rename(first.with_name("version-2.txt"))
        commit()
        self.assertTrue(passes())
        second.unlink()
        commit()
        second.write_text("a third")
        commit()
        self.assertFalse(passes(), "deleted and added again")


if __name__ == "__main__":
    unittest.main()
