"""fuzzy reliability of wear, against a published or a fitted permitted wear

examples:
  symrel wear --wear "Normal(mean=0.007, sd=0.000455)" --published middle --blocks 8
  symrel wear --wear "Normal(mean=0.7, sd=0.0455)" --data permitted.csv --shape normal --region 0.5 1.3 --blocks 8
"""

import sys
from argparse import ArgumentParser, Namespace

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.cli import reading


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--wear", required=True, metavar="MODEL", help="the distribution of the actual wear")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--published", choices=["high", "middle", "low"], help="the paper's membership for this accuracy"
    )
    source.add_argument("--data", metavar="FILE[:COLUMN]", help="values of permitted wear, in the unit of --wear")
    parser.add_argument(
        "--shape", choices=["linear", "normal", "parabolic"], default="normal", help="of the fitted density"
    )
    parser.add_argument("--region", type=float, nargs=2, metavar=("LOW", "HIGH"), help="default: the range of the data")
    parser.add_argument("--bins", type=int, default=5, metavar="N", help="of the histogram (default: 5)")
    parser.add_argument("--blocks", type=int, default=8, metavar="N", help="default: 8")
    shared.add_json(parser)
    reading.add_layout(parser, sides=(), censored=False)


def run(options: Namespace) -> None:
    from tabulate import tabulate

    from symrel import methods

    fields = {}
    if options.published:
        permitted = methods.published_wear(options.published)
    else:
        (data,) = reading.columns(options, options.data)
        if not len(data):
            raise InputError(f"{options.data} has no values")
        region = options.region or (data.min(), data.max())
        permitted = methods.fitted_wear(data, shape=options.shape, region=region, bins=options.bins)
        counted = methods.histogram(data, bins=options.bins, region=region)
        fields = {"histogram": counted.counts, "outside_region": counted.outside}
    found = methods.wear_reliability(wear=options.wear, permitted=permitted, blocks=options.blocks)
    totals = {name: getattr(found, name) for name in ("fuzzy", "conventional", "relative_difference", "coefficient")}
    rows = {
        name: getattr(found, name)
        for name in ("midpoints", "probabilities", "memberships", "reliabilities", "contributions")
    }
    shared.show(totals | {"density": permitted.description} | fields | (rows if options.json else {}), options.json)
    if not options.json:
        print("", tabulate(rows, "keys", floatfmt=".4g"), sep="\n")
    if found.note:
        print(found.note, file=sys.stderr)
