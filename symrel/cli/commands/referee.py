"""judge a published formula: proved, agrees to N digits, or else wrong or undecided (exit status 1)

example:
  symrel referee --stress "Exponential(rate=b)" --strength "Exponential(rate=a)" --reliability "b/(a + b)"
"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from symrel.cli import options as shared
from symrel.cli.commands.derive import add_assumptions


def configure(parser: ArgumentParser) -> None:
    shared.add_any_model(parser)
    add_assumptions(parser)
    claim = parser.add_mutually_exclusive_group(required=True)
    claim.add_argument("--reliability", metavar="FORMULA", help="the claimed R, in the model's symbols")
    claim.add_argument("--failure", metavar="FORMULA", help="the claimed F")
    parser.add_argument("--digits", type=int, default=50, metavar="N", help="to compare at (default: 50)")
    shared.add_json(parser)


def run(options: Namespace) -> int:
    from symrel.pipeline.derived import referee

    settings = {name: getattr(options, name) for name in ("reliability", "failure", "digits", "assume")}
    verdict = referee(**shared.any_model(options), **settings, system=shared.system(options))
    if options.json:
        shared.show({key: value for key, value in asdict(verdict).items() if value is not None}, as_json=True)
    else:
        print(verdict)
    return int(verdict.verdict in ("wrong", "undecided"))
