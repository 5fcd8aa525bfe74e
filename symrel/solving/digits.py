"""R and F to any number of digits, on which two precisions agree."""

from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath import libmp, mp
from sympy import Expr

from symrel._errors import CheckError, InputError, import_extra
from symrel.checking.certified.formulas import for_quadrature, has_kinks, probability
from symrel.checking.evaluate import Evaluator, bits_for
from symrel.checking.sampling import Sampler
from symrel.model import symbolic as special
from symrel.model.double import SMALLEST
from symrel.model.formula import Formula
from symrel.model.margins.margin import Margin
from symrel.model.problem import Problem
from symrel.moves import margins
from symrel.moves.deadline import TimeUp, within
from symrel.moves.draft import Draft
from symrel.moves.reduction import Reduction
from symrel.numerics import multiple
from symrel.numerics.multiple import Raw, Undecided, add, less, mul, neg, sub
from symrel.proof.kernel import Kernel
from symrel.record.derivation import Derivation, Point, point_of
from symrel.solving.catalogue import shipped
from symrel.solving.closed_forms import find_module
from symrel.solving.doubles import Result, result
from symrel.solving.margins import engine

_SEARCH_LIMIT = 30.0  # seconds for SymPy to shorten a double integral
_BY_QUADRATURE = "quadrature (Gauss-Legendre at two precisions)"
_GUARD = 3  # digits


def exact_number(value: Any, digits: int) -> Fraction:
    """A parameter as a fraction: exactly, or to `digits` if it is irrational."""
    number = Formula.of(value).evaluate(special, {}) if not Formula.of(value).names else None
    if number is None or number.is_infinite:
        raise InputError(f"this needs a finite number, not {value}")
    return Fraction(number.p, number.q) if number.is_Rational else multiple.as_fraction(Evaluator(number)({}, digits))


def closed_form(problem: Problem, name: str, digits: int) -> tuple[str, Derivation, Expr, Point] | None:
    """The method, and the shipped formula for `name` with its derivation and this problem as its point."""
    if (match := find_module(problem)) is None or match.kind != "closed form":
        return None
    d = shipped()[match.name]().finished()
    point = point_of(
        d, {key: exact_number(side.as_given[own], 2 * digits + 100) for key, (side, own) in match.arguments.items()}
    )
    chain = d.returned_by(match.function(name))
    if chain is None or not Sampler(d).allows(point) or any(point.get(o.low, 0) == point.get(o.high) for o in d.orders):
        return None
    return match.method, d, chain.working, point


def integral(d: Draft, problem: Problem, name: str) -> tuple[Draft, Expr]:
    """The problem must hold SymPy values from `d`."""

    def reduced(closing: bool) -> tuple[Draft, Expr]:
        fork = d.fork()
        found = probability(Reduction(fork, problem, closing), name == "failure", closing)
        # A fixed margin may lie exactly on a jump, and rounding would put it on either side.
        jumps: set[Any] = found.atoms(sp.sign, sp.core.relational.Relational)
        return fork, found.xreplace({jump: exact for jump in jumps if (exact := fork.unfolded(jump)).is_Atom})

    try:
        return within(_SEARCH_LIMIT, lambda: reduced(not has_kinks(problem)))
    except TimeUp:
        return reduced(False)


def _lower_quantile(probability: Raw, prec: int) -> Raw:
    """z with Phi(z) = probability <= 1/2, by Newton's method on log Phi, which is concave."""
    if probability == libmp.fzero:
        return libmp.fninf  # type: ignore[no-any-return]
    prec += min(-min(multiple.magnitude(sub(probability, libmp.fhalf, 32)), 0), prec)
    target = multiple.log(probability, prec)
    z = neg(multiple.sqrt(multiple.shift(neg(target), 1), prec))
    for _ in range(200):
        step = mul(sub(multiple.log(multiple.Phi(z, prec), prec), target, prec), multiple.Mills(neg(z), prec), prec)
        z = sub(z, step, prec)
        if multiple.magnitude(step) < max(multiple.magnitude(z), 0) - prec + 8:
            break
    return libmp.fzero if probability == libmp.fhalf else z


def _reduced(margin: Margin) -> Problem | Derivation:
    """Two sides, or else a derivation that defines R and F. The kernel must prove the way there."""
    problem = margins.reduce(d := Draft("problem"), margin, closing=False)
    assert d.reducing
    if doubts := [own.doubt for own in Kernel(d).restatements(d.reducing) if not own]:
        raise CheckError(f"the reduction of {margin} is not proved ({doubts[0]}), so it is known in doubles only")
    if problem is None and not d.chains:
        raise InputError(f"digits takes a margin that reduces to at most two integrals, and {margin} does not")
    return problem or d.finished()


def to_digits(model: Problem | Margin, digits: int, method: str | None, certify: bool) -> Result:
    if model.shape:
        raise InputError("digits and certify take single numbers, not arrays")
    if certify:
        import_extra("flint", "certify")
    rough = result(model, "quadrature") if isinstance(model, Problem) else engine.result(model)
    problem = model if isinstance(model, Problem) else _reduced(model)
    name = "reliability" if rough.failure > 0.5 else "failure"
    found = closed_form(problem, name, digits) if isinstance(problem, Problem) and method != "quadrature" else None
    if found is None and method == "closed form":
        raise InputError("no closed form solves this problem; `derive` can look for one")
    prec, scales = bits_for(digits + _GUARD) + 8, list[Expr]()
    try:
        if found:
            label, derivation, expression, point = found
            evaluator = Evaluator(expression, derivation.definitions)
        elif isinstance(problem, Derivation):
            label, point, chain = _BY_QUADRATURE, {}, problem.returned_by(name)
            assert chain
            evaluator = Evaluator(chain.result, problem.definitions)
        else:
            label, d, point = _BY_QUADRATURE, Draft("problem"), {}
            stated, scales = for_quadrature(d, problem, digits)
            d, expression = integral(d, stated, name)
            evaluator = Evaluator(sp.sympify(expression), d.definitions)
        value = evaluator(point, digits + _GUARD)
        if found and not value[1]:
            raise Undecided("a closed form gives 0 where it cancels beyond reach, too")
        if 1 < multiple.agreeing_bits(value, libmp.fhalf) // 8 < float("inf"):  # the index is small, and needs more
            prec += int(extra := multiple.agreeing_bits(value, libmp.fhalf))
            value = evaluator(point, digits + _GUARD + min(extra / 3, digits))
    except Undecided as error:
        if found:
            return to_digits(model, digits, "quadrature", certify)
        raise CheckError(f"could not reach {digits} digits: {error}") from None
    if not multiple.is_finite(value):
        raise CheckError(f"the {name} is undefined at these values")
    other = add(libmp.fone, neg(value), prec)
    z = _lower_quantile(value, prec) if less(value, other) else neg(_lower_quantile(other, prec))
    values = (other, value, neg(z)) if name == "failure" else (value, other, z)
    reliability, failure, index = map(mp.make_mpf, values)
    bound, certified = libmp.from_rational(1, 10**digits, 53), False
    if certify and isinstance(problem, Derivation):
        label += "; checked only, as ball arithmetic takes two sides and no more"
    elif certify and isinstance(problem, Problem):  # python-flint is an extra
        from symrel.checking.certified.balls import Uncertifiable
        from symrel.checking.certified.checking import certified_error

        try:
            bound, certified = certified_error(problem, scales, name, (value, other), digits), True
        except Uncertifiable as reason:
            label += f"; checked only, as {reason}"
    # Doubles go another way entirely, so they would show a peak that both precisions missed.
    # Against an enclosure they can show only that the wrong integral was stated, which is no small error.
    expected, slack = getattr(rough, name), max(1e-3 if certified else 1e-9, 10 * rough.error())
    if not abs(libmp.to_float(value) - expected) <= slack * expected + SMALLEST and rough.error() < 0.1:
        raise CheckError(f"two ways disagree on the {name}: {libmp.to_str(value, 17)} and, in doubles, {expected!r}")
    label += "; certified" * certified
    return Result(reliability, failure, index, label, lambda: mp.make_mpf(bound), digits, certified)
