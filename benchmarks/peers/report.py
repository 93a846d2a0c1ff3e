"""report.py RESULTS_FILE: draws the plots, and fills the marked parts of the documents."""

import inspect
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib

import plots
import tables
from results import Json

DOCS = Path("docs")
PAGES = (Path("README.md"), DOCS / "performance.md")


def made(makers: Iterable[Callable[..., Any]], results: Json) -> Iterator[tuple[str, Any]]:
    """The name and product of each maker whose steps have been measured."""
    for make in makers:
        steps = inspect.signature(make).parameters.values()
        if all(step.name in results or step.default is None for step in steps):
            yield make.__name__, make(*(results.get(step.name) for step in steps))


def main(results: Json) -> None:
    for name, figure in made(plots.ALL, results):
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
            figure.savefig(DOCS / f"{name}.svg", metadata={"Date": None, "Creator": None})

    parts = dict(made(tables.ALL, results))

    def fill(marked: re.Match[str]) -> str:
        name = marked[1]
        return f"<!-- {name} -->\n\n{parts[name]}\n\n<!-- end -->" if name in parts else marked[0]

    for page in PAGES:
        old = page.read_text(encoding="utf-8")
        new = re.sub(r"<!-- (\w+) -->.*?<!-- end -->", fill, old, flags=re.DOTALL)
        page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
