"""R and F of a margin of many variables, in doubles."""
