"""What the label of a row tells: a specimen's number, a word, the name of a statistic, or a comment."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from symrel.data.cells import Cell, Row, cell_at, is_blank, is_gap, is_value, number, text_of

WORD, LETTER, BLANK = "word", "letter", ""
DITTO = ('"', "''", "〃", "”", "„", '-"-')
# Words only back up what the numbers and the other labels show, or stand in where a summary's number is not stored.
_STATISTICS = """total totals subtotal sum mean average avg median sd std stdev stddev stdv deviation variance cov cv
    count summe gesamt mittelwert mittel mw standardabweichung stabw anzahl moyenne écart somme media promedio
    desviación média desvio gemiddelde среднее итого всего сумма ско 平均 平均値 平均值 合計 合计 標準偏差 标准差"""
_ALSO_NAMES = "min max minimum maximum range n s x x̄ σ μ ø мин макс 最大 最小"  # a load case may be called so
_FILLERS = "grand overall value of standard st dev type sample population coefficient variation arithmetic"
_SURE, _UNSURE = set(_STATISTICS.split()), set(_ALSO_NAMES.split())
_ALL = _SURE | _UNSURE | set(_FILLERS.split())
_RUNS = re.compile(r"(\d+)|[^\W\d_]+")


def kind(label: Cell) -> str:
    """The pattern of a label with digits, as a9 for S12; or else what it is."""
    text = text_of(label)
    stem = text.rstrip("0123456789")  # so that a series is worked out once
    return _kind(text if stem == text else stem + "9")


@lru_cache(maxsize=4096)
def _kind(text: str) -> str:
    pattern = _RUNS.sub(lambda run: "9" if run[1] else "a", text[:60])
    return pattern if "9" in pattern else BLANK if is_gap(text) or text in DITTO else LETTER if len(text) == 1 else WORD


def is_serial(pattern: str) -> bool:
    return pattern not in (WORD, BLANK)


def is_akin(pattern: str, other: str) -> bool:
    """Whether two labels belong to one series, as S3 and S3b do."""
    short, long = sorted((pattern, other), key=len)
    if not is_serial(short) or not long.startswith(short):
        return False
    return short != "9" or long in ("9", "9a", "9.9", "9-9", "9*")


def _words(label: Cell) -> list[str]:
    return re.findall(r"[^\W_]+\u0304?", re.sub(r"[(\[].*", "", str(label)[:60]).casefold())


@lru_cache(maxsize=4096)
def names_statistic(label: Cell, surely: bool = False) -> bool:
    words = _words(label)
    is_statistic = not _SURE.isdisjoint(words) or (not surely and not _UNSURE.isdisjoint(words))
    return is_statistic and _ALL.issuperset(words)


def mentions_statistic(label: Cell) -> bool:
    """As "Spec min" and "Mean - 3 SD" do."""
    return names_statistic(label) or any(len(word) > 1 and word in _SURE | _UNSURE for word in _words(label))


def names_numbering(title: str) -> bool:
    words = "|id|no|nr|n|num|number|index|specimen|sample|test|run|probe|coupon|part|unit|item"
    return all(word in words.split("|") for word in re.split(r"[\W_]+", title.casefold()))


def is_comment(cells: list[Cell]) -> bool:
    first = cells[0]
    if not isinstance(first, str) or not first.lstrip().startswith(("#", "//", "%", ";")):
        return False
    return not re.fullmatch(r"#N/A|#[A-Z/0]+[!?]|#{3,}", first.strip()) or len(cells) == 1 and set(first) == {"#"}


def is_rule(cells: list[Cell]) -> bool:
    """A line that is drawn across the table."""
    return bool(re.fullmatch(r"[\s:+|]*(?:[-=_*─═`]{3,}[\s:+|]*)+", "".join(str(cell) or " " for cell in cells)[:60]))


def counts_up(cells: list[Cell]) -> bool:
    numbers = [value for cell in cells if (value := number(cell, ".")) is not None and value.is_integer()]
    return len(numbers) > 1 and sum(b == a + 1 for a, b in pairwise(numbers)) > 0.6 * (len(numbers) - 1)


def label_column(rows: list[Row], values: Sequence[int]) -> int | None:
    """The column that names the rows: one that numbers them, or else the first text on the left of the values."""
    texts = []
    for column in sorted(set(range(8)) - set(values)):
        cells = [cell for _, row in rows[:20] if not is_blank(cell := cell_at(row, column))]
        is_left = column < min(values)
        if not cells or is_value(cells[0]):
            if is_left and counts_up(cells):
                return column
            continue
        first, second = map(kind, (cells * 2)[:2])
        is_series = is_serial(first) if is_left else "9" in first and first == second and len(cells) == len(rows[:20])
        if is_series and len(set(cells[:2])) == len(cells[:2]):
            return column
        if is_left:
            texts.append(column)
    return texts[0] if texts else None
