"""estimate the reliability from samples of stress and strength

examples:
  symrel fit --stress tests.csv:load --strength tests.csv:capacity --family normal
  symrel fit --stress loads.xlsx --strength fibres.csv --family weibull --common-shape --json
  symrel fit --stress "Normal(mean=300, sd=30)" --strength proof.csv:load --status outcome --family best

families: normal, lognormal, weibull, weibull3, gamma, exponential, rayleigh, gumbel_max, gumbel_min, frechet,
loglogistic, or best. A censored value is written >500, 500+ or <500, or is marked in the column of --status.
"""

import os
import re
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading

_MODEL = re.compile(
    r"\s*[A-Za-z_]+(\.from_moments)?\s*\((?!.*\.[a-z]{3,4}(:.*)?$).*|[-+(\s]*\.?\d[-+*/^().\deE\s]*", re.S
)
_FEW_FAILURES = 5


def configure(parser: ArgumentParser) -> None:
    for role in ("stress", "strength"):
        parser.add_argument(f"--{role}", required=True, metavar="FILE[:COLUMN]|MODEL")
    parser.add_argument("--family", help="for both sides")
    for role in ("stress", "strength"):
        parser.add_argument(f"--{role}-family", metavar="FAMILY", help=f"for the {role} alone")
    parser.add_argument("--common-shape", action="store_true", help="fit one shape to both sides")
    parser.add_argument("--confidence", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")
    shared.add_criterion(parser)
    shared.add_plot(parser, "the samples and the fitted densities")
    parser.add_argument("--probability-plot", type=Path, metavar="PATH", help="save the samples against their fits")
    shared.add_json(parser)
    reading.add_layout(parser)


def _is_model(text: str) -> bool:
    return bool(_MODEL.fullmatch(text)) and not os.path.isfile(text) and not os.path.isfile(text.partition(":")[0])


def _warn(role: str, fit: Any) -> None:
    if fit.p_value is not None and fit.p_value < 0.05:
        print(f"warning: this family fits the {role} poorly (p = {fit.p_value:.3g})", file=sys.stderr)
    if fit.censored and fit.sample.located < _FEW_FAILURES:
        print(f"warning: the {role} has only {fit.sample.located} uncensored values to rest on", file=sys.stderr)


def _fields(found: Any, as_json: bool) -> dict[str, Any]:
    """A figure that has no value is left out, and the reason is given."""
    sides, omitted = {role: getattr(found, role) for role in reading.SIDES}, dict(found.omitted)
    keeps_null = as_json and not any(fit.censored for fit in sides.values())  # programs may look for those keys

    def taken(source: Any, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(source, name)) is not None or keeps_null}

    fields = taken(found, "reliability", "failure", "interval", "failure_interval", "confidence")
    fields |= taken(found, "distribution_free", "distribution_free_interval")
    if found.ranking:
        fields["failure_range"] = found.failure_range
        if as_json:
            fields["ranking"] = list(map(asdict, found.ranking))
    for role, fit in sides.items():
        fields[role] = {"distribution": repr(fit.distribution)}
        if fit.family:
            fields[role] |= {"family": fit.family, **fit.distribution.parameters} if as_json else {}
            counts = ["size", "censored"] if as_json or fit.censored else ["size"]
            fields[role] |= taken(fit, *counts, "log_likelihood", "ks_distance", "p_value")
            omitted |= {f"{role} {name}": cause for name, cause in fit.omitted.items()}
    return fields | {"omitted": omitted}


def _show(fields: dict[str, Any], ranking: list[dict[str, Any]]) -> None:
    from tabulate import tabulate

    omitted = fields.pop("omitted")
    shared.show(fields, as_json=False)
    if ranking:
        headers = ("side", "family", "log likelihood", "AIC", "over the best", "failure")
        print("", tabulate(map(dict.values, ranking), headers, floatfmt=("", "", ".2f", ".2f", ".2f", ".3g")), sep="\n")
    for cause in dict.fromkeys(omitted.values()):
        names = [name for name in omitted if omitted[name] == cause]
        print(f"left out: {', '.join(names)} ({cause})")


def run(options: Namespace) -> None:
    from symrel.methods import estimate

    sides = {role: getattr(options, role) for role in reading.SIDES}
    families = {role: getattr(options, f"{role}_family") or options.family for role in sides}
    files = {role: text for role, text in sides.items() if not _is_model(text)}
    if not all(families[role] for role in files):
        raise InputError(f"give --family, or {' and '.join(f'--{role}-family' for role in files)}")
    found = estimate(
        **sides | reading.samples(options, files),
        family=(families["stress"], families["strength"]),
        **{name: getattr(options, name) for name in ("common_shape", "criterion", "confidence")},
    )
    if options.plot or options.probability_plot:
        from symrel import plot

        for draw, path in ((plot.fit, options.plot), (plot.probability, options.probability_plot)):
            if path:
                plot.save(draw(found), path)
    for role in files:
        _warn(role, getattr(found, role))
    if found.interval == (0, 1):
        print("note: the sides lie too far apart for doubles to give an interval", file=sys.stderr)
    if options.json:
        shared.show(_fields(found, as_json=True), as_json=True)
    else:
        _show(_fields(found, as_json=False), list(map(asdict, found.ranking)))
