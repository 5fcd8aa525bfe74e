"""`compiled`: builds a module's C target once, and keeps the library in a cache."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING

from symrel import _shipped
from symrel._errors import InputError
from symrel.model.quantity import read_count
from symrel.targets.c import compiler, library

if TYPE_CHECKING:
    from symrel.pipeline.derived import Derived
    from symrel.pipeline.stages import Stages

_TRIAL_POINTS = 200  # enough to catch a compiler that breaks the arithmetic


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="symrel-", ignore_cleanup_errors=True)


def cache_folder() -> Path:
    """The user's own cache or, where that cannot be written or is open to others, one for this process."""
    with suppress(OSError, RuntimeError):
        base = os.environ.get("SYMREL_CACHE") or Path(
            os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "symrel"
        )
        Path(base).mkdir(mode=0o700, parents=True, exist_ok=True)
        # Windows keeps rights in access lists, and gives every folder the mode 777.
        if os.access(base, os.W_OK) and (sys.platform == "win32" or not os.stat(base).st_mode & 0o002):
            return Path(base).resolve()
    return Path(_scratch().name)


def _key(identity: str) -> str:
    """Changes with the derivation, with any code that has a say in the C source, and with the machine."""
    package = Path(__file__).parent.parent
    folders = [_shipped.DERIVATIONS, *(package / part for part in ("targets", "moves", "record", "model", "functions"))]
    sources = [
        path.read_bytes() for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".py", ".c")
    ]
    return hashlib.sha256(repr([identity, compiler.machine(), sources]).encode()).hexdigest()[:24]


def _sealed(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _require_functions(stages: "Stages") -> None:
    if not stages.plan.outputs:
        raise InputError(f"{stages.d.name} is a handout only: it generates no functions")


def _build(source: "str | Derived", folder: Path, key: str) -> Path:
    # A library that is in the cache loads without SymPy.
    from symrel.pipeline.c_files import compile_and_measure
    from symrel.pipeline.derived import derive
    from symrel.pipeline.measuring import Reference

    stages = (derive(source) if isinstance(source, str) else source).stages
    _require_functions(stages)
    reference = Reference(stages.plan)
    reference.size = min(reference.size, _TRIAL_POINTS)
    with TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        path, _ = compile_and_measure(stages, Path(scratch), reference)
        # Renaming is atomic, so another process sees the whole library or none.
        return path.replace(folder / f"{key}-{_sealed(path)}.so")


def compiled(name: "str | Derived", threads: int = 1) -> ModuleType:
    """The C target of a shipped module, or of what `derive` returned, with the NumPy module's functions.

    The first call compiles and tests it, which takes seconds. Large arrays are shared among `threads`.
    """
    threads = read_count(threads, "threads", 1, 1024)
    if isinstance(name, str) and not name.isidentifier():
        raise InputError(f"{name!r} is not the name of a module; for your own derivation pass what derive() returns")
    if not isinstance(name, str):
        if not hasattr(name, "stages"):
            raise InputError(f"give the name of a shipped module, or what derive() returns, not {name!r}")
        _require_functions(name.stages)
    key, folder = _key(name if isinstance(name, str) else name.stages.source), cache_folder()
    whole = (path for path in sorted(folder.glob(f"{key}-*.so")) if path.stem.endswith(_sealed(path)))
    return library.load(next(whole, None) or _build(name, folder, key), threads)
