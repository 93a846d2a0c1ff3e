"""time_transformers.py MODEL CONTEXT: seconds for one cached decode step in the clear."""

import json
import statistics
import sys
import time
from pathlib import Path

import torch
import transformers
from transformers.utils import cached_file

STEPS = 32


def main(name: str, context: int) -> None:
    model = transformers.GPT2LMHeadModel.from_pretrained(name, dtype=torch.float32).eval()
    seconds = []
    with torch.inference_mode():
        output = model(torch.zeros((1, context), dtype=torch.long))
        for _ in range(STEPS):
            start = time.perf_counter()
            token = output.logits[:, -1:].argmax(-1)
            output = model(token, past_key_values=output.past_key_values)
            seconds.append(time.perf_counter() - start)
    folder = Path(cached_file(name, "model.safetensors")).parent
    result = {"seconds": statistics.median(seconds), "folder": str(folder)}
    print(json.dumps(result | {"version": transformers.__version__}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
