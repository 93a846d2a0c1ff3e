"""Our tokens against the `tokenizers` package, and our chat formats against Python's Jinja.

The vocabulary is SmolLM2's. The published templates are those that Hugging Face's TRL ships.
"""

import csv
import functools
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import unittest
import zipfile
from pathlib import Path
from typing import Any, NoReturn

import huggingface_hub
from jinja2 import Template, TemplateError
from jinja2.sandbox import ImmutableSandboxedEnvironment
from tokenizers import Regex, Tokenizer, pre_tokenizers, processors

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
START = "<|begin_of_text|>"
END = "<|im_end|>"
LLAMA3_MARKERS = [START, "<|start_header_id|>", "<|end_header_id|>", "<|eot_id|>"]
LLAMA3_PATTERN = (
    r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}|"
    r" ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]+|\s+(?!\S)|\s+"
)
PIECES = [
    *" \t\n\r'.,-é你²٣Ⅷ\u00a0\u180e\u2028\u017f",
    "  ",
    "\n\n",
    "'S",
    "'ll",
    "the",
    "Of",
    "1",
    "2024",
]
CONTENTS = ["Hi", " Be brief.\n", "", " \n", "a</think>\n\nb", "<tool_response>7</tool_response>"]
TAG = "CONTINUE_FINAL_MESSAGE_TAG "


def chat(*turns: str, continued: bool = False) -> dict[str, Any]:
    """A request. Each turn is a role, a colon and the content."""
    messages = [dict(zip(("role", "content"), turn.split(":", 1), strict=True)) for turn in turns]
    return {"messages": messages, "continue_final_message": continued}


ORDINARY_CHATS = [
    chat("user:What is 12 + 30?"),
    chat("system:", "user:\n\n  indented\u00a0"),
    chat("system: Be brief. ", "user:Hi", "assistant: Hello!\n", "user:你好 {{ x }}"),
    chat("user:One", "assistant:", "user:Two", "assistant:2", "user:Three"),
    chat("user:Hi", "assistant: Ok, ", continued=True),
    chat("user:Hi", "assistant:", continued=True),
]


def odd_chats() -> list[dict[str, Any]]:
    """Any roles in any order, also past the length that is tried on loading."""
    chance = random.Random(1)
    chats = []
    for _ in range(300):
        roles = chance.choices(["system", "user", "assistant"], [1, 3, 3], k=chance.randint(1, 9))
        turns = (f"{role}:{chance.choices(CONTENTS, [9, 3, 1, 1, 1, 1])[0]}" for role in roles)
        chats.append(chat(*turns, continued=roles[-1] == "assistant" and chance.random() < 0.5))
    return chats


def raise_exception(message: str) -> NoReturn:
    raise TemplateError(message)


def compiled(source: str) -> Template:
    """As `transformers` sets Jinja up. Its `generation` tag only marks text, for training."""
    jinja = ImmutableSandboxedEnvironment(
        trim_blocks=True, lstrip_blocks=True, extensions=["jinja2.ext.loopcontrols"]
    )
    source = re.sub(r"(\{%-?\s*)generation\b", r"\1filter string", source)
    source = re.sub(r"(\{%-?\s*)endgeneration\b", r"\1endfilter", source)
    functions = {"strftime_now": time.strftime, "raise_exception": raise_exception}
    return jinja.from_string(source, functions | {"bos_token": START, "eos_token": END})


def rendered(template: Template, request: dict[str, Any]) -> str:
    """What `apply_chat_template` gives. It finds the end of a continued message by a tag."""
    *earlier, last = request["messages"]
    continued = request["continue_final_message"]
    messages = [*earlier, last | {"content": last["content"] + TAG * continued}]
    text: str = template.render(
        messages=messages, add_generation_prompt=not continued, tools=None, documents=None
    )
    if not continued:
        return text
    end = text.rindex(TAG.strip())
    return text[:end] if text.startswith(TAG, end) else text[:end].rstrip()


def random_texts() -> list[str]:
    chance = random.Random(1)
    return ["".join(chance.choices(PIECES, k=chance.randrange(12))) for _ in range(3000)]


def published_texts(folder: Path) -> list[str]:
    texts = (folder / "ggml-prompts-gpt-2.txt").read_bytes().decode().splitlines()
    texts += (
        (folder / "ggml-vocab-gpt-2.gguf.inp")
        .read_bytes()
        .decode()
        .split("\n__ggml_vocab_test__\n")
    )
    with (folder / "jtokkit-r50k_base_encodings.csv").open(encoding="utf-8", newline="") as file:
        return texts + [row[0] for row in csv.reader(file)]


def splitting_by(pattern: str) -> Any:
    bytes_alone = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
    return pre_tokenizers.Sequence([pre_tokenizers.Split(Regex(pattern), "isolated"), bytes_alone])


class Tokens(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name in "config.json", "tokenizer.json", "tokenizer_config.json":
            shutil.copy(huggingface_hub.hf_hub_download(MODEL, name), self.folder)
        self.tokenizer = Tokenizer.from_file(str(self.folder / "tokenizer.json"))

    def ours(self, items: list[Any]) -> Any:
        self.tokenizer.save(str(self.folder / "tokenizer.json"))
        command = os.environ["TOKENS"], self.folder
        return json.loads(subprocess.check_output(command, input=json.dumps(items), text=True))

    def become_llama3(self) -> None:
        self.tokenizer.add_special_tokens(LLAMA3_MARKERS)
        self.tokenizer.pre_tokenizer = splitting_by(LLAMA3_PATTERN)
        start = processors.TemplateProcessing(
            single=f"{START} $A", special_tokens=[(START, self.tokenizer.token_to_id(START))]
        )
        self.tokenizer.post_processor = processors.Sequence([processors.ByteLevel(), start])
        # With half the merges gone, many words are tokens that no merge leads to.
        saved = json.loads(self.tokenizer.to_str())
        saved["model"] |= {"ignore_merges": True, "merges": saved["model"]["merges"][::2]}
        self.tokenizer = Tokenizer.from_str(json.dumps(saved))
        settings = {
            "tokenizer_class": "PreTrainedTokenizerFast",
            "bos_token": START,
            "eos_token": END,
        }
        (self.folder / "tokenizer_config.json").write_text(json.dumps(settings))

    def expect_agreement(self, texts: list[str]) -> None:
        for text, ours in zip(texts, self.ours(texts), strict=True):
            self.assertEqual(ours, self.tokenizer.encode(text).ids, ascii(text))

    def shrink_vocabulary(self) -> None:
        """So that it loads quickly, once for each template."""
        saved = json.loads(self.tokenizer.to_str())
        vocabulary = {word: n for word, n in saved["model"]["vocab"].items() if n < 1000}
        merges = [pair for pair in saved["model"]["merges"] if "".join(pair) in vocabulary]
        saved["model"] |= {"vocab": vocabulary, "merges": merges}
        self.tokenizer = Tokenizer.from_str(json.dumps(saved))

    def refusals(self, source: str, requests: list[dict[str, Any]]) -> list[str]:
        """Expects Jinja's tokens for each of the other requests."""
        template = functools.cache(lambda: compiled(source))
        refusals = []
        for request, ours in zip(requests, self.ours(requests), strict=True):
            if isinstance(ours, str):
                self.assertIn("--chat-template", ours)
                refusals.append(ours)
            else:
                text = rendered(template(), request)
                theirs = self.tokenizer.encode(text, add_special_tokens=False).ids
                self.assertEqual(ours, theirs, text)
        return refusals

    def test_each_way_to_split(self) -> None:
        texts = random_texts()
        self.expect_agreement(texts)
        bytes_in_words = pre_tokenizers.ByteLevel(add_prefix_space=False)
        runs = pre_tokenizers.Digits(individual_digits=False)
        self.tokenizer.pre_tokenizer = pre_tokenizers.Sequence([runs, bytes_in_words])
        self.expect_agreement(texts)
        self.become_llama3()
        self.expect_agreement(texts)
        self.tokenizer.pre_tokenizer = splitting_by(LLAMA3_PATTERN.replace("{1,3}", ""))
        self.expect_agreement(texts)

    @unittest.skipUnless(os.environ.get("EVALUATION_DIR"), "CRYPTOGEN_EVALUATION_DIR is not set")
    def test_other_tokenizers_published_cases(self) -> None:
        texts = published_texts(Path(os.environ["EVALUATION_DIR"]) / "data/tokenizer")
        self.expect_agreement(texts)
        self.become_llama3()
        self.expect_agreement(texts)

    def test_smollm2s_own_template(self) -> None:
        settings = json.loads((self.folder / "tokenizer_config.json").read_text())
        self.assertEqual(self.refusals(settings["chat_template"], ORDINARY_CHATS + odd_chats()), [])

    def test_published_templates_are_followed_or_refused(self) -> None:
        pip = sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"
        subprocess.run([*pip, "--no-deps", "--dest", self.folder, "trl==1.20.0"], check=True)
        templates = zipfile.Path(next(self.folder.glob("*.whl")), "trl/chat_templates/")
        self.shrink_vocabulary()
        self.become_llama3()
        requests = ORDINARY_CHATS + odd_chats()
        refused = {}
        for file in (file for file in templates.iterdir() if file.suffix == ".jinja"):
            with self.subTest(file.stem):
                source = file.read_text(encoding="utf-8")
                (self.folder / "chat_template.jinja").write_text(source, encoding="utf-8")
                refused[file.stem] = len(self.refusals(source, requests))
        for name in "llama3", "llama3_1", "llama3_2", "qwen2", "qwen2_5", "smollm2":
            self.assertEqual(refused[name], 0, name)
        for name in "lfm2", "qwen3":
            self.assertTrue(0 < refused[name] < len(requests), name)
        for name in "gemma", "mistral", "phi3", "phi4":
            self.assertEqual(refused[name], len(requests), name)


if __name__ == "__main__":
    unittest.main()
