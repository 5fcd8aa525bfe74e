"""The `symrel` command. Each module of symrel.cli.commands is one subcommand."""

import argparse
import io
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from typing import NoReturn

import symrel
from symrel._errors import CheckError, InputError
from symrel.cli import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Stopped(KeyboardInterrupt):
    """By the signal that it carries."""


def _stop(number: int, frame: object) -> NoReturn:
    raise _Stopped(number)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A request to end unwinds the program as Ctrl-C does, so that no scratch file stays."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in ours:
            signal.signal(number, _stop)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


def _joined(arguments: Sequence[str]) -> list[str]:
    """-:COLUMN is a column of standard input, which argparse would take for a flag."""
    words: list[str] = []
    for word in arguments:
        if word.startswith("-:") and words and words[-1].startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="symrel", description=symrel.__doc__)
    parser.add_argument("--version", action="version", version=f"symrel {symrel.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    modules = {found.name.replace("_", "-"): found.name for found in pkgutil.iter_modules(commands.__path__)}
    # Only the command that was asked for is imported, which keeps start-up short.
    for name in arguments[:1] if arguments and arguments[0] in modules else modules:
        command = import_module(f"{commands.__name__}.{modules[name]}")
        summary, _, details = (command.__doc__ or "").partition("\n\n")
        subparser = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=details,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.configure(subparser)
        subparser.set_defaults(run=command.run)
    parser.set_defaults(run=lambda _: parser.print_help())
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 when done, 1 when a check failed and 2 on bad input."""
    # A program without a console, as under pythonw, has None for its streams.
    with (
        open(os.devnull, "w", encoding="utf-8") as nowhere,
        redirect_stdout(sys.stdout or nowhere),
        redirect_stderr(sys.stderr or nowhere),
    ):
        return _run(sys.argv[1:] if argv is None else argv)


def _run(arguments: Sequence[str]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # formulas do not fit a legacy code page
    try:
        options = _parser(arguments).parse_args(_joined(arguments))
        with _stopping_cleanly():
            status: int = options.run(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (CheckError, InputError, OSError) as error:
        print(f"symrel: {error}", file=sys.stderr)
        return 1 if isinstance(error, CheckError) else 2
    except KeyboardInterrupt as stop:
        print("symrel: interrupted", file=sys.stderr)
        return 128 + int(stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
    return status
