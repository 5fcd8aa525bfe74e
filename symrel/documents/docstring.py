"""What a generated module says about itself: formula, domain, source and measured accuracy."""

from collections.abc import Mapping

import sympy as sp

from symrel.checking.evidence import Accuracy, Record, standing
from symrel.documents.handout import glossary, problem_text
from symrel.documents.mathematics import Typesetter
from symrel.targets.domain import guards
from symrel.targets.numpy.emitter import PythonPrinter
from symrel.targets.plan import Plan, Routine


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
    rules = dict.fromkeys(guard.message for output in plan.outputs for guard in guards(plan, output, printer.text))
    shared = [
        r
        for r in rules
        if all(
            r in (g.message for g in guards(plan, o, printer.text))
            or not any(r.startswith(f"{p.name} ") for p in o.parameters)
            for o in plan.outputs
        )
    ]
    lines = [
        f"{d.title}.",
        "",
        problem_text(d),
        "",
        "Formula",
        *formulas,
        *[f"    {w}" for w in [glossary(*expressions)] if w],
    ]
    lines += [f"    {note}" for note in d.notes if isinstance(note, str)]
    lines += ["", "Parameters (they broadcast; NaN and masks pass through; labels must agree; units are refused)"]
    lines += [f"    {p.name} ({write(p.symbol).text}){': ' * bool(p.meaning)}{p.meaning}" for p in parameters]
    lines += ["", "Domain (outside it: an error that names the parameter)"]
    lines += [f"    {rule}{'' if rule in shared else ' (not for every function)'}" for rule in rules]
    lines += ["", "Source", f"    {d.source or 'Derived from the definitions of the distributions'}."]
    lines += ["", "Proof", f"    {standing(checked)}"]
    lines += ["", "Accuracy (largest relative error found; the promise is 1e-12, or 10 x the condition number x 2^-52)"]
    for name, record in (accuracy or {}).items():
        case = record["largest_error"]
        lines.append(
            f"    {name}: {case['relative_error']:g} where {case['allowed']:g} is allowed, "
            f"over {record.get('compared', record['points'])} of {record['points']} points; "
            f"{record['declined']} declined"
        )
    if accuracy:
        lines.append("    A declined point gives an error and no value. Any others left out lie beyond doubles.")
    if accuracy and "gradient" in accuracy:
        lines.append(
            "    The gradient's error is that of p dF/dp, over F plus the sizes of them all; 1e-8 is promised."
        )
    lines.append(
        "    The record beside this file gives their inputs." if accuracy else "    Not measured in this copy."
    )
    return "\n".join(lines)
