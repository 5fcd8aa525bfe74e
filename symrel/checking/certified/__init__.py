"""Rigorous enclosures. `intervals`, `branches` and `formulas` also serve where python-flint is missing. Private."""
