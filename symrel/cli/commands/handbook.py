"""collect derivations in one document, with contents

examples:
  symrel handbook --out handbook.pdf
  symrel handbook normal_normal normal_fuzzy_limit --worksheet --out exercises.html
"""

import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING

from symrel.cli.commands.derive import add_document_options, put_document

if TYPE_CHECKING:
    from symrel.documents.blocks import Document
    from symrel.pipeline.sources import Source


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="NAME|FILE.py", help="default: all that `symrel list` names")
    add_document_options(parser)


def _chapters(source: "Source", all_steps: bool) -> "tuple[Document, Document]":
    from symrel import _shipped
    from symrel.pipeline.derived import Derived

    derived = Derived(source.derive(), _shipped.GENERATED)
    return derived.document(False, all_steps), derived.document(True, all_steps)


def run(options: Namespace) -> None:
    from symrel.documents import formats
    from symrel.documents.blocks import Document
    from symrel.pipeline import sources, workers

    if options.out and not options.format:
        formats.format_of(options.out)
    found, chapters = sources.find(options.sources), {}
    with (
        workers.pool(None, len(found) // 4) as executor,
        workers.progress_bar(len(found), "derivations", sys.stderr.isatty()) as bar,
    ):
        for source, both in workers.completed(partial(_chapters, all_steps=options.all_steps), found, executor):
            chapters[source] = both
            bar.update()

    def handbook(worksheet: bool) -> Document:
        document = Document(options.title or "A handbook of stress-strength reliability", has_contents=True)
        for source in found:
            document.chapter(chapters[source][worksheet])
        return document

    put_document(handbook, options, "handbook")
