"""What all pictures share, and the one that a document holds: stress against strength."""

import re
from collections.abc import Callable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from symrel._errors import InputError, import_extra
from symrel._files import replacing
from symrel.model.criteria import Criterion
from symrel.model.fuzzy import FuzzyLimit, FuzzyNumber
from symrel.model.problem import Problem
from symrel.model.quantity import Point
from symrel.model.system import SystemStrength

Figure = Any
_MOST_BARS = 15
COLOURS = {"stress": "#c8553d", "strength": "#2a6f97", "criterion": "#5c8a3a"}


def new_figure(widths: tuple[float, ...] = (1,), size: tuple[float, float] | None = None) -> tuple[Figure, Any]:
    size = size or (5 + 2.4 * len(widths), 4.2)
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    axes = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure) -> None:
    for text in figure.legend(loc="outside lower center", frameon=False, fontsize=9).get_texts():
        text.set_parse_math(False)  # a dollar in a user's name is a dollar


def side_label(role: str, side: Any) -> str:
    text = re.sub(r"\d+\.\d{6,}", lambda match: f"{float(match[0]):.5g}", f"{role}: {side!r}")
    return text if len(text) < 90 else text[:86] + " ..."


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot tell the format of {path}: end its name in .png, .svg or .pdf")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def interference(problem: Problem, reliability: float, failure: float) -> Figure:
    figure = _sides(problem, side_label)
    figure.axes[0].set_title(f"R = {reliability:.8g}    F = {failure:.4g}")
    add_legend(figure)
    return figure


def sketch(problem: Problem) -> bytes:
    """The same as a PNG for a page, whose text gives the numbers."""
    with np.errstate(all="ignore"):
        figure = _sides(problem, lambda role, _: role, size=(8, 1.8))
    figure.legend(loc="outside right upper", frameon=False)
    return png(figure)


def png(figure: Figure) -> bytes:
    figure.savefig(buffer := BytesIO(), format="png", dpi=170, metadata={"Software": None})
    return buffer.getvalue()


def _density(side: Any, x: Any) -> Any:
    if not isinstance(side, SystemStrength):
        return side.pdf(x)
    step = np.ptp(x) * 1e-5  # a system has only its tails
    return (side.cdf(x + step) - side.cdf(x - step)) / (2 * step)


def _sides(problem: Problem, label: Callable[[str, Any], str], size: tuple[float, float] | None = None) -> Figure:
    figure, axes = new_figure((1,) if problem.criterion is None else (3, 1.2), size)
    sides: dict[str, Any] = {"stress": problem.stress, "strength": problem.strength}
    marks = np.array([side.quantile([0.001, 0.1, 0.9, 0.999]) for side in sides.values()])
    reach = np.ptp(marks[:, 1:3]) or abs(marks[0, 0]) or 1.0
    low, high = max(marks.min(), marks[:, 1].min() - reach), min(marks.max(), marks[:, 2].max() + reach)
    low, high = low - (high - low or reach) / 12, high + (high - low or reach) / 12
    x = np.concatenate(
        [np.linspace(low, high, 800), *(side.quantile(np.linspace(0.002, 0.998, 200)) for side in sides.values())]
    )
    x, grades, top = np.sort(x[(low <= x) & (x <= high)]), None, 0.0
    for role, side in sides.items():
        style, axis = {"color": COLOURS[role], "label": label(role, side)}, axes[0]
        parts = [(weight, part) for weight, part in side.weighted_parts() if not isinstance(part, Point)]
        for _, point in (pair for pair in side.weighted_parts() if isinstance(pair[1], Point)):
            axis.axvline(point.value, **style)
            style["label"] = "_"
        if isinstance(side, FuzzyNumber | FuzzyLimit):
            axis = grades = grades or axis.twinx()
            grades.set(ylabel="membership", ylim=(0, 1.05))
            grades.spines["top"].set_visible(False)
            y = side.membership(x)
        elif parts:
            y = np.sum([weight * _density(part, x) for weight, part in parts], axis=0)
            top = max(top, np.quantile(y[np.isfinite(y)], 0.97))  # an infinite density must not set the scale
        else:
            continue
        axis.plot(x, y, linestyle="--" if axis is grades else "-", **style)
        axis.fill_between(x, y, color=COLOURS[role], alpha=0.12, linewidth=0)
    axes[0].set(xlabel="stress and strength", ylabel="density", xlim=(low, high), ylim=(0, 1.12 * top or 1))
    axes[0].yaxis.set_visible(top > 0)
    if isinstance(rule := problem.criterion, Criterion):
        margins = np.linspace(-0.3, 1, 400) * (high - low) / 2
        axes[1].plot(margins, rule.membership(margins), color=COLOURS["criterion"], label=label("criterion", rule))
        axes[1].set(xlabel="margin", ylabel="degree of safety", ylim=(0, 1.05))
    return figure


def shares(by_name: Mapping[str, float]) -> Figure:
    """A bar for each variable's share of the risk, the largest on top. The smallest of many are added up."""
    ranked = sorted(by_name.items(), key=lambda item: -item[1])
    if len(rest := ranked[_MOST_BARS - 1 :]) > 1:
        ranked = [*ranked[: _MOST_BARS - 1], (f"{len(rest)} others", sum(share for _, share in rest))]
    figure, (axis,) = new_figure(size=(6.4, 1.1 + 0.36 * len(ranked)))
    bars = axis.barh(range(len(ranked)), [100 * share for _, share in ranked], height=0.65, color=COLOURS["strength"])
    axis.bar_label(bars, fmt="%.1f %%", padding=4)
    axis.set_yticks(range(len(ranked)), [name for name, _ in ranked], parse_math=False)
    axis.set(xlabel="share of the risk, in percent", xlim=(0, 116 * max(share for _, share in ranked)))
    axis.invert_yaxis()
    return figure
