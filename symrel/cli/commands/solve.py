"""compute the reliability and the failure probability of a model

examples:
  symrel solve --stress "Normal(mean=175.76, sd=33.33)" --strength "FuzzyLimit(safe=260, failed=273)"
  symrel solve --stress "Weibull(shape=4, scale=40)" --strength "Lognormal(mu=4.2, sigma=0.1)" --digits 50
  symrel solve --stress "Normal(mean=50, sd=5)" --strength 80 --report calculation.html
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from symrel.cli import options as shared
from symrel.pipeline.solution import Solution, solve


def configure(parser: ArgumentParser) -> None:
    shared.add_model(parser)
    parser.add_argument("--digits", type=int, metavar="N", help="give N correct digits, up to 1000")
    parser.add_argument("--method", choices=["closed form", "quadrature"], help="force one way")
    parser.add_argument("--certify", action="store_true", help="enclose the result rigorously (extra: certify)")
    parser.add_argument("--sensitivities", action="store_true", help="add dF/d(parameter)")
    parser.add_argument(
        "--report", type=Path, metavar="PATH", help="write a calculation report (.html, .pdf, .md, .txt)"
    )
    parser.add_argument("--title", help="of the report")
    shared.add_plot(parser, "the interference")
    shared.add_json(parser)


def fields(solution: Solution) -> dict[str, Any]:
    found = {name: getattr(solution, name) for name in ("reliability", "failure", "index", "method", "error")}
    if solution.digits is None:
        return found
    from mpmath import nstr

    numbers = {key: nstr(found[key], solution.digits, strip_zeros=False) for key in ("reliability", "failure", "index")}
    return found | numbers | {"error": nstr(solution.error, 2)}


def run(options: Namespace) -> None:
    solution = solve(**shared.model(options), digits=options.digits, method=options.method, certify=options.certify)
    found = fields(solution) | ({"certified": solution.certified} if options.certify else {})
    if not options.json and solution.digits is None:
        found["error"] = f"{solution.error:.1e}"
    if options.sensitivities:
        found["sensitivities" if options.json else "dF/d"] = solution.sensitivities
    if options.plot:
        from symrel import plot

        plot.save(plot.interference(**shared.model(options)), options.plot)
    if options.report:
        solution.report(options.report, title=options.title)
    shared.show(found, options.json)
    if solution.failure > 0.5:
        print("hint: failure is likelier than not. Are --stress and --strength swapped?", file=sys.stderr)
    if solution.error > 1e-6:
        print("note: doubles cannot give the smaller probability accurately here; --digits can.", file=sys.stderr)
