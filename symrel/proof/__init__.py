"""The kernel: the only code that may say "proved". It knows nothing of the moves. Read kernel.py first."""
