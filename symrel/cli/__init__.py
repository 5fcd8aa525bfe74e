"""The `symrel` command. Each module of symrel.cli.commands is one subcommand."""

import argparse
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import NoReturn

import symrel
from symrel._errors import CheckError, InputError
from symrel.cli import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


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
        options = _parser(arguments).parse_args(arguments)
        status: int = options.run(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (CheckError, InputError, OSError) as error:
        print(f"symrel: {error}", file=sys.stderr)
        return 1 if isinstance(error, CheckError) else 2
    except KeyboardInterrupt:
        print("symrel: interrupted", file=sys.stderr)
        return 130
    return status
