"""Turns a checked derivation into source code. Private."""
