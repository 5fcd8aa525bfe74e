"""Whether a row sums up those above it: by its label, and by whether its numbers are their statistics."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from symrel.data import labels
from symrel.data.cells import Cell, cell_at, is_text
from symrel.data.tally import DEVIATION, EXTREME, MEAN, MEDIAN, Tally

AHEAD = 16  # rows: the longest summary that is told by its numbers alone
_MOST_LABELS = 64


class Record(NamedTuple):
    line: int
    cells: list[Cell]
    values: list[float | None]  # of the columns that are read
    aside: str = ""  # what the row is, if it is not data


class Specimens:
    """What the rows of data so far have been like."""

    def __init__(self, label_column: int | None, numeric: list[int], width: int) -> None:
        self._label_column, self._numeric, self._width = label_column, numeric, width
        self.count, self.kinds, self._labels, self._serials = 0, Counter[str](), set[Cell](), 0
        self._whole = Tally(width)
        self._section: Tally | None = None

    def add(self, record: Record, label: Cell, kind: str, starts_section: bool) -> None:
        if starts_section and self.count:
            self._section = Tally(self._width)
        self._whole.add(record.values)
        if self._section:
            self._section.add(record.values)
        if kind in self.kinds or len(self.kinds) < _MOST_LABELS:
            self.kinds[kind] += 1
        if len(self._labels) < _MOST_LABELS:
            self._labels.add(label)
        self.count += 1
        self._serials += labels.is_serial(kind)

    def label(self, cells: list[Cell]) -> Cell:
        """From the column of labels, or else the row's first text."""
        if self._label_column is not None and (label := cell_at(cells, self._label_column)) != "":
            return label
        return next((c for c in cells[:8] if isinstance(c, str) and not c[:1].isdigit() and is_text(c)), "")

    def has_kin(self, label: Cell) -> bool:
        """Whether the label goes on with a series."""
        kind = labels.kind(label)
        return self._label_column is not None and any(labels.is_akin(kind, other) for other in self.kinds)

    def is_new(self, label: Cell) -> bool:
        return label != "" and label not in self._labels

    def is_odd(self, record: Record) -> bool:
        """Whether the label is of another kind than those above, or stands where they have a number."""
        label = self.label(record.cells)
        if self._label_column is None:
            return label != "" and record.cells.index(label) in self._numeric
        kind, is_series = labels.kind(label), 5 * self._serials >= 4 * self.count and len(self._labels) > 1
        if not is_series or not self.is_new(label) and label != "" or self.has_kin(label):
            return False
        if "9" in kind:  # among codes of all sorts, one more sort is nothing strange
            return 10 * max(self.kinds.values()) >= 9 * self.count
        return self.kinds[kind] <= max(1, self.count // 4)

    def statistics(self, record: Record) -> set[str]:
        """Those that the row's values are, of all rows or of the last section."""
        return self._whole.matches(record.values) | (self._section.matches(record.values) if self._section else set())

    def is_far_out(self, record: Record) -> bool:
        return self._whole.is_far_out(record.values)

    def may_be_summed_up_by(self, record: Record) -> bool:
        """On the numbers alone, and less surely than is needed to leave a row out."""
        return bool(self.statistics(record) & {MEAN, DEVIATION}) and self._whole.chance(record.values) < 0.05

    def are_summed_up_by(self, record: Record, ahead: Sequence[Record], is_apart: bool, in_summary: bool) -> bool:
        label, following = self.label(record.cells), self.label(ahead[0].cells) if ahead else ""
        kind, next_kind, is_odd = labels.kind(label), labels.kind(following), self.is_odd(record)
        is_named, is_surely_named = labels.names_statistic(label), labels.names_statistic(label, surely=True)
        if self.has_kin(label):
            is_next_letter = kind == labels.LETTER and chr(ord(str(label).strip()) - 1) in self._labels
            if is_next_letter or len(self._labels) < min(self.count, _MOST_LABELS):  # or marks, as F and S are
                return False
            if not (is_named and kind == labels.LETTER and (found := self.statistics(record))):
                return False
            # Among a, b and c, the s or n of a summary is told by a number that no specimen would have.
            is_among_data = next_kind == kind and not is_apart and not labels.names_statistic(following)
            return in_summary or not (is_among_data or found & {MEAN, EXTREME, MEDIAN})
        if "9" in kind and kind == next_kind and not labels.mentions_statistic(label) and not self.statistics(ahead[0]):
            return False  # another series begins
        if self.count < 2:  # a summary may stand over the data
            is_over = "9" in next_kind and kind == labels.WORD and labels.mentions_statistic(label)
            return is_over or (is_surely_named and (next_kind == labels.LETTER or self.count > 0 and not ahead))
        if not is_odd and any(map(labels.names_statistic, self._labels)):
            return False  # load cases such as min, max and mean
        if is_surely_named or (is_odd and (in_summary or kind != labels.LETTER and labels.mentions_statistic(label))):
            return True
        if not (found := self.statistics(record)):
            return False
        if label != "" and label == following:  # another group begins
            return False
        # Any specimen may repeat the least or the greatest value, so such a row must also end the data.
        is_at_end = is_apart or not ahead or None in ahead[0].values or bool(self.statistics(ahead[0]))
        if is_named or (is_odd and (found != {EXTREME} or (label != "" and self.count > 2 and is_at_end))):
            return True
        if label != "" and not self.is_new(label):
            return False
        if in_summary:
            return label != "" or len(ahead) < AHEAD
        return self._numbers_sum_up(record, ahead, label != "", is_apart)

    def _numbers_sum_up(self, record: Record, ahead: Sequence[Record], is_labelled: bool, is_apart: bool) -> bool:
        """Where the labels tell nothing, this row and those after it must be statistics beyond chance."""
        run = [record, *takewhile(self.statistics, ahead)]
        found, is_last = set[str]().union(*map(self.statistics, run)), len(run) > len(ahead)
        is_far_out, chance = self.is_far_out(record), self._whole.chance(record.values)
        is_unlikely = any(self.is_far_out(row) or self._whole.chance(row.values) < 0.02 for row in run)
        if len(run) > 1 and {MEAN, DEVIATION} <= found and (is_last or is_labelled):
            return is_apart or (is_unlikely and (is_labelled or MEAN in self.statistics(record)))
        if not is_last or not (is_labelled or is_apart):
            return False
        if is_labelled and (
            is_far_out or (len(run) > 1 and is_apart) or (len(run) > 2 and MEAN in found and is_unlikely)
        ):
            return True
        is_lone = is_labelled and 2 * len(self._labels) <= self.count  # the others repeat
        return bool(found & {MEAN, DEVIATION}) and (is_far_out or chance < (0.05 if is_apart or is_lone else 0.001))
