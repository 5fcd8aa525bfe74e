"""Finds whether a column's decimal mark is the point or the comma."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from symrel._errors import InputError
from symrel.data.cells import Cell, cell_at, number, undressed


def evidence(cells: Iterable[Cell]) -> tuple[Counter[str], dict[str, str]]:
    """How many cells can only have each decimal mark, and by its mark a cell that reads both ways."""
    votes, doubtful = Counter[str](), dict[str, str]()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            bare = undressed(cell)[0]
            point, comma = number(bare, "."), number(bare, ",")
            if point is None or comma is None:
                votes.update("." * (point is not None) + "," * (comma is not None))
            elif point != comma:
                doubtful.setdefault("." if "." in cell else ",", cell.strip())
    return votes, doubtful


def find_decimals(
    places: Mapping[int, str], rows: Iterator[list[Cell]], others: Counter[str], usual: str
) -> dict[int, str]:
    """The mark of each column: by its own cells, or else by the `others` of the file. `places` names the columns."""
    votes, doubts = {k: Counter[str]() for k in places}, {k: dict[str, str]() for k in places}
    while (undecided := [k for k in votes if not votes[k]]) and (chunk := list(islice(rows, 2000))):
        for k in undecided:
            votes[k], doubtful = evidence(cell_at(cells, k) for cells in chunk)
            doubts[k] = doubtful | doubts[k]
    return {k: _decided(votes[k] or sum(votes.values(), others), doubts[k], usual, places[k]) for k in places}


def _decided(votes: Counter[str], doubts: dict[str, str], usual: str, place: str) -> str:
    is_clear = min(votes.values(), default=1) * 10 < max(votes.values(), default=0)
    if len(votes) == 1 or (votes and not doubts) or is_clear:
        return votes.most_common(1)[0][0]
    if not votes and set(doubts) <= {usual}:
        return usual
    cell = next(cell for mark, cell in doubts.items() if mark != usual or votes)
    raise InputError(f"{place}: is {cell} in the thousands, or has it decimals? Set --decimal . or --decimal ,")
