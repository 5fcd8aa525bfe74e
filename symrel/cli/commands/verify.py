"""check derivations against their definitions, to any digits

examples:
  symrel verify normal_fuzzy_limit --digits 100
  symrel verify --digits 200 --samples 1000 --seed 7 --report run.json    run it again to resume
  symrel verify normal_normal --certify
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="NAME|FILE.py", help="default: all that `symrel list` names")
    parser.add_argument("--digits", type=int, default=50, metavar="N", help="up to 1000 (default: 50)")
    parser.add_argument("--samples", type=int, metavar="N", help="points for each result (default: as in the build)")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one a core)")
    parser.add_argument("--certify", action="store_true", help="with rigorous enclosures (extra: certify)")
    parser.add_argument("--report", type=Path, metavar="FILE.json", help="write a report, and resume from it")


def run(options: Namespace) -> int:
    from symrel.pipeline import workers
    from symrel.pipeline.verifying import verify

    settings = {name: getattr(options, name) for name in ("digits", "samples", "seed", "certify", "report")}
    with workers.pool(options.jobs, tasks=64) as executor:
        verification = verify(*options.sources, **settings, executor=executor, progress=True)
    print(verification)
    return 0 if verification.passed else 1
