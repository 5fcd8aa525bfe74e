"""Wang and Liu's line-segment method, from models, samples, counts or probabilities

examples:
  symrel line-segment --stress "Normal(mean=30, sd=3)" --strength "Weibull(shape=2, scale=30, loc=30)" \\
      --region 30 50 --intervals 10
  symrel line-segment --given samples --stress tests.csv:load --strength tests.csv:capacity --region 30 50 --intervals 8
  symrel line-segment --given counts --stress bins.csv:load --strength bins.csv:capacity --region 30 50 \\
      --stress-outside 412 0
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading


def configure(parser: ArgumentParser) -> None:
    for role in ("stress", "strength"):
        parser.add_argument(f"--{role}", required=True, metavar="MODEL|FILE[:COLUMN]")
    parser.add_argument(
        "--given", choices=["distributions", "samples", "counts", "probabilities"], default="distributions"
    )
    parser.add_argument("--region", required=True, type=float, nargs=2, metavar=("LOW", "HIGH"))
    parser.add_argument("--intervals", type=int, metavar="N", help="needed for distributions and samples")
    parser.add_argument(
        "--fuzziness", type=float, default=0.02, help="each probability's relative spread (default: 0.02)"
    )
    for role in ("stress", "strength"):
        parser.add_argument(
            f"--{role}-outside", type=float, nargs=2, metavar=("BELOW", "ABOVE"), help="counts or probabilities"
        )
    shared.add_plot(parser, "the segments and the fuzzy unreliability")
    shared.add_json(parser)
    reading.add_layout(parser, censored=False)


def run(options: Namespace) -> None:
    from symrel.methods import line_segment

    sides = {"stress": options.stress, "strength": options.strength}
    are_models = options.given == "distributions"
    if not are_models:
        sides = reading.samples(options, sides, gaps=options.given == "samples")
    elif "(" not in options.stress and Path(options.stress.partition(":")[0]).is_file():
        raise InputError("say what the files hold: --given samples, counts or probabilities")
    settings = ("region", "intervals", "given", "fuzziness", "stress_outside", "strength_outside")
    found = line_segment(**sides, **{name: getattr(options, name) for name in settings})
    if options.plot:
        from symrel import plot

        plot.save(plot.line_segments(found, **sides if are_models else {}), options.plot)
    fields = {name: getattr(found, name) for name in ("estimate", "bounds", "guaranteed", "outside")}
    shared.show(fields | {"corrected_segments": found.stress.corrected + found.strength.corrected}, options.json)
