"""The JSON record beside each generated module: what was checked and measured, and of what."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from sympy import Expr

from symrel._errors import InputError
from symrel.record.derivation import Derivation
from symrel.record.reducing import Statement
from symrel.record.steps import Chain, Rewrite, Step

FORMAT = 1
# Evidence is only as good as the code that gathered it, so a change to these makes every record stale.
_JUDGES: tuple[str, ...] = ("proof/*.py", "record/*.py", "functions/*.py", "numerics/*.py", "checking/*.py")
_JUDGES += ("pipeline/measuring.py", "pipeline/reference.py", "pipeline/elasticities.py")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


@cache
def _judges() -> str:
    files = (path for pattern in _JUDGES for path in sorted(Path(__file__).parent.parent.glob(pattern), key=str))
    return digest(*(path.read_text(encoding="utf-8") for path in files))


def _content(part: object, listed: set[Expr]) -> object:
    """A step or a rewrite without its wording. Of a chain that is listed already, its symbol is enough."""
    if isinstance(part, Step | Rewrite):
        return [type(part).__name__, *(_content(value, listed) for key, value in vars(part).items() if key != "why")]
    if isinstance(part, Chain):
        return part.symbol if part.symbol in listed else [part.definition, _content(part.steps, listed)]
    return [_content(own, listed) for own in part] if isinstance(part, tuple) else part


def _statement(own: Statement) -> object:
    laws = [(symbol, type(law.family).__name__, list(law.values.items())) for symbol, law in own.laws.items()]
    return own.margin, laws, [(sorted(map(str, pair)), value) for pair, value in own.correlation.items()]


def fingerprint(d: Derivation, code: str = "") -> str:
    """Stands for all that a check or a measurement depends on. Wording is left out."""
    listed = {chain.symbol for chain in d.defined()}
    chains: list[object] = [
        (c.symbol, c.definition, c.condition, c.integral, c.is_asymptotic, _content(c.steps, listed))
        + tuple((claim.label, claim.expression, bool(claim.misprint)) for claim in c.claims)
        for chain in d.defined()
        for c in (chain, *chain.forms)
    ]
    chains += map(_statement, d.reducing.statements if d.reducing else ())
    parameters = [
        (p.name, p.symbol, p.kind, p.between, p.symbol.is_positive, p.symbol.is_nonnegative) for p in d.parameters
    ]
    points = [list(point.items()) for point in (d.example, *d.landmarks)]
    return digest(d.name, parameters, list(d.orders), list(d.definitions.items()), points, chains, code, _judges())


def dumps(record: Mapping[str, object], file_name: str) -> str:
    """With a seal, so that a record whose figures were edited is not believed."""
    body = {"generated_by_symrel_as": file_name, "format": FORMAT, **record}
    return json.dumps(body | {"seal": digest(body)}, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def load(path: Path, wanted: str) -> dict[str, Any] | None:
    """The record in a file, if it is whole and has the wanted fingerprint."""
    try:
        body = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(body, dict) or "generated_by_symrel_as" not in body:
        return None
    if isinstance(body.get("format"), int) and body["format"] > FORMAT:
        raise InputError(f"{path} has format {body['format']}, from a newer symrel; this one reads format {FORMAT}")
    if body.pop("seal", None) != digest(body) or body.get("fingerprint") != wanted:
        return None
    return {key: value for key, value in body.items() if key not in ("generated_by_symrel_as", "format")}
