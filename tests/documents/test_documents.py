import os
import re
import subprocess
import sys

import pytest
import sympy as sp

import symrel as sr
from symrel._shipped import GENERATED
from symrel.documents import engines, formats, latex
from symrel.documents.blocks import Document
from symrel.documents.mathematics import Typesetter
from symrel.functions.symbolic import Phi

TITLE = r"""Bolt #3: 50% of $x_1^2$ & \relax{} <b>bold</b> [a](b) *c* ~ σ 螺栓 " '''"""
LIMIT = {"stress": sr.Normal(175.76, 33.33), "strength": sr.FuzzyLimit(260, 273)}


@pytest.fixture(scope="module")
def derived():
    return sr.derive("normal_fuzzy_limit")


def overfull(source):
    return re.findall(r"Overfull \\hbox.*", engines.compiled(source, {})[1])


@pytest.mark.parametrize("path", sorted(GENERATED.glob("*.tex")), ids=lambda path: path.stem)
def test_every_document_compiles_with_no_overfull_line(program, path):
    program("pdflatex")
    log = engines.compiled(path.read_text(encoding="utf-8"), {})[1]
    assert re.findall(r"Overfull \\hbox.*", log) == []
    assert int(re.search(r"\((\d+) pages?", log)[1]) <= {"normal_normal": 2, "normal_fuzzy_limit": 3}.get(path.stem, 4)


def test_a_long_equation_breaks_and_would_overflow_otherwise(program):
    program("pdflatex")
    x = sp.symbols("x_1:12")
    box = Typesetter(lambda _: None)(
        sum(Phi(a / b) * a for a, b in zip(x, x[1:], strict=False))
        / sp.sqrt(sum(a**2 * b for a in x[:5] for b in x[:4]))
    )
    document = Document("Long")
    document.equation(Typesetter(lambda _: None)(x[0]), box)
    assert overfull(latex.whole(document)) == []
    assert overfull(latex.whole(Document("Long")).replace(r"\par\endgroup", rf"\[{box.tex}\]\par\endgroup"))


def test_a_handout_has_its_parts_in_the_fields_notation(derived):
    for format in ("text", "markdown", "latex", "latex-fragment", "html"):
        text = derived.render(format)
        assert all(
            part in text
            for part in ("Problem", "Assumptions", "Step 1.", "Results", "Worked example", "How it was checked")
        )
        assert "0.996589602369434" in text and not re.search(r"\berf", text)
    assert "F = (z₂ Φ(−z₂) − z₁ Φ(−z₁) + φ(z₁) − φ(z₂))/(z₂ − z₁)" in str(derived)
    assert r"\documentclass" not in derived.render("latex-fragment")
    assert "$$" in derived._repr_markdown_() and r"\Phi" in derived._repr_latex_()


def test_a_worksheet_has_no_answers_and_its_key_has(cli, tmp_path):
    assert cli("derive", "exponential_fuzzy", "--worksheet", "--out", tmp_path / "sheet.txt").status == 0
    sheet, key = ((tmp_path / name).read_text(encoding="utf-8") for name in ("sheet.txt", "sheet-answers.txt"))
    assert sheet.count("Step ") == key.count("Step ")
    numbered = (re.findall(r"^ +(\S+) =.* (\(\d+\))$", text, re.MULTILINE) for text in (sheet, key))
    assert {("F_F", "(8)"), ("R", "(10)")} <= set.intersection(*map(set, numbered))
    assert "(k + λ₁)" in key and "(k + λ₁)" not in sheet.partition("Deriving R\n")[0]


def test_the_handbook_has_contents(cli, program, tmp_path):
    program("pdflatex")
    assert (
        cli("handbook", "normal_normal", "rayleigh_rayleigh", "--worksheet", "--out", tmp_path / "book.pdf").status == 0
    )
    for name in ("book.pdf", "book-answers.pdf"):
        first_page = subprocess.check_output([program("pdftotext"), "-l", "1", tmp_path / name, "-"], text=True)
        assert "Contents" in first_page and "Rayleigh stress and strength" in first_page


def test_a_missing_tex_is_named(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    run = cli("derive", "normal_normal", "--format", "pdf", "--out", tmp_path / "out.pdf")
    assert (run.status, "needs pdflatex" in run.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_title_stays_text_in_a_pdf(program, tmp_path):
    program("pdflatex")
    sr.solve(**LIMIT).report(tmp_path / "report.pdf", title=TITLE.replace("螺栓", ""))
    text = " ".join(subprocess.check_output([program("pdftotext"), tmp_path / "report.pdf", "-"], text=True).split())
    assert r"\relax{} <b>bold</b>" in text and "50% of $x" in text


def test_a_title_stays_text_in_markdown_and_in_code():
    derived = sr.derive("rayleigh_rayleigh", title=TITLE + '"""')
    assert not re.search(r"<b>|\$|(?<!\\)[*\[]", derived.render("markdown").partition("\n")[0])
    assert TITLE + '"""' in derived.module.__doc__


@pytest.mark.parametrize(
    "strength", [LIMIT["strength"], sr.GumbelMin(300, 10), sr.FuzzyTriangular(250, 260, 270)], ids=repr
)
def test_a_report_can_be_filed(tmp_path, strength):
    solution = sr.solve(stress=LIMIT["stress"], strength=strength)
    solution.report(tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    parts = (
        "175.76",
        "Formula",
        "Numbers put in",
        f"{solution.failure:.15g}",
        "relative error",
        "image/png",
        sr.__version__,
    )
    assert [part for part in parts if part not in text] == []
    assert "is normal, with mean $175.76$ and standard deviation $33.33$" in text
    assert text.count(f"{solution.failure:.15g}"[:7]) == 1


def test_a_page_shows_its_mathematics_in_a_browser_and_loads_nothing(program, derived, tmp_path):
    document = derived.document()
    document.title = TITLE
    page = formats.render(document, "html")
    assert not re.search(r"<script|<link|url\(|https?:|src=\"(?!data:)", page)
    probe = """<script>
    const bar = document.querySelector(".equation mfrac");
    const [above, below] = [...bar.children].map(e => e.getBoundingClientRect());
    const raw = [...document.querySelectorAll("math")].some(e => e.textContent.includes("\\\\"));
    document.title = [above.bottom <= below.top, raw, document.querySelectorAll("h1 *").length,
                      document.documentElement.scrollWidth <= innerWidth].join();
    </script>"""
    (tmp_path / "page.html").write_text(page.replace("</body>", probe + "</body>"), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        program("chromium"),
        *flags.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=1000,800",
        "--dump-dom",
    ]
    shown = subprocess.run(
        [*command, (tmp_path / "page.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "<title>true,false,0,true</title>" in shown


def test_pictures_show_the_numbers(tmp_path):
    from symrel import methods, plot

    x, density = plot.interference(**LIMIT).axes[0].lines[0].get_data()
    assert x[density.argmax()] == pytest.approx(175.76, abs=0.5)
    sweep = plot.sweep(stress="Normal(0, s)", strength=3, values=[-1, 1, 3])
    assert sweep.axes[1].lines[0].get_ydata()[1:] == pytest.approx([0.001349898, 0.158655254])
    result = methods.line_segment(stress=sr.Normal(30, 3), strength=sr.Normal(40, 3), region=(25, 45), intervals=5)
    assert plot.fuzzy_unreliability(result).axes[0].lines[0].get_xdata()[::2].tolist() == list(result.bounds)
    assert len(plot.line_segments(result, stress=sr.Normal(30, 3)).axes[0].lines) == 3
    error, bound = (line.get_ydata() for line in plot.truncation(sr.terms(**LIMIT, digits=7)).axes[0].lines[:2])
    assert (error < bound).all()
    printed, module = (
        points.get_offsets()[:, 1] for points in plot.accuracy("normal_fuzzy_limit", 200).axes[0].collections
    )
    assert printed.max() == 1 and module.max() < 1e-11


def test_a_missing_extra_is_named(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    run = cli("solve", "--stress", "Normal(0, 1)", "--strength", 3, "--plot", tmp_path / "picture.png")
    assert (run.status, '".[plot]"' in run.err) == (2, True)


def test_the_factorial_of_a_product_has_brackets():
    i, write = sp.Symbol("i"), Typesetter(lambda _: None)
    assert [write(sp.factorial(own)).text for own in (i, 2 * i, i + 1)] == ["i!", "(2 i)!", "(i + 1)!"]


def test_a_report_of_a_part_that_cannot_fail_reads_well(tmp_path):
    sr.solve(stress=sr.Uniform(0, 1), strength=sr.Uniform(2, 3)).report(tmp_path / "report.txt")
    text = (tmp_path / "report.txt").read_text(encoding="utf-8")
    assert re.search(r"index +∞\n.*relative error +0\n", text) and "\n\n\n" not in text


def test_the_picture_of_a_fit_does_not_round_its_confidence():
    from symrel import methods, plot

    estimate = methods.estimate(stress=[1, 2, 3, 2.5], strength=[4, 5, 7, 5.5], family="Normal", confidence=0.999)
    assert plot.fit(estimate).axes[0].get_title().endswith(" at 99.9%")
