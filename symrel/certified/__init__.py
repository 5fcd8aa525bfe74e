"""Rigorous enclosures in ball arithmetic, with python-flint. Private."""
