"""the reliability of a system of like components under one stress

examples:
  symrel system --k-out-of-n 2 3 --stress "Exponential(rate=2)" --strength "Exponential(rate=0.5)"
  symrel system --paths "1 4; 2 5; 1 3 5; 2 3 4" --stress loads.csv --strength tests.csv:capacity --family weibull
"""

from argparse import ArgumentParser, Namespace

from symrel.cli import options as shared
from symrel.cli import reading
from symrel.cli.commands.solve import fields


def configure(parser: ArgumentParser) -> None:
    shared.add_system(parser, required=True)
    shared.add_model(parser)
    parser.add_argument("--family", help="fit this to samples: --stress and --strength are then FILE[:COLUMN]")
    shared.add_json(parser)
    reading.add_layout(parser)


def run(options: Namespace) -> None:
    from symrel.methods import estimate, system_reliability

    system = shared.system(options)
    assert system is not None
    model, fitted = shared.model(options), {}
    if options.family:
        stress, strength = reading.columns(options, options.stress, options.strength)
        found = estimate(stress=stress, strength=strength, family=options.family)
        model |= {"stress": found.stress.distribution, "strength": found.strength.distribution}
        fitted = {role: repr(model[role]) for role in ("stress", "strength")}
    solution = system_reliability(system, **model)
    shared.show(fields(solution) | {"signature": list(map(str, system.signature))} | fitted, options.json)
