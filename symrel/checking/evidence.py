"""What a record says was proved, checked and measured. These are stored as JSON."""

from typing import NotRequired, TypedDict

PROVED = "proved symbolically"  # a step's entry, if the kernel proved it. Any other starts with "checked".


class Sample(TypedDict):
    """A result against its definition at one point."""

    digits: int
    inputs: dict[str, float]


class AgainstDefinition(TypedDict):
    digits: int
    points: int
    points_within_bound: NotRequired[int]  # of a series
    points_of_single_integral: NotRequired[int]
    digits_of_single_integral: NotRequired[int]


class ClaimVerdict(TypedDict):
    label: str
    verdict: str  # "proved", "agrees", "wrong", or "undecided" where it has no value
    digits: NotRequired[int]
    points: NotRequired[int]
    inputs: NotRequired[dict[str, float]]
    derived: NotRequired[str]
    claimed: NotRequired[str]


class Reasoning(TypedDict):
    """How a result's steps and claims were established."""

    name: str
    proved: bool  # every step from the definition
    except_where: list[str]  # equations of the sets without volume on which a formula has no value
    steps: list[str]
    claims: list[ClaimVerdict]
    forms: list[list[str]]


class Evidence(Reasoning):
    definition: AgainstDefinition


class WorstCase(TypedDict):
    relative_error: float
    allowed: float
    inputs: dict[str, float]
    value: NotRequired[float | str]


class Accuracy(TypedDict):
    """Of one function of the emitted code."""

    points: int
    compared: int
    declined: int
    largest_error: WorstCase
    nearest_to_promise: WorstCase


class Record(TypedDict):
    name: str
    proved: bool
    checks: list[Evidence]
    reduction: NotRequired[list[str]]  # the steps of a margin, which come before its definitions
    fingerprint: NotRequired[str]
    accuracy: NotRequired[dict[str, Accuracy]]
    left_out: NotRequired[list[str]]
    by_quadrature_alone: NotRequired[bool]


def standing(record: Record) -> str:
    """One sentence on how much is proved."""
    steps = [step for check in record["checks"] for step in check["steps"]] + record.get("reduction", [])
    if not record["checks"]:
        return f"There is no result to prove. Of the reduction's {len(steps)} steps, {steps.count(PROVED)} are proved."
    if not record["proved"]:
        return f"Not proved: {steps.count(PROVED)} of its {len(steps)} steps are, and the rest are checked at points."
    if not steps:
        return "There is no step to prove: the results are their definitions."
    places = dict.fromkeys(place for check in record["checks"] for place in check["except_where"])
    aside = f", leaving aside {' and '.join(places)}, where a formula has no value" * bool(places)
    return f"Every step from the definitions to the results is proved{aside}."
