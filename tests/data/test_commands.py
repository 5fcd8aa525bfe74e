import csv
import io
import json
import tracemalloc

import openpyxl
import pytest
from scipy import stats

MODEL = ["--stress", "Normal(mean=load, sd=load_sd)", "--strength", "limit"]
PARTS = "part,Load (MPa),load sd,limit\n=1+1,100,10,130\nB,x,3,260\nC,100,-1,260\n@D,-5,1,5\n"


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "parts.csv").write_text(PARTS)
    return tmp_path / "parts.csv"


def test_a_bad_row_is_named_and_spoils_no_other(cli, parts):
    run = cli("table", parts, *MODEL)
    rows = list(csv.DictReader(io.StringIO(run.out)))
    assert [float(row["failure"]) for row in rows if not row["problem"]] == pytest.approx(
        stats.norm.sf([3, 10]), rel=1e-12, abs=0
    )
    assert "line 3: column Load (MPa) holds 'x'" in run.err
    assert "line 4: column load sd: Normal: sd must be positive" in run.err
    assert (run.status, len(rows)) == (2, 4)


def test_a_row_that_doubles_cannot_give_says_so(cli, parts):
    parts.write_text("load,load_sd,limit\n0,1,3\n0,1,300\n")
    methods = [row["method"] for row in csv.DictReader(io.StringIO(cli("table", parts, *MODEL).out))]
    assert ["relative error up to 1e+00" in method for method in methods] == [False, True]


def test_text_never_becomes_a_formula(cli, parts, tmp_path):
    rows = list(csv.reader(io.StringIO(cli("table", parts, *MODEL).out)))
    assert (rows[1][0], rows[4][:2]) == ("'=1+1", ["'@D", "-5"])
    cli("table", parts, *MODEL, "--out", tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["G2"].value) == ("=1+1", "s", pytest.approx(3))


def test_the_input_is_never_overwritten_and_a_failure_leaves_the_old_output(cli, parts, tmp_path):
    (tmp_path / "link.csv").symlink_to(parts)
    assert "is an input file" in cli("table", parts, *MODEL, "--out", tmp_path / "link.csv").err
    assert parts.read_text() == PARTS
    (tmp_path / "out.csv").write_text("old")
    parts.write_text(PARTS + "E,1,1,1\n" * 10_000 + "1" * 2_000_000)
    assert cli("table", parts, *MODEL, "--out", tmp_path / "out.csv").status == 2
    assert ((tmp_path / "out.csv").read_text(), len(list(tmp_path.iterdir()))) == ("old", 3)


def test_memory_does_not_grow_with_the_rows(cli, tmp_path):
    peaks = []
    for count in (100, 20_000, 60_000):
        (tmp_path / "many.csv").write_text("load,load_sd,limit\n" + "100.5,10.5,130.5\n" * count)
        tracemalloc.start()
        assert cli("table", tmp_path / "many.csv", *MODEL, "--out", tmp_path / "out.csv").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_methods_take_files(cli, tmp_path):
    file = tmp_path / "data.csv"
    file.write_text("x;low;high\n1;2,5;3,5\n2;4;6\n3;5,5;8,5\n4;7;11\n")

    def found(*arguments):
        return json.loads(cli(*arguments, "--json").out)

    sides = ["--stress", f"{file}:low", "--strength", f"{file}:high"]
    assert found("line-segment", *sides, "--given", "samples", "--region", 2, 12, "--intervals", 5)["guaranteed"] == [
        3 / 16,
        6 / 16,
    ]
    assert found("regress", file, "--output", "low", "--inputs", "x", "--at", "x=-2")["margin"] == pytest.approx(
        [-2] * 3
    )
    assert found("wear", "--wear", "Normal(1, 0.1)", "--data", f"{file}:high", "--bins", 2)[
        "conventional"
    ] == pytest.approx(1)
    one, fitted = (found(*command, *sides, "--family", "normal") for command in (["system", "--series", 1], ["fit"]))
    assert one["failure"] == pytest.approx(fitted["failure"], rel=1e-10)
