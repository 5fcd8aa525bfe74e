"""Options and output that several commands share."""

import json
import logging
import math
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from symrel._errors import InputError
from symrel._progress import PROGRESS
from symrel.model.system import System


def add_model(parser: ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--stress", metavar="MODEL", required=required, help='such as "Normal(mean=175.76, sd=33.33)"')
    parser.add_argument("--strength", metavar="MODEL", required=required, help="a number, distribution or fuzzy number")
    add_criterion(parser)


def add_any_model(parser: ArgumentParser) -> None:
    add_model(parser, required=False)
    several: dict[str, Any] = {"action": "extend", "nargs": "+"}
    parser.add_argument(
        "--margin", metavar="FORMULA", help='in place of the two sides; negative means failure: "R - P/A"'
    )
    parser.add_argument("--where", metavar="NAME=MODEL", help='a variable, such as "P=Normal(40, 6)"', **several)
    parser.add_argument("--correlation", metavar="NAME,NAME=R", help="Pearson's, such as R,P=0.3", **several)


def any_model(options: Namespace) -> dict[str, Any]:
    where = assignments(options.where or ())
    if len(where) < len(options.where or ()):
        names = [item.partition("=")[0].strip() for item in options.where]
        raise InputError(f"--where gives {next(name for name in names if names.count(name) > 1)} twice")
    words = re.findall(r"[^\s,:=]+", " ".join(options.correlation or ()))
    if len(words) % 3:
        raise InputError("write --correlation as NAME,NAME=NUMBER, such as R,P=0.3")
    correlation = [words[start : start + 3] for start in range(0, len(words), 3)]
    return model(options) | {"margin": options.margin, "where": where or None, "correlation": correlation or None}


@contextmanager
def progress_shown() -> Iterator[None]:
    handler, level = logging.StreamHandler(sys.stderr), PROGRESS.level
    PROGRESS.addHandler(handler)
    PROGRESS.setLevel(logging.INFO)
    try:
        yield
    finally:
        PROGRESS.removeHandler(handler)
        PROGRESS.setLevel(level)


def add_criterion(parser: ArgumentParser) -> None:
    parser.add_argument("--criterion", metavar="MODEL", help='such as "ExponentialCriterion(rate=0.5)"')


def model(options: Namespace) -> dict[str, Any]:
    if (options.stress is None) != (options.strength is None):
        raise InputError("give both --stress and --strength")
    return {"stress": options.stress, "strength": options.strength, "criterion": options.criterion}


def add_system(parser: ArgumentParser, required: bool = False) -> None:
    kind = parser.add_mutually_exclusive_group(required=required)
    kind.add_argument("--series", type=int, metavar="N")
    kind.add_argument("--parallel", type=int, metavar="N")
    kind.add_argument("--k-out-of-n", type=int, nargs=2, metavar=("K", "N"), help="works while K of N do")
    kind.add_argument("--consecutive-f", type=int, nargs=2, metavar=("K", "N"), help="fails once K neighbours have")
    kind.add_argument("--consecutive-g", type=int, nargs=2, metavar=("K", "N"), help="works while K neighbours do")
    kind.add_argument("--paths", metavar="SETS", help="path sets, with semicolons between them")
    kind.add_argument("--signature", metavar="SHARES", help='such as "0, 1/5, 3/5, 1/5, 0"')


def system(options: Namespace) -> System | None:
    makers: dict[str, Callable[[Any], System]] = {
        "series": System.series,
        "parallel": System.parallel,
        "k_out_of_n": lambda pair: System.k_out_of_n(*pair),
        "consecutive_f": lambda pair: System.consecutive(pair[0], pair[1], "F"),
        "consecutive_g": lambda pair: System.consecutive(pair[0], pair[1], "G"),
        "paths": lambda text: System.from_path_sets(
            path.replace(",", " ").split() for path in text.strip("; ").split(";")
        ),
        "signature": lambda text: System(text.replace(",", " ").split()),
    }
    return next((make(given) for name, make in makers.items() if (given := getattr(options, name)) is not None), None)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", type=Path, metavar="PATH", help=f"save a picture of {what} (.png, .svg or .pdf)")


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    inputs = list(inputs)
    for output in filter(None, outputs):
        if output.exists() and any(source.exists() and os.path.samefile(output, source) for source in inputs):
            raise InputError(f"{output} is an input file; give the output another name")


def assignments(items: Sequence[str]) -> dict[str, str]:
    if malformed := [item for item in items if "=" not in item.partition("(")[0]]:
        raise InputError(f"write {malformed[0]!r} as NAME=VALUE")
    return {name.strip(): value for name, _, value in (item.partition("=") for item in items)}


def _jsonable(value: Any) -> Any:
    """JSON has no infinity and no NaN, so those become null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_jsonable, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(fields: Mapping[str, Any], as_json: bool) -> None:
    """One result: as JSON, or a line for each field."""
    if as_json:
        print(json.dumps(_jsonable(fields), indent=1))
        return
    lines = {
        f"{key} {name}": item
        for key, value in fields.items()
        if isinstance(value, Mapping)
        for name, item in value.items()
    }
    lines = {key.replace("_", " "): value for key, value in fields.items() if not isinstance(value, Mapping)} | lines
    for key, value in lines.items():
        print(f"{key:{max(map(len, lines))}}  {_text(value)}")


def _text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)
