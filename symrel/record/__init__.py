"""A derivation as immutable data: assumptions, steps and their certificates."""
