"""`verify`: the checks again, with any digits, samples and seed, on any executor."""

import io
import pickle
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import lru_cache
from os import PathLike
from pathlib import Path
from threading import get_ident
from typing import Any, NamedTuple

import sympy as sp

import symrel
from symrel._errors import CheckError, InputError, import_extra
from symrel.checking.checker import Checker, usual_samples
from symrel.checking.comparing import single_integral
from symrel.model.quantity import read_count, read_digits
from symrel.moves.builder import Recipe
from symrel.pipeline import records, sources, workers
from symrel.pipeline.journal import Entry, Journal
from symrel.record.binding import bind, depth
from symrel.record.derivation import Derivation
from symrel.record.steps import Chain

_STEPS = -1  # in place of a sample's number: the steps and claims of a result
_NESTED_DIGITS = 100  # past this, a double integral would take hours a point


@dataclass(frozen=True)
class Row:
    """One result of one derivation. `status` is "certified", "checked" or "failed"."""

    derivation: str
    result: str
    steps: int
    samples: int
    digits: int  # the fewest on which it agreed with its definition
    status: str
    note: str = ""
    proved: bool = False  # whether the kernel proved every step from the definition


@dataclass(frozen=True)
class Verification:
    rows: tuple[Row, ...]

    @property
    def passed(self) -> bool:
        return all(row.status != "failed" for row in self.rows)

    @property
    def proved(self) -> bool:
        return all(row.proved for row in self.rows)

    def __str__(self) -> str:
        from tabulate import tabulate

        header = ["derivation", "result", "steps", "proved", "points", "digits", "status", "note"]
        table = [
            (r.derivation, r.result, r.steps, "yes" if r.proved else "no", r.samples, r.digits, r.status, r.note)
            for r in self.rows
        ]
        return tabulate(table, header, maxcolwidths=[None] * 7 + [70])


class _Prepared(NamedTuple):
    name: str
    fingerprint: str
    pickled: bytes
    chains: list[tuple[str, int, int, int]]  # name, steps, usual samples, depth of the integral
    failure: str = ""


@dataclass(frozen=True)
class _Task:
    key: str
    pickled: bytes = field(repr=False)
    chain: int
    sample: int
    digits: int
    seed: int
    certify: bool


class _Pickler(pickle.Pickler):
    def reducer_override(self, node: object) -> Any:
        """SymPy's constructors, which pickle would call, rewrite what they are given."""
        return (bind, (node.func, *node.args)) if isinstance(node, sp.Integral | sp.Sum) else NotImplemented


def _described(d: Derivation) -> _Prepared:
    chains = [(str(c.symbol), len(c.steps), usual_samples(d, c), depth(c.definition)) for c in d.defined()]
    _Pickler(pickled := io.BytesIO()).dump(d)
    return _Prepared(d.name, records.fingerprint(d), pickled.getvalue(), chains)


def _prepare(source: sources.Source) -> _Prepared:
    try:
        return _described(source.derive())
    except CheckError as error:
        return _Prepared(source.name, "", b"", [], str(error))


@lru_cache(maxsize=8)
def _checker(pickled: bytes, seed: int, thread: int) -> Checker:
    return Checker(pickle.loads(pickled), seed)  # pickled by this run, never read from a file


def _against_definition(checker: Checker, chain: Chain, sample: int, digits: int) -> Entry:
    """Where a double integral cannot give all the digits, the first single integral of the derivation does."""
    if digits <= _NESTED_DIGITS or depth(chain.definition) < 2:
        return dict(checker.against_definition(chain, sample, digits))
    found: Entry = dict(checker.against_definition(chain, sample, _NESTED_DIGITS))
    note = f"its double integral was taken to {_NESTED_DIGITS} digits"
    if (single := single_integral(chain)) is None:
        return found | {"wanted": _NESTED_DIGITS, "note": note}
    what = f"the result for {chain.symbol}, against its single integral,"
    checker.require(what, single, chain.result, checker.point(chain, sample), digits)
    return found | {"digits": digits, "note": f"{note}, and its single integral to all"}


def _run(task: _Task) -> Entry:
    checker = _checker(task.pickled, task.seed, get_ident())
    chain = list(checker.derivation.defined())[task.chain]
    try:
        if task.sample == _STEPS:
            return {"proved": checker.reasoning(chain, task.digits)["proved"]}
        found = _against_definition(checker, chain, task.sample, task.digits)
        if task.certify:
            from symrel.checking.certified.checking import certify_sample

            found["not_certified"] = certify_sample(
                checker.derivation, chain, checker.point(chain, task.sample), task.digits
            )
    except CheckError as error:
        return {"failure": str(error).removeprefix(f"{checker.derivation.name}: ")}
    return found


def _row(name: str, chain: tuple[str, int, int, int], entries: list[Entry], digits: int, certify: bool) -> Row:
    samples = [entry for entry in entries if "digits" in entry]
    digits = min(entry.get("wanted", digits) for entry in entries)
    full = [entry for entry in samples if entry["digits"] >= digits]
    faults = [entry["failure"] for entry in entries if "failure" in entry] or [
        f"the series reached {digits} digits at no point"
    ] * (not full)
    if faults:
        return Row(name, chain[0], chain[1], len(entries) - 1, 0, "failed", faults[0])
    reasons = [entry["not_certified"] for entry in samples if entry.get("not_certified")]
    notes = [f"{len(samples) - len(full)} more within the bound only"] * (len(full) < len(samples))
    notes += dict.fromkeys(entry["note"] for entry in samples if "note" in entry)
    notes += [f"not certified at {len(reasons)} of {len(samples)} points: {reasons[0]}"] if reasons else []
    return Row(
        name,
        chain[0],
        chain[1],
        len(full),
        digits,
        "certified" if certify and not reasons else "checked",
        "; ".join(notes),
        any(entry.get("proved") for entry in entries),
    )


def verify(
    *derivations: str | PathLike[str] | Recipe,
    digits: int = 50,
    samples: int | None = None,
    seed: int = 0,
    certify: bool = False,
    executor: Executor | None = None,
    report: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Verification:
    """Check derivations (shipped names, files or functions; by default all shipped ones) against their definitions.

    `samples` is the number of points for each result. `report` names a JSON file; a run that is given it again
    goes on from what was done. The outcome does not depend on the executor or on its number of workers.
    """
    digits, seed = read_digits(digits), read_count(seed, "seed", 0, 2**63)
    samples = None if samples is None else read_count(samples, "samples", 1, 10**6)
    if certify:
        import_extra("flint", "certify")
    if odd := [item for item in derivations if not isinstance(item, str | PathLike | Recipe)]:
        raise InputError(f"verify takes names, files or derivation functions, each by itself, not {odd[0]!r}")
    if report is not None and Path(report).is_dir():
        raise InputError(f"the report must be a file, and {report} is a folder")
    named = [Path(item) if isinstance(item, PathLike) else item for item in derivations if not isinstance(item, Recipe)]
    found = sources.find(named) if named or not derivations else []
    journal = Journal(None if report is None else Path(report))
    ready = dict(workers.completed(_prepare, found, executor))
    prepared = [
        *(ready[source] for source in found),
        *(_described(item().finished()) for item in derivations if isinstance(item, Recipe)),
    ]
    groups: dict[tuple[int, int], list[_Task]] = {}
    for place, one in enumerate(prepared):
        for number, (_, _, usual, _) in enumerate(one.chains):
            keys = {
                i: f"{one.name} {number} {i} {records.digest(one.fingerprint, digits, seed, certify)[:16]}"
                for i in range(_STEPS, samples or usual)
            }
            groups[place, number] = [
                _Task(key, one.pickled, number, i, digits, seed, certify) for i, key in keys.items()
            ]
    slowest_first = sorted(groups, key=lambda group: -prepared[group[0]].chains[group[1]][3])
    tasks = [task for group in slowest_first for task in groups[group] if task.key not in journal.entries]
    with workers.progress_bar(len(tasks), "checks", progress) as bar:
        for task, outcome in workers.completed(_run, tasks, executor):
            journal.add({"key": task.key} | outcome)
            bar.update()
    entries = {group: [journal.entries[task.key] for task in tasks] for group, tasks in groups.items()}
    rows = [Row(one.name, "", 0, 0, 0, "failed", one.failure) for one in prepared if one.failure]
    rows += [_row(prepared[p].name, prepared[p].chains[n], own, digits, certify) for (p, n), own in entries.items()]
    verification = Verification(tuple(rows))
    settings: dict[str, Any] = {
        "symrel": symrel.__version__,
        "digits": digits,
        "samples": samples,
        "seed": seed,
        "certify": certify,
    }
    checks = [entry for own in entries.values() for entry in own]
    journal.finish(
        settings
        | {
            "passed": verification.passed,
            "proved": verification.proved,
            "results": list(map(vars, rows)),
            "checks": checks,
        }
    )
    return verification
