"""measure.py BUILD_FOLDER [STEP...]: takes every measurement, into BUILD_FOLDER/peers/results.json.

The variable MODEL names another model than GPT-2.
"""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from network import LOOPBACK, Host, linked_hosts

Json = Any
HERE = Path(__file__).parent
MODEL = os.environ.get("MODEL", "openai-community/gpt2")
LINKS = ((1000, 1), (100, 20))  # Mbit/s, and the round trip in ms
PROMPT = " The quick brown fox jumps over the lazy dog, who gets up and leaves." * 8  # 128 tokens


def output(*command: object, without: str = "") -> str:
    environment = os.environ | {"CRYPTOGEN_WITHOUT": without}
    return subprocess.check_output(list(map(str, command)), text=True, env=environment)


@contextmanager
def running(*command: object) -> Iterator[tuple[int, Iterator[str]]]:
    """Yields a process's id and the lines that it prints."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        try:
            yield process.pid, process.stdout
        finally:
            process.terminate()


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


class Steps:
    ALL = (
        *("kernels", "short", "long", "upkeep", "plain_isa"),
        *("generation", "network", "transformers", "spu"),
    )

    def __init__(self, build: Path) -> None:
        self.build = build
        self.program = build / "cryptogen"

    def kernels(self) -> Json:
        """Taking turns with SEAL evens out a machine whose speed drifts."""
        ours = self.build / "benchmarks/kernel_benchmarks"
        options = "--benchmark_format=json", "--benchmark_min_time=0.1"
        return [
            {"ours": json.loads(output(ours, *options))["benchmarks"], "seal": self._peer("seal")}
            for _ in range(5)
        ]

    def short(self) -> Json:
        return self._bench("-p 64 -n 8 -r 3")

    def long(self) -> Json:
        return self._bench("-p 64,128,256,512 -d 64,128,256,512,1016 -n 8 -r 1")

    def upkeep(self) -> Json:
        """Enough steps to fill the tail and refresh it once."""
        return self._bench("-p 64 -n 65 -r 1")

    def plain_isa(self) -> Json:
        """Nothing, on a processor that has none of these."""
        if not re.search(r"\b(avx512f|vaes)\b", Path("/proc/cpuinfo").read_text()):
            return None
        return self._bench("-p 64 -n 8 -r 1", without="ifma,avx512,vaes")

    def generation(self) -> Json:
        """One long generation through a relay that counts, and its start again with no cache."""
        generate = self.program, "generate", "-q", "--json", "--ignore-eos", "-p", PROMPT
        with self._relayed(LOOPBACK, 0) as (address, server, relay), ThreadPoolExecutor() as pool:
            cached = pool.submit(output, *generate, "--server", address, "-n", 73)
            memory = []
            while not cached.done():
                memory.append(resident_bytes(server))
                time.sleep(1)
            result = {"cached": json.loads(cached.result()), "relay_bytes": int(next(relay))}
        stateless = output(*generate, "-m", MODEL, "-n", 2, "--no-kv-cache")
        return result | {"stateless": json.loads(stateless), "server_bytes_each_second": memory}

    def network(self) -> Json:
        results = []
        for megabits, round_trip in LINKS:
            with (
                linked_hosts(megabits) as (near, far),
                self._relayed(far, round_trip / 2000) as (address, _, _),
            ):
                options = f"bench -q --json --server {address} -p 64 -n 2 -r 1".split()
                bench = json.loads(output(*near.prefix, self.program, *options))
            results.append({"megabits": megabits, "round_trip_ms": round_trip, "bench": bench})
        return results

    def transformers(self) -> Json:
        return self._peer("transformers", MODEL, 64) | self._pass()

    def spu(self) -> Json:
        python = self.build / "peers/requirements-spu/bin/python"
        log = output(python, HERE / "time_spu.py", self.transformers()["folder"], 64)
        # Each party logs each step, so the last line is the second step's.
        traffic = re.findall(r"send bytes (\d+), recv bytes (\d+)", log)[-1]
        result = json.loads(re.findall(r"^\{.*", log, re.MULTILINE)[-1])
        return result | {"bytes": sum(map(int, traffic))} | self._pass()

    def _bench(self, options: str, without: str = "") -> Json:
        command = self.program, "bench", "-q", "--json", "-m", MODEL, *options.split()
        return json.loads(output(*command, without=without))

    def _pass(self) -> Json:
        return {"pass_seconds": self._bench("-p 1 -n 0 -r 2")["pass_seconds"]}

    def _peer(self, name: str, *arguments: object) -> Json:
        return json.loads(output(sys.executable, HERE / f"time_{name}.py", *arguments))

    @contextmanager
    def _relayed(self, host: Host, delay: float) -> Iterator[tuple[str, int, Iterator[str]]]:
        """Yields the address of a relay to a new server, the server's id and the relay's output."""
        serve = self.program, "serve", "-q", "--json", "--offline", "-m", MODEL, "--port", 0
        with running(*host.prefix, *serve) as (server, announcement):
            address = json.loads(next(announcement))["address"]
            relay = sys.executable, HERE / "relay.py", host.address, address, delay
            with running(*host.prefix, *relay) as (_, lines):
                yield f"{host.address}:{int(next(lines))}", server, lines


def main(build: Path, names: list[str]) -> None:
    if unknown := set(names) - set(Steps.ALL):
        sys.exit(f"there is no step {unknown.pop()}; the steps are {', '.join(Steps.ALL)}")
    steps = Steps(build)
    output(steps.program, "generate", "-q", "-m", MODEL, "--engine", "float", "-p", "", "-n", 1)
    file = build / "peers/results.json"
    results = json.loads(file.read_text()) if names and file.exists() else {}
    for name in names or Steps.ALL:
        print(f"measuring: {name}", file=sys.stderr)
        if name == "network" and os.geteuid() != 0:
            print("skipped, since network namespaces need root", file=sys.stderr)
            continue
        results[name] = getattr(steps, name)()
        file.write_text(json.dumps(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
