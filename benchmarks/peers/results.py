"""What measure.py found, beside what the paper reports."""

from typing import Any, NamedTuple

Json = Any

BLOCKS = 12
# Seconds for one block of GPT-2 on 16 cores, by the length of the text.
PAPER_CACHED = {64: 9.6, 128: 16.45, 256: 33.84, 512: 65.55}
PAPER_BOLT = {64: 11.92, 128: 28.42, 256: 81.05, 512: 225.7}
OUTSIDE_BLOCKS = ("embedding", "head", "argmax")


class Step(NamedTuple):
    system: str
    seconds: float
    passes: float
    megabytes: float


def phase(bench: Json, name: str) -> dict[int, Json]:
    """A phase's rows, by the length of the text."""
    length = "context" if name == "decode" else "tokens"
    return {row[length]: row for row in bench["results"] if row["phase"] == name}


def median(row: Json, cost: str) -> float:
    return float(row[cost]["median"])


def operator_seconds(row: Json, *names: str) -> float:
    return sum(median(part, "seconds") for part in row["operators"] if part["name"] in names)


def block_seconds(row: Json) -> float:
    return (median(row, "seconds") - operator_seconds(row, *OUTSIDE_BLOCKS)) / BLOCKS


def decode_steps(short: Json, transformers: Json, spu: Json) -> list[Step]:
    def peer(name: str, result: Json) -> Step:
        passes = result["seconds"] / median(result, "pass_seconds")
        megabytes = result.get("bytes", 0) / 1e6
        return Step(name.format(result["version"]), result["seconds"], passes, megabytes)

    if not spu["agrees"]:
        raise ValueError("SPU chose another token than the same step in the clear")
    ours = phase(short, "decode")[64]
    seconds, passes, size = (median(ours, cost) for cost in ("seconds", "passes", "bytes"))
    return [
        peer("transformers {}, in the clear", transformers),
        Step("CryptoGen", seconds, passes, size / 1e6),
        peer("SPU {}, CHEETAH", spu),
    ]
