"""R or R_F from samples: maximum likelihood with a confidence interval, and the distribution-free estimate.

The copy of Eryilmaz and Tutuncu's paper ends before its estimator. This follows the standard theory.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from numbers import Number
from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError
from symrel._usage import explained
from symrel.methods._confidence import Solver, index_interval
from symrel.methods._distribution_free import distribution_free
from symrel.methods._families import FAMILIES, family_named
from symrel.methods._fitting import Fit, Fitted, fit, ranked
from symrel.methods._inputs import single
from symrel.methods._likelihood import Likelihood, maximise
from symrel.methods._observations import Observations
from symrel.model.arrays import read_number
from symrel.model.problem import as_criterion
from symrel.model.quantity import Quantity
from symrel.pipeline.solution import solve

PLAUSIBLE = 4.0  # by how much the AIC may exceed the least, before the data speak against a choice


@dataclass(frozen=True)
class Candidate:
    """A family that was tried for one side."""

    side: str
    family: str
    log_likelihood: float
    aic: float
    delta_aic: float
    failure: float
    """With this family, and the other side as it was chosen."""


@dataclass(frozen=True)
class Estimate:
    reliability: float
    failure: float
    interval: tuple[float, float]
    """For the reliability: the delta method on the index, less the bias of small samples."""
    failure_interval: tuple[float, float]
    confidence: float
    stress: Fit
    strength: Fit
    distribution_free: float | None
    """The mean degree of safety over all pairs: without a criterion, the share with the strength not below."""
    distribution_free_interval: tuple[float, float] | None
    omitted: dict[str, str] = field(default_factory=dict)
    """Why each of those two is None if it is, and why a family is not in the ranking."""
    ranking: tuple[Candidate, ...] = ()
    """For the family "best": side by side, and the best first."""
    failure_range: tuple[float, float] | None = None
    """For the family "best": over the choices whose AIC is within 4 of the least."""


def _is_known(value: Any) -> bool:
    return isinstance(value, str | Number | Quantity) or hasattr(value, "cdf") or getattr(value, "ndim", None) == 0


def _with_common_shape(data: Mapping[str, Observations], names: Mapping[str, Any]) -> Fitted:
    families = [family_named(names[role]) for role in data if not _is_best(names[role])]
    if len(families) != 2 or families[0] is not families[1] or not families[0].has_shape:
        shaped = ", ".join(name for name, family in FAMILIES.items() if family.has_shape)
        raise InputError(f"a common shape needs two samples, and one family that has a shape: {shaped}")
    return Fitted(maximise(*(Likelihood(families[0], sample, role) for role, sample in data.items())))


def _is_best(name: Any) -> bool:
    return str(name).lower() == "best"


def _comparison(options: Mapping[str, dict[str, Fitted]], tried: list[str], solver: Solver) -> dict[str, Any]:
    """How the families rank, and how much the choice matters."""
    best = {role: next(iter(fits.values())) for role, fits in options.items()}

    def failure(choice: Mapping[str, Fitted]) -> float:
        return float(solver({role: fitted.maximum.laws()[role] for role, fitted in choice.items()}).failure)

    ranking = tuple(
        Candidate(
            role, name, one.maximum.log_likelihood, one.aic, one.aic - best[role].aic, failure(best | {role: one})
        )
        for role in tried
        for name, one in options[role].items()
    )
    least, choices = sum(one.aic for one in best.values()), product(*(fits.values() for fits in options.values()))
    failures = [
        failure(dict(zip(options, choice, strict=True)))
        for choice in choices
        if sum(one.aic for one in choice) <= least + PLAUSIBLE
    ]
    return {"ranking": ranking, "failure_range": (min(failures), max(failures))}


@explained
def estimate(
    *,
    stress: Any,
    strength: Any,
    family: str | tuple[str | None, str | None],
    common_shape: bool = False,
    criterion: Any = None,
    confidence: float = 0.95,
) -> Estimate:
    """Fit a family to both samples, or one to each as (stress, strength), and estimate R or R_F.

    A sample is a list of values or a `scipy.stats.CensoredData`. One side may instead be known: a number, a
    distribution or model text. The family "best" is the one with the least AIC.
    """
    if not 0 < (confidence := read_number(confidence, "confidence")) < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}")
    criterion, families = as_criterion(criterion), family if isinstance(family, list | tuple) else (family, family)
    if len(families) != 2:
        raise InputError(f"family must be one name, or a pair as (stress, strength), not {family!r}")
    sides, names = {"stress": stress, "strength": strength}, dict(zip(("stress", "strength"), families, strict=True))
    known: dict[str, Any] = {role: single(side, role) for role, side in sides.items() if _is_known(side)}
    data = {role: Observations.read(side, f"the {role} samples") for role, side in sides.items() if role not in known}
    if not data:
        raise InputError("neither side is a sample, so there is nothing to fit: use solve")

    def solver(laws: Mapping[str, Any]) -> Any:
        return solve(**laws, **known, criterion=criterion)

    *free, omitted = distribution_free(data, known, criterion, confidence)
    options, tried = dict[str, dict[str, Fitted]](), [role for role in data if _is_best(names[role])]
    with np.errstate(all="ignore"):
        if common_shape:
            fits = [_with_common_shape(data, names)]
        else:
            for role, sample in data.items():
                if role in tried:
                    options[role], causes = ranked(sample, role)
                    omitted |= {f"{role} {name}": cause for name, cause in causes.items()}
                else:
                    options[role] = {"": fit(family_named(names[role]), sample, role)}
            fits = [next(iter(choices.values())) for choices in options.values()]
        shown = {role: Fit(law) for role, law in known.items()}
        for maximum in (fitted.maximum for fitted in fits):
            for part, law in zip(maximum.parts, maximum.laws().values(), strict=True):
                shown[part.role] = Fit(law, part.family.name, maximum.log_likelihoods[part.role], part.data)
        ends = index_interval(fits, solver, confidence)
        compared = _comparison(options, tried, solver) if tried else {}
    found = solver({role: shown[role].distribution for role in data})
    low, high, most, least = special.ndtr([*ends, *-ends]).tolist()
    return Estimate(
        found.reliability, found.failure, (low, high), (least, most), confidence,
        shown["stress"], shown["strength"], free[0], free[1], omitted, **compared,
    )  # fmt: skip
