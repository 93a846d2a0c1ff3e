"""The documents' tables. Each function takes the steps of measure.py that its parameters name."""

import statistics
from collections.abc import Iterable

from results import (
    PAPER_BOLT,
    PAPER_CACHED,
    Json,
    block_seconds,
    decode_steps,
    median,
    phase,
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


def costs(row: Json, tokens: int = 1) -> list[object]:
    passes = [text(row["passes"][which] / tokens) for which in ("median", "min", "max")]
    return [
        passes[0] if passes[1] == passes[2] else "{} ({} to {})".format(*passes),
        median(row, "seconds") / tokens,
        median(row, "bytes") / tokens / 1e6,
        round(median(row, "rounds") / tokens),
    ]


def phases(*benches: tuple[Json, int]) -> str:
    rows = []
    for bench, length in benches:
        rows.append([f"generated, at context {length}", *costs(phase(bench, "decode")[length])])
        rows.append([f"of a prompt of {length}", *costs(phase(bench, "prefill")[length], length)])
    return table("each token | passes | seconds | MB | rounds", rows)


def headline(short: Json, long: Json = None) -> str:
    return phases((short, 64), *([(long, 512)] if long else []))


def machine(short: Json) -> str:
    low, high = (text(short["pass_seconds"][end] * 1e3) for end in ("min", "max"))
    seconds = median(short, "pass_seconds")
    setup = phase(short, "setup")[0]
    return "\n".join(
        [
            (
                f"- {short['cpu']}, {short['threads']} threads; BFV on {short['vector_target']}, the OT"
                f" hash on {short['aes_target']}."
            ),
            f"- A pass took {text(seconds * 1e3)} ms ({low} to {high}).",
            f"- The server was ready in {short['server_startup_seconds'] / seconds:.0f} passes.",
            (
                f"- A new client was set up in {median(setup, 'passes'):.0f} passes and"
                f" {median(setup, 'bytes') / 1e6:.1f} MB."
            ),
            (
                f"- At context 64 the server peaked at {short['server_peak_bytes'] / MIB:,.0f} MiB and"
                f" the client at {short['client_peak_bytes'] / MIB:.0f} MiB."
            ),
        ]
    )


def peers(short: Json, transformers: Json, spu: Json) -> str:
    steps = decode_steps(short, transformers, spu)
    plot = "![Seconds for a token, beside transformers and SPU](peers.svg)"
    return f"{table('one step at context 64 | seconds | passes | MB', steps)}\n\n{plot}"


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


def operators(short: Json, long: Json = None) -> str:
    parts = {
        "decode at 64": phase(short, "decode")[64],
        "prefill of 64": phase(short, "prefill")[64],
    }
    if long:
        parts["decode at 512"] = phase(long, "decode")[512]
    return "\n\n".join(breakdown(*part) for part in parts.items())


def lengths(long: Json) -> str:
    stateless = phase(long, "prefill")
    rows = (
        [
            length,
            median(row, "passes"),
            median(row, "bytes") / 1e6,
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
    plot = "![Time per block and peak memory against length](lengths.svg)"
    return f"## Against length\n\n{table(f'context | passes | MB | {header}', rows)}\n\n{plot}"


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
    return f"Without IFMA, AVX-512 and VAES, on {targets}:\n\n{phases((plain_isa, 64))}"


def generation(generation: Json) -> str:
    cached, stateless = generation["cached"], generation["stateless"]
    step, restart = (
        run["timings"]["decode"]["seconds"] / run["timings"]["decode"]["tokens"]
        for run in (cached, stateless)
    )
    same = cached["tokens"][: len(stateless["tokens"])] == stateless["tokens"]
    memory = generation["server_bytes_each_second"][-int(cached["timings"]["decode"]["seconds"]) :]
    rows = [
        ("seconds a step", step),
        ("seconds a step with `--no-kv-cache`", restart),
        ("both begin with the same tokens", "yes" if same else "no"),
        ("bytes by `generate --json`", sum(part["bytes"] for part in cached["timings"].values())),
        ("bytes by a TCP relay", generation["relay_bytes"]),
        ("the server's MiB after the prompt", memory[0] / MIB),
        ("its most MiB from then on", max(memory) / MIB),
    ]
    title = f"{len(cached['tokens'])} tokens after a prompt of {len(cached['prompt_tokens'])} | "
    return f"## A long generation\n\n{table(title, rows)}"


def upkeep(upkeep: Json) -> str:
    row = phase(upkeep, "decode")[64]
    rows = []
    for name in "concatenation", "refresh":
        part = next(part for part in row["operators"] if part["name"] == name)
        share = median(part, "seconds") / median(row, "seconds")
        rows.append([name, f"{share:.2%}", median(part, "bytes") / 1e6])
    return table(f"the cache's upkeep over {row['tokens']} steps | time | MB a step", rows)


def network(network: Json) -> str:
    rows = (
        [
            f"{link['megabits']:,} Mbit/s, {link['round_trip_ms']} ms round trip",
            *(median(row, "seconds") for row in link["bench"]["results"]),
        ]
        for link in network
    )
    return "## Over a network\n\n" + table("seconds | set-up | prompt of 64 | next token", rows)


ALL = (
    *(headline, machine, peers, operators, lengths),
    *(upkeep, kernels, instructions, generation, network),
)
