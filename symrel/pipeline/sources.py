"""Finds derivations: the shipped ones by name, and users' own in their files."""

import importlib.util
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from symrel._errors import InputError, SymrelError
from symrel.moves.builder import Recipe
from symrel.record.derivation import Derivation
from symrel.solving.catalogue import recipes_in
from symrel.solving.catalogue import shipped as shipped


@dataclass(frozen=True)
class Source:
    """Says where a derivation is, in a form that can be sent to another process."""

    name: str
    file: Path | None = None

    def derive(self) -> Derivation:
        if self.file is None:
            return shipped()[self.name]().finished()
        with _blamed_on(self.file):
            return _from_file(self.file)[self.name]().finished()


@contextmanager
def _blamed_on(file: Path) -> Iterator[None]:
    """Turns a fault in a user's file into one message that names its line."""
    try:
        yield
    except Exception as error:
        lines = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename) == file.resolve()
        ]
        line = getattr(error, "lineno", None) if isinstance(error, SyntaxError) else next(reversed(lines), None)
        kind = type(error) if isinstance(error, SymrelError) else InputError
        cause = str(error) if isinstance(error, SymrelError) else f"{type(error).__name__}: {error}"
        raise kind(f"{file}{f', line {line}' if line else ''}: {cause}") from error


def _from_file(file: Path) -> dict[str, Recipe]:
    specification = importlib.util.spec_from_file_location(f"symrel_user_{file.stem}", file.resolve())
    assert specification is not None
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    exec(compile(file.read_bytes(), file.resolve(), "exec"), vars(module))  # from the source, never a stale cache
    recipes = list(dict.fromkeys(recipes_in(module)))
    if len({recipe.name for recipe in recipes}) < len(recipes):
        raise InputError("two derivations have the same name")
    return {recipe.name: recipe for recipe in recipes}


def find(wanted: Iterable[str | Path]) -> list[Source]:
    """Sources for names and for .py files. None at all means every shipped derivation."""
    sources: list[Source] = []
    for item in wanted:
        if Path(item).suffix == ".py":
            if not Path(item).is_file():
                raise InputError(f"there is no file {item}")
            with _blamed_on(Path(item)):
                names = _from_file(Path(item))
            if not names:
                raise InputError(f"{item} holds no function marked with @derivation()")
            sources += [Source(name, Path(item)) for name in names]
        elif item in shipped():
            sources.append(Source(str(item)))
        else:
            close = get_close_matches(str(item), list(shipped()), n=1)
            raise InputError(
                f"there is no derivation {str(item)!r}; "
                + (f"did you mean {close[0]}?" if close else "`symrel list` names them")
            )
    sources = list(dict.fromkeys(sources))
    if twice := [source.name for source in sources if sum(other.name == source.name for other in sources) > 1]:
        raise InputError(f"two derivations are called {twice[0]}")
    return sources or [Source(name) for name in shipped()]
