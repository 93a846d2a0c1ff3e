"""Grammars against the `jsonschema` package and Python's `re`, in both directions.

CASES sets how many of each are drawn, and MODEL a tokenizer other than the tiny one.
"""

import json
import os
import re
import subprocess
import unittest
from random import Random
from typing import Any

from jsonschema import Draft202012Validator, FormatChecker

import schemas

CASES = int(os.environ.get("CASES", "100"))


def outcomes(cases: list[dict[str, Any]]) -> Any:
    command = os.environ["REPLIES"], *os.environ.get("MODEL", "").split()
    return json.loads(subprocess.check_output(command, input=json.dumps(cases).encode()))


def spellings(value: Any) -> list[str]:
    """Compact, and with spaces unless a member of an enum might hold one."""
    compact = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return [compact] if '{"a":"b"}' in compact else [compact, json.dumps(value, ensure_ascii=False)]


class Replies(unittest.TestCase):
    def whole_replies(self, outcome: dict[str, Any]) -> list[str]:
        self.assertNotIn("refusal", outcome)
        return [reply for reply in outcome["replies"] if reply is not None]

    def test_every_reply_is_valid_and_every_valid_value_is_reached(self) -> None:
        cases = [schemas.case(Random(seed)) for seed in range(CASES)]
        asked = [{"schema": json.dumps(each), "texts": spellings(value)} for each, value in cases]
        whole = 0
        for (schema, value), outcome in zip(cases, outcomes(asked), strict=True):
            with self.subTest(schema=schema, value=value):
                validator = Draft202012Validator(schema, format_checker=FormatChecker())
                validator.validate(value)
                for reply in self.whole_replies(outcome):
                    validator.validate(json.loads(reply))
                    whole += 1
                self.assertTrue(all(outcome["reached"]), outcome["reached"])
        self.assertGreater(whole, 3 * CASES)

    def test_patterns_agree_with_re(self) -> None:
        cases = [schemas.pattern(Random(seed)) for seed in range(CASES)]
        asked = [{"regex": source, "texts": [text, text[1:], text + "a"]} for source, text in cases]
        for case, outcome in zip(asked, outcomes(asked), strict=True):
            with self.subTest(case):
                pattern = re.compile(str(case["regex"]))
                for reply in self.whole_replies(outcome):
                    self.assertTrue(pattern.fullmatch(reply), reply)
                self.assertTrue(outcome["reached"][0])
                for text, is_reached in zip(case["texts"], outcome["reached"], strict=True):
                    self.assertTrue(not is_reached or pattern.fullmatch(text), text)


if __name__ == "__main__":
    unittest.main()
