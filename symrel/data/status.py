"""A column that says which specimens failed, and which outlasted their test."""

import re
from collections.abc import Callable

from symrel._errors import InputError
from symrel.data.cells import Cell, cell_at, is_gap, is_value, text_of
from symrel.data.sheet import Sheet

_FAILED = """f fail failed failure failures broke broken break fracture fractured rupture ruptured event observed exact
    uncensored notcensored complete dead died bruch gebrochen ausfall rompu rotura разрушен отказ"""
_CENSORED = """c s r ro rc censored censor cens rightcensored right suspended suspension susp runout runouts survived
    survivor survival unbroken intact unfailed notfailed nofailure nobreak dnf alive running stopped durchläufer
    durchlaeufer dl zensiert censuré nonrompu censurado"""
_WORDS = dict.fromkeys(_FAILED.split(), False) | dict.fromkeys(_CENSORED.split(), True)
_ANSWERS = dict.fromkeys(("1", "true", "yes", "y", "x", "ja"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "nein"), False
)
_ASKS_CENSORED = re.compile(r"cens|zens|runout|susp|surviv|durchl|unbroken|intact")
_ASKS_FAILED = re.compile(r"status|event|fail|broke|fractur|ruptur|observed|uncens|delta|bruch|dead|death")
_STATES = re.compile(r"status|state|cens|zens|outcome|result|event|ergebnis|статус")


def _word(cell: Cell) -> str:
    if is_gap(cell):
        return ""
    text = text_of(cell)
    if code := re.fullmatch(r"(-?\d+)(?:[.,]0+)?", text.replace("−", "-")):  # 1.0 is 1, and -1 is not
        return code[1]
    return re.sub(r"[\W_]+", "", text.casefold()) or text


def _written(sheet: Sheet, column: int, values: int) -> set[str]:
    return {_word(cell_at(cells, column)) for _, cells in sheet.body if is_value(cell_at(cells, values))}


def _yes_is_censored(title: str) -> bool | None:
    title = _word(title)
    if _ASKS_CENSORED.search(title) and "uncens" not in title:
        return True
    return False if _ASKS_FAILED.search(title) else None


def looks_like_status(sheet: Sheet, column: int, values: int) -> bool:
    words = {re.sub(r"^-(?=\d)", "", word) for word in _written(sheet, column, values) - {""}}
    title = sheet.titles[column]
    is_titled = _yes_is_censored(title) is not None or _word(title) in ("state", "outcome")
    if is_titled and 0 < len(words) <= 4 and not any(word.isdecimal() and len(word) > 1 for word in words):
        may_be_censored = not sheet.is_whole or any(_WORDS.get(word, True) for word in words)  # they often come last
        return may_be_censored and not (len(words) > 2 and all(map(str.isdecimal, words)))
    texts = [_word(cell_at(cells, column)) for _, cells in sheet.body]
    has_telling_word = any(len(word) > 3 and _WORDS.get(word) for word in words - {"right"}) or any(
        re.search("runout|censored|durchl", text) for text in texts
    )
    is_binary = words == {"0", "1"} and len(texts) > 2
    return has_telling_word or is_binary or (words <= _WORDS.keys() and "f" in words and len(words) > 1)


def _is_plain(sheet: Sheet, column: int, values: int) -> bool:
    """Whether both its title and its words leave no doubt."""
    words = _written(sheet, column, values)
    return bool(_STATES.search(_word(sheet.titles[column]))) and {_WORDS.get(word) for word in words} == {True, False}


class Status:
    """Tells for a row whether its value is right-censored, or None if its status cannot be read."""

    def __init__(self, sheet: Sheet, column: int, values: int, censored: list[str]) -> None:
        self.column, title, written = column, sheet.titles[column], _written(sheet, column, values)
        self._meaning: Callable[[str], bool | None]
        self.hint = f"say which values mean censored, as in {sheet.layout.flag('status')} {title}=VALUE,VALUE"
        if censored:
            chosen = set(map(_word, censored))
            self._meaning = chosen.__contains__
            if chosen.isdisjoint(written):
                sheet.note(f"warning: {sheet.name}: no {title} is {' or '.join(censored)} among the first rows")
            return
        meanings = dict(_WORDS)
        if (yes := _yes_is_censored(title)) is not None and written & _ANSWERS.keys():
            meanings |= {word: answer == yes for word, answer in _ANSWERS.items()}
            said = ", ".join(
                f"{w} as {'censored' if meanings[w] else 'failed'}" for w in sorted(written & _ANSWERS.keys())
            )
            sheet.note(f"{sheet.name}: the column {title} is read with {said}; if not so, {self.hint}")
        if len(marks := {meanings.get(word) for word in written - {""}}) < 2 and marks != {False}:
            meanings[""] = False  # only the censored rows are marked
        self._meaning = meanings.get

    def __call__(self, cells: list[Cell]) -> bool | None:
        return self._meaning(_word(cell_at(cells, self.column)))


def named_status(sheet: Sheet) -> tuple[int | None, list[str]]:
    """The column of COLUMN[=VALUE,...], if the layout names one, and those values."""
    name, _, censored = (sheet.layout.status or "").partition("=")
    if not name or name == "none" or (sheet.layout.may_lack_status and not sheet.has(name)):
        return None, []
    return sheet.column(name), [word for word in censored.split(",") if word]


def find_status(sheet: Sheet, values: int, can_be_used: bool, is_group: bool) -> Status | None:
    """The status that the layout names. An unnamed one is used only if it is plain, and either way draws a warning."""
    column, censored = named_status(sheet)
    if column == values:
        raise InputError(f"{sheet.name}: the column {sheet.titles[values]} cannot hold both the values and the status")
    if column is not None and sheet.layout.leaves_status and sheet.layout.may_lack_status and not is_group:
        sheet.note(f"{sheet.name}: --status marks the strength alone; --stress-status marks the stress")
        return None
    if column is not None:
        return Status(sheet, column, values, censored)
    if sheet.layout.status == "none":
        return None
    flag = sheet.layout.flag("status")
    likely = [k for k in range(len(sheet.titles)) if k != values and looks_like_status(sheet, k, values)]
    if not can_be_used:
        for column in likely:
            sheet.note(f"warning: {sheet.name}: the column {sheet.titles[column]} looks like a status, and is not used")
        return None
    # With several columns of values, nothing says whose status it is.
    is_only = not [k for k in sheet.measured if k != values and k not in likely]
    if len(likely) == 1 and is_only and _is_plain(sheet, likely[0], values):
        sheet.note(
            f"warning: {sheet.name}: the column {sheet.titles[likely[0]]} looks like a status, and is used to mark "
            f"censored values; confirm that with {flag} {sheet.titles[likely[0]]}, or ignore it with {flag} none"
        )
        return Status(sheet, likely[0], values, [])
    for column in likely:
        sheet.note(
            f"warning: {sheet.name}: the column {sheet.titles[column]} looks like a status and is not used, so no "
            f"value counts as censored by it; use it with {flag} {sheet.titles[column]}, or say {flag} none"
        )
    return None
