"""Verifies that a restated margin has the distribution of the one before it. These facts are taken on trust:

- Linear functions of normal variables are jointly normal, and independent where their covariance is 0.
- Independent gamma variables of one scale add up to one. An exponential variable is one, of shape 1, and so is the
  square of a normal variable with mean 0, of shape 1/2.
- A function of some independent variables is independent of the others.
- A positive factor and a shift change a family's parameters as their kinds say.
"""

from collections.abc import Callable, Mapping
from itertools import combinations

import sympy as sp
from sympy import Expr

from symrel.functions.trees import expr, free
from symrel.model.composite import Composite
from symrel.model.custom import UserDefined
from symrel.model.families import Exponential, Gamma, Lognormal, Normal
from symrel.model.quantity import Point
from symrel.proof.calculus import require
from symrel.proof.rational import Undecided
from symrel.record.reducing import Law, Restatement, Statement

Equal = Callable[[Expr, Expr], bool]
Signs = Callable[[Expr], set[int]]
Laws = Mapping[Expr, Law]


class Restater:
    """Each method raises Undecided unless its step holds."""

    def __init__(self, equal: Equal, signs: Signs, has_criterion: bool) -> None:
        self._equal, self._signs, self._has_criterion = equal, signs, has_criterion

    def _same(self, first: Expr, second: Expr, what: str) -> None:
        require(self._equal(first, second), f"{what} differ")

    def verify(self, before: Statement, step: Restatement) -> None:
        after, defined = step.result, dict(step.equations)
        for root in sp.Tuple(*step.equations).atoms(sp.Pow):
            if not root.exp.is_integer and not root.base.free_symbols & {*before.laws, *after.laws}:
                require(self._signs(root.base) <= {0, 1}, f"{root} may not be real")
        for symbol, law in after.laws.items():
            require(before.laws.get(symbol, law) is law, f"the distribution of {symbol} changes")
            require(
                not symbol.is_positive or (law.family and law.family.is_nonnegative), f"{symbol} may not be positive"
            )
        if step.fact == "division":
            (divisor,) = defined
            is_positive = all(own.as_base_exp()[0].is_positive for own in sp.Mul.make_args(divisor))
            require(not self._has_criterion and is_positive, "it changes more than the margin's size")
            require(
                after.laws.keys() <= before.laws.keys() and after.correlation == before.correlation,
                "the variables change",
            )
            return self._same(before.margin, after.margin * divisor, "the margins")
        # The old variables are given in terms of the new ones, or the other way round.
        outer, inner = (before, after) if step.fact == "correlation" else (after, before)
        sources = {s: inner.laws[s] for value in defined.values() for s in free(value) & inner.laws.keys()}
        require(
            not (defined.keys() & inner.laws.keys() or sources.keys() & outer.laws.keys()), "a variable is used twice"
        )
        require(not any(sources.keys() & pair for pair in inner.correlation), "its variables are correlated")
        require(outer.laws.keys() - defined.keys() <= inner.laws.keys(), "a variable comes from nowhere")
        for own in (outer, inner):
            require(own.margin.free_symbols & {*outer.laws, *inner.laws} <= own.laws.keys(), "a variable has no law")
        linked = {pair: r for pair, r in outer.correlation.items() if pair <= defined.keys()}
        require(outer.correlation == {**inner.correlation, **linked}, "a correlation is lost")
        self._same(inner.margin, outer.margin.xreplace(defined), "the margins")
        if step.fact in ("normal", "lognormal", "rotation", "correlation"):
            return self._gaussian(defined, outer.laws, sources, linked)
        owners = [s for value in defined.values() for s in value.free_symbols & sources.keys()]
        require(len(owners) == len(sources) and not linked, "the new variables are not independent")
        for symbol, value in defined.items():
            law = outer.laws[symbol]
            if step.fact == "part":
                require(law.family is None and not symbol.is_positive, f"nothing is known of {symbol}")
            else:
                (self._moved if step.fact == "sides" else self._gamma)(value, law, sources)
        return None

    def _gaussian(
        self, defined: Mapping[Expr, Expr], laws: Laws, sources: Laws, linked: Mapping[frozenset[Expr], Expr]
    ) -> None:
        """Each defined variable, or its logarithm, is linear in the scores of the sources."""
        scores = {symbol: sp.Dummy(real=True) for symbol in sources}
        by_scores = {symbol: _at_score(law, scores[symbol]) for symbol, law in sources.items()}
        slopes = {}
        for symbol, value in defined.items():
            (mean, sd), law, value = _moments(laws[symbol]), laws[symbol], value.xreplace(by_scores)
            if isinstance(law.family, Lognormal):
                value = _logarithm(value - law.values["loc"], *scores.values())
            slopes[symbol] = [expr(sp.diff(value, score)) for score in scores.values()]
            require(not sp.Tuple(*slopes[symbol]).has(*scores.values(), sp.DiracDelta), "it is not linear")
            self._same(value.xreplace(dict.fromkeys(scores.values(), 0)), mean, "the means")
            self._same(_dot(slopes[symbol], slopes[symbol]), sd**2, "the variances")
        for pair in combinations(defined, 2):
            covariance = _dot(*(slopes[symbol] for symbol in pair))
            in_logarithms = [isinstance(laws[symbol].family, Lognormal) for symbol in pair]
            variances = [_moments(laws[symbol])[1] ** 2 for symbol in pair]
            spreads = (sp.sqrt(sp.exp(v) - 1 if own else v) for v, own in zip(variances, in_logarithms, strict=True))
            stated = linked.get(frozenset(pair), sp.S.Zero) * sp.Mul(*spreads)
            self._same(covariance, sp.log(1 + stated) if all(in_logarithms) else stated, "the covariances")

    def _gamma(self, value: Expr, law: Law, sources: Laws) -> None:
        require(type(law.family) is Gamma and law.values["loc"] == 0, "it is no gamma variable")
        shapes, seen = [], set[Expr]()
        for term in sp.Add.make_args(value):
            factor, part = term.as_independent(*sources, as_Add=False)
            symbol, power = part.as_base_exp()
            require(symbol in sources and symbol not in seen, "it is no sum of independent terms")
            seen.add(symbol)
            family, own = sources[symbol]
            if power == 1 and type(family) in (Gamma, Exponential) and own["loc"] == 0:
                shape, scale = (own["shape"], own["scale"]) if type(family) is Gamma else (sp.S.One, 1 / own["rate"])
            elif power == 2 and type(family) is Normal and own["mean"] == 0:
                shape, scale = sp.S.Half, 2 * own["sd"] ** 2
            else:
                raise Undecided(f"{part} has no gamma distribution")
            self._same(factor * scale, law.values["scale"], "the scales")
            shapes.append(shape)
        self._same(sp.Add(*shapes), law.values["shape"], "the shapes")

    def _moved(self, value: Expr, law: Law, sources: Laws) -> None:
        if not (held := free(value) & sources.keys()):
            require(type(law.family) is Point, "a number is not random")
            return self._same(value, law.values["value"], "the numbers")
        (symbol,) = held
        (family, values), factor, shift = sources[symbol], sp.diff(value, symbol), value.xreplace({symbol: 0})
        if value == symbol and family is law.family:
            return require(values == law.values, "the parameters differ")
        require(not factor.has(symbol) and self._signs(factor) == {1}, "it is not a positive multiple and a shift")
        require(family is not None and type(family) is type(law.family), "the families differ")
        assert family is not None
        kinds = {key: family.kind_of(key) for key in values}
        require(not isinstance(family, Composite | UserDefined), "its parameters do not describe it")
        require(shift == 0 or "location" in kinds.values(), "it has no location")
        for key, own in values.items():
            changed = {"location": factor * own + shift, "scale": factor * own, "spread": factor * own}
            changed |= {"rate": own / factor, "log_location": own + sp.log(factor)}
            self._same(changed.get(kinds[key], own), law.values[key], "the parameters")
        return None


def _moments(law: Law) -> tuple[Expr, Expr]:
    """The mean and the standard deviation of a normal variable, or of a lognormal one's logarithm."""
    require(type(law.family) in (Normal, Lognormal), "a variable is neither normal nor lognormal")
    return (
        (law.values["mean"], law.values["sd"])
        if type(law.family) is Normal
        else (law.values["mu"], law.values["sigma"])
    )


def _at_score(law: Law, score: Expr) -> Expr:
    mean, sd = _moments(law)
    return expr(mean + sd * score if type(law.family) is Normal else law.values["loc"] + sp.exp(mean + sd * score))


def _logarithm(value: Expr, *scores: Expr) -> Expr:
    """Of a constant times real powers of exponentials."""
    constant, rest = value.as_independent(*scores, as_Add=False)
    require(constant.is_positive, "a factor may not be positive")
    powers = [own.as_base_exp() for own in sp.Mul.make_args(rest) if own != 1]
    return sp.Add(
        sp.log(constant), *(power * (1 if base == sp.E else _logarithm(base, *scores)) for base, power in powers)
    )


def _dot(first: list[Expr], second: list[Expr]) -> Expr:
    return sp.Add(*(a * b for a, b in zip(first, second, strict=True)))
