"""Derivations: their record, the moves that compute a step, and the checks. Private."""
