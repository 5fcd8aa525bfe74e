"""What Windows does differently, simulated."""

import json
import shlex
import sys
from types import SimpleNamespace

import pytest

import symrel as sr
from symrel.cli import main
from symrel.pipeline import compiling as loading
from symrel.pipeline import workers
from symrel.targets.c import compiler

GCC = r"C:\Program Files\mingw64\bin\gcc.exe"


def on_windows(monkeypatch, module):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (GCC, [GCC]),
        (f'"{GCC}" -m64', [GCC, "-m64"]),
        (r"C:\tools\new\gcc.exe -IC:\c#\ -O2", [r"C:\tools\new\gcc.exe", "-IC:\\c#\\", "-O2"]),
        (r"\\server\share\gcc.exe", [r"\\server\share\gcc.exe"]),
    ],
)
def test_cc_keeps_its_backslashes(monkeypatch, line, words):
    on_windows(monkeypatch, compiler)
    monkeypatch.setattr(compiler.shutil, "which", lambda name: name if name == words[0] else None)
    monkeypatch.setenv("CC", line)
    assert compiler.command() == words


@pytest.mark.skipif(sys.platform == "win32", reason="the backslash is no escape there")
def test_cc_may_still_escape_a_space(monkeypatch):
    monkeypatch.setenv("CC", rf"{shlex.quote(sys.executable)} -I/my\ files")
    assert compiler.command() == [sys.executable, "-I/my files"]


@pytest.mark.parametrize(("line", "cause"), [(r"Q:\none\cc.exe", r"Q:\\none\\cc.exe, which"), ('"cc', "closing quot")])
def test_a_bad_cc_is_named(monkeypatch, line, cause):
    monkeypatch.setenv("CC", line)
    with pytest.raises(sr.InputError, match=cause):
        compiler.command()


@pytest.mark.parametrize("file", [r"C:\data\x.csv", "C:/data/x.csv", r"\\?\C:\data\x.csv", "missing.csv"])
@pytest.mark.parametrize("column", ["", ":load"])
def test_a_missing_file_is_named_whole(cli, file, column):
    run = cli("fit", "--stress", file + column, "--strength", file, "--family", "normal")
    assert (run.status, run.err) == (2, f"symrel: there is no file {file}\n")


@pytest.mark.parametrize("jobs", [None, 62])
def test_a_pool_has_no_more_workers_than_windows_can_wait_for(monkeypatch, jobs):
    on_windows(monkeypatch, workers)
    monkeypatch.setattr(workers, "cores", lambda: 128)
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", lambda count, *_, **__: SimpleNamespace(count=count, shutdown=dict)
    )
    with workers.pool(jobs, tasks=100) as executor:
        assert executor.count == 61


def test_progress_needs_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with workers.progress_bar(2, "points", shown=True) as bar:
        bar.update()
    assert bar.disable


def test_a_command_needs_no_console(monkeypatch, capsys):
    swapped = ["solve", "--stress", "Normal(1, 1)", "--strength", "0", "--json"]
    monkeypatch.setattr(sys, "stderr", None)
    assert main(swapped) == 0
    assert json.loads(capsys.readouterr().out)["failure"] > 0.5  # and the hint is not in it
    monkeypatch.setattr(sys, "stdout", None)
    assert (main(swapped), main(["solve"])) == (0, 2)


def test_the_cache_is_kept_though_its_mode_is_open(monkeypatch, tmp_path):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("SYMREL_CACHE", str(tmp_path))
    assert sys.platform == "win32" or loading.cache_folder() != tmp_path.resolve()
    on_windows(monkeypatch, loading)
    assert loading.cache_folder() == tmp_path.resolve()
