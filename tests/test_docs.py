"""Runs the examples of the README and of docs/, each page in a folder of its own.

A ```pycon block is a doctest. In a ```console block each `$ symrel ...` is run, and the lines under it must come
out in that order, with ... for anything. A block whose fence says file=NAME is written to that file first.
"""

import doctest
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from symrel.cli import commands, main
from symrel.pipeline import measuring

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(
        r"^```(pycon|console|\w+ file=\S+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_of_a_page(page, cli, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("SYMREL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(measuring.Reference, "size", 100)
    names = {}
    for kind, text in blocks(page):
        for sign, needed in ((".pdf", "pdflatex"), ("compiled(", "cc"), ("--target c", "cc")):
            if sign in text:
                program(needed)
        if "file=" in kind:
            Path(kind.partition("file=")[2]).write_text(text, encoding="utf-8")
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        else:
            for command, expected in re.findall(
                r"^\$ symrel (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", ""), re.MULTILINE
            ):
                run = cli(*shlex.split(command))
                assert run.status == expected.startswith("wrong"), run.err
                assert doctest.OutputChecker().check_output(f"...{expected.strip()}...", f".{run.out}.", FLAGS), run.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\(([^)#]+)(?:#[^)]*)?\)",
        re.sub(r"\$\$.*?\$\$|```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL),
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)])
def test_the_help_of_a_command_has_an_example(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert f"\n  symrel {name}" in capsys.readouterr().out
