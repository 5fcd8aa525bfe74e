"""Numerical integration, in double and in arbitrary precision. Private."""
