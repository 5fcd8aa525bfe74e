"""print a checked derivation: a shipped one, or one for your own model

examples:
  symrel derive normal_fuzzy_limit
  symrel derive normal_fuzzy_limit --worksheet --out sheet.pdf     also writes sheet-answers.pdf
  symrel derive --stress "Exponential(rate=b)" --strength "Exponential(rate=a)" --k-out-of-n 2 3
  symrel derive --stress "Triangular(a, c, b)" --strength "Exponential(rate=r)" --assume "a >= 0"
  symrel derive --stress "Gamma(shape=k, scale=s)" --strength "Exponential(rate=0.001)" --out formulas
  symrel derive --margin "R - D - Q" --where "R=Normal(m, s)" "D=Normal(80, 8)" "Q=Normal(q, 14)"

--out is a file if its name ends in .txt, .md, .tex, .html or .pdf, or if --format is given. Otherwise it is
a folder, which gets the module, its LaTeX and its accuracy record.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from symrel._errors import InputError
from symrel.cli import options as shared

if TYPE_CHECKING:
    from symrel.documents.blocks import Document


def add_document_options(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=["text", "markdown", "latex", "latex-fragment", "html", "pdf"])
    parser.add_argument("--out", type=Path, metavar="PATH", help="default: standard output")
    parser.add_argument("--worksheet", action="store_true", help="leave the steps blank; --out gets an answer key too")
    parser.add_argument("--all-steps", action="store_true", help="print every step that was proved; none is folded")
    parser.add_argument("--title")


def put_document(document: "Callable[[bool], Document]", options: Namespace, stem: str) -> None:
    from symrel.documents import formats

    out = options.out or (Path(f"{stem}.pdf") if options.format == "pdf" else None)
    if out is None:
        print(formats.render(document(options.worksheet), options.format or "text"), end="")
        return
    if out.is_dir():
        raise InputError(f"--out must be a file, and {out} is a folder")
    paths = {out: options.worksheet} | ({out.with_stem(f"{out.stem}-answers"): False} if options.worksheet else {})
    for path, is_worksheet in paths.items():
        formats.save(document(is_worksheet), path, options.format)
        print(f"wrote {path}", file=sys.stderr)


def add_assumptions(parser: ArgumentParser) -> None:
    parser.add_argument("--assume", action="append", metavar="FACT", help='such as "a >= 0", "m real" or "n integer"')
    shared.add_system(parser, required=False)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", nargs="?", metavar="NAME|FILE.py")
    shared.add_any_model(parser)
    add_assumptions(parser)
    add_document_options(parser)
    parser.add_argument("--name", help="of the module generated for a model")
    parser.add_argument(
        "--time-limit", type=float, default=30, metavar="SECONDS", help="stops the search (default: 30)"
    )
    shared.add_plot(parser, "the module's error over its domain")


@shared.progress_shown()
def run(options: Namespace) -> None:
    from symrel.documents.formats import SUFFIXES
    from symrel.pipeline.derived import derive

    out = options.out
    is_folder = out is not None and (out.is_dir() or not (options.format or out.suffix.lower() in SUFFIXES))
    if is_folder and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file of no known format: add --format, or name a folder")
    shared.refuse_overwriting([out], [Path(options.source)] if options.source else [])
    if options.source is None and (options.stress or options.margin):
        print("Deriving ...", file=sys.stderr)
    settings = {name: getattr(options, name) for name in ("name", "title", "time_limit", "assume")}
    derived = derive(options.source, **shared.any_model(options), **settings, system=shared.system(options))
    if derived.method == "quadrature" and derived.results:
        print("No closed form: the result is the reduced integral.", file=sys.stderr)
    if is_folder:
        derived.stages.reuse(out)
        for path in derived.write(out):
            print(f"wrote {path}", file=sys.stderr)
        suffix = next((suffix for suffix, format in SUFFIXES.items() if format == options.format), None)
        options.out = out / f"{derived.name}{suffix}" if suffix not in (None, ".tex") else None
    if options.plot:
        from symrel import plot

        plot.save(plot.accuracy(derived), options.plot)
    put_document(lambda worksheet: derived.document(worksheet, options.all_steps), options, derived.name)
