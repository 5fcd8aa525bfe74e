import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from symrel.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def _missing(reason):
    """A user's machine may lack what a test needs; CI may not."""
    (pytest.fail if os.environ.get("SYMREL_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """The folder of independent reference values beside the checkout."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        _missing("the reference values in ../shared/reference are not here")
    return folder


@pytest.fixture(scope="session")
def program():
    """program("pdflatex") gives the path of a program that the test needs."""
    return lambda name: shutil.which(name) or _missing(f"{name} is not installed")


@pytest.fixture
def cli(capsys):
    """cli("solve", ...) runs a command in this process and gives its status, out and err."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
