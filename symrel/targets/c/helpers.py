"""Finds the blocks of runtime.c and quadrature.c that a source needs."""

import re
from functools import cache
from pathlib import Path

from symrel.targets.fits import polynomial


def _polynomial(mark: re.Match[str]) -> str:
    """The even and the odd powers apart, which halves the chain of operations that wait for one another."""
    parts = [polynomial(mark[1])[::-1][k::2] for k in range(2)]
    even, odd = ("\n        + (t * t) * (".join(map(repr, part)) + ")" * (len(part) - 1) for part in parts)
    return f"\n        {even}\n        + t * ({odd})"


@cache
def helpers() -> dict[str, str]:
    """The blocks of runtime.c and quadrature.c by the name that each defines."""
    sources = [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("runtime.c", "quadrature.c")]
    found = {}
    for block in (block for source in sources for block in source.strip().split("\n\n")[1:]):
        code = re.sub(r"/\*.*?\*/", "", block, flags=re.DOTALL)
        defined = re.search(r"\} (sr_\w+);" if "typedef struct" in code else r"(sr_\w+)\(", code)
        found[defined[1] if defined else ""] = block
    return found


def needed_helpers(code: str) -> list[str]:
    needed, queue = set[str](), [code]
    while queue:
        new = set(re.findall(r"sr_\w+", queue.pop())) & helpers().keys() - needed
        needed |= new
        queue += [helpers()[name] for name in new]
    return [re.sub(r"@(\w+)@", _polynomial, block) for name, block in helpers().items() if name in needed]
