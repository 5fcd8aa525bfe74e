"""Pictures. Each function returns a matplotlib Figure, and shows or saves nothing. Needs the extra `plot`."""

from typing import Any

import numpy as np
from scipy import special

from symrel._errors import InputError, import_extra
from symrel._usage import explained
from symrel.documents import figures
from symrel.documents.figures import COLOURS, Figure, add_legend, new_figure
from symrel.documents.figures import save as save
from symrel.model.arrays import read_array, read_number
from symrel.model.margins.margin import read_model
from symrel.model.problem import Problem
from symrel.model.reading import as_distribution
from symrel.pipeline.solution import Solution, in_doubles

__all__ = [
    "accuracy",
    "fit",
    "fuzzy_unreliability",
    "interference",
    "line_segments",
    "probability",
    "shares",
    "sweep",
    "truncation",
]
_MOST_POINTS = 2000
_TICKS = np.array([1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2, 0.5, 0.8, 0.9, 0.99, 0.999, 0.9999])


@explained
def interference(*, stress: Any, strength: Any, criterion: Any = None) -> Figure:
    """The densities and memberships of stress and strength, and the criterion beside them."""
    problem = Problem.read(stress, strength, criterion).numeric()
    if problem.shape:
        raise InputError("a picture needs single numbers, not arrays")
    solution = in_doubles(problem)
    return figures.interference(problem, solution.reliability, solution.failure)


def _sampled(estimate: Any) -> dict[str, Any]:
    return {role: side for role in ("stress", "strength") if (side := getattr(estimate, role)).size}


def _draw_marks(axis: Any, values: Any, marker: str, role: str, label: str) -> None:
    """Along the foot of the picture."""
    if len(values := np.unique(values)):
        values = values[:: 1 + len(values) // _MOST_POINTS]
        style = {"color": COLOURS[role], "markerfacecolor": "none", "label": f"{role}: {label}"}
        axis.plot(values, np.full(len(values), 0.03), marker, transform=axis.get_xaxis_transform(), **style)


def _draw_censored(axis: Any, sample: Any, role: str) -> None:
    low, high = sample.bounds.T
    _draw_marks(axis, low[np.isfinite(low)], ">", role, "censored, above this")
    _draw_marks(axis, high[np.isfinite(high)], "<", role, "censored, below this")


@explained
def fit(estimate: Any) -> Figure:
    """The samples behind a result of `methods.estimate`, with the fitted densities."""
    figure = interference(stress=estimate.stress.distribution, strength=estimate.strength.distribution)
    axis, (low, high) = figure.axes[0], estimate.interval
    for role, side in _sampled(estimate).items():
        if side.censored:  # a histogram would leave them out
            _draw_marks(axis, side.sample.exact, "|", role, "observed")
            _draw_censored(axis, side.sample, role)
            continue
        style = {"histtype": "step", "color": COLOURS[role], "alpha": 0.6}
        heights = axis.hist(side.sample.exact, bins="sturges", density=True, **style)[0]
        axis.set_ylim(0, max(axis.get_ylim()[1], 1.05 * heights.max()))
    axis.set_title(f"R = {estimate.reliability:.6g}, from {low:.6g} to {high:.6g} at {100 * estimate.confidence:.10g}%")
    figure.legends.clear()
    add_legend(figure)
    return figure


@explained
def probability(estimate: Any) -> Figure:
    """The samples behind a result of `methods.estimate`, on the paper that makes each fitted law a straight line."""
    sides = _sampled(estimate)
    figure, axes = new_figure((1,) * len(sides))
    for axis, (role, side) in zip(axes, sides.items(), strict=True):
        law, (values, shares), given = side.distribution, side.sample.positions(), side.sample.values
        start = float(law.quantile(0))
        is_logarithmic = start == 0 and given.min() > 0

        def height(shares: Any, law: Any = law, is_logarithmic: bool = is_logarithmic) -> Any:
            return np.log(law.quantile(shares)) if is_logarithmic else law.quantile(shares)

        ends = np.array(
            [min(0.01, *shares[:1] / 2), max(0.99, *(1 + shares[-1:]) / 2)] if len(shares) else [0.01, 0.99]
        )
        axis.plot(law.quantile(ends), height(ends), color=COLOURS[role], label=figures.side_label(role, law))
        scores = special.ndtri(shares)  # of a large sample, every point in the tails and fewer between
        shown = np.unique(np.round(scores * _MOST_POINTS / 8), return_index=True)[1]
        axis.plot(values[shown], height(shares[shown]), "o", color=COLOURS[role], markersize=4, alpha=0.7)
        _draw_censored(axis, side.sample, role)
        ticks = _TICKS[(ends[0] <= _TICKS) & (ends[1] >= _TICKS)]
        clear = np.diff(height(ticks), append=np.inf) > np.ptp(height(ends)) / 25
        axis.set(
            xlabel=role,
            ylabel="probability below, in %",
            title=side.family,
            xscale="log" if is_logarithmic else "linear",
        )
        axis.set_yticks(height(ticks[clear]), [f"{100 * tick:g}" for tick in ticks[clear]])
        if is_logarithmic and np.ptp(np.log10(axis.get_xlim())) < 1:
            axis.xaxis.set_major_locator(import_extra("matplotlib.ticker", "plot").MaxNLocator(6))
            axis.xaxis.set_major_formatter("{x:g}")
            axis.minorticks_off()
        axis.grid(alpha=0.3)
    add_legend(figure)
    return figure


def _draw_unreliability(axis: Any, result: Any) -> None:
    number = result.unreliability
    axis.axvspan(*result.guaranteed, color="0.9", label="guaranteed bounds")
    axis.plot([number.lower, number.mean, number.upper], [0, 1, 0], color="black", label="fuzzy unreliability")
    axis.set(xlabel="failure probability", ylabel="membership", ylim=(0, 1.05), title=f"estimate {result.estimate:.4g}")
    axis.locator_params(axis="x", nbins=4)


@explained
def fuzzy_unreliability(result: Any) -> Figure:
    """The fuzzy unreliability of `methods.line_segment`, within its guaranteed bounds."""
    figure, (axis,) = new_figure()
    _draw_unreliability(axis, result)
    add_legend(figure)
    return figure


@explained
def line_segments(result: Any, *, stress: Any = None, strength: Any = None) -> Figure:
    """The segments of `methods.line_segment`, over the true densities if given, and the fuzzy unreliability."""
    figure, (axis, beside) = new_figure((2.2, 1))
    edges, fine = result.edges, np.linspace(result.edges[0], result.edges[-1], 600)
    shown = slice(None, None, 1 + len(edges) // 2000)
    for role, true in (("stress", stress), ("strength", strength)):
        segments, gaps = getattr(result, role), np.full(len(edges) - 1, np.nan)
        x, y = (
            np.column_stack(parts)[shown].ravel()
            for parts in ((edges[:-1], edges[1:], gaps), (segments.start, segments.end, gaps))
        )
        axis.plot(x, y, color=COLOURS[role], marker="." * (len(edges) < 60), label=f"{role}: segments")
        if true is not None:
            axis.plot(
                fine, as_distribution(true, role).pdf(fine), ":", color=COLOURS[role], label=f"{role}: true density"
            )
    axis.set(xlabel="stress and strength", ylabel="density", ylim=(0, None), title=f"{len(edges) - 1} intervals")
    _draw_unreliability(beside, result)
    figure.legend(loc="outside lower center", frameon=False, fontsize=9, ncols=3)
    return figure


@explained
def truncation(result: Any) -> Figure:
    """The true error of a series and its bound against the number of terms, from `terms`."""
    from mpmath import log10

    figure, (axis,) = new_figure()
    counts = [row.terms for row in result.partial_sums]
    # As logarithms, since they leave the range of doubles.
    errors = [float(log10(row.error)) for row in result.partial_sums]
    bounds = [float(log10(row.bound)) for row in result.partial_sums]
    axis.plot(counts, errors, ".-" if len(counts) < 80 else "-", label="true error")
    axis.plot(counts, bounds, "--", label="proved bound")
    axis.axhline(float(log10(result.tolerance)), color="0.4", linewidth=0.8, label="half a unit of the last digit")
    axis.axvline(result.terms, color="0.4", linewidth=0.8, linestyle=":")
    axis.set(xlabel="terms", ylabel="absolute error", title=f"{result.terms} terms are enough")
    axis.locator_params(integer=True)
    axis.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:.0f}}}$")
    axis.legend(frameon=False)
    return figure


@explained
def shares(solution: Any) -> Figure:
    """Each variable's share of the risk in a result of `solve`, as bars."""
    if not isinstance(solution, Solution):
        raise InputError(f"shares takes what solve returns, not {solution!r}")
    return figures.shares(solution.shares)


@explained
def sweep(
    *,
    stress: Any = None,
    strength: Any = None,
    criterion: Any = None,
    margin: Any = None,
    where: Any = None,
    correlation: Any = None,
    values: Any,
    mark: float | None = None,
) -> Figure:
    """R, and F on a logarithmic scale, as the model's one symbol takes these values."""
    problem = read_model(stress, strength, criterion, margin, where, correlation)
    values = np.ravel(read_array(values, "values"))
    if len(problem.symbols) != 1 or problem.shape:
        raise InputError(f"a sweep needs single numbers and exactly one symbol, not {len(problem.symbols)}")
    (name,), results, faults = problem.symbols, np.full((2, len(values)), np.nan), []
    for index, value in enumerate(values):
        try:
            solution = in_doubles(problem.bind({name: float(value)}))
            results[:, index] = solution.reliability, solution.failure or np.nan
        except InputError as error:  # outside the model's domain the curve has a gap
            faults.append(error)
    if len(faults) == len(values):
        raise faults[0] if faults else InputError("a sweep needs values")
    figure, axes = new_figure((1, 1))
    for axis, curve, title, role in zip(
        axes, results, ("reliability R", "failure probability F"), ("strength", "stress"), strict=True
    ):
        axis.plot(values, curve, color=COLOURS[role])
        axis.set(xlabel=name, title=title, yscale="log" if role == "stress" and np.isfinite(curve).any() else "linear")
        axis.grid(alpha=0.3)
        if mark is not None:
            axis.axvline(read_number(mark, "mark"), color="0.4", linewidth=0.8, linestyle=":")
    return figure


@explained
def accuracy(derivation: Any, points: int = 1500) -> Figure:
    """The error of a generated module over its domain, beside that of the printed form in doubles.

    `derivation` is a shipped name, or what `derive` returned.
    """
    from symrel.pipeline.comparing import errors  # both load SymPy
    from symrel.pipeline.derived import derive

    figure, (axis,) = new_figure()
    found = errors((derive(derivation) if isinstance(derivation, str) else derivation).stages, points)
    for label, values, role in ((found.rival, found.printed, "stress"), ("generated module", found.module, "strength")):
        if values is not None:
            shown = np.clip(np.nan_to_num(values, nan=1), 1e-17, 1)
            axis.scatter(found.sizes, shown, s=7, color=COLOURS[role], alpha=0.55, linewidths=0, label=label)
    axis.axhline(1e-12, color="0.4", linewidth=0.8, label="1e-12")
    axis.set(
        xscale="log", yscale="log", xlabel=f"true value of {found.name}", ylabel="relative error (1 or more shown as 1)"
    )
    if 0 < np.max(found.sizes) <= 1:
        axis.set_xlim(right=min(1e3, 2 / np.min(found.sizes) ** 0.01))  # a probability's axis stops just past 1
    axis.set_title(found.title, parse_math=False, wrap=True)
    figure.legend(loc="outside lower center", frameon=False, fontsize=9, ncols=3, markerscale=2)
    return figure
