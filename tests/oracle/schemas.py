"""Random schemas and patterns, each with a value that fits it."""

from random import Random
from typing import Any

Case = tuple[dict[str, Any], Any]

LETTERS = 'ab "\\\n\x01é😀{,'
LITERALS = ["grün", '5" disc', "C++", "", 1, 10, 2.5, None, True, [1], {"a": "b"}]
KEYS = ["why", "answer", "type", "größe", 'a"b', "", "an"]
FORMATS = {
    "date": "2024-02-29",
    "uuid": "123e4567-e89b-12d3-a456-426614174000",
    "email": "a.b@example.org",
    "ipv4": "10.0.255.1",
}
ATOMS = {
    "a": "a",
    "é": "é",
    ".": '"',
    r"\d": "7",
    r"\W": "\\",
    r"\s": "\n",
    r"\.": ".",
    "[a-c]": "b",
    r"[^a\d]": "-",
    "[^a]": "😀",
}
REPEATS = {"": 1, "?": 0, "*": 2, "+": 1, "{2}": 2, "{1,3}": 3, "{2,}": 3, "*?": 0}


def pattern(random: Random, depth: int = 1) -> tuple[str, str]:
    source, text = "", ""
    for _ in range(random.randint(0, 3)):
        atom, match = random.choice(list(ATOMS.items()))
        if depth and random.random() < 0.3:
            branches = [pattern(random, depth - 1) for _ in range(2)]
            atom, match = f"({branches[0][0]}|{branches[1][0]})", random.choice(branches)[1]
        repeat, count = random.choice(list(REPEATS.items()))
        source, text = source + atom + repeat, text + match * count
    return source, text


def around(random: Random, count: int, least: str, most: str) -> dict[str, int]:
    bounds = {least: random.randint(0, count), most: count + random.randint(0, 2)}
    return {keyword: bound for keyword, bound in bounds.items() if random.random() < 0.6}


def string(random: Random) -> Case:
    schema: dict[str, Any] = {"type": "string"}
    text = "".join(random.choices(LETTERS, k=random.randint(0, 5)))
    if random.random() < 0.4:
        source, text = pattern(random)
        schema["pattern"] = random.choice(["^{}$", "{}", "^{}"]).format(source)
    elif random.random() < 0.3:
        schema["format"], text = random.choice(list(FORMATS.items()))
    return schema | around(random, len(text), "minLength", "maxLength"), text


def number(random: Random) -> Case:
    kind = random.choice(["integer", "number"])
    step: float = random.choice([1, 3, 50] if kind == "integer" else [0.25, 1.5, 2])
    value = step * random.randint(-(10 ** random.randint(0, 4)), 1000)
    schema: dict[str, Any] = {"type": kind}
    if random.random() < 0.3:
        schema["multipleOf"] = step
    elif kind == "number":
        value = round(value + random.random(), random.randint(0, 3))
    for sign, bound in (-1, "minimum"), (1, "maximum"):
        gap = random.choice([0, 0.1, 1e-7, 1, 95, 1e18])
        is_exclusive = gap > 0 and random.random() < 0.5
        if random.random() < 0.7:
            schema["exclusive" + bound.title() if is_exclusive else bound] = value + sign * gap
    return schema, value or 0


def closed(random: Random) -> Case:
    members = random.sample(LITERALS, random.randint(1, 5))
    cases: list[Case] = [
        ({"enum": members}, members[0]),
        ({"const": members[0]}, members[0]),
        ({"type": ["boolean", "null"]}, False),
        ({"title": "anything"}, {"a": members}),
    ]
    return random.choice(cases)


def array(random: Random, depth: int) -> Case:
    first = [case(random, depth) for _ in range(random.choice([0, 0, 2]))]
    items, item = case(random, depth)
    value = [each for _, each in first] + [item] * random.randint(0, 2)
    schema: dict[str, Any] = {"type": "array", "items": items}
    if first:
        schema["prefixItems"] = [each for each, _ in first]
    return schema | around(random, len(value), "minItems", "maxItems"), value


def record(random: Random, depth: int) -> Case:
    cases = {key: case(random, depth) for key in random.sample(KEYS, random.randint(0, 3))}
    value = {key: each for key, (_, each) in cases.items() if random.random() < 0.8}
    return {
        "type": "object",
        "properties": {key: each for key, (each, _) in cases.items()},
        "required": sorted(key for key in value if random.random() < 0.7),
    }, value


def mapping(random: Random, depth: int) -> Case:
    values, value = case(random, depth)
    return {"type": "object", "additionalProperties": values}, dict.fromkeys(KEYS[:2], value)


def union(random: Random, depth: int) -> Case:
    cases = [case(random, depth) for _ in range(random.randint(1, 3))]
    return {"anyOf": [each for each, _ in cases]}, random.choice(cases)[1]


def tagged(random: Random, depth: int) -> Case:
    cases = [record(random, depth) for _ in range(2)]
    for tag, (schema, _) in enumerate(cases):
        schema["properties"] = {"tag": {"const": tag}} | schema["properties"]
    return {"oneOf": [each for each, _ in cases]}, {"tag": 1} | cases[1][1]


def case(random: Random, depth: int = 2) -> Case:
    if depth == 0 or random.random() < 0.25:
        return random.choice([string, number, closed])(random)
    return random.choice([array, record, record, mapping, union, tagged])(random, depth - 1)
