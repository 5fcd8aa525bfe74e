"""Pictures. Each function returns a matplotlib Figure, and shows or saves nothing. Needs the extra `plot`."""

from typing import Any

import numpy as np

from symrel._errors import InputError
from symrel._usage import explained
from symrel.documents import figures
from symrel.documents.figures import COLOURS, Figure, add_legend, new_figure
from symrel.documents.figures import save as save
from symrel.model.arrays import read_array, read_number
from symrel.model.problem import Problem
from symrel.model.reading import as_distribution
from symrel.pipeline.solution import in_doubles

__all__ = ["accuracy", "fit", "fuzzy_unreliability", "interference", "line_segments", "sweep", "truncation"]


@explained
def interference(*, stress: Any, strength: Any, criterion: Any = None) -> Figure:
    """The densities and memberships of stress and strength, and the criterion beside them."""
    problem = Problem.read(stress, strength, criterion).numeric()
    if problem.shape:
        raise InputError("a picture needs single numbers, not arrays")
    solution = in_doubles(problem)
    return figures.interference(problem, solution.reliability, solution.failure)


@explained
def fit(estimate: Any) -> Figure:
    """The samples behind a result of `methods.estimate`, with the fitted densities."""
    figure = interference(stress=estimate.stress.distribution, strength=estimate.strength.distribution)
    for role in ("stress", "strength"):
        figure.axes[0].hist(
            getattr(estimate, role).sample.values,
            bins="sturges",
            density=True,
            histtype="step",
            color=COLOURS[role],
            alpha=0.6,
        )
    low, high = estimate.interval
    figure.axes[0].set_title(
        f"R = {estimate.reliability:.6g}, from {low:.4g} to {high:.4g} at {estimate.confidence:.0%}"
    )
    figure.axes[0].set_ylim(
        0, max(figure.axes[0].get_ylim()[1], 1.05 * max(p.get_xy()[:, 1].max() for p in figure.axes[0].patches))
    )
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
    for name, style in (
        ("error", "." * (len(counts) < 80) + "-"),
        ("bound", "--"),
    ):  # as logarithms: they leave the range of doubles
        axis.plot(
            counts,
            [float(log10(getattr(row, name))) for row in result.partial_sums],
            style,
            label=f"{'true' if name == 'error' else 'proved'} {name}",
        )
    axis.axhline(float(log10(result.tolerance)), color="0.4", linewidth=0.8, label="half a unit of the last digit")
    axis.axvline(result.terms, color="0.4", linewidth=0.8, linestyle=":")
    axis.set(xlabel="terms", ylabel="absolute error", title=f"{result.terms} terms are enough")
    axis.locator_params(integer=True)
    axis.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:.0f}}}$")
    axis.legend(frameon=False)
    return figure


@explained
def sweep(*, stress: Any, strength: Any, criterion: Any = None, values: Any, mark: float | None = None) -> Figure:
    """R, and F on a logarithmic scale, as the model's one symbol takes these values."""
    problem, values = Problem.read(stress, strength, criterion), np.ravel(read_array(values, "values"))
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
            axis.scatter(
                found.sizes,
                np.clip(np.nan_to_num(values, nan=1), 1e-17, 1),
                s=7,
                color=COLOURS[role],
                alpha=0.55,
                linewidths=0,
                label=label,
            )
    axis.axhline(1e-12, color="0.4", linewidth=0.8, label="1e-12")
    axis.set(
        xscale="log", yscale="log", xlabel=f"true value of {found.name}", ylabel="relative error (1 or more shown as 1)"
    )
    if 0 < np.max(found.sizes) <= 1:
        axis.set_xlim(right=min(1e3, 2 / np.min(found.sizes) ** 0.01))  # a probability's axis stops just past 1
    axis.set_title(found.title, parse_math=False, wrap=True)
    figure.legend(loc="outside lower center", frameon=False, fontsize=9, ncols=3, markerscale=2)
    return figure
