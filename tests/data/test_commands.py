import codecs
import csv
import datetime
import io
import json
import re
import signal
import sys
import tracemalloc
from pathlib import Path

import openpyxl
import pytest
from scipy import stats

from symrel.data import samples, sheet, table, writing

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


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """folder(name=lines) writes name.csv, in which | ends a line."""
    monkeypatch.chdir(tmp_path)

    def write(**files):
        for name, lines in files.items():
            Path(f"{name}.csv").write_text(lines.replace("|", "\n") + "\n", encoding="utf-8")

    return write


def failures(run, delimiter=","):
    rows = csv.DictReader(io.StringIO(run.out), delimiter=delimiter)
    return [float(row["failure"].replace(",", ".")) for row in rows if row["failure"]]


def close(*indices):
    return pytest.approx(list(stats.norm.sf(indices)), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("header", "stress", "strength", "said"),
    [
        ("load (kN),d (mm),D (mm)", "Normal(load, d)", "D", "load in kN"),
        ("sigma,sigma_m,Sigma", "Normal(sigma, sigma_m)", "Sigma", ""),
        ("Load [MPa],LOAD SD [N/mm²],Limit [MPA]", "Normal(load, load_sd)", "limit", ""),
        ('"Нагрузка, МПа",s,"Предел, Н/мм2"', "Normal(Нагрузка, s)", "Предел", "taken to mean"),
        ("load_MPa,S,limit (max)", "Normal(load, s)", "limit", "s is taken to mean the column 'S'"),
    ],
)
def test_a_symbol_finds_its_column(cli, folder, header, stress, strength, said):
    folder(parts=f"{header}|100,10,130")
    run = cli("table", "parts.csv", "--stress", stress, "--strength", strength)
    assert failures(run) == close(3) and said in run.err and bool(said) == bool(run.err)


@pytest.mark.parametrize(
    ("stress", "cause"), [("Normal(sigma, 5)", "no column sigma"), ("Normal(D, d)", "D and d would both mean")]
)
def test_a_symbol_is_not_bound_to_another(cli, folder, stress, cause):
    folder(parts="sigma_a,sigma_m,D|100,20,150")
    run = cli("table", "parts.csv", "--stress", stress, "--strength", 120)
    assert run.status == 2 and cause in run.err


@pytest.mark.parametrize(
    ("lines", "strength", "flags", "said"),
    [
        ("load (MPa),sd (MPa),limit (GPa)|300,30,0.39", "limit", [], "warning: .*MPa.*GPa.* converted"),
        ("load,sd,limit|MPa,MPa,GPa|300,30,0.39", "limit", [], "warning: .*MPa.*GPa.* converted"),
        ("load_kN,sd_N,limit_kN|300,30000,390", "limit", [], "sd is converted from N to kN"),
        ("load (MPa),sd (MPa),limit (GPa)|300,30,0.39", "1000*limit", [], "nothing is converted"),
        ("load (MPa),sd,limit (GPa)|300,30,0.39", "limit", ["--unit", "MPa"], "converted from GPa to MPa"),
        ("load (psi),sd (psi),limit (ksi)|300,30,0.78", "limit/2", ["--unit", "psi"], "from ksi to psi"),
        ("load (MPa),sd,limit (GPa)|300,30,390", "limit", ["--unit", "none"], "^$"),
        ("load (kN),sd (kN),limit (MPa)|300,30,390", "limit", [], "warning: .*kN.*MPa.*nothing is converted"),
    ],
)
def test_units_that_differ_are_never_compared_in_silence(cli, folder, lines, strength, flags, said):
    folder(parts=lines)
    model = "--stress", "Normal(load, sd)", "--strength", strength
    run = cli("table", "parts.csv", *model, *flags)
    assert failures(run) == close(3) and re.search(said, run.err)
    if flags:
        run = cli("table", "parts.csv", *model)
        assert run.status == 2 and re.search("units differ.*--unit", run.err)


def test_a_per_cent_sign_under_a_title_in_per_cent(cli, folder):
    folder(parts="load,cov (%),limit|100,5%,150|100,5,150")
    run = cli("table", "parts.csv", "--stress", "Normal(load, load*cov/100)", "--strength", "limit")
    assert failures(run) == close(10, 10) and "5% is read as 5" in run.err


def test_load_cases_are_no_summary_and_sections_are_no_fault(cli, folder):
    folder(parts="case,load,load_sd,limit|Gearbox|low,100,10,150|high,120,10,150|mid,110,10,150|Total,330,,")
    run = cli("table", "parts.csv", *MODEL)
    assert (run.status, failures(run), re.findall(r"line (\d)", run.err)) == (0, close(5, 3, 4), ["2", "6"])
    folder(parts="case,load,load_sd,limit|min,100,10,150|max,120,10,150|mean,110,10,150")
    assert failures(cli("table", "parts.csv", *MODEL)) == close(5, 3, 4)


def test_the_output_is_written_as_the_input_was(cli, folder):
    folder(
        parts="Teil;Nr;Dicke;load;load_sd;limit|Welle Ø12;007;1,125;100,0;8;127", plain="load\tload_sd\tlimit|1\t1\t4"
    )
    cli("table", "parts.csv", *MODEL, "--out", "out.csv")
    assert Path("out.csv").read_text("utf-8").split("\n")[1].startswith("Welle Ø12;007;1,125;100,0;8;127;0,999")
    assert Path("out.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"Teil;")
    again = cli("table", "out.csv", "--stress", "Normal(load, load_sd*Dicke)", "--strength", "limit")
    assert float(again.out.split(";")[-4].replace(",", ".")) == pytest.approx(stats.norm.sf(3))
    cli("table", "plain.csv", *MODEL, "--out", "out.csv")
    assert Path("out.csv").read_bytes().startswith(b"load\tload_sd\t")
    cli("table", "parts.csv", *MODEL, "--out", "out.xlsx")
    assert list(openpyxl.load_workbook("out.xlsx").active.values)[1][:5] == ("Welle Ø12", "007", 1.125, 100, 8)


def test_a_column_that_passes_through_reads_back_as_it_was(cli, folder):
    folder(parts="t\tload\tload_sd\tlimit|1,125\t100\t8\t127")
    cli("table", "parts.csv", *MODEL, "--out", "out.csv")
    again = cli("table", "out.csv", "--stress", "Normal(load, load_sd*t)", "--strength", "limit")
    assert float(again.out.split("\t")[-3].replace(",", ".")) == pytest.approx(3)


def test_a_workbook_keeps_its_dates_and_formats(cli, folder):
    book, formats = openpyxl.Workbook(), ["000", "dd.mm.yyyy", "0.00", "0%", "General", "General", "General"]
    book.active.append(["part", "day", "size", "share", "sound", "code", "load"])
    book.active.append([7, datetime.datetime(2024, 3, 5), 1.5, 0.07, True, "12", 100])
    for cell, number_format in zip(book.active[2], formats, strict=True):
        cell.number_format = number_format
    book.save("parts.xlsx")
    command = "table", "parts.xlsx", "--stress", "Normal(load, 5)", "--strength", 120
    assert "\n007,2024-03-05,1.50,7%,TRUE,12,100,0.9999" in cli(*command).out
    cli(*command, "--out", "out.xlsx")
    written = openpyxl.load_workbook("out.xlsx").active[2][:7]
    assert [(c.value, c.number_format) for c in written] == [(c.value, c.number_format) for c in book.active[2]]


def test_standard_input(cli, monkeypatch):
    def piped(*arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"load,load_sd,limit\n1,1,4\n2,1,6\n4,1,9\n")))
        return cli(*arguments)

    assert failures(piped("table", "-", *MODEL)) == close(3, 4, 5)
    assert piped("fit", "--stress", "-:load", "--strength", "-:limit", "--family", "normal").out.count("size  ") == 2


@pytest.mark.skipif(sys.platform == "win32", reason="there the signal cannot be handled")
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_no_partial_file_stays_after_sigterm(cli, parts, monkeypatch, name):
    def terminate(*_):
        assert callable(signal.getsignal(signal.SIGTERM)) and len(list(parts.parent.iterdir())) == 2
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(table, "in_doubles", terminate)
    assert cli("table", parts, *MODEL, "--out", parts.with_name(name)).status == 128 + signal.SIGTERM
    assert (list(parts.parent.iterdir()), signal.getsignal(signal.SIGTERM)) == ([parts], signal.SIG_DFL)


def test_past_a_limit_no_row_is_worked_on(cli, folder, monkeypatch):
    monkeypatch.setattr(samples, "MOST_VALUES", 1000)
    monkeypatch.setattr(writing, "MOST_SHEET_ROWS", 1001)
    monkeypatch.setattr(sheet.Sheet, "records", None)
    folder(many="load,load_sd,limit" + "|1,2,3" * 1001)
    assert "limit of 1000 rows" in cli("fit", "--stress", "many.csv:load", "--strength", 1, "--family", "normal").err
    assert "limit of 1000 rows" in cli("table", "many.csv", *MODEL, "--out", "out.xlsx").err


def fitted(cli, stress, strength, *flags, family="weibull"):
    run = cli("fit", "--stress", stress, "--strength", strength, "--family", family, "--json", *flags)
    return json.loads(run.out or "null"), run.err


def marked(title, failed, censored):
    return f"x,{title}|" + "|".join([*(f"{k},{failed}" for k in range(1, 6)), *[f"6,{censored}"] * 3])


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        ("x|>6|1|2|3|4|5|6+|> 6", []),
        ("id;x|a;1,0|b;2,0|c;3,0|d;4,0|e;5,0|f;>6,0|g;6,0+|h;6 +", []),
        (marked("status", "F", "C"), []),
        (marked("status", "F", "S"), ["--status", "status"]),
        (marked("how", "Bruch", "Durchläufer"), ["--strength-status", "how"]),
        (marked("note", "", "run-out"), ["--status", "note"]),
        (marked("event", 1, 0), ["--status", "event"]),
        (marked("censored", "FALSE", "TRUE"), ["--status", "censored"]),
        (marked("runout", "", "x"), ["--status", "runout"]),
        (marked("code", 2, 7), ["--status", "code=7,8"]),
        (marked("event", 1.0, 0.0), ["--status", "event"]),
        (marked("code", 1, -1), ["--status", "code=-1"]),
    ],
)
def test_censored_values(cli, folder, lines, flags):
    folder(loads="1|1.5|2|2.5", tests=lines)
    found, _ = fitted(cli, "loads.csv", "tests.csv", *flags)
    assert (found["failure"], found["strength"]["censored"]) == (pytest.approx(0.14594656), 3)
    assert "distribution_free" not in found and "censored" in found["omitted"]["strength p_value"]


def test_what_censoring_rules_out_is_left_out_with_the_reason(cli, folder):
    folder(loads="1|1.5|2|2.5", tests=marked("status", "F", "C"))
    run = cli("fit", "--stress", "loads.csv", "--strength", "tests.csv", "--family", "best")
    assert "None" not in run.out and re.search("left out: .*p_value.*censored", run.out) and "AIC" in run.out
    assert re.search("warning: .*status", run.err)
    run = cli(
        "line-segment",
        "--stress",
        "loads.csv",
        "--strength",
        "tests.csv",
        "--given",
        "samples",
        "--region",
        0,
        9,
        "--intervals",
        3,
    )
    assert "looks like a status, and is not used" in run.err


@pytest.mark.parametrize(
    "lines",
    [
        marked("status", 1, 0),
        marked("event", 1.0, 0.0),
        marked("code", 0, -1),
        marked("remark", "", "runout"),
        marked("Bruch", "ja", "nein"),
    ],
)
def test_a_status_that_is_not_used_draws_a_warning(cli, folder, lines):
    folder(tests=lines)
    found, said = fitted(cli, 1, "tests.csv:x")
    assert found["strength"]["censored"] == 0 and re.search("warning: .* looks like a status.*--strength-status", said)
    assert "status" not in fitted(cli, 1, "tests.csv:x", "--status", "none")[1]


@pytest.mark.parametrize(
    ("flag", "cause"), [("code", "line 2: the status '2' is neither.*code=VALUE"), ("stat", "no sample's file has it")]
)
def test_a_status_that_cannot_be_read(cli, folder, flag, cause):
    folder(tests=marked("code", 2, 7))
    assert re.search(cause, fitted(cli, 1, "tests.csv:x", "--status", flag)[1])


def test_a_status_whose_censored_rows_come_late(cli, folder):
    folder(tests="x,status" + "".join(f"|{k},F" for k in range(700)) + "|700,C")
    assert "looks like a status" in fitted(cli, 1, "tests.csv", family="normal")[1]
    assert fitted(cli, 1, "tests.csv", "--status", "status", family="normal")[0]["strength"]["censored"] == 1


def test_a_status_beside_both_sides_is_the_strengths(cli, folder):
    folder(wide="load,x,how|1,4,F|2,5,F|4,7,F|3,9,C", long="side,x,how|a,1,F|a,2,F|a,4,C|b,4,F|b,6,F|b,9,C")
    for sides, counts in ((("wide.csv:load", "wide.csv:x"), [0, 1]), (("long.csv:a", "long.csv:b"), [1, 1])):
        found, _ = fitted(cli, *sides, "--status", "how", family="normal")
        assert [found[side]["censored"] for side in ("stress", "strength")] == counts


def test_each_side_has_its_own_layout(cli, folder):
    book = openpyxl.Workbook()
    for title, values in (("Loads", [20, 3, 4, 8]), ("Tests", ["x", 7, 9, 14])):
        book.create_sheet(title)
        for value in values:
            book[title].append([value])
    book.save("both.xlsx")
    assert "--stress-sheet" in fitted(cli, "both.xlsx", "both.xlsx")[1]
    sheets = "--stress-sheet", "Loads", "--sheet", "Tests"
    found, _ = fitted(cli, "both.xlsx", "both.xlsx", *sheets, "--stress-header", 1, family="normal")
    assert (found["stress"]["mean"], found["strength"]["mean"]) == (5, 10)
    assert "--stress-header" in fitted(cli, "both.xlsx", "both.xlsx", *sheets, "--header", 3)[1]


def test_groups_and_units_of_samples(cli, folder):
    folder(long="lot,rig,x (MPa)|1,a,300|1,a,310|1,a,290|2,b,1|2,b,2|2,b,6", tests="x [GPa]|0.45|0.5|0.55")
    for name, flags in ((":x", ["--stress-group", "lot=1"]), (":x", ["--stress-group", "A"])):
        found, said = fitted(cli, f"long.csv{name}", "tests.csv", *flags, family="normal")
        assert found["failure"] == pytest.approx(7.78238187e-7) and re.search("warning: .*MPa.*GPa", said)
    assert "--stress-group a takes one group" in fitted(cli, "long.csv:x", "tests.csv", family="normal")[1]


@pytest.mark.parametrize("known", ["450", "4.5e2", "1.5*300", "Normal(450, 1e-9)"])
def test_a_side_may_be_a_model(cli, folder, known):
    folder(tests="440|460|450|470")
    found, _ = fitted(cli, known, "tests.csv", family="normal")
    assert found["failure"] == pytest.approx(stats.norm.cdf(-5 / 125**0.5))
    assert "there is no file tests (2).csv" in fitted(cli, known, "tests (2).csv")[1]


def test_a_handbook_is_not_written_over_a_folder(cli, folder):
    run = cli("handbook", "normal_normal", "--worksheet", "--format", "text", "--out", ".")
    assert run.status == 2 and "is a folder" in run.err
