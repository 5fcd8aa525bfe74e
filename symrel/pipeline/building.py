"""`symrel build`: takes derivations through the stages, and keeps a folder of generated files up to date."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TypedDict

from symrel._errors import CheckError
from symrel.checking.evidence import PROVED, Record
from symrel.documents.blocks import Document
from symrel.documents.catalogue import catalogue, entry
from symrel.model.formula import Formula
from symrel.pipeline import ownership, records, workers
from symrel.pipeline.c_files import c_files
from symrel.pipeline.ownership import marked
from symrel.pipeline.sources import Source
from symrel.pipeline.stages import SUFFIXES, Stages


class _Model(TypedDict):
    method: str
    sides: list[tuple[str, dict[str, str | float]]]


@dataclass
class Outcome:
    name: str
    state: str  # "built", "up to date", "stale", "failed" or "skipped"
    detail: str = ""
    seconds: float = 0.0
    files: dict[str, str] = field(default_factory=dict)
    model: _Model | None = None  # for the index by which solve finds it
    entry: Document | None = None  # for the catalogue


def _model(stages: Stages) -> _Model | None:
    """The problem that a module solves: for each side its family, and a name or a number for each parameter."""
    d, failure = stages.d, stages.d.returned_by("failure")
    if d.model is None or failure is None or not {"reliability", "failure"} <= stages.record.get("accuracy", {}).keys():
        return None
    sides = [
        (type(side).__name__, {k: v.names[0] if isinstance(v, Formula) else float(v) for k, v in side.as_given.items()})
        for side in d.model.sides.values()
    ]
    return {"method": "series" if any(form in d.chains for form in failure.forms) else "closed form", "sides": sides}


def _accuracy(record: Record) -> str:
    accuracy, points = (record.get("accuracy"), sum(check["definition"]["points"] for check in record["checks"]))
    first = next(iter(accuracy.values())) if accuracy else None
    worst = f"; code accurate at {first['compared']}" if first else ""
    worst += f", declines {first['declined']}" if first and first["declined"] else ""
    omitted = "".join(f"; {name} missed its accuracy and is left out" for name in record.get("left_out", ()))
    omitted += "; its closed form missed the promise, so it integrates" * ("by_quadrature_alone" in record)
    steps = [step for check in record["checks"] for step in check["steps"]]
    proved = "all" if record["proved"] else steps.count(PROVED)
    return f"{len(steps)} steps, {proved} proved; checked at {points} points{worst}{omitted}"


def _make(source: Source, out: Path, target: str, check_only: bool) -> Outcome:
    start = perf_counter()
    try:
        stages = Stages(source.derive(), out)
        if check_only and not stages.stored:
            return Outcome(source.name, "stale", "its record is missing or is of another derivation")
        files, detail = stages.files(), _accuracy(stages.record)
        if target == "c":
            extra, accuracy = c_files(stages, out, check_only)
            files |= extra
            detail += "; C too" if accuracy else "; C not measured: no compiler" * bool(extra)
    except CheckError as error:
        return Outcome(source.name, "failed", str(error).removeprefix(f"{source.name}: "))
    changed = ownership.differing({out / name: text for name, text in files.items()})
    state = "up to date" if not changed else "stale" if check_only else "built"
    detail = f"{changed[0].name} differs" if state == "stale" else detail
    return Outcome(
        source.name, state, detail, perf_counter() - start, files, _model(stages), entry(stages.plan, stages.record)
    )


def _is_quick(source: Source) -> bool:
    """The slow ones start first, so that no worker is left alone with one at the end."""
    return not source.name.endswith(("_gaussian", "_series"))


def _is_in_checkout(out: Path) -> bool:
    return out.resolve().name == "generated" and all(
        (out.resolve().parent / name).is_dir() for name in ("derivations", "docs")
    )


def _orphans(out: Path, sources: list[Source]) -> list[Path]:
    """Generated files of derivations that are gone. Outside the checkout they may be from a user's own."""
    names = {"__init__", "index", *(source.name for source in sources)}
    files = sorted(out.iterdir()) if _is_in_checkout(out) else []
    return [path for path in files if path.name.partition(".")[0] not in names and ownership.is_generated(path)]


def _shared_files(outcomes: list[Outcome], out: Path) -> dict[Path, str]:
    """What belongs to the shipped set as a whole."""
    index = {"modules": {outcome.name: outcome.model for outcome in outcomes if outcome.model}}
    files = {out / "index.json": records.dumps(json.loads(json.dumps(index)), "index.json")}
    if not (out / "__init__.py").exists() or ownership.is_generated(out / "__init__.py"):
        files[out / "__init__.py"] = marked(
            "__init__.py", '"""Verified modules. Each works alone, with NumPy and SciPy."""\n'
        )
    if _is_in_checkout(out):
        files[out.resolve().parent / "docs" / "catalogue.md"] = marked(
            "catalogue.md", catalogue([outcome.entry for outcome in outcomes if outcome.entry])
        )
    return files


def build(
    sources: list[Source], out: Path, *, whole_set: bool, target: str, check_only: bool, jobs: int | None,
    report: Callable[[Outcome], None],
) -> list[Outcome]:  # fmt: skip
    """A derivation's files are written as soon as it passes, so an interrupted build loses nothing."""
    if not check_only:
        suffixes = {*SUFFIXES["numpy"], *SUFFIXES[target]}
        ownership.require_ours(
            [out / f"{s.name}{suffix}" for s in sources for suffix in suffixes] + [out / "index.json"] * whole_set
        )
    found: dict[Source, Outcome] = {}
    make = partial(_make, out=out, target=target, check_only=check_only)
    with workers.pool(jobs, len(sources)) as executor:
        for source, outcome in workers.completed(make, sorted(sources, key=_is_quick), executor):
            if outcome.state == "built":
                ownership.write({out / name: text for name, text in outcome.files.items()})
            found[source] = outcome
            report(outcome)
    outcomes = [found[source] for source in sources]
    if whole_set and all(outcome.files for outcome in outcomes):
        shared = _shared_files(outcomes, out)
        if check_only:
            outcomes += [Outcome(path.name, "stale", "it differs") for path in ownership.differing(shared)]
            outcomes += [
                Outcome(path.name, "stale", "no derivation makes it: delete it") for path in _orphans(out, sources)
            ]
        else:
            ownership.write(shared)
    return outcomes
