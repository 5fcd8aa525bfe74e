"""The special functions, each in one file with all its back ends. special.py says what a file provides."""
