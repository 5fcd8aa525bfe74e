"""Reads model text against an allow-list, within fixed limits. Decimals are read exactly."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, partial, reduce
from typing import Any, NoReturn

import numpy as np

from symrel._errors import InputError
from symrel._usage import closest, suggestion
from symrel.model import double
from symrel.model.formula import FUNCTIONS, Formula

MAX_LENGTH = 4000
MAX_DEPTH = 60
MAX_DECIMAL_EXPONENT = 400
MAX_POWER = 1000
_RUN = 16  # terms of a sum that are added from left to right

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?)
    |(?P<name>[^\W\d_]\w*)|(?P<string>"[^"]*"|'[^']*')|(?P<mark>\*\*|[<>=!]=|[-+*/^()\[\],=.<>&|])|(?P<other>\S))""",
    re.VERBOSE,
)
_PLAIN_MARKS = str.maketrans({"\N{MINUS SIGN}": "-", "≤": "<=", "≥": ">="})
_ARITHMETIC: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "+": Fraction.__add__,
    "-": Fraction.__sub__,
    "*": Fraction.__mul__,
    "/": Fraction.__truediv__,
}


def parse(text: str, constructors: Mapping[str, Any], conditions: bool = False) -> Any:
    """The value of text that may call `constructors`: an object, a list, a Fraction or a Formula.

    With `conditions` it may also hold comparisons, joined by & and |.
    """
    return _Parser(text, constructors, conditions).whole()


def plain_names(text: str) -> str:
    r"""LaTeX's names as ours: \lambda_{1} is lambda_1, and \hat{\theta} is hat_theta."""
    text = re.sub(r"\\(?:math(?:rm|it)|text)\{(\w+)\}", r"\1", text)
    text = re.sub(r"\\([A-Za-z]+)", r"\1", text)
    return re.sub(r"(?<=\w)\{(\w+)\}", r"_\1", re.sub(r"(?<=\w)_\{(\w+)\}", r"_\1", text))


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    value = parse(text, {})
    if not isinstance(value, Formula | Fraction):
        raise InputError(f"{text!r} is not a number or an expression")
    return Formula.of(value)


def _depth(value: Formula) -> int:
    return 0 if value.head in ("number", "name") else 1 + max(map(_depth, value.operands))


def _power(value: Formula) -> float:
    """The largest product of nested constant exponents: what exact arithmetic would have to multiply out."""
    if value.head in ("number", "name"):
        return 1.0
    inner = max(map(_power, value.operands))
    if value.head != "^" or value.operands[1].names:
        return inner
    with np.errstate(all="ignore"):
        return inner * max(1.0, abs(float(value.operands[1].evaluate(double, {}))))


class _Parser:
    def __init__(self, text: str, constructors: Mapping[str, Any], conditions: bool = False) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"model text is {len(text)} characters long; the limit is {MAX_LENGTH}")
        self.text, self.constructors, self.conditions = text, constructors, conditions
        self.tokens = list(_TOKEN.finditer(plain_names(text).translate(_PLAIN_MARKS).rstrip()))
        self.position = self.nesting = 0

    def refuse(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) < 80 else self.text[:76] + " ..."
        raise InputError(f"cannot read {shown!r}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        if self.position == len(self.tokens):
            self.refuse(f"it ends where {wanted} should follow")
        column = self.tokens[self.position].end() - len(self.peek()) + 1
        self.refuse(f"found {self.peek()[:20]!r} at character {column} where {wanted} should stand")

    def peek(self, ahead: int = 0) -> str:
        index = self.position + ahead
        return self.tokens[index].group().lstrip() if index < len(self.tokens) else ""

    def take(self, *marks: str) -> str:
        mark = self.peek() if self.peek() in marks else ""
        self.position += bool(mark)
        return mark

    def whole(self) -> Any:
        value = self.either()
        if self.peek():
            self.unexpected("an operator or the end")
        return value

    def either(self) -> Any:
        value = self.both()
        while self.conditions and self.take("|"):
            value = self.combine("|", value, self.both())
        return value

    def both(self) -> Any:
        value = self.comparison()
        while self.conditions and self.take("&"):
            value = self.combine("&", value, self.comparison())
        return value

    def comparison(self) -> Any:
        value, tests = self.sum(), []
        while self.conditions and (mark := self.take("<", "<=", ">", ">=", "==", "!=")):
            tests.append(self.combine(mark, value, value := self.sum()))
        return reduce(partial(self.combine, "&"), tests) if tests else value

    def sum(self) -> Any:
        runs, length = [self.product()], 1
        while mark := self.take("+", "-"):
            term, length = self.product(), length + 1
            if length % _RUN:
                runs[-1] = self.combine(mark, runs[-1], term)
            else:
                runs.append(term if mark == "+" else self.combine("negative", term))
        return self.gathered("+", runs)

    def gathered(self, head: str, items: list[Any]) -> Any:
        """As a balanced tree, so that a long list is not taken for deep nesting."""
        half = (len(items) + 1) // 2
        return (
            self.combine(head, self.gathered(head, items[:half]), self.gathered(head, items[half:]))
            if items[1:]
            else items[0]
        )

    def product(self) -> Any:
        value = self.signed()
        while mark := self.take("*", "/"):
            value = self.combine(mark, value, self.signed())
        return value

    def signed(self) -> Any:
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            self.refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
        if mark := self.take("+", "-"):
            value = self.signed()
            if mark == "-":
                value = -value if isinstance(value, Fraction) else self.combine("negative", value)
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.combine("^", value, self.signed())
        self.nesting -= 1
        return value

    def combine(self, head: str, *operands: Any) -> Any:
        if not all(isinstance(operand, Formula | Fraction) for operand in operands):
            self.refuse(f"{head!r} works on numbers and symbols only")
        if head == "/" and operands[1] == 0:
            self.refuse("it divides by zero")
        if head in _ARITHMETIC and all(isinstance(operand, Fraction) for operand in operands):
            return self.bounded(_ARITHMETIC[head](*operands))
        value = Formula(head, tuple(map(Formula.of, operands)))
        if _depth(value) > MAX_DEPTH:
            self.refuse(f"it is nested deeper than the limit of {MAX_DEPTH}")
        if head == "^" and not _power(value) <= MAX_POWER:
            self.refuse(f"its exponents multiply to more than the limit of {MAX_POWER}")
        return value

    def bounded(self, value: Fraction) -> Fraction:
        if value and not Fraction(1, 10**MAX_DECIMAL_EXPONENT) <= abs(value) <= 10**MAX_DECIMAL_EXPONENT:
            self.refuse(f"a number's exponent is past the limit of {MAX_DECIMAL_EXPONENT}")
        if value.denominator.bit_length() > 3 * MAX_LENGTH:
            self.refuse("a number has too many digits")
        return value

    def atom(self) -> Any:
        if opening := self.take("(", "["):
            items, _ = self.arguments(")" if opening == "(" else "]", keywords=False)
            return items[0] if opening == "(" and len(items) == 1 else items
        token = self.tokens[self.position] if self.peek() else None
        if token is None or token["mark"] or token["other"]:
            self.unexpected("a number or a name")
        self.position += 1
        if token["number"]:
            if abs(int(token["exponent"] or 0)) > MAX_DECIMAL_EXPONENT:
                self.refuse(f"a number's exponent is past the limit of {MAX_DECIMAL_EXPONENT}")
            return self.bounded(Fraction(token["number"]))
        if token["string"]:
            return _Parser(token["string"][1:-1], {}).whole()
        name = self.identifier(token["name"])
        if self.peek() == "." and self.peek(1).isidentifier() and self.constructors:
            name, self.position = f"{name}.{self.peek(1)}", self.position + 2
            if self.peek() != "(":
                self.unexpected("'('")
        return self.call(name) if self.take("(") else Formula("name", (name,))

    def identifier(self, word: str) -> str:
        name = unicodedata.normalize("NFKC", word)  # as Python reads names: the micro sign is a mu
        if not name.isidentifier() or name != word.translate(str.maketrans("µϕϵϑ", "μφεθ")):
            self.refuse(f"{word!r} is not a name")
        return name

    def call(self, name: str) -> Any:
        if name in FUNCTIONS:
            items, _ = self.arguments(")", keywords=False)
            if name in ("min", "max") and len(items) > 2:
                return self.gathered(name, items)
            if len(items) != len(FUNCTIONS[name][1]):
                self.refuse(f"{name} takes {len(FUNCTIONS[name][1])} argument(s), not {len(items)}")
            return self.combine(name, *items)
        if name not in self.constructors:
            known = [key for key in self.constructors if "." not in key] or list(FUNCTIONS)
            family, dot, _ = name.partition(".")
            close = list(dict.fromkeys(closest(family, known) + closest(name, FUNCTIONS)))
            close = [whole if dot and (whole := f"{key}.from_moments") in self.constructors else key for key in close]
            self.refuse(f"{name} is unknown; {suggestion(close, known)}")
        items, named = self.arguments(")", keywords=True)
        return self.constructors[name](*items, **named)

    def arguments(self, closing: str, keywords: bool) -> tuple[list[Any], dict[str, Any]]:
        items: list[Any] = []
        named: dict[str, Any] = {}
        while not self.take(closing):
            if keywords and self.peek(1) == "=" and self.tokens[self.position]["name"]:
                key = self.identifier(self.peek())
                if key in named:
                    self.refuse(f"{key} is given twice")
                self.position += 2
                named[key] = self.sum()
            elif named:
                self.unexpected("name=value (a decimal takes a point, not a comma)")
            else:
                items.append(self.either())
            if not self.take(",") and self.peek() != closing:
                self.unexpected(f"',' or {closing!r}")
        return items, named
