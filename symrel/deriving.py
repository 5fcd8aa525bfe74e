"""What a derivation file imports. docs/writing-derivations.md shows how they are used."""

from symrel.engine.chain import Chain
from symrel.engine.derivation import Derivation, derivation
from symrel.engine.special import Expr, Phi, phi

__all__ = ["Chain", "Derivation", "Expr", "Phi", "derivation", "phi"]
