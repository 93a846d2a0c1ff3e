"""measure.py BUILD_FOLDER [STEP...]: takes every measurement, into BUILD_FOLDER/peers/results.json.

The variable MODEL names another model than GPT-2, TURNS how often whole runs are repeated, and
SIZES which of SmolLM2 take a turn too.
"""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from network import LOOPBACK, Host, linked_hosts
from results import MAIN, total

Json = Any
HERE = Path(__file__).parent
MODEL = os.environ.get("MODEL", "openai-community/gpt2")
SIZES = os.environ.get("SIZES", "135M 360M 1.7B").split()
SMOLLM2 = "HuggingFaceTB/SmolLM2-{}-Instruct"
LINKS = ((1000, 1), (100, 20))  # Mbit/s, and the round trip in ms
TURNS = int(os.environ.get("TURNS", "2"))
SHORT = "-p 64 -n 16 -r 1"
SENTENCE = " The quick brown fox jumps over the lazy dog, who gets up and leaves."  # 16 tokens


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


def peak_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def generate(
    program: Path, prompt: str, count: int, *options: object, host: Host = LOOPBACK
) -> Json:
    """What `generate --json` prints, and the client's peak of memory."""
    fixed = "generate", "-q", "--json", "--ignore-eos", "-p", prompt, "-n", count
    command = *host.prefix, program, *fixed, *options
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as client:
        assert client.stdout
        result = json.load(client.stdout)
        usage = os.wait4(client.pid, 0)[2]
    return result | {"client_peak_bytes": usage.ru_maxrss * 1024}


@contextmanager
def serving(program: Path, host: Host = LOOPBACK, model: str = MODEL) -> Iterator[tuple[str, int]]:
    """Yields a new server's address and id."""
    serve = program, "serve", "-q", "--json", "-m", model, "--port", 0
    with running(*host.prefix, *serve) as (server, announcement):
        yield json.loads(next(announcement))["address"], server


@contextmanager
def relayed(
    program: Path, host: Host, delay: float, model: str = MODEL
) -> Iterator[tuple[str, Iterator[str]]]:
    """Yields the address of a relay to a new server, and the relay's output."""
    with serving(program, host, model) as (address, _):
        relay = sys.executable, HERE / "relay.py", host.address, address, delay
        with running(*host.prefix, *relay) as (_, lines):
            yield f"{host.address}:{int(next(lines))}", lines


def whole_run(program: Path, prompt: str, count: int, model: str) -> Json:
    with serving(program, model=model) as (address, server):
        result = generate(program, prompt, count, "--server", address)
        print(f"  {model}: {total(result, 'seconds'):.1f} s", file=sys.stderr)
        return result | {"server_peak_bytes": peak_bytes(server)}


def over_link(program: Path, megabits: int, round_trip: int) -> Json:
    """A prompt of 128 and four steps of SmolLM2-135M, with the bytes that the relay counted."""
    with (
        linked_hosts(megabits) as (near, far),
        relayed(program, far, round_trip / 2000, SMOLLM2.format("135M")) as (address, relay),
    ):
        result = generate(program, SENTENCE * 8, 5, "--server", address, host=near)
        return result | {"relay_bytes": int(next(relay))}


class Steps:
    ALL = (
        *("job", "job_operators", "run_64", "cores", "kernels", "short", "paper", "long"),
        *("plain_isa", "generation", "network", "transformers", "spu"),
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

    def job(self) -> Json:
        """The first token comes with the prompt, so 49 take 48 steps."""
        return [
            whole_run(self.program, SENTENCE * 32, 49, SMOLLM2.format("360M")) for _ in range(TURNS)
        ]

    def job_operators(self) -> Json:
        return self._bench("-p 512 -n 8 -r 1", SMOLLM2.format("360M"))

    def run_64(self) -> Json:
        """Each turn runs the main model, and then each SmolLM2."""
        models = {MAIN: MODEL} | {f"SmolLM2-{size}": SMOLLM2.format(size) for size in SIZES}
        return [
            {name: whole_run(self.program, SENTENCE * 4, 65, own) for name, own in models.items()}
            for _ in range(TURNS)
        ]

    def cores(self) -> Json:
        """On one core, and then on two."""
        allowed = [str(core) for core in sorted(os.sched_getaffinity(0))]
        bench = self.program, "bench", "-q", "--json", "-m", MODEL, "-p", 64, "-n", 8, "-r", 1
        return [json.loads(output("taskset", "-c", ",".join(allowed[:n]), *bench)) for n in (1, 2)]

    def short(self) -> Json:
        return self._bench(SHORT)

    def paper(self) -> Json:
        return self._bench(f"{SHORT} --linear paper")

    def long(self) -> Json:
        return self._bench("-p 64,128,256 -d 64,128,256,512 -n 16 -r 1")

    def plain_isa(self) -> Json:
        """Nothing, on a processor that has none of these."""
        if not re.search(r"\b(avx512f|vaes)\b", Path("/proc/cpuinfo").read_text()):
            return None
        return self._bench(SHORT, without="ifma,avx512,vaes")

    def generation(self) -> Json:
        """One generation through a relay that counts, and its start again with no cache."""
        prompt = SENTENCE * 4
        with relayed(self.program, LOOPBACK, 0) as (address, relay):
            cached = generate(self.program, prompt, 65, "--server", address)
            counted = int(next(relay))
        stateless = generate(self.program, prompt, 2, "-m", MODEL, "--no-kv-cache")
        return {"cached": cached, "relay_bytes": counted, "stateless": stateless}

    def network(self) -> Json:
        return [
            {"megabits": megabits, "round_trip_ms": delay}
            | over_link(self.program, megabits, delay)
            for megabits, delay in LINKS
        ]

    def transformers(self) -> Json:
        return self._peer("transformers", MODEL, 64)

    def spu(self) -> Json:
        python = self.build / "peers/requirements-spu/bin/python"
        log = output(python, HERE / "time_spu.py", self.transformers()["folder"], 64)
        # Each party logs each step, so the last line is the second step's.
        traffic = re.findall(r"send bytes (\d+), recv bytes (\d+)", log)[-1]
        result = json.loads(re.findall(r"^\{.*", log, re.MULTILINE)[-1])
        return result | {"bytes": sum(map(int, traffic))}

    def _bench(self, options: str, model: str = MODEL, without: str = "") -> Json:
        command = self.program, "bench", "-q", "--json", "-m", model, *options.split()
        return json.loads(output(*command, without=without))

    def _peer(self, name: str, *arguments: object) -> Json:
        return json.loads(output(sys.executable, HERE / f"time_{name}.py", *arguments))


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
