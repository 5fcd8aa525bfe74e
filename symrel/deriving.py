"""What a derivation file imports. docs/writing-derivations.md shows how they are used."""

from symrel.engine.chain import ChainBuilder as Chain
from symrel.engine.derivation import DerivationBuilder as Derivation
from symrel.engine.derivation import derivation
from symrel.engine.special import Expr, Phi, phi

__all__ = ["Chain", "Derivation", "Expr", "Phi", "derivation", "phi"]
