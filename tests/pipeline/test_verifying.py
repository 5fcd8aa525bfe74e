import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import symrel as sr
from symrel.pipeline import verifying

RUN = {"digits": 30, "samples": 6, "seed": 3}
NAME = "exponential_fuzzy_limit"


def report(path, **settings):
    assert sr.verify(NAME, report=path, **RUN | settings).passed
    return json.loads(path.read_text())


def test_the_command_prints_a_table_at_100_digits(cli):
    run = cli("verify", "exponential_fuzzy", "--digits", 100, "--samples", 3, "--jobs", 2)
    assert run.status == 0
    assert [line.split()[-2:] for line in run.out.splitlines()[2:]] == [["100", "checked"]] * 3


def test_the_outcome_depends_on_the_seed_and_not_on_the_workers(tmp_path):
    from distributed import Client, LocalCluster

    alone = report(tmp_path / "alone.json")
    assert alone["format"] == 1
    with ThreadPoolExecutor(3) as threads:
        assert report(tmp_path / "threads.json", executor=threads) == alone
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        assert report(tmp_path / "dask.json", executor=client.get_executor()) == alone
    assert report(tmp_path / "other.json", seed=4)["checks"][1]["inputs"] != alone["checks"][1]["inputs"]


def test_an_interrupted_run_goes_on_with_nothing_lost(tmp_path, monkeypatch):
    expected, done, run = report(tmp_path / "whole.json"), [], verifying._run

    def interrupted_once(task):
        done.append(task.key)
        if len(done) == 5:
            raise KeyboardInterrupt
        return run(task)

    monkeypatch.setattr(verifying, "_run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        report(tmp_path / "run.json")
    with (tmp_path / "run.json.journal").open("a") as journal:
        journal.write('{"key": "torn')
    assert report(tmp_path / "run.json") == expected
    assert len(done) == len(expected["checks"]) + 1
    assert not (tmp_path / "run.json.journal").exists()


def test_a_file_that_is_no_report_is_left_alone(tmp_path):
    (tmp_path / "data.json").write_text("[1]")
    with pytest.raises(sr.InputError, match="left alone"):
        report(tmp_path / "data.json")
    assert (tmp_path / "data.json").read_text() == "[1]"


def test_past_100_digits_a_double_integral_hands_over_and_says_so():
    row = sr.verify("line_segment", digits=400, samples=1).rows[0]
    assert (row.status, row.digits, "double integral was taken to 100 digits" in row.note) == ("checked", 400, True)
