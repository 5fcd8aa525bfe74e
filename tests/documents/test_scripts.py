"""Users' text in any script, in a PDF and in Markdown."""

import html
import re
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from symrel.documents import engines, formats, latex
from symrel.documents.blocks import Document
from symrel.documents.mathematics import symbol

TITLE = "Расчёт вала 螺栓 Υπολογισμός Łódź"


def printed(program, path, title):
    formats.save(Document(title), path)
    return "".join(subprocess.check_output([program("pdftotext"), path, "-"], text=True).split())


def test_a_unicode_engine_sets_other_scripts_and_names_what_it_cannot(program, tmp_path, caplog):
    program("lualatex")
    if not subprocess.run([program("kpsewhich"), "luaotfload.sty"], capture_output=True).stdout:
        program("texlive-luatex")
    if not subprocess.run([program("fc-list"), ":charset=87ba"], capture_output=True).stdout:
        program("a font for Chinese")
    text = printed(program, tmp_path / "a.pdf", TITLE + " \N{CUNEIFORM SIGN A} א")
    assert text.startswith(TITLE.replace(" ", ""))
    assert ("U+12000" in text) == ("shows \N{CUNEIFORM SIGN A} by code points" in caplog.text)
    assert "sets א letter by letter" in caplog.text and "Р" not in caplog.text


@pytest.mark.parametrize("engine", [None, "false"], ids=["missing", "broken"])
def test_without_one_the_pdf_has_code_points_and_a_warning(program, tmp_path, caplog, monkeypatch, engine):
    program("pdflatex")
    which = shutil.which
    stand_in = engine and program(engine)
    monkeypatch.setattr(
        engines.shutil, "which", lambda name: stand_in if name in ("lualatex", "xelatex") else which(name)
    )
    assert "[U+0420][U+0430]" in printed(program, tmp_path / "a.pdf", TITLE)
    assert "shows Расчётвл... by code points. They need lualatex or xelatex" in caplog.text


def test_latex_keeps_the_text_itself():
    assert all("Расчёт вала 螺栓" in write(Document(TITLE)) for write in (latex.whole, latex.fragment))


@pytest.mark.parametrize(
    "text",
    [
        *("Cost $5", "$5 or $6", "&#36;", "&amp;", "R&D #3", "a < b > c", r"\$", r"C:\temp\*", "a_b _c_ __d__", "`x`"),
        *("1. May", "2) June", "- minus", "+ plus", "---", "# one #", "[a](b)", "![a](b)", "~~a~~", "a | b", TITLE),
    ],
)
def test_markdown_renders_as_the_text(text):
    document = Document(text)
    document.paragraph(text)
    document.table(["a"], [[text]])
    page = MarkdownIt("gfm-like", {"linkify": False}).render(formats.markdown(document))
    assert all(f"<{tag}>{html.escape(text, quote=False)}</{tag}>" in page for tag in ("h1", "p", "td"))


@pytest.mark.parametrize("name", ["σy", "Δp", "σ_max_1", "нагрузка_1"])
def test_a_name_of_mixed_letters_shows_no_commands_on_a_page(name):
    document = Document("")
    document.paragraph(symbol(name))
    body = formats.page(document).partition("<body>")[2]
    assert html.unescape(re.sub("<.*?>", "", body)).strip() == name


def test_tex_joins_no_two_signs(program, tmp_path):
    program("pdflatex")
    assert printed(program, tmp_path / "a.pdf", "M8--a,,b").startswith("M8--a,,b")
