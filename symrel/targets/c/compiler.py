"""Runs the system's C compiler."""

import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from symrel._errors import CheckError, InputError

# Never -ffast-math: it drops NaN, and a library linked with it switches the whole process to flush tiny numbers.
FLAGS = ["-std=c99", "-O3", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-fPIC", "-shared"]
TUNINGS: tuple[list[str], ...] = (
    ["-march=native", "-mprefer-vector-width=512", "--param=vect-epilogues-nomask=0"],
    ["-march=native"],
    ["-mcpu=native"],
    [],
)


def _words(line: str) -> list[str]:
    """A program and its arguments. A backslash belongs to a path, unless it guards a space or a quote."""
    if shutil.which(line):
        return [line]
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.escape = "\\" if sys.platform != "win32" and re.search(r"\\[ '\"]", line) else ""
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"cannot read CC={line}: {str(error).lower()}") from None


def command() -> list[str]:
    wanted = _words(os.environ.get("CC", ""))
    for name in wanted[:1] or ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [found, *wanted[1:]]
    cause = f"CC names {wanted[0]}, which is not there" if wanted else "none of cc, gcc and clang is on the PATH"
    raise InputError(f"the C target needs a C compiler, but {cause}. The NumPy modules work without one")


def machine() -> list[str]:
    """All that decides whether a library built here runs, and runs well, somewhere else."""
    program, facts = (Path(command()[0]).resolve(), [platform.platform(), platform.machine(), *command(), *FLAGS])
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        facts += [line for line in first if line.startswith(("model name", "flags", "Features", "CPU part"))]
    except OSError:
        facts += [platform.processor(), platform.node()]
    return [*facts, str(program), str(program.stat().st_mtime_ns)]


def compile_library(folder: Path, name: str, source: str, header: str, interface: object) -> Path:
    """A shared library in the folder. It carries its own description, so one file is all there is to cache."""
    described = ", ".join(map(str, json.dumps(interface).encode() + b"\0"))
    (folder / f"{name}.h").write_text(header, encoding="utf-8")
    (folder / "library.c").write_text(f"{source}\nconst char symrel_interface[] = {{{described}}};\n", encoding="utf-8")
    for tuning in TUNINGS:
        arguments = [*command(), *FLAGS, *tuning, "library.c", "-o", "library.so", "-lm"]
        run = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
        if not run.returncode:
            return folder / "library.so"
    raise CheckError(f"the C compiler failed on {name}: {run.stderr.strip()[-600:]}")
