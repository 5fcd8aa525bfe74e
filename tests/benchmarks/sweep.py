"""Derives a module for every pairing of built-in sides, with and without a criterion, and times each.

    python tests/benchmarks/sweep.py sweep.jsonl                    all of them; run it again to go on
    python tests/benchmarks/sweep.py sweep.jsonl --sample 24        a seeded subset
    python tests/benchmarks/sweep.py sweep.jsonl --summary          the figures so far
    python tests/benchmarks/sweep.py sweep.jsonl --again            those that failed, once more
    python tests/benchmarks/sweep.py old.jsonl --python PATH        by another installation, to compare

Each pairing runs in a process of its own, as it does for a user. Times are processor seconds.
"""

import json
import resource
import statistics
import subprocess
import sys
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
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


def attempt(model: dict[str, str], limit: int, python: str) -> dict[str, object]:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start, options = spent(), [word for role, text in model.items() for word in (f"--{role}", text)]
    with TemporaryDirectory() as folder:
        command = [python, "-m", "symrel", "derive", *options, "--out", folder]
        limited = partial(resource.setrlimit, resource.RLIMIT_CPU, (limit, limit))
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, preexec_fn=limited, check=False)
        last = (done.stderr.strip().splitlines() or [""])[-1]
        fault = f"stopped at: {last}" if done.returncode < 0 else last if done.returncode else None
        record = next((json.loads(path.read_bytes()) for path in Path(folder).glob("*.json")), {})
        lines = sum(path.read_bytes().count(b"\n") for path in Path(folder).glob("*.py"))
    declined = {name: figures["declined"] for name, figures in record.get("accuracy", {}).items()}
    found = {"seconds": round(spent() - start, 1), "fault": fault, "declined": declined, "lines": lines}
    if warning := next((line for line in done.stderr.splitlines() if "a fault in symrel" in line), None):
        found["warning"] = warning
    kept = ("proved", "left_out", "by_quadrature_alone")
    return {"model": model} | found | {key: record[key] for key in kept if key in record}


def summary(rows: list[dict]) -> str:
    seconds, modules = [row["seconds"] for row in rows], sum(not row["fault"] for row in rows)
    slow, short = sum(own > 30 for own in seconds), sum("left_out" in row for row in rows)
    times = f"median {statistics.median(seconds or [0]):.1f} s, most {max(seconds, default=0)} s, {slow} over 30 s"
    proved = sum(row.get("proved", False) for row in rows)
    return f"{modules} of {len(rows)} modules, {proved} proved, {short} without log_failure or gradient; {times}"


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("journal", type=Path, help="gets a line for each pairing; those in it are not run again")
    parser.add_argument("--sample", type=int, metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=int, default=120, metavar="SECONDS", help="for one pairing")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="pairings at a time")
    parser.add_argument("--summary", action="store_true", help="run nothing")
    parser.add_argument("--again", action="store_true", help="run those again that failed")
    parser.add_argument("--python", default=sys.executable, metavar="PATH", help="whose symrel is to run")
    options = parser.parse_args()
    models = pairings()
    Random(options.seed).shuffle(models)  # so that any start of the sweep is a fair sample
    lines = options.journal.read_text().splitlines() if options.journal.exists() else []
    known = {str(row["model"]): row for row in map(json.loads, lines)}
    del models[options.sample or len(models) :]
    due = [own for own in models if str(own) not in known or (options.again and known[str(own)]["fault"])]
    with ProcessPoolExecutor(options.jobs) as pool:
        work = partial(attempt, limit=options.limit, python=options.python)
        for done in as_completed(pool.submit(work, own) for own in due if not options.summary):
            row = known[str(done.result()["model"])] = done.result()
            with options.journal.open("a") as journal:
                print(json.dumps(row), file=journal)
            model = ", ".join(row["model"].values())
            print(f"{row['seconds']:6.1f} s  {model}: {row['fault'] or 'a module'}", flush=True)
    rows = [known[str(own)] for own in models if str(own) in known]
    for name, has_criterion in (("no criterion", {False}), ("a criterion", {True}), ("all", {False, True})):
        print(f"{name}: {summary([row for row in rows if ('criterion' in row['model']) in has_criterion])}")
    return int(any(row["fault"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
