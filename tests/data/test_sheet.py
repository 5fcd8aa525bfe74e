import openpyxl
import pytest

import symrel as sr
from symrel.data import decoding

VALUES = [1234.5, -0.25, 7.0]
CLEAN = "part,load\nA,1234.5\nB,-0.25\nC,7\n"
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Western code page": CLEAN.replace("part", "pièce").encode("cp1252"),
    "Cyrillic code page": CLEAN.replace("part", "название детали").encode("cp1251"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": "part;load\nA;1234,5\nB;-0,25\nC;7\n",
    "a declared delimiter": "sep=;\npart;load\nA;1.234,5\nB;-0,25\nC;7\n",
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": "part   load\nA    1234.5\nB     -0.25\nC       7\n",
    "thousands": 'part,load\nA,"1,234.5"\nB,-0.25\nC,7\n',
    "thin spaces and a typographic minus": "part;load\nA;1\u202f234,5\nB;−0,25\nC;7\n",
    "a title": "Tensile tests, series 2\n\n" + CLEAN,
    "a line of settings": "Date,2024,\npart,load,size\nA,1234.5,1\nB,-0.25,2\nC,7,3\n",
    "blank rows": CLEAN.replace("\n", "\n,\n\n"),
    "case, spaces and a unit": CLEAN.replace("load", " LOAD (MPa) ").replace(",1", ", 1"),
    "a row of units": CLEAN.replace("load\n", "load\n,[MPa]\n"),
    "unequal columns": "load,size\n1234.5,1\n-0.25,2\n7,3\n,4\n,5\n",
    "one column with decimal commas": "load\n1234,5\n-0,25\n7\n",
    "a total": CLEAN + "Total,1241.25\n",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, how):
    assert read(SAVED[how], ":load") == VALUES


def test_no_header(read):
    assert (
        read("1234.5\n-0.25\n7\n")
        == read("A;1234,5\nB;-0,25\nC;7\n")
        == read("1,1234.5\n2,-0.25\n3,7\n", ":B")
        == VALUES
    )


@pytest.mark.parametrize(
    ("content", "cause", "settled", "values"),
    [
        ("load\n1,234\n2,500\n", "is 1,234 in the thousands.*--decimal", {"decimal": ","}, [1.234, 2.5]),
        ("part;load\nA;1.234\nB;2.500\n", "is 1.234 in the thousands.*--decimal", {"decimal": ","}, [1234, 2500]),
        ("1,25\n2,5\n", "one number or two.*--delimiter", {"decimal": ","}, [1.25, 2.5]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, cause, settled, values):
    with pytest.raises(sr.InputError, match=cause):
        read(content)
    assert read(content, **settled) == values


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("load\n1.5\n2.5\nbroken\n3.5\n", "line 4: column load holds 'broken'"),
        ("load\n1.5x\n2.5\n3.5\n4.5\n", "line 2: column load holds '1.5x'"),
        ("part,load\nA,1.5\nB,2,5\nC,3.5\n", "line 3: it has 3 cells under 2 titles"),
        ('part,load\n"A,1.5\nB,2.5\nC,3.5\nD,4.5\n', "never closed"),
        ("a,b\n1.5,2.5\n", "name one"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("1" * 2 * decoding.LONGEST_LINE, "longer than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_the_place(read, content, cause):
    with pytest.raises(sr.InputError, match=cause):
        read(content)


def test_what_is_skipped_is_said(read):
    assert read("My tests\npart,load\nA,1.5\nB,n/a\n# checked\nC,2.5\nTotal,4\n") == [1.5, 2.5]
    assert [note.split(", line ")[1][:1] for note in read.notes] == ["1", "4", "5", "7"]


def test_a_workbook(read):
    book = openpyxl.Workbook()
    for row in (["Tests"], [], ["part", "Load [MPa]"], ["A", 1234.5], ["B", "-0,25"], ["C", 7]):
        book.active.append(row)
    book.create_sheet("Other").append([1])
    with pytest.raises(sr.InputError, match="Sheet, Other. Name one with --sheet"):
        read(book)
    assert (read(book, ":load", sheet="sheet"), read.sample.unit) == (VALUES, "MPa")
    assert read(book, ":load") == VALUES and "of its sheets, Sheet is read" in read.notes[0]


@pytest.mark.parametrize("cell", ["499¹", "10³", "49.9²", "499₂"])
def test_a_raised_digit_is_no_digit_of_the_number(read, cell):
    with pytest.raises(sr.InputError, match=f"line 3: .*{cell}.*not a number"):
        read(f"x\n510\n{cell}\n505\n")


def test_a_raised_digit_may_belong_to_a_unit(read):
    assert read("x\n510 N/mm²\n499 N/mm²\n505 N/mm²\n") == [510, 499, 505]


def test_a_column_number_beyond_the_table(read):
    with pytest.raises(sr.InputError, match="has no column 00000000123"):
        read(CLEAN, ":00000000123")
