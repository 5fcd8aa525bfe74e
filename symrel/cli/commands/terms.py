"""count the terms of a series that a number of digits takes

examples:
  symrel terms --stress "Normal(mean=175.76, sd=33.33)" --strength "FuzzyLimit(safe=260, failed=273)" --digits 7
  symrel terms normal_fuzzy_limit_series --set safe=300 --set failed=320 --digits 30 --of failure
"""

from argparse import ArgumentParser, Namespace

from symrel.cli import options as shared

_MOST_ROWS = 40


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", nargs="?", metavar="NAME|FILE.py", help="a derivation with a series, instead of a model"
    )
    shared.add_model(parser, required=False)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a derivation's parameter")
    parser.add_argument("--digits", type=int, required=True, metavar="N", help="significant digits, up to 1000")
    parser.add_argument("--of", choices=["reliability", "failure"], default="reliability")
    shared.add_plot(parser, "the error and its bound against the terms")
    shared.add_json(parser)


def run(options: Namespace) -> None:
    from mpmath import nstr
    from tabulate import tabulate

    from symrel.pipeline.truncation import terms

    digits = options.digits
    found = terms(
        options.source, **shared.model(options), digits=digits, of=options.of, values=shared.assignments(options.set)
    )
    if options.plot:
        from symrel import plot

        plot.save(plot.truncation(found), options.plot)
    places = digits + 3 if options.json else min(digits + 3, 40)
    rows = [
        (row.terms, nstr(row.value, places, strip_zeros=False), nstr(row.error, 2), nstr(row.bound, 2))
        for row in found.partial_sums
    ]
    fields = {
        "terms": found.terms,
        "of": options.of,
        "digits": digits,
        "value": nstr(found.value, digits, strip_zeros=False),
    }
    fields |= {
        "tolerance": nstr(found.tolerance, 1),
        "terms_by_bound": found.terms_by_bound,
        "working_digits": found.working_digits,
    }
    if options.json:
        fields["partial_sums"] = [dict(zip(("terms", "value", "error", "bound"), row, strict=True)) for row in rows]
    shared.show(fields, options.json)
    if not options.json:
        stride = len(rows) // _MOST_ROWS + 1
        kept = [row for row in rows if row[0] % stride == 0 or abs(row[0] - found.terms) < 3]
        print("", tabulate(kept, ["terms", "partial sum", "true error", "bound"], disable_numparse=True), sep="\n")
