"""Typesets derivations and reports. Private."""
