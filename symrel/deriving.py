"""What a derivation file imports. docs/writing-derivations.md shows how they are used."""

from sympy import Expr

from symrel.functions.symbolic import Phi, phi
from symrel.moves.builder import DerivationBuilder as Derivation
from symrel.moves.builder import derivation
from symrel.moves.chain import ChainBuilder as Chain

__all__ = ["Chain", "Derivation", "Expr", "Phi", "derivation", "phi"]
