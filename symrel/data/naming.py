"""Which column a name means: the exact title first, and only then a looser one."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from symrel.data.units import name_and_unit


def joined(name: str) -> str:
    """With _ for all that a symbol cannot hold."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name)).strip("_")


def _bare(title: str) -> str:
    return joined(name_and_unit(title)[0])


def _squeezed(title: str) -> str:
    return _bare(title).replace("_", "").casefold()


def _same(name: str) -> str:
    return name


_STEPS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (  # the forms of a name and of a title
    (_same, _same),
    (joined, joined),
    (joined, _bare),
    (lambda name: joined(name).casefold(), lambda title: joined(title).casefold()),
    (lambda name: joined(name).casefold(), lambda title: _bare(title).casefold()),
    (_squeezed, _squeezed),
    (_squeezed, lambda title: _squeezed(re.split(r"\s*,\s|\s/\s|\s*[(\[\n]", title)[0])),  # before an unknown unit
)


@lru_cache(maxsize=4096)
def _forms(title: str) -> tuple[str, ...]:
    return tuple(form(title) for _, form in _STEPS)


def matches(name: str, titles: Sequence[str]) -> list[int]:
    """The columns that fit best."""
    forms = [_forms(title) for title in titles]
    for step, (form, _) in enumerate(_STEPS):
        wanted = form(name)
        if wanted and (found := [column for column, written in enumerate(forms) if written[step] == wanted]):
            return found
    return []


def is_guess(name: str, title: str) -> bool:
    """Whether more lies between them than spaces, a unit in brackets, and the case of a word: d is not D."""
    own, forms = joined(name), {joined(title), joined(re.sub(r"[(\[（].*[)\]）]", "", title))}
    is_word = len(own.partition("_")[0]) > 2
    return own not in forms and not (is_word and own.casefold() in map(str.casefold, forms))
