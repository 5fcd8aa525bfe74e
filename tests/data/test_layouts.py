"""Test reports as labs lay them out. In these texts | ends a line."""

import random
import re

import numpy as np
import openpyxl
import pytest

import symrel as sr

VALUES = [510, 499, 505, 520]
ROWS = "S1,510|S2,499|S3,505|S4,520"
TABLE = f"Specimen,UTS|{ROWS}"
WORDS = "Part,UTS|shaft,510|pin,499|bolt,505|lever,520"
LETTERS = "id,UTS|a,510|b,499|c,505|d,520"
NUMBERED = "No,UTS|1,510|2,499|3,505|4,520"
ALONE = "UTS|510|499|505|520"
REPORTS = {  # the text, and the lines that must be reported
    "mean and sd": (f"{TABLE}||Mean,508.5|SD,8.9", 7, 8),
    "a summary in Finnish": (f"{TABLE}|Keskiarvo,508.5|Hajonta,8.89|Pienin,499|Suurin,520|Määrä,4", 6, 7, 8, 9, 10),
    "a greatest value alone": (f"{TABLE}|En büyük,520", 6),
    "a population's deviation": (f"{TABLE}|Odchylenie,7.70", 6),
    "a rounded mean": (f"{NUMBERED}|Átlag,509", 6),
    "signs": (f"{TABLE}|x̄,508.5|s,8.9|n,4|ν [%],1.75", 6, 7, 8, 9),
    "signs under letters": (f"{LETTERS}|n,4|x,508.5|s,8.9", 6, 7, 8),
    "a summary with digits": (f"{TABLE}|Mean (n=4),508.5|5% fractile,485.1|-3 sigma,481.8", 6, 7, 8),
    "a summary with no label": (f"{TABLE}|,508.5|,8.9", 6, 7),
    "words over words": (f"{WORDS}|Keskiarvo,508.5|Hajonta,8.9", 6, 7),
    "words over a count": (f"{WORDS}|Määrä,4|Pienin,499|Keskiarvo,508.5|Suurin,520", 6, 7, 8, 9),
    "words over a mean": (f"{WORDS}|Keskiarvo,508.5", 6),
    "words over a deviation": (f"{WORDS}|Hajonta,8.9", 6),
    "words over a count alone": (f"{WORDS}|Määrä,4", 6),
    "words over extremes": (f"{WORDS}||Pienin,499|Suurin,520", 7, 8),
    "one label over a mean": ("Steel,UTS|mild,510|mild,499|mild,505|mild,520|Gennemsnit,508.5", 6),
    "no labels": (f"{ALONE}||508.5|8.9", 7, 8),
    "no labels and no blank line": (f"{ALONE}|508.5|8.89", 6, 7),
    "labels over their values": (f"{ALONE}|Mean|508.5|SD|8.9", 6, 7, 8, 9),
    "labels on the right": (f"{ALONE}|508.5,mean|8.9,sd", 6, 7),
    "labels under one column": (f"{ALONE}|Mean,508.5|SD,8.9", 6, 7),
    "tabs that align": ("Specimen\tUTS|S1\t\t510|Specimen2\t499|S3\t\t505|S4\t\t520",),
    "a summary in one cell": (f"{TABLE}|Mean ± SD,508.5 ± 8.9", 6),
    "a summary as a sentence": (f"{ALONE}||Mean: 508.5|SD: 8.9", 7, 8),
    "a summary with a header": (f"{TABLE}||Statistic,Value|Keskiarvo,508.5|Hajonta,8.9", 7, 8, 9),
    "a summary first": (f"Specimen,UTS|Mean,508.5|{ROWS}", 2),
    "a summary beside": ("id,UTS|S1,510,,Mean,508.5|S2,499,,SD,8.9|S3,505|S4,520",),
    "subtotals": ("id,UTS|Lot A|S1,510|S2,499|Snitt,504.5|Lot B|S3,505|S4,520|Snitt,512.5|Alla,508.5", 2, 5, 6, 9, 10),
    "numbered sections": ("id,UTS|Batch 1,|S1,510|S2,499||Batch 2,|S3,505|S4,520", 2, 6),
    "a section in the column": ("UTS,id|Lot A|510,a|499,b|Lot B|505,c|520,d", 2, 5),
    "a footer": (f"{TABLE}||Operator,Smith|Temperature,23|End of report", 7, 8, 9),
    "a footer under one column": (f"{ALONE}||Checked by Smith", 7),
    "rules": ("Specimen,UTS|--------,---|S1,510|S2,499|S3,505|S4,520|========,=====|Snitt,508.5", 2, 7, 8),
    "settings": (f"Operator,Smith|Temperature,23||{TABLE}", 1, 2),
    "settings with no blank line": (f"Temperature,23|Humidity,45|Speed,2|Gauge,50|Width,12|Lot,7|{TABLE}", 1, 6),
    "settings with units": (f"Report|Gauge length:,50,mm|Speed:,2,mm/min|Operator:,Smith|{WORDS}", 1, 2, 3, 4),
    "settings over words": (f"Operator,Smith|Temperature,23||{WORDS}", 1, 2),
    "settings over one column": (f"Operator,Smith|Temperature,23|{ALONE}", 1, 2),
    "settings with colons": (f"Operator: Smith|Temperature: 23|Load cell = 100 kN||{TABLE}", 1, 2, 3),
    "settings across": (f"Operator,Temperature,Humidity|Smith,23,45||{TABLE}", 1, 2),
    "many settings": ("".join(f"key {a}{b},{ord(b)}|" for a in "abcdefgh" for b in "abcdefghijklmnop") + TABLE, 128),
    "two reports": ("Temp,23|id,UTS|,MPa|S1,510|S2,499||Temp,24|id,UTS|,MPa|S3,505|S4,520", 1, 7, 8, 9),
    "units": (f"Specimen,UTS|-,N/mm²|{ROWS}", 2),
    "wide brackets": (f"id,UTS（MPa）|{ROWS}",),
    "a summary by a word in it": (f"{TABLE}|Spec min,480", 6),
    "a summary on the right of its values": ("UTS,id|510,S1|499,S2|505,S3|520,S4|520,Suurin", 6),
    "a new series after a summary": ("id,UTS|S1,510|S2,499|Snitt,504.5|B-1,505|B-2,520", 4),
    "numbered settings": (f"Channel 1,5|Channel 2,7||{LETTERS}", 1, 2),
    "a unit in the title": (NUMBERED.replace("UTS", "UTS (MPa)"),),
    "a title that is also a label": ("Steel|kind,UTS|Steel,510|Steel,499|Steel,505|Steel,520", 1),
    "names with single spaces": ("Material UTS|Steel A 510|Steel B 499|Alu 505|Cast iron 520",),
    "a code fence": (f"```csv|{ALONE}|```", 1, 7),
    "a stray NUL": (TABLE.replace("S1", "S1\0"),),
    "unknown units": (f"Specimen,UTS|,Lastwechsel|{ROWS}", 2),
    "units under one title": ("UTS|MPa|510|499|505|520", 2),
    "units in the cells": ("id,UTS|S1,510 MPa|S2,499 MPa|S3,0.505 GPa|S4,520MPa",),
    "two rows of titles": (f",Tensile test|{TABLE}", 1),
    "comments": ("# rig 2|id,UTS|S1,510|#S9,100|S2,499|// slipped,3|S3,505|% 7|S4,520", 1, 4, 6, 8),
    "a commented value": ("UTS|510|#100|499|505|# 7|520", 3, 6),
    "a commented header": (f"# by Smith, rig 2|# id,UTS|{ROWS}", 1),
    "numbers with #": ("#,UTS|#1,510|#2,499|#3,505|#4,520",),
    "a remark": ("id,UTS|a,510|b,499,grip slip,twice|c,505|d,520",),
    "ditto marks": ('id,mat,lot,UTS|a,steel,x,510|b,",",499|c,",y,505|d,iron,",520',),
    "inches": ('id,size,UTS|a,1/2",510|b,3/4",499|c,1" bar,505|d,2",520',),
    "a remark of two lines": ('id,UTS,note|a,510,"slipped,|twice"|b,499,|c,505,|d,520,',),
    "double spacing": (TABLE.replace("|", "||"),),
    "a missing value": (f"{TABLE}|S5,|S6,n/a", 6, 7),
    "savetxt": ("# made by rig 2|# id UTS|1.0e+00 5.1e+02|2.0e+00 4.99e+02|3.0e+00 5.05e+02|4.0e+00 5.2e+02", 1),
    "titles with spaces": ("Specimen No   UTS (MPa)|1    510|2    499|3    505|4    520",),
    "one space": ("id UTS|1 510|2 499|3 505|4 520",),
    "one space and units": ("id UTS [MPa]|S1 510|S2 499|S3 505|S4 520|Mean 508.5|Std dev 8.9", 6, 7),
    "names with spaces": ("Part       UTS|Steel A    510|Bar 1      499|pin        505|M12 bolt   520",),
    "aligned with a summary": (
        "Report 7|Temperature: 23||id   UTS|     MPa|--------|S1   510|S2   499|S3   505|S4   520||Mean 508.5", 1, 2, 12
    ),
    "a table of pipes": ("¦ id ¦ UTS ¦|¦----¦-----¦|¦ S1 ¦ 510 ¦|¦ S2 ¦ 499 ¦|¦ S3 ¦ 505 ¦|¦ S4 ¦ 520 ¦",),
    "a row": ("UTS,510,499,505,520", 1),
    "a row under its specimens": ("Specimen,S1,S2,S3,S4,Mean|UTS,510,499,505,520,508.5", 2),
    "a row under its numbers": ("No;1;2;3;4|UTS;510;499;505;520", 2),
}  # fmt: skip
NAMED = {  # with a second column of numbers
    "a gap on the left": "El     UTS|12.1   510|       499|12.2   505|       520|12.0",
    "a gap on the right": "UTS    El|510    12.1|499|505    12.2|520|       12.0",
    "gaps in every row": "id   El     UTS   Z|a           510   4|b    12.4   499|c           505   5|d    12.1   520",
    "aligned on the right": "id      El  UTS| 1    12.1  510| 2          499|10  112.25  505|11          520",
    "a gap after two words": "Part   El    UTS|Bar A        510|pin    12.4  499|bolt   12.1  505|Bar B        520",
    "a remark after columns": "El    UTS|12.1  510  grip slip|12.4  499|12.2  505  # 2 tries|12.0  520",
    "savetxt with three": "# El UTS Z|12.1 510 1|12.4 499 7|12.2 505 3|12.0 520 2",
    "a label in another column": "El,UTS|12.1,510|12.4,499|12.2,505|12,520|Keskiarvo,508.5",
    "a number among the titles": "id,UTS,2024|S1,510,1|S2,499,5|S3,505,2|S4,520,7",
    "the second of two tables": "id,load|L1,31|L2,29|L3,33||id,UTS|S1,510|S2,499|S3,505|S4,520",
    "long": "kind,value|load,31|UTS,510|load,29|uts,499|UTS,505|load,33|UTS,520",
    "long with merged cells": "kind,value|load,31|,29|UTS,510|,499|,505|,520",
    "savetxt with units": "# load (kN) UTS (MPa)|31 510|29 499|33 505|30 520",
    "three rows of titles": "id,UTS,YS|No.,Rm,Rp0.2|-,-,MPa|1,510,400|2,499,390|3,505,395|4,520,399",
    "rows": "load,31,29,33|UTS,510,499,505,520",
    "rows with spaces": "load 31 29 33 30|UTS 510 499 505 520",
    "settings like the data": "Operator,Smith|Temperature,23|" + WORDS,
}  # fmt: skip


def text(lines):
    return lines.replace("|", "\n").replace("¦", "|") + "\n"


def reported(notes):
    return {int(line) for note in notes for line in re.findall(r", line (\d+)", note)}


@pytest.mark.parametrize("column", ["", ":UTS"])
@pytest.mark.parametrize("how", REPORTS)
def test_a_report_gives_its_specimens_and_says_what_it_skipped(read, how, column):
    lines, *skipped = REPORTS[how]
    assert read(text(lines), column) == VALUES
    assert reported(read.notes) >= set(skipped)


@pytest.mark.parametrize("how", NAMED)
def test_the_column_that_is_named(read, how):
    assert read(text(NAMED[how]), ":UTS") == VALUES


@pytest.mark.parametrize(
    "lines",
    [
        "510 499 505 520", "510,499,505,520", "510;499;505;520", f"Temperature,23|{ROWS}",
        "Temperature,23|510|499|505|520", "1 510|2 499|3 505|4 520|#", ",0|0,510|1,499|2,505|3,520",
    ],
)  # fmt: skip
def test_no_header(read, lines):
    assert read(text(lines), ":B" * lines.endswith("#")) == VALUES


@pytest.mark.parametrize(
    ("lines", "last"),
    [
        (f"{TABLE}|S5,508.5", 508.5),
        (f"{TABLE}||S5,520", 520),
        (f"{TABLE}|S4b,499", 499),
        (f"{TABLE}|retest,512", 512),
        (f"{LETTERS}|s,508.5", 508.5),
        (f"{WORDS}|spring,520", 520),
        (f"{WORDS}|spring,509", 509),
        ("how,UTS|F,510|F,499|F,505|F,520|S,2034", 2034),
        ("id,UTS|j,510|k,499|l,505|m,520|n,4", 4),
        ("part,UTS|Bolt M12,510|shaft,499|Pin 3,505|hub,520|lever,520", 520),
        ("steel,UTS|S355,510|S355,499|S355,505|S355,520|mild,499", 499),
        (f"{WORDS}|Max,515", 515),
        (f"{ALONE}|508.5", 508.5),
        (f"{ALONE}||520", 520),
        (f"{ALONE}|520,grip slip", 520),
        (f"{NUMBERED}|4a,520", 520),
        ("id,UTS|SD1,510|SD2,499|SD3,505|SD4,520|SD5,8.9", 8.9),
    ],
)
def test_a_specimen_is_not_taken_for_a_summary(read, lines, last):
    assert read(text(lines), ":UTS") == [*VALUES, last]


@pytest.mark.parametrize(
    ("lines", "cause", "flag", "values"),
    [
        (f"{TABLE}||Limit,480", "line 7: .* may be no specimen.*--keep 7.*--skip 7", {"skip": "7"}, VALUES),
        (f"{TABLE}||Retest,480", "--keep 7", {"keep": "7"}, [*VALUES, 480]),
        (f"{TABLE}||id,load|L1,31|L2,29", "line 7: .*--skip 7- ends", {"skip": "7-"}, VALUES),
        ("UTS|≥500|510|499|505|520", "line 2: .*'≥500'.*--skip 2", {"skip": "2"}, VALUES),
        ("UTS|inf|510|499|505|520", "line 2: .*'inf'", {"skip": "2"}, VALUES),
        (f"{TABLE}|Temperature,23", "line 6: .* may be no specimen", {"skip": "6"}, VALUES),
        (
            "id UTS El|S1 510 12|S9 13|S2 499 12|S3 505 11|S4 520 10",
            "line 3: .*slipped|name one",
            {"skip": "3"},
            VALUES,
        ),
        (f"id,UTS|,MPa|{ROWS}|id,UTS|,ksi|S5,75", "line 8: .*'ksi'", {"skip": "7-"}, VALUES),
        ("UTS|ca. 500|510|499|505|520", "line 2: .*'ca. 500'", {"skip": "2"}, VALUES),
        ("UTS|500*|510|499|505|520", r"line 2: .*'500\*'", {"skip": "2"}, VALUES),
        ("UTS|broken|510|499|505|520", "line 2: .*'broken'", {"skip": "2"}, VALUES),
        (f"id,UTS|S0,broken|{ROWS}", "line 2: .*'broken'", {"skip": "2"}, VALUES),
        ("Part,UTS|shaft,510|rod,broken|pin,499|bolt,505|lever,520", "line 3: .*'broken'", {"skip": "3"}, VALUES),
        ("id,UTS,note|a,510,ok|x,499,5,ok|b,499,ok|c,505,|d,520,", "line 3: .*slipped", {"skip": "3"}, VALUES),
        ('id,UTS|a,510|x,"|b,499|c,505|d,520', "line 3: .*'\"'", {"skip": "3"}, VALUES),
        ('id,n,UTS|a,1,510|x,"y,3|b,2,499|c,"3,505|d,4,520', "line 3: a quotation mark", None, None),
        ("id,UTS|S1,510 MPa|S0,3 kN|S2,499|S3,505|S4,520", "line 3: .*not in the unit", {"skip": "3"}, VALUES),
        ("Tensile strength|1 510|1 499|1 505", "one number or two.*--delimiter none", {"delimiter": "none"}, None),
    ],
)
def test_what_is_in_doubt_is_refused_with_a_flag_that_works(read, lines, cause, flag, values):
    for column in ["", ":UTS"][: 1 + ("UTS" in lines)]:
        with pytest.raises(sr.InputError, match=cause):
            read(text(lines), column)
    if flag:
        assert read(text(lines), column, **flag) == (values or [1510, 1499, 1505])


def test_a_summary_can_be_kept(read):
    assert read(text(f"{TABLE}|Retest,520")) == VALUES and "--keep 6" in read.notes[0]
    assert read(text(f"{TABLE}|Retest,520"), keep="6") == [*VALUES, 520]


def test_a_summary_under_many_rows(read):
    values = np.random.default_rng(0).normal(500, 20, 5000).round(1)
    rows = "".join(f"P{k},{value}\n" for k, value in enumerate(values))
    assert read(f"id,UTS\n{rows}Hajonta,{values.std(ddof=1):.3f}\nKeskiarvo,{values.mean():.3f}\n") == values.tolist()


def random_report(seed):
    """A report, in which everything but the values is left to chance."""
    chance = random.Random(seed)
    delimiter, count = chance.choice([",", ";", "\t", " ", "xlsx"]), chance.choice([3, 4, 6, 12, 40])
    values = [round(chance.gauss(500, 30), 1) for _ in range(count)]
    others = [round(chance.gauss(12, 1), 2) for _ in range(count)]
    name = chance.choice(["S{}".format, "{}".format, "A-{:03}".format, "Probe {}".format, "24/{}b".format])
    settings = [
        ["Report"],
        ["Operator", "Smith"],
        ["Temperature", 23.5],
        ["Speed:", 2, "mm/min"],
        ["Date", "2024-03-05"],
    ]
    rows = chance.sample(settings, chance.randrange(5)) + [[]] * chance.randrange(2)
    rows += [[chance.choice(["id", "Specimen No"]), "UTS", "El"]] + [["", "MPa", "%"]] * chance.randrange(2)
    for k, pair in enumerate(zip(values, others, strict=True)):
        rows += [["Lot B"]] * (chance.random() < 0.05) + [["# checked"]] * (chance.random() < 0.05)
        rows.append([name(k + 1), *pair])
    rows += [[]] * chance.randrange(2)
    summaries = {"Keskiarvo": np.mean, "偏差": lambda x: np.std(x, ddof=1), "Liczba": len, "lägst": min, "Max.": max}
    for label in chance.sample(sorted(summaries), chance.randrange(5)):
        rows.append([label, *(round(float(summaries[label](column)), 2) for column in (values, others))])
    rows += [[], ["Checked by", "Jones"]] * chance.randrange(2)
    if delimiter == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book, values
    mark = "," if delimiter != "," and chance.random() < 0.5 else "."
    cells = [[str(cell).replace(".", mark) if type(cell) is float else str(cell) for cell in row] for row in rows]
    if delimiter == " ":
        place = chance.choice([str.ljust, str.rjust])
        return "".join("".join(place(cell, 13) for cell in row) + "\n" for row in cells), values
    width = 3 * chance.randrange(2)
    return "".join(delimiter.join(row + [""] * (width - len(row))) + "\n" for row in cells), values


def test_reports_of_every_make(read):
    for seed in range(60):
        content, values = random_report(seed)
        assert read(content, ":UTS") == values, seed


def test_a_formula_with_no_stored_value_is_named(read):
    book = openpyxl.Workbook()
    for row in (["UTS", "twice"], [510, "=2*A2"], [499], [505], ["=A2+1"], ["=A3+1"]):
        book.active.append(row)
    with pytest.raises(sr.InputError, match=r"cell A5 .* no stored value, =A2\+1 \(so too A6\)"):
        read(book, ":UTS")
    assert read(book, ":UTS", skip="5-") == VALUES[:3]


def test_a_summary_that_is_a_formula_is_skipped(read):
    book = openpyxl.Workbook()
    for row in (["id", "UTS"], *([f"S{k}", value] for k, value in enumerate(VALUES)), ["Mean", "=AVERAGE(B2:B5)"]):
        book.active.append(row)
    assert (read(book), reported(read.notes)) == (VALUES, {6})
