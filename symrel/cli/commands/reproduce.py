"""recompute the examples and tables of the five source papers

examples:
  symrel reproduce
  symrel reproduce dong --json
"""

import json
from argparse import ArgumentParser, Namespace
from collections import Counter
from importlib import import_module

from symrel._errors import InputError
from symrel.cli import options as shared
from symrel.papers import PAPERS


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("paper", nargs="?", metavar="PAPER", help=f"one of {', '.join(PAPERS)} (default: all)")
    shared.add_json(parser)


def run(options: Namespace) -> None:
    from tabulate import tabulate

    wanted = (options.paper or "").lower().replace("_", "-")
    if not (names := [name for name in PAPERS if wanted in name or wanted.startswith(name)]):
        raise InputError(f"there is no paper {options.paper!r}; choose from {', '.join(PAPERS)}")
    everything = []
    for name in names:
        findings = list(import_module(f"symrel.papers.{name.replace('-', '_')}").findings())
        everything += [{"paper": name} | vars(finding) for finding in findings]
        if not options.json:
            rows = [vars(finding) for finding in findings]
            counts = ", ".join(
                f"{verdict}: {count}" for verdict, count in Counter(row["verdict"] for row in rows).items()
            )
            table = tabulate(rows, "keys", disable_numparse=True, maxcolwidths=[None] * 4 + [48])
            print(PAPERS[name], table, counts, "", sep="\n\n", flush=True)
    if options.json:
        print(json.dumps(everything, indent=1))
