"""The documents' tables. Each function takes the steps of measure.py that its parameters name."""

import statistics
from collections.abc import Iterable

from results import (
    LINEAR,
    MAIN,
    PAPER_BOLT,
    PAPER_CACHED,
    Json,
    block_seconds,
    median,
    operator_cost,
    per_token,
    phase,
    total,
)

MIB = 1 << 20
COUNTS = ("rotations", "plain_products", "cipher_products", "uploads", "returns", "ots")


def text(cell: object) -> str:
    if not isinstance(cell, int | float):
        return str(cell)
    if cell >= 100 or cell == round(cell):
        return f"{cell:,.0f}"
    return f"{cell:#.3g}".rstrip(".")


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [f"| {header} |", "|---|" + "--:|" * (header.count("|"))]
    return "\n".join(lines + [f"| {' | '.join(map(text, row))} |" for row in rows])


def spread(values: Iterable[float]) -> str:
    """The median, with the range where there were several."""
    ordered = sorted(values)
    middle = text(statistics.median(ordered))
    return middle if len(ordered) == 1 else f"{middle} ({text(ordered[0])} to {text(ordered[-1])})"


def measured(*steps: Json) -> list[Json]:
    return [step for step in steps if step]


def headline(run_64: Json = None, run_512: Json = None) -> str:
    rows = []
    for turns in measured(run_64, run_512):
        runs = [turn[MAIN] for turn in turns]
        length = len(runs[0]["prompt_tokens"])
        for name, label in ("prefill", "of"), ("decode", "generated after"):
            rows.append(
                [
                    f"{label} a prompt of {length}",
                    statistics.median(per_token(run, name, "seconds") for run in runs),
                    per_token(runs[0], name, "bytes") / 1e6,
                    round(per_token(runs[0], name, "rounds")),
                ]
            )
    return table("each token | seconds | MB | rounds", rows)


def whole_runs(brief_run: Json = None, run_64: Json = None, run_512: Json = None) -> str:
    rows = []
    for turns in measured(brief_run, run_64, run_512):
        runs = [turn[MAIN] for turn in turns]
        rows.append(
            [
                f"{len(runs[0]['prompt_tokens'])} and {len(runs[0]['tokens'])}",
                len(runs),
                spread(total(run, "seconds") for run in runs),
                total(runs[0], "bytes") / 1e6,
                max(run["server_peak_bytes"] for run in runs) / MIB,
                max(run["client_peak_bytes"] for run in runs) / MIB,
            ]
        )
    header = "runs | seconds | MB | server MiB | client MiB"
    return table(f"prompt and generated tokens | {header}", rows)


def models(run_64: Json) -> str:
    rows = []
    for name in run_64[0]:
        runs = [turn[name] for turn in run_64]
        rows.append(
            [
                name,
                *(
                    f"{text(statistics.median(per_token(run, part, 'seconds') for run in runs))} s, "
                    f"{text(per_token(runs[0], part, 'bytes') / 1e6)} MB"
                    for part in ("prefill", "decode")
                ),
                round(per_token(runs[0], "decode", "rounds")),
                max(run["server_peak_bytes"] for run in runs) / MIB,
                max(run["client_peak_bytes"] for run in runs) / MIB,
            ]
        )
    header = "a prompt token | a generated token | its rounds"
    return table(f"model | {header} | server MiB | client MiB", rows)


def machine(short: Json) -> str:
    setup = phase(short, "setup")[0]
    return (
        f"{short['cpu']}, {short['threads']} threads; lattices on {short['vector_target']}, the OT"
        f" hash on {short['aes_target']}. The server was ready in"
        f" {text(short['server_startup_seconds'])} s, and a new client was set up in"
        f" {text(median(setup, 'seconds'))} s and {text(median(setup, 'bytes') / 1e6)} MB."
    )


def peers(run_64: Json = None, transformers: Json = None, spu: Json = None) -> str:
    rows = []
    if transformers:
        name = f"transformers {transformers['version']}, in the clear"
        rows.append([name, transformers["seconds"], 0])
    if run_64:
        seconds = statistics.median(per_token(turn[MAIN], "decode", "seconds") for turn in run_64)
        rows.append(["CryptoGen", seconds, per_token(run_64[0][MAIN], "decode", "bytes") / 1e6])
    if spu:
        if not spu["agrees"]:
            raise ValueError("SPU chose another token than the same step in the clear")
        rows.append([f"SPU {spu['version']}, CHEETAH", spu["seconds"], spu["bytes"] / 1e6])
    return table("a token after a prompt of 64 | seconds | MB", rows)


def linear_layers(short: Json = None, paper: Json = None) -> str:
    rows = []
    for name, bench in ("prepared", short), ("paper", paper):
        if not bench:
            continue
        prefill, decode = phase(bench, "prefill")[64], phase(bench, "decode")[64]
        size = operator_cost(prefill, "bytes", *LINEAR) / 64 + operator_cost(
            decode, "bytes", *LINEAR
        )
        rows.append(
            [
                name,
                operator_cost(prefill, "seconds", *LINEAR) / 64,
                operator_cost(decode, "seconds", *LINEAR),
                size / 2e6,
                median(decode, "seconds"),
                bench["server_peak_bytes"] / MIB,
            ]
        )
    header = "s a prompt token | s a generated token | MB a token | s a whole step | server MiB"
    return table(f"linear layers | {header}", rows)


def breakdown(title: str, row: Json) -> str:
    header = "time | MB | rounds | rotations | CT × PT | CT × CT | uploads | returns | OTs"
    rows = (
        [
            part["name"],
            f"{median(part, 'seconds') / median(row, 'seconds'):.1%}",
            median(part, "bytes") / 1e6,
            round(median(part, "rounds")),
            *(round(part[count]) for count in COUNTS),
        ]
        for part in row["operators"]
    )
    return table(f"{title} | {header}", rows)


def operators(short: Json) -> str:
    decode, prefill = phase(short, "decode")[64], phase(short, "prefill")[64]
    return f"{breakdown('decode after 64', decode)}\n\n{breakdown('prefill of 64', prefill)}"


def operators_at_length(long: Json) -> str:
    return breakdown("decode after 512", phase(long, "decode")[512])


def lengths(long: Json) -> str:
    stateless = phase(long, "prefill")
    rows = (
        [
            length,
            median(row, "seconds"),
            median(row, "bytes") / 1e6,
            round(median(row, "rounds")),
            block_seconds(row),
            PAPER_CACHED.get(length, ""),
            block_seconds(stateless[length]) if length in stateless else "",
            PAPER_BOLT.get(length, ""),
            row["cache_bytes"] / 1e6,
            row["server_peak_bytes"] / MIB,
        ]
        for length, row in phase(long, "decode").items()
    )
    header = "s a block | the paper | s a block, no cache | its BOLT | cache MB | server MiB"
    return table(f"context | seconds | MB | rounds | {header}", rows)


def kernels(kernels: Json) -> str:
    rows = []
    for entries in zip(*(run["ours"] for run in kernels), strict=True):
        target, name = entries[0]["name"].split("/")
        if target == "portable":
            continue
        times = [entry["real_time"] for entry in entries]
        distance = statistics.median(entry["real_time"] / entry["limit_us"] for entry in entries)
        row = [name, target, statistics.median(times), f"{distance:.1f} × {entries[0]['label']}"]
        if name in kernels[0]["seal"]["microseconds"]:
            seal = [run["seal"]["microseconds"][name] for run in kernels]
            ratio = statistics.median(a / b for a, b in zip(seal, times, strict=True))
            rows.append([*row, statistics.median(seal), f"{ratio:.1f} ×"])
        else:
            rows.append([*row, "", ""])
    return table("kernel | target | µs | over the limit | SEAL, µs | speed-up", rows)


def instructions(plain_isa: Json) -> str:
    if not plain_isa:
        return "This processor has neither IFMA nor VAES, so there are no figures without them."
    targets = f"{plain_isa['vector_target']} and {plain_isa['aes_target']}"
    prefill, decode = (
        median(phase(plain_isa, name)[64], "seconds") for name in ("prefill", "decode")
    )
    return (
        f"Without IFMA, AVX-512 and VAES, on {targets}, a token of a prompt of 64 takes"
        f" {text(prefill / 64)} s, and one generated after it {text(decode)} s."
    )


def generation(generation: Json) -> str:
    cached, stateless = generation["cached"], generation["stateless"]
    same = cached["tokens"][: len(stateless["tokens"])] == stateless["tokens"]
    rows = [
        ("seconds a step with `--no-kv-cache`", per_token(stateless, "decode", "seconds")),
        ("it begins with the same tokens", "yes" if same else "no"),
        ("bytes by `generate --json`", total(cached, "bytes")),
        ("bytes by a TCP relay", generation["relay_bytes"]),
    ]
    title = f"{len(cached['tokens'])} tokens after a prompt of {len(cached['prompt_tokens'])} | "
    return table(title, rows)


def network(network: Json) -> str:
    def step(bench: Json) -> float:
        row = phase(bench, "decode")[64]
        return median(row, "seconds")

    rows = (
        [
            f"{link['megabits']:,} Mbit/s, {link['round_trip_ms']} ms round trip",
            median(phase(link, "setup")[0], "seconds"),
            median(phase(link, "prefill")[64], "seconds"),
            step(link),
        ]
        for link in network
    )
    return table("seconds | set-up | prompt of 64 | generated token", rows)


ALL = (
    *(headline, whole_runs, models, machine, peers, linear_layers, operators, operators_at_length),
    *(lengths, kernels, instructions, generation, network),
)
