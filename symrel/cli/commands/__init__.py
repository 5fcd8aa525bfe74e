"""One module a command: a docstring (summary, blank line, example), `configure(parser)` and `run(options)`.

`run` imports what is slow to load, so that `symrel --help` stays quick.
"""
