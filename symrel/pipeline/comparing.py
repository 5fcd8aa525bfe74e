"""A generated function's errors point by point, beside those of the formula as it is printed."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from mpmath import libmp
from sympy import Expr

from symrel._errors import InputError
from symrel.numerics.multiple import magnitude
from symrel.pipeline.measuring import relative_error, run
from symrel.pipeline.stages import Stages, load_module
from symrel.targets.numpy.emitter import groups, module_source
from symrel.targets.plan import Output, Plan
from symrel.targets.routines import Routine


@dataclass(frozen=True)
class Errors:
    title: str
    name: str
    sizes: list[float]
    module: list[float]
    printed: list[float] | None
    rival: str


def _printed(stages: Stages, output: Output) -> tuple[Expr, str]:
    """A paper's formula if there is one. Papers print R, and leave F to 1 - R."""
    reliability = stages.d.returned_by("reliability")
    chain = reliability if output.name == "failure" and reliability else output.chain
    claim = next((claim for claim in chain.claims if not claim.misprint), None)
    formula, label = (
        stages.d.unfolded(claim.expression if claim else chain.result),
        claim.label if claim else "the formula",
    )
    return (formula, f"{label} as printed") if chain is output.chain else (1 - formula, f"1 - R, by {label} as printed")


def errors(stages: Stages, count: int) -> Errors:
    outputs = stages.plan.outputs
    if not outputs:
        raise InputError(f"{stages.d.name} is a handout only: it generates no functions")
    output = next((output for output in outputs if output.name == "failure"), outputs[0])
    name, siblings = next(item for item in groups(stages.plan).items() if output in item[1])
    points = stages.reference.points(output, min(count, stages.reference.size))
    values = run(getattr(load_module(stages.d.name, stages.source), name), siblings, points)[siblings.index(output)]
    truths = [stages.reference.value(output, point) for point in points]
    kept = [index for index, true in enumerate(truths) if abs(magnitude(true)) < 996]
    (formula, rival), printed = _printed(stages, output), None
    if not formula.has(sp.Integral, sp.Sum):
        symbols = tuple(parameter.symbol for parameter in output.parameters)
        routine = Routine("as_printed", "", symbols, formula)
        plain = Plan(
            stages.d, {routine.name: routine}, [Output(name, output.parameters, (routine.name,), output.chain)]
        )
        with np.errstate(all="ignore"):
            naive = load_module("printed", module_source(plain)).as_printed(
                *(np.array([p[s] for p in points]) for s in symbols)
            )
        printed = [relative_error(np.broadcast_to(naive, len(points))[k], truths[k]) for k in kept]
    sizes = [abs(libmp.to_float(truths[k])) for k in kept]
    return Errors(
        stages.d.title, output.name, sizes, [relative_error(values[k], truths[k]) for k in kept], printed, rival
    )
