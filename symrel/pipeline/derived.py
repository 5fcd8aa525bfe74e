"""`derive`: a checked derivation, shipped or of the user's own model, ready to print, run or write."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy as sp
from sympy import Expr

from symrel import _shipped
from symrel._errors import CheckError, InputError
from symrel._usage import explained
from symrel.checking.checker import DIGITS, Checker, NeedsProof
from symrel.checking.evidence import ClaimVerdict
from symrel.documents import formats, latex
from symrel.documents.blocks import Document, Equation
from symrel.documents.mathematics import Typesetter
from symrel.model.arrays import read_number
from symrel.model.margins.margin import Margin, read_model
from symrel.model.problem import Problem
from symrel.model.quantity import Point, read_digits
from symrel.model.system import System
from symrel.moves import automatic, margins
from symrel.moves.algebra import shortest, tidy
from symrel.moves.builder import DerivationBuilder, Recipe
from symrel.moves.claims import read_claim
from symrel.moves.deadline import TimeUp, within
from symrel.moves.draft import Draft
from symrel.moves.finishing import with_beta
from symrel.pipeline import ownership
from symrel.pipeline.second_opinion import against_margin
from symrel.pipeline.sources import find
from symrel.pipeline.stages import SUFFIXES, Stages, load_module
from symrel.record.derivation import Derivation
from symrel.record.steps import Chain, Claim, is_series

TIME_LIMIT = 30.0
_CHECK_LIMIT = 600.0


@dataclass(frozen=True)
class Verdict:
    """What became of a claimed formula, on the `domain` that was assumed.

    `verdict` is "proved", "agrees" or "wrong", or "undecided" if the claim could not be evaluated everywhere.
    """

    verdict: str
    digits: int | None = None
    points: int | None = None
    counterexample: dict[str, float] | None = None
    derived: str | None = None
    claimed: str | None = None
    domain: tuple[str, ...] = ()
    undecided_at: dict[str, float] | None = None

    def __str__(self) -> str:
        point = self.counterexample or self.undecided_at
        where = f"at {', '.join(f'{name}={value!r}' for name, value in point.items())} " if point else ""
        text = {
            "agrees": f"agrees to {self.digits} digits at {self.points} points",
            "wrong": f"wrong: {where}it gives {self.claimed}, and the true value is {self.derived}",
            "undecided": f"undecided: {where}it could not be evaluated, and it is wrong at no point that was tried",
        }.get(self.verdict, self.verdict)
        return f"{text} (assuming {', '.join(self.domain)})" if self.domain else text


@explained
class Derived:
    """A derivation whose every step is proved or checked, and whose results have met their definitions."""

    def __init__(self, derivation: Derivation, *folders: Path) -> None:
        self.stages, self.derivation = Stages(derivation, *folders), derivation
        self._evidence = self.stages.checked
        self.name = derivation.name

    @property
    def parameters(self) -> dict[str, Expr]:
        """The SymPy symbols of the results, by their names in code."""
        return self.derivation.symbols

    @property
    def proved(self) -> bool:
        """Whether the kernel proved every step from the definitions to the results."""
        return self._evidence["proved"]

    @property
    def domain(self) -> tuple[str, ...]:
        """All that the results assume of the parameters, such as "a > 0"."""
        return self.derivation.domain

    @property
    def results(self) -> dict[str, Expr]:
        return {str(chain.symbol): self._written_out(chain) for chain in self.derivation.results}

    def _written_out(self, chain: Chain) -> Expr:
        whole = self.derivation.unfolded(chain.result)
        return whole if whole.has(sp.Integral, sp.Piecewise) else with_beta(shortest(whole, tidy(whole)))

    def _chain(self, function: str) -> Chain:
        if (chain := self.derivation.returned_by(function)) is None:
            if not self.derivation.chains:
                raise InputError(f"{self.name} has no {function}. {self.derivation.notes[0]}")
            raise InputError(f"{self.name} has no {function}; its results are {', '.join(self.results)}")
        return chain

    @property
    def reliability(self) -> Expr:
        return self._written_out(self._chain("reliability"))

    @property
    def failure(self) -> Expr:
        return self._written_out(self._chain("failure"))

    @property
    def method(self) -> str:
        """How far the derivation got: "closed form", "series" or "quadrature"."""
        chains = [chain for function in self.derivation.functions for chain in function.chains]
        if any(is_series(c.result) for chain in chains for c in (chain, *chain.forms)):
            return "series"
        is_open = any(chain.result.has(sp.Integral) for chain in chains) or not self.derivation.chains
        return "quadrature" if is_open else "closed form"

    def document(self, worksheet: bool = False, all_steps: bool = False) -> Document:
        return self.stages.handout(worksheet, all_steps)

    def render(self, format: str = "text", *, worksheet: bool = False, all_steps: bool = False) -> str:
        """The handout as "text", "markdown", "latex", "latex-fragment" or "html". `all_steps` folds none of them."""
        return formats.render(self.document(worksheet, all_steps), format)

    def save(
        self, path: str | PathLike[str], format: str | None = None, *, worksheet: bool = False, all_steps: bool = False
    ) -> None:
        """Write the handout to one file. Its name gives the format, which may also be "pdf"."""
        formats.save(self.document(worksheet, all_steps), Path(path), format)

    @cached_property
    def module(self) -> ModuleType:
        """The generated NumPy module, measured and loaded."""
        if not self.derivation.functions:
            raise InputError(f"{self.name} is a handout only: it generates no functions")
        return load_module(self.name, self.stages.source)

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the module, its LaTeX and its accuracy record, and give their paths."""
        ownership.require_ours(Path(folder, self.name + suffix) for suffix in SUFFIXES["numpy"])
        files = {Path(folder, name): text for name, text in self.stages.files().items()}
        ownership.write(files)
        return list(files)

    def referee(self, *, reliability: Any = None, failure: Any = None, digits: int = DIGITS) -> Verdict:
        """Judge a claimed formula for R or for F, given as text or as SymPy in the model's own symbols."""
        if (reliability is None) == (failure is None):
            raise InputError("give the claimed formula for either reliability or failure")
        chain = self._chain("reliability" if failure is None else "failure")
        claim, digits = reliability if failure is None else failure, read_digits(digits)

        def judge() -> ClaimVerdict:
            return Checker(self.derivation).claim(chain, Claim("the claim", read_claim(claim, self.parameters)), digits)

        try:
            found = within(_CHECK_LIMIT, judge)
        except TimeUp:
            raise CheckError(f"the claim is undecided after {_CHECK_LIMIT:.0f} s") from None
        if found["verdict"] == "undecided":
            return Verdict("undecided", domain=self.domain, undecided_at=found["inputs"])
        counts, values = (found.get("digits"), found.get("points")), (found.get("derived"), found.get("claimed"))
        return Verdict(found["verdict"], *counts, found.get("inputs"), *values, self.domain)

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"<derivation {self.name}: {self.method}>"

    def _repr_markdown_(self) -> str:
        return self.render("markdown")

    def _repr_latex_(self) -> str:
        write, chains = Typesetter(self.derivation.sign), self.derivation.results
        sides = [(chain.symbol, chain.result) for chain in chains]
        sides += [
            (symbol, self.derivation.definitions[symbol])
            for symbol in self.derivation.abbreviations(*(s[1] for s in sides))
        ]
        rows = " \\\\\n".join(latex.aligned(Equation(write(left), (write(right),))) for left, right in sides)
        return f"$$\\begin{{aligned}}\n{rows}\n\\end{{aligned}}$$"


def _default_name(problem: Problem | Margin) -> str:
    if isinstance(problem, Margin):
        return "margin"
    kinds = ["fixed" if isinstance(side, Point) else type(side).__name__ for side in problem.sides.values()]
    words = ("".join(f"_{c.lower()}" if c.isupper() else c for c in kind.removesuffix("Criterion")) for kind in kinds)
    return "_".join(word.strip("_").removesuffix("_distribution") for word in words)


def _of_model(
    problem: Problem | Margin, name: str | None, title: str | None, time_limit: float, assume: object
) -> Derived:
    """A closed form if one is found and passes its checks in time; if not, the integral, with the reason."""

    def stated(closing: bool) -> Derivation:
        subject = "margin" if isinstance(problem, Margin) else "stress-strength model"
        d = Draft(name or _default_name(problem), title or f"Reliability of a {subject}", is_awaited=True)
        if isinstance(problem, Margin):
            margins.solve(d, problem, closing, assume)
        else:
            automatic.solve(d, problem, closing, assume=assume)
        return d.finished()

    reason, is_our_fault = f"The search for a closed form stopped at its time limit of {time_limit:g} s.", False
    try:
        d = within(time_limit, lambda: stated(closing=True))
    except TimeUp:
        pass
    else:
        is_open = all(chain.result.has(sp.Integral) for chain in d.results)
        if is_open and not any(chain.steps for chain in d.chains):
            return _checked(d)
        try:
            return within(3 * max(time_limit, 5), lambda: Derived(d))
        except TimeUp:
            reason = "A formula was found, but its checks ran out of time."
        except NeedsProof:
            reason = "A formula was found, but it was not proved, and would take minutes to check at points."
        except CheckError as error:
            reason, is_our_fault = f"A formula was found, but did not pass its check ({error}).", True
    try:
        d = within(max(time_limit, TIME_LIMIT), lambda: stated(closing=False))
    except TimeUp:
        raise CheckError("even stating this problem took SymPy too long") from None
    note = f"{reason} The result is left as its integral, which the generated code evaluates by quadrature."
    derived = _checked(replace(d, notes=(note,)))
    if is_our_fault:  # as the integral passes, the model is sound
        logging.getLogger("symrel").warning("symrel: %s This is a fault in symrel, not in your model.", note)
    return derived


def _checked(d: Derivation) -> Derived:
    try:
        return within(_CHECK_LIMIT, lambda: Derived(d))
    except TimeUp:
        raise CheckError(f"the checks are undecided after {_CHECK_LIMIT:.0f} s") from None


def derivation_of(source: str | PathLike[str] | Recipe | DerivationBuilder) -> Derivation:
    if isinstance(source, Recipe | DerivationBuilder):
        return (source() if isinstance(source, Recipe) else source).finished()
    first, *others = find([Path(source) if isinstance(source, PathLike) else str(source)])
    if others:
        raise InputError(f"{source} holds several derivations; `symrel build {source}` typesets them all")
    return first.derive()


def derive(
    source: str | PathLike[str] | Recipe | None = None,
    /,
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    name: str | None = None,
    title: str | None = None,
    time_limit: float = TIME_LIMIT,
    assume: Any = None,
    system: System | None = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
) -> Derived:
    """Derive and check R and F of a model, or carry out a written derivation: a shipped name, a file or a function.

    `name` is that of a model's module. `assume` lists inequalities among the symbols, "m real" and "n integer".
    With a `system`, the strength is that of each of its components. `time_limit` is a safety stop for the search.
    `margin`, `where` and `correlation` are as in `solve`.
    """
    if (source is None) == all(own is None for own in (stress, strength, criterion, margin, where, correlation)):
        raise InputError("give either the name of a derivation, or a stress and a strength, or a margin")
    if source is not None and (assume or system is not None):
        raise InputError("assume and system go with a stress and a strength; a written derivation declares its own")
    if source is not None:
        d = derivation_of(source)
        return Derived(replace(d, title=title or d.title), _shipped.GENERATED)
    problem = read_model(stress, strength, criterion, margin, where, correlation, system)
    derived = _of_model(problem, name, title, read_number(time_limit, "time_limit"), assume)
    if isinstance(problem, Margin):
        against_margin(derived.derivation, problem)
    return derived


def referee(
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    reliability: Any = None,
    failure: Any = None,
    digits: int = DIGITS,
    assume: Any = None,
    system: System | None = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
) -> Verdict:
    """Judge a published formula for R or F of a model: proved, agrees to `digits`, or wrong with a counterexample."""
    model = {"stress": stress, "strength": strength, "margin": margin, "where": where, "correlation": correlation}
    derived = derive(**model, criterion=criterion, assume=assume, system=system)
    return derived.referee(reliability=reliability, failure=failure, digits=digits)
