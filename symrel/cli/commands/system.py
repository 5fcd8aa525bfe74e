"""the reliability of a system of like components under one stress

examples:
  symrel system --k-out-of-n 2 3 --stress "Exponential(rate=2)" --strength "Exponential(rate=0.5)"
  symrel system --paths "1 4; 2 5; 1 3 5; 2 3 4" --stress loads.csv --strength tests.csv:capacity --family weibull
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from symrel.cli import options as shared
from symrel.cli import reading
from symrel.cli.commands.solve import fields


def configure(parser: ArgumentParser) -> None:
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--series", type=int, metavar="N")
    kind.add_argument("--parallel", type=int, metavar="N")
    kind.add_argument("--k-out-of-n", type=int, nargs=2, metavar=("K", "N"), help="works while K of N do")
    kind.add_argument("--consecutive-f", type=int, nargs=2, metavar=("K", "N"), help="fails once K neighbours have")
    kind.add_argument("--consecutive-g", type=int, nargs=2, metavar=("K", "N"), help="works while K neighbours do")
    kind.add_argument("--paths", metavar="SETS", help="path sets, with semicolons between them")
    kind.add_argument("--signature", metavar="SHARES", help='such as "0, 1/5, 3/5, 1/5, 0"')
    shared.add_model(parser)
    parser.add_argument("--family", help="fit this to samples: --stress and --strength are then FILE[:COLUMN]")
    shared.add_json(parser)
    reading.add_layout(parser)


def run(options: Namespace) -> None:
    from symrel.methods import System, estimate, system_reliability

    makers: dict[str, Callable[[Any], System]] = {
        "series": System.series,
        "parallel": System.parallel,
        "k_out_of_n": lambda pair: System.k_out_of_n(*pair),
        "consecutive_f": lambda pair: System.consecutive(pair[0], pair[1], "F"),
        "consecutive_g": lambda pair: System.consecutive(pair[0], pair[1], "G"),
        "paths": lambda text: System.from_path_sets(
            path.replace(",", " ").split() for path in text.strip("; ").split(";")
        ),
        "signature": lambda text: System(text.replace(",", " ").split()),
    }
    system = next(make(given) for name, make in makers.items() if (given := getattr(options, name)) is not None)
    model, fitted = shared.model(options), {}
    if options.family:
        stress, strength = reading.columns(options, options.stress, options.strength)
        found = estimate(stress=stress, strength=strength, family=options.family)
        model |= {"stress": found.stress.distribution, "strength": found.strength.distribution}
        fitted = {role: repr(model[role]) for role in ("stress", "strength")}
    solution = system_reliability(system, **model)
    shared.show(fields(solution) | {"signature": list(map(str, system.signature))} | fitted, options.json)
