"""Programs and files made for the release d3d609a keep working. stored/ holds what that release wrote."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import symrel
from symrel.pipeline import measuring

STORED = Path(__file__).parent / "stored"
THEN = json.loads((STORED / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(runpy.run_path(STORED.parent / "surface.py")["surface"]()))


def accepts_every_old_call(old, new):
    """Old parameters keep their place, kind and default, and new ones may be left out."""
    placed = [p for p in old if p[1] != "KEYWORD_ONLY" and p[1] != "VAR_KEYWORD"]
    by_name = {p[0]: p for p in new}
    kept = all(p[0] in by_name and by_name[p[0]][: len(p)] == p for p in old)
    added = [p for p in new if p[0] not in {q[0] for q in old}]
    in_place = [p[0] for p in new[: len(placed)]] == [p[0] for p in placed]
    return kept and in_place and all(len(p) == 3 or p[1].startswith("VAR_") for p in added)


def test_the_comparison_of_signatures_sees_a_break():
    old = [["a", "POSITIONAL_OR_KEYWORD"], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert accepts_every_old_call(old, [*old, ["c", "KEYWORD_ONLY", "None"]])
    for broken in (old[:1], old[::-1], [old[0], ["b", "POSITIONAL_OR_KEYWORD", "2"]], [*old, ["c", "KEYWORD_ONLY"]]):
        assert not accepts_every_old_call(old, broken)


def test_every_public_name_is_still_there(now):
    assert sorted(set(THEN["names"]) - set(now["names"])) == []


def test_every_old_call_is_still_accepted(now):
    assert [name for name, old in THEN["calls"].items() if not accepts_every_old_call(old, now["calls"][name])] == []


@pytest.mark.parametrize("command", THEN["commands"])
def test_every_flag_is_still_accepted(now, command):
    old, new = THEN["commands"][command], now["commands"][command]
    for flag, was in old.items():
        assert new[flag]["nargs"] == was["nargs"] and new[flag]["required"] <= was["required"], flag
        assert not new[flag]["choices"] or set(was["choices"]) <= set(new[flag]["choices"]), flag
    assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]]


def test_a_derivation_file_builds_over_the_record_that_the_release_left(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(measuring.Reference, "size", 100)
    shutil.copy(STORED / "proof_load.json", tmp_path)
    run = cli("build", STORED / "proof_load.py", "--out", tmp_path, "--jobs", 1)
    assert run.status == 0, run.out
    failure = runpy.run_path(tmp_path / "proof_load.py")["failure"]
    assert failure(stress_rate=0.2, strength_rate=0.05, proof=30) == pytest.approx(0.2 * 0.0024787521766663585, 1e-13)
    old, new = (json.loads((folder / "proof_load.json").read_bytes()) for folder in (STORED, tmp_path))
    assert old.keys() <= new.keys() and old["accuracy"]["failure"].keys() <= new["accuracy"]["failure"].keys()
    for before, after in zip(old["checks"], new["checks"], strict=True):
        assert before.keys() <= after.keys() and before["name"] == after["name"]
        assert all(isinstance(step, str) for step in after["steps"])
        assert [claim["verdict"] for claim in before["claims"]] == [claim["verdict"] for claim in after["claims"]]


@pytest.mark.parametrize("name", ["report.json", "interrupted.json.journal"])
def test_a_run_opens_the_report_or_journal_of_the_release(name, tmp_path):
    shutil.copy(STORED / name, tmp_path)
    report = tmp_path / name.removesuffix(".journal")
    assert symrel.verify("dong_example_1", samples=2, digits=30, report=report).passed
    old, new = (json.loads(path.read_bytes()) for path in (STORED / "report.json", report))
    assert old.keys() <= new.keys() and len(old["checks"]) == len(new["checks"])
    assert all(before.keys() <= after.keys() for before, after in zip(old["results"], new["results"], strict=True))
