"""What a generated module says about itself: formula, domain, source and measured accuracy."""

from collections.abc import Mapping

import sympy as sp

from symrel.checking.evidence import Accuracy, Record, standing
from symrel.documents.handout import problem_text
from symrel.documents.mathematics import Typesetter
from symrel.documents.prose import glossary
from symrel.targets.domain import guards
from symrel.targets.numpy.printer import PythonPrinter
from symrel.targets.plan import Plan
from symrel.targets.routines import Routine

_MEASURED = {"gradient": "gradient (p dF/dp, over F + Σ|p dF/dp|)"}
_LEFT_OUT = (
    "A declined point raises AccuracyError; others left out lie beyond doubles. The JSON record gives the inputs."
)


def description(plan: Plan, checked: Record, accuracy: Mapping[str, Accuracy] | None) -> str:
    d, write = plan.derivation, Typesetter(plan.derivation.sign)
    chains = list(dict.fromkeys(output.chain for output in plan.outputs))
    chains += [form for chain in chains for form in chain.forms if form in d.chains]
    expressions = [chain.working for chain in chains]
    formulas = [
        f"    {write(c.symbol).text} = {write(c.working).text}"
        + (f", for {write(c.condition).text}" if c.condition != sp.true else "")
        for c in chains
    ]
    formulas += [f"    {write(s).text} = {write(d.definitions[s]).text}" for s in d.abbreviations(*expressions)]
    parameters = dict.fromkeys(parameter for output in plan.outputs for parameter in output.parameters)
    printer = PythonPrinter(d, Routine("", "", (), sp.S.Zero), {p.symbol: p.name for p in parameters})
    messages = [[guard.message for guard in guards(plan, output, printer.text)] for output in plan.outputs]
    rules = dict.fromkeys(rule for own in messages for rule in own)
    waived = {
        rule
        for output, own in zip(plan.outputs, messages, strict=True)
        for rule in rules
        if rule not in own and any(rule.startswith(f"{p.name} ") for p in output.parameters)
    }
    lines = [f"{d.title}.", "", problem_text(d), "", "Formula", *formulas]
    if functions := glossary(*expressions):
        lines.append(f"    {functions}")
    lines += [f"    {note}" for note in d.notes if isinstance(note, str)]
    lines += ["", "Domain (arguments broadcast; NaN and masks pass through; labels must agree; units are refused)"]
    conditions = [rule + " (not for every function)" * (rule in waived) for rule in rules]
    for p in parameters:
        own = next((rule for rule in conditions if rule.startswith(f"{p.name} must be ")), "")
        conditions = [rule for rule in conditions if rule != own]
        about = "; ".join(filter(None, [p.meaning, own.removeprefix(f"{p.name} must be ")]))
        lines.append(f"    {p.name} ({write(p.symbol).text}){': ' * bool(about)}{about}")
    lines += [f"    {rule}" for rule in conditions]
    lines += ["", "Source and proof", f"    {d.source or 'Derived from the definitions of the distributions'}."]
    lines += [f"    {standing(checked)}"]
    lines += ["", "Accuracy (largest relative error found; the promise is 1e-12, or 10 x the condition number x 2^-52)"]
    for name, record in (accuracy or {}).items():
        case = record["largest_error"]
        lines.append(
            f"    {_MEASURED.get(name, name)}: {case['relative_error']:g} where {case['allowed']:g} is allowed, "
            f"over {record.get('compared', record['points'])} of {record['points']} points; "
            f"{record['declined']} declined"
        )
    return "\n".join([*lines, f"    {_LEFT_OUT if accuracy else 'Not measured in this copy.'}"])
