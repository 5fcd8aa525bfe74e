"""The lemmas that a step uses, in general letters and ready to be stated."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from inspect import signature

import sympy as sp
from sympy import Basic, Expr

from symrel.documents.boxes import Box
from symrel.documents.mathematics import symbol
from symrel.functions.trees import truth
from symrel.proof import lemmas
from symrel.record.binding import integral
from symrel.record.steps import ByLemmas, Chain, Earlier, Instance, Rewrite

_SPARE = "abcpqhkgmnyxtwuvz"


@dataclass(frozen=True)
class Lemma:
    """left = right where the condition holds. It has a proof, or else it is taken from its source."""

    left: Expr
    right: Expr
    condition: Basic
    proof: Chain | None = None
    source: str = ""

    def letters(self, taken: set[str]) -> dict[Expr, str | Box]:
        """How its symbols print, so that none is mistaken for one of the derivation."""
        proof = [self.proof.symbol, *(step.expression for step in self.proof.steps)] if self.proof else []
        shown = (self.left, self.right, *proof)
        symbols = sorted(sp.Tuple(*shown).atoms(sp.Symbol), key=str)
        names = {own: name for own in symbols if len(name := own.name.lstrip("_")) == 1 and name not in taken}
        numbered = (f"a_{index}" for index in range(len(taken) + len(symbols)))
        spare = (name for name in (*_SPARE, *numbered) if name not in taken and name not in names.values())
        return {own: symbol(names.get(own) or next(spare)) for own in symbols}


@dataclass(frozen=True)
class Use:
    lemma: Lemma
    values: tuple[tuple[Expr, Expr], ...]
    is_mirrored: bool = False


def uses(rewrites: Iterable[Rewrite], results: set[Expr]) -> Iterator[Use]:
    """A chain that is none of the derivation's `results` is a lemma with its proof."""
    for rewrite in rewrites:
        if isinstance(rewrite, ByLemmas):
            yield from map(_cited, rewrite.instances)
        elif isinstance(rewrite, Earlier) and (chain := rewrite.chain).symbol not in results:
            yield Use(Lemma(chain.definition, chain.result, chain.condition, chain), rewrite.values)


def _cited(instance: Instance) -> Use:
    """An argument that is 0 stays so, as the lemma then has a simpler case."""
    function = lemmas.LEMMAS[instance.lemma]
    given = zip(signature(function).parameters, instance.arguments, strict=True)
    pairs = [(sp.Symbol(f"_{name}", real=True) if value != 0 else value, value) for name, value in given]
    own, x = function(*(general for general, _ in pairs)), sp.Symbol("_x", real=True)
    left = integral(own.integrand.xreplace({lemmas.X: x}), x, own.low, own.high)
    lemma = Lemma(left, own.value, truth(own.condition), source=_source(function.__doc__ or ""))
    return Use(lemma, tuple(pair for pair in pairs if pair[1] != 0), instance.is_mirrored)


def _source(text: str) -> str:
    """From a citation such as [DLMF 8.17], by the list of works at the head of the lemmas' file."""
    works = dict(re.findall(r"^\[(\w+)\] +(.*)\.$", lemmas.__doc__ or "", re.MULTILINE))
    found = re.search(r"\[(\w+)( [\d.]+)?\]", text)
    return f"{works[found[1]]}{',' * bool(found[2])}{found[2] or ''}" if found and found[1] in works else ""
