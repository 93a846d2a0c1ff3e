"""time_spu.py MODEL_FOLDER CONTEXT: one decode step under SPU's two-party CHEETAH protocol.

SPU gets every advantage: a KV cache in shares, weights that are private to one party, a free
embedding, a link in memory, and a first step that pays for the set-up and is not counted.
Its log, on standard output, has the traffic.
"""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy
from safetensors.numpy import load_file
from spu import api, libspu
from spu.utils import frontend

Array = Any
PARTIES = (0, 1)
OWNER = 1
NOBODY = -1


def decode(weights: dict[str, Array], x: Array, cache: list[tuple[Array, Array]]) -> Array:
    def normalised(name: str) -> Array:
        centred = x - x.mean()
        unit = centred * jax.lax.rsqrt(jax.numpy.mean(centred * centred) + 1e-5)
        return unit * weights[f"{name}.weight"] + weights[f"{name}.bias"]

    def affine(name: str, row: Array) -> Array:
        return row @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    for block, (keys, values) in enumerate(cache):
        heads, _, head_width = keys.shape
        qkv = affine(f"h.{block}.attn.c_attn", normalised(f"h.{block}.ln_1"))
        query, key, value = qkv.reshape(3, heads, 1, head_width)
        scores = query @ jax.numpy.hstack([keys, key]).swapaxes(1, 2) / head_width**0.5
        mixed = jax.nn.softmax(scores) @ jax.numpy.hstack([values, value])
        x += affine(f"h.{block}.attn.c_proj", mixed.reshape(x.shape))
        hidden = affine(f"h.{block}.mlp.c_fc", normalised(f"h.{block}.ln_2"))
        x += affine(f"h.{block}.mlp.c_proj", jax.nn.gelu(hidden))
    return (normalised("ln_f") @ weights["head"]).argmax()


def load(folder: Path, context: int) -> tuple[dict[str, Array], Array, list[tuple[Array, Array]]]:
    config = json.loads((folder / "config.json").read_text())
    weights = {
        name.removeprefix("transformer."): tensor
        for name, tensor in load_file(folder / "model.safetensors").items()
        if tensor.ndim in (1, 2)  # The others are masks.
    }
    table = weights.pop("wte.weight")
    x = table[:1] + weights.pop("wpe.weight")[context]
    weights["head"] = table.T.copy()
    shape = (config["n_layer"], 2, config["n_head"], context, config["n_embd"] // config["n_head"])
    past = numpy.random.default_rng(1).standard_normal(shape, dtype=numpy.float32) / 2
    return weights, x, [(keys, values) for keys, values in past]


def settings() -> Any:
    config = libspu.RuntimeConfig(protocol=libspu.ProtocolKind.CHEETAH, field=libspu.FieldType.FM64)
    config.cheetah_2pc_config.enable_mul_lsb_error = True
    config.enable_pphlo_profile = True
    config.experimental_enable_colocated_optimization = True
    config.fxp_exp_mode = libspu.RuntimeConfig.ExpMode.EXP_PADE
    config.max_concurrency = os.cpu_count()
    return config


def main(folder: Path, context: int) -> None:
    inputs = load(folder, context)
    leaves = {f"input{i}": leaf for i, leaf in enumerate(jax.tree_util.tree_leaves(inputs))}
    secret = libspu.Visibility.VIS_SECRET
    program, _ = frontend.compile(
        frontend.Kind.JAX, decode, inputs, {}, list(leaves), [secret] * len(leaves), lambda _: ["y"]
    )
    io = api.Io(len(PARTIES), settings())
    shares = {
        name: io.make_shares(leaf, secret, OWNER if i < len(inputs[0]) else NOBODY)
        for i, (name, leaf) in enumerate(leaves.items())
    }
    link = libspu.link.Desc()
    link.recv_timeout_ms = 60 * 60 * 1000
    for party in PARTIES:
        link.add_party(str(party), str(party))

    def play(party: int) -> tuple[float, Any]:
        runtime = api.Runtime(libspu.link.create_mem(link, party), settings())
        for name, pair in shares.items():
            runtime.set_var(name, pair[party])
        runtime.run(program)
        start = time.perf_counter()
        runtime.run(program)
        return time.perf_counter() - start, runtime.get_var("y")

    with ThreadPoolExecutor(len(PARTIES)) as pool:
        seconds, tokens = zip(*pool.map(play, PARTIES), strict=True)
    agrees = int(io.reconstruct(list(tokens))) == int(decode(*inputs))
    print(json.dumps({"seconds": max(seconds), "agrees": agrees, "version": version("spu")}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
