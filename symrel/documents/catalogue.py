"""The page of docs/ that lists every shipped formula with its measured accuracy."""

from symrel.checking.evidence import Record, standing
from symrel.documents import formats
from symrel.documents.appendix import tabulate_accuracy
from symrel.documents.blocks import Document, Inline, Styled
from symrel.documents.mathematics import Typesetter
from symrel.documents.prose import glossary
from symrel.targets.numpy.emitter import groups
from symrel.targets.plan import Plan


def entry(plan: Plan, record: Record) -> Document:
    d, document = plan.derivation, Document(plan.derivation.title)
    write = Typesetter(d.sign)
    calls = [f"{name}({', '.join(p.name for p in outputs[0].parameters)})" for name, outputs in groups(plan).items()]
    listed = [part for call in calls for part in (", ", Styled(call, "code"))][1:]
    document.paragraph(Styled(d.name, "code"), *([": ", *listed] if listed else [" (a handout only)"]), ".")
    chains = list(dict.fromkeys(output.chain for output in plan.outputs)) or d.results
    chains += [form for chain in chains for form in chain.forms if form in d.chains]
    for chain in chains:
        document.equation(write(chain.symbol), write(chain.result))
    expressions = [chain.result for chain in chains]
    named: list[tuple[Inline, ...]] = [
        (write(p.symbol), " is ", Styled(p.name, "code")) for p in d.inputs(*expressions)
    ]
    defined = [(write(symbol), " = ", write(d.definitions[symbol])) for symbol in d.abbreviations(*expressions)]
    legend: list[Inline] = []
    for item in (*defined, *named):
        legend += ["; ", *item]
    document.paragraph(*legend[1:], ". ", glossary(*expressions))
    document.paragraph(standing(record))
    if accuracy := record.get("accuracy"):
        tabulate_accuracy(document, accuracy)
    return document


def catalogue(entries: list[Document]) -> str:
    document = Document("Formula catalogue", has_contents=True)
    document.paragraph(
        "Each module is in ", Styled("symrel.generated", "code"), ", and ", Styled("symrel derive NAME", "code"),
        " prints its derivation. The page on checking says how the errors are measured and what is allowed.",
    )  # fmt: skip
    for chapter in entries:
        document.chapter(chapter)
    return formats.markdown(document)
