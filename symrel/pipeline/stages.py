"""The pipeline for one derivation.

derive   a recipe or a model  ->  Derivation: definitions, steps, certificates    (moves/, SymPy)
prove    Derivation           ->  a verdict on each step                          (proof/)
check    Derivation           ->  evidence for each step and result, or an error  (checking/, mpmath)
plan     Derivation           ->  Plan: stable routes to each value               (targets/plan.py)
emit     Plan                 ->  source text                                     (targets/numpy/, targets/c/)
measure  source text          ->  its accuracy at seeded points, or an error      (pipeline/measuring.py)
"""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import cast

from symrel._errors import CheckError
from symrel._progress import PROGRESS
from symrel.checking.checker import check
from symrel.checking.evidence import Accuracy, Record
from symrel.documents import latex
from symrel.documents.blocks import Document
from symrel.documents.docstring import description
from symrel.documents.handout import handout
from symrel.pipeline import records
from symrel.pipeline.measuring import OPTIONAL, Reference, measure
from symrel.pipeline.ownership import marked
from symrel.record.derivation import Derivation
from symrel.targets.numpy.emitter import described, groups, module_source
from symrel.targets.plan import Plan, plan

SUFFIXES = {"numpy": (".py", ".tex", ".json"), "c": (".c", ".h", ".c.json")}


def load_module(name: str, source: str) -> ModuleType:
    module = ModuleType(name)
    exec(compile(source, f"<symrel module {name}>", "exec"), vars(module))
    return module


class Stages:
    """Carries a derivation through the stages, each once, and not at all where a stored record vouches for it."""

    def __init__(self, derivation: Derivation, *folders: Path) -> None:
        self.d, self.folders = derivation, folders
        self._handouts: dict[tuple[bool, bool, bool], Document] = {}

    @cached_property
    def _whole_plan(self) -> Plan:
        return plan(self.d)

    @cached_property
    def _integrating_plan(self) -> Plan:
        return plan(self.d, integrals_only=True)

    @cached_property
    def _whole_source(self) -> str:
        return module_source(self._whole_plan) if self._whole_plan.outputs else ""

    @cached_property
    def fingerprint(self) -> str:
        return records.fingerprint(self.d, self._whole_source)

    @cached_property
    def stored(self) -> Record | None:
        paths = [path for folder in self.folders if (path := folder / f"{self.d.name}.json").exists()]
        return cast(Record | None, next(filter(None, (records.load(path, self.fingerprint) for path in paths)), None))

    @cached_property
    def checked(self) -> Record:
        """A record that has the checks, and perhaps no measurement yet."""
        if self.stored:
            return self.stored
        PROGRESS.info("Proving and checking ...")
        return check(self.d)

    def reuse(self, folder: Path) -> None:
        """Let a record that an earlier run left in this folder stand for the measurement."""
        self.folders += (folder,)
        vars(self).pop("stored", None)

    @cached_property
    def reference(self) -> Reference:
        return Reference(self._whole_plan)

    def _source(self, candidate: Plan) -> str:
        return self._whole_source if candidate is self._whole_plan else module_source(candidate)

    def _measured(self, candidate: Plan) -> dict[str, Accuracy]:
        module = load_module(self.d.name, self._source(candidate))
        return measure(self.reference, {name: getattr(module, name) for name in groups(candidate)})

    @cached_property
    def record(self) -> Record:
        if self.stored:
            return self.stored
        record: Record = {**self.checked, "fingerprint": self.fingerprint}
        if not (chosen := self._whole_plan).outputs:
            return record
        try:
            record["accuracy"] = self._measured(chosen)
        except CheckError:
            if not self.d.is_of_model or chosen.outputs[0].routes[0].endswith("_integral"):
                raise
            PROGRESS.info("The formula loses digits in doubles, so the code will integrate.")
            record["by_quadrature_alone"] = True
            record["accuracy"] = self._measured(chosen := self._integrating_plan)
        if left_out := [name for name in OPTIONAL if name in groups(chosen) and name not in record["accuracy"]]:
            record["left_out"] = left_out
        return record

    @cached_property
    def plan(self) -> Plan:
        """What passed its measurement."""
        chosen = self._integrating_plan if self.record.get("by_quadrature_alone") else self._whole_plan
        return chosen.without(set(self.record.get("left_out", ())))

    @property
    def source(self) -> str:
        return described(self._source(self.plan), description(self.plan, self.record, self.record["accuracy"]))

    def handout(self, worksheet: bool = False, all_steps: bool = False) -> Document:
        """With the measured accuracy, once there is one."""
        key = "record" in vars(self), worksheet, all_steps
        if key not in self._handouts:
            self._handouts[key] = handout(self.d, self.record if key[0] else self.checked, worksheet, all_steps)
        return replace(self._handouts[key], blocks=list(self._handouts[key].blocks))  # the caller may change it

    def files(self) -> dict[str, str]:
        """The NumPy module, the handout and, last, the record that vouches for them."""
        name, record = self.d.name, self.record
        texts = {f"{name}.tex": latex.whole(self.handout())}
        texts |= {f"{name}.py": self.source} if self.plan.outputs else {}
        files = {file: marked(file, text) for file, text in texts.items()}
        return files | {f"{name}.json": records.dumps(record, f"{name}.json")}
