"""estimate the reliability from samples of stress and strength

examples:
  symrel fit --stress tests.csv:load --strength tests.csv:capacity --family normal
  symrel fit --stress loads.xlsx --strength fibres.csv --family weibull --common-shape --json

families: normal, lognormal, exponential, weibull, gamma, rayleigh, gumbel_max, gumbel_min, frechet, loglogistic
"""

import sys
from argparse import ArgumentParser, Namespace

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading


def configure(parser: ArgumentParser) -> None:
    for role in ("stress", "strength"):
        parser.add_argument(f"--{role}", required=True, metavar="FILE[:COLUMN]")
    parser.add_argument("--family", help="for both sides")
    for role in ("stress", "strength"):
        parser.add_argument(f"--{role}-family", metavar="FAMILY", help=f"for the {role} alone")
    parser.add_argument("--common-shape", action="store_true", help="fit one shape to both sides")
    parser.add_argument("--confidence", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")
    shared.add_criterion(parser)
    shared.add_plot(parser, "the samples and the fitted densities")
    shared.add_json(parser)
    reading.add_layout(parser)


def run(options: Namespace) -> None:
    from symrel.methods import estimate

    families = options.stress_family or options.family, options.strength_family or options.family
    if not all(families):
        raise InputError("give --family, or both --stress-family and --strength-family")
    samples = dict(zip(("stress", "strength"), reading.columns(options, options.stress, options.strength), strict=True))
    settings = {name: getattr(options, name) for name in ("common_shape", "criterion", "confidence")}
    found = estimate(**samples, family=families, **settings)
    if options.plot:
        from symrel import plot

        plot.save(plot.fit(found), options.plot)
    fields = {name: value for name, value in vars(found).items() if name not in samples}
    for role, fit in (("stress", found.stress), ("strength", found.strength)):
        quality = {name: getattr(fit, name) for name in ("size", "log_likelihood", "ks_distance", "p_value")}
        fields[role] = {
            "distribution": repr(fit.distribution),
            **(fit.distribution.parameters if options.json else {}),
            **quality,
        }
        if fit.p_value is not None and fit.p_value < 0.05:
            print(f"warning: this family fits the {role} poorly (p = {fit.p_value:.3g})", file=sys.stderr)
    shared.show(fields, options.json)
