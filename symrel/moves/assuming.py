"""What a user assumes of a model's symbols: inequalities, "m real" and "n integer"."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from symrel._errors import InputError
from symrel.model.formula import Formula
from symrel.model.quantity import as_text
from symrel.model.text import parse, plain_names

_WORDS = re.compile(r"(?P<names>.+?)\s+(?:is\s+|are\s+)?(?:an?\s+)?(?P<word>real|integer|positive|non-?negative)s?")
_SIGNS = {"positive": ">", "nonnegative": ">=", "non-negative": ">="}


class Inequality(NamedTuple):
    low: Formula
    high: Formula
    strict: bool


@dataclass(frozen=True)
class Assumed:
    real: frozenset[str] = frozenset()
    whole: frozenset[str] = frozenset()
    inequalities: tuple[Inequality, ...] = ()

    def bounds(self, name: str, upper: bool) -> list[tuple[Fraction, bool]]:
        """The numbers that a symbol is said to stay below or above, each with whether strictly."""
        pairs = ((low, high, strict) if upper else (high, low, strict) for low, high, strict in self.inequalities)
        return [(n.operands[0], strict) for s, n, strict in pairs if s.operands == (name,) and n.head == "number"]

    def frees(self, name: str) -> bool:
        """Whether the user has said where a symbol lies, so that a guess at its sign must give way."""
        below_zero = any(number <= 0 for number, _ in self.bounds(name, upper=True))
        return name in self.real or below_zero or bool(self.bounds(name, upper=False))

    def floor(self, name: str, guess: int | None) -> tuple[int | None, int | None]:
        """`above` and `at_least` of a parameter's declaration."""
        least, strict = max(self.bounds(name, upper=False), default=(-1, False))
        return 0 if (least, strict) > (0, False) else None, 0 if (least, strict) == (0, False) else guess


def _inequalities(text: str, condition: object) -> Iterator[Inequality]:
    head, sides = (condition.head, condition.operands) if isinstance(condition, Formula) else ("", ())
    if head == "&":
        yield from (own for side in sides for own in _inequalities(text, side))
    elif head in ("<", "<=", ">", ">="):
        low, high = sides if head[0] == "<" else sides[::-1]
        yield Inequality(low, high, len(head) == 1)
    else:
        raise InputError(f'cannot assume {text!r}: write an inequality such as "a >= 0", or "m real" or "n integer"')


def read_assumptions(assume: object, symbols: Sequence[str]) -> Assumed:
    """From text or SymPy relations, one or a list of them."""
    items = () if assume is None else assume if isinstance(assume, list | tuple | set | frozenset) else (assume,)
    said: dict[str, set[str]] = {"real": set(), "integer": set()}
    inequalities: list[Inequality] = []
    for text in (plain_names(as_text(item, "an assumption")).strip() for item in items):
        words = _WORDS.fullmatch(text)
        names = [name.strip() for name in words["names"].split(",")] if words else []
        if words and words["word"] in said:
            said[words["word"]].update(names)
            continue
        for own in [f"{name} {_SIGNS[words['word']]} 0" for name in names] if words else [text]:
            inequalities += _inequalities(text, parse(own, {}, conditions=True))
    used = {*said["real"], *said["integer"], *(n for own in inequalities for side in own[:2] for n in side.names)}
    if unknown := sorted(used - set(symbols)):
        known = ", ".join(symbols) or "none"
        raise InputError(f"an assumption uses {unknown[0]}, but the model's symbols are: {known}")
    return Assumed(frozenset(said["real"]), frozenset(said["integer"]), tuple(inequalities))
