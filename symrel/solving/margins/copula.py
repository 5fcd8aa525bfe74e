"""The correlation of two normal scores that gives their variables a Pearson correlation (Nataf's problem)."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial

from symrel._errors import InputError
from symrel.model import double
from symrel.model.arrays import Doubles
from symrel.model.double import EPSILON
from symrel.model.margins.constants import Constant, as_double, typical
from symrel.model.margins.correlation import impossible, of_scores
from symrel.model.margins.margin import Pair
from symrel.model.quantity import Quantity
from symrel.solving.margins.variables import REACH, Variable, variable_of

_TERMS = 300


def _hermite_series(name: str, variable: Variable) -> tuple[Doubles, float, float]:
    """The standardised variable in Hermite's polynomials, the variance that these leave out, and their rounding."""
    breaks = variable.score(np.array(variable.breaks))
    edges = np.union1d(np.arange(-REACH, REACH + 0.1, 0.25), breaks[np.abs(breaks) < REACH])
    (nodes, weights), half = legendre.leggauss(20), np.diff(edges)[:, None] / 2
    z, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    (median, spread), root = variable.middle, np.sqrt(double.phi(z))
    x = (variable.value(z) - median) / spread * root
    if not max(x[0] ** 2, x[-1] ** 2) < 1e-16 * (weights @ x**2) < np.inf:
        raise InputError(f"{name} cannot have a Pearson correlation: its variance is infinite, or beyond reach")
    series, last, before = [], root, 0 * root
    for order in range(_TERMS):
        series.append((weights * x) @ last)
        last, before = (z * last - np.sqrt(order) * before) / np.sqrt(order + 1), last
    variance = weights @ x**2 - series[0] ** 2
    terms = np.array([0.0, *series[1:]]) / np.sqrt(variance)
    doubt = variable.doubt(z)
    misplaced = (
        0.0 if doubt is None else float(np.abs(np.diff(x / root))[np.abs(z[1:]) < 5] @ doubt[1:][np.abs(z[1:]) < 5])
    )
    return terms, max(1 - terms @ terms, 0.0), 8 * EPSILON * (1 + abs(median) / spread) + 10 * misplaced


def score_correlations(
    laws: Mapping[str, Quantity], correlation: Mapping[Pair, Constant]
) -> tuple[dict[Pair, Constant], float]:
    """For each pair, and the largest error among them. By Mehler's formula, Pearson's is a power series in it."""
    series = cache(lambda name: _hermite_series(name, variable_of(laws[name])))
    found, error = {}, 0.0
    for pair, value in correlation.items():
        if (exact := of_scores(pair, laws, value, as_double)) is not None:
            found[pair] = as_double(exact)
            continue
        (first, left, rounded), (second, also_left, also_rounded) = map(series, pair)
        pearson, wanted = polynomial.Polynomial(first * second), typical(value)
        if not pearson(-1.0) - 1e-9 <= wanted <= pearson(1.0) + 1e-9:
            raise impossible(pair, wanted, (pearson(-1.0), pearson(1.0)))
        found[pair] = own = float(double.root(lambda r: pearson(r) - wanted, -1.0, 1.0))  # noqa: B023
        doubt = np.sqrt(left * also_left) * abs(own) ** _TERMS + rounded + also_rounded
        error = max(error, doubt / pearson.deriv()(own))
    return found, error
