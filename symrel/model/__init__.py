"""Stresses, strengths and criteria, and the text that describes them. Private: import from symrel."""
