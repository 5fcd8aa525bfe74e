"""Derives a module for every pairing of built-in sides, with and without a criterion, and times each.

    python tests/benchmarks/sweep.py sweep.jsonl                    all of them; run it again to go on
    python tests/benchmarks/sweep.py sweep.jsonl --sample 24        a seeded subset

Each pairing runs in a process of its own, as it does for a user. Times are processor seconds.
"""

import json
import resource
import statistics
import subprocess
import sys
from argparse import ArgumentParser
from itertools import product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

SIDES = (
    "x#",
    "Normal(mean=m#, sd=s#)",
    "Lognormal(mu=m#, sigma=s#)",
    "Exponential(rate=r#)",
    "Weibull(shape=k#, scale=s#)",
    "Gamma(shape=k#, scale=s#)",
    "Rayleigh(scale=s#)",
    "GumbelMax(loc=m#, scale=s#)",
    "GumbelMin(loc=m#, scale=s#)",
    "Frechet(shape=k#, scale=s#)",
    "Loglogistic(shape=k#, scale=s#)",
    "Beta(a=a#, b=b#)",
    "Uniform(low=a#, high=b#)",
    "Triangular(low=a#, peak=c#, high=b#)",
    "FuzzyTriangular(low=a#, peak=c#, high=b#)",
    "FuzzyTrapezoidal(low=a#, core_low=c#, core_high=d#, high=b#)",
    "FuzzyGaussian(peak=c#, left=a#, right=b#)",
)
LIMIT = "FuzzyLimit(safe=a#, failed=b#)"
CRITERIA = (None, "LinearCriterion(failed=u, safe=v)", "ExponentialCriterion(rate=w)")


def pairings() -> list[dict[str, str]]:
    found = []
    for stress, strength, criterion in product(SIDES, (*SIDES, LIMIT), CRITERIA):
        if criterion or "(" in stress + strength:  # two numbers alone leave nothing to derive
            model = {"stress": stress.replace("#", "_1"), "strength": strength.replace("#", "_2")}
            found.append(model | ({"criterion": criterion} if criterion else {}))
    return found


def attempt(model: dict[str, str], limit: float) -> dict[str, object]:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start, options = spent(), [word for role, text in model.items() for word in (f"--{role}", text)]
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "symrel", "derive", *options, "--out", folder]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=False)
            fault = done.stderr.strip().splitlines()[-1] if done.returncode else None
        except subprocess.TimeoutExpired:
            fault = f"stopped after {limit:g} s on the clock"
        record = next((json.loads(path.read_bytes()) for path in Path(folder).glob("*.json")), {})
    declined = {name: figures["declined"] for name, figures in record.get("accuracy", {}).items()}
    return {"model": model, "seconds": round(spent() - start, 1), "fault": fault, "declined": declined}


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("journal", type=Path, help="gets a line for each pairing; those in it are not run again")
    parser.add_argument("--sample", type=int, metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=120, metavar="SECONDS", help="for one pairing")
    options = parser.parse_args()
    models = pairings()
    Random(options.seed).shuffle(models)  # so that any start of the sweep is a fair sample
    lines = options.journal.read_text().splitlines() if options.journal.exists() else []
    known, rows = [json.loads(line) for line in lines], []
    for model in models[: options.sample]:
        if (row := next((row for row in known if row["model"] == model), None)) is None:
            row = attempt(model, options.limit)
            with options.journal.open("a") as journal:
                print(json.dumps(row), file=journal)
        rows.append(row)
        print(f"{row['seconds']:6.1f} s  {', '.join(model.values())}: {row['fault'] or 'a module'}", flush=True)
    seconds, failed = [row["seconds"] for row in rows], sum(bool(row["fault"]) for row in rows)
    print(
        f"{len(rows) - failed} of {len(rows)} modules; median {statistics.median(seconds):.1f} s, most {max(seconds)} s"
    )
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
