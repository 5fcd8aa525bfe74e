"""compute the reliability and the failure probability of a model

examples:
  symrel solve --stress "Normal(mean=175.76, sd=33.33)" --strength "FuzzyLimit(safe=260, failed=273)"
  symrel solve --stress "Weibull(shape=4, scale=40)" --strength "Lognormal(mu=4.2, sigma=0.1)" --digits 50
  symrel solve --stress "Normal(mean=50, sd=5)" --strength 80 --report calculation.html
  symrel solve --margin "Sy - 4*P/(pi*d^2)" --where "Sy=Normal(355, 25)" "P=GumbelMax(37000, 4700)" d=20
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.pipeline.solution import Solution, solve


def configure(parser: ArgumentParser) -> None:
    shared.add_any_model(parser)
    parser.add_argument("--digits", type=int, metavar="N", help="give N correct digits, up to 1000")
    parser.add_argument("--method", choices=["closed form", "quadrature"], help="force one way")
    parser.add_argument("--certify", action="store_true", help="enclose the result rigorously (extra: certify)")
    parser.add_argument("--sensitivities", action="store_true", help="add dF/d(parameter)")
    parser.add_argument(
        "--report", type=Path, metavar="PATH", help="write a calculation report (.html, .pdf, .md, .txt)"
    )
    parser.add_argument("--title", help="of the report")
    shared.add_plot(parser, "the interference, or of a margin's shares of the risk")
    shared.add_json(parser)


def fields(solution: Solution) -> dict[str, Any]:
    found = {name: getattr(solution, name) for name in ("reliability", "failure", "index", "method", "error")}
    if solution.digits is None:
        return found
    from mpmath import nstr

    numbers = {key: nstr(found[key], solution.digits, strip_zeros=False) for key in ("reliability", "failure", "index")}
    return found | numbers | {"error": nstr(solution.error, 2)}


def _influence(solution: Solution, as_json: bool) -> dict[str, Any]:
    try:
        found = {"form_index": solution.form_index, "design_point": solution.design_point, "shares": solution.shares}
    except InputError as error:
        print(f"note: {error}.", file=sys.stderr)
        return {}
    if as_json:
        return found
    point = {name: f"{value:.6g}" for name, value in solution.design_point.items()}
    shares = {name: f"{share:.1%}" for name, share in solution.shares.items()}
    return {"FORM index": f"{solution.form_index:.6g}", "design point": point, "share": shares}


@shared.progress_shown()
def run(options: Namespace) -> None:
    solution = solve(**shared.any_model(options), digits=options.digits, method=options.method, certify=options.certify)
    found = fields(solution) | ({"certified": solution.certified} if options.certify else {})
    if not options.json and solution.digits is None:
        found["error"] = f"{solution.error:.1e}"
    if is_margin := bool(options.margin or options.where):
        found |= _influence(solution, options.json)
    if options.sensitivities:
        found["sensitivities" if options.json else "dF/d"] = solution.sensitivities
    if options.plot:
        from symrel import plot

        plot.save(plot.shares(solution) if is_margin else plot.interference(**shared.model(options)), options.plot)
    if options.report:
        solution.report(options.report, title=options.title)
    shared.show(found, options.json)
    if solution.failure > 0.5:
        question = (
            "Is the margin positive where the part is safe?"
            if options.margin
            else "Are --stress and --strength swapped?"
        )
        print(f"hint: failure is likelier than not. {question}", file=sys.stderr)
    if is_margin and solution.error > 0.1:
        print("note: no digit of the smaller probability is sure.", file=sys.stderr)
    elif solution.error > 1e-6 and not is_margin:
        print("note: doubles cannot give the smaller probability accurately here; --digits can.", file=sys.stderr)
