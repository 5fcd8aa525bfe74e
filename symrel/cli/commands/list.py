"""name the shipped derivations

example:
  symrel list
"""

from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    """It has no options."""


def run(options: Namespace) -> None:
    from tabulate import tabulate

    from symrel.pipeline.sources import shipped

    print(tabulate([(name, recipe.title) for name, recipe in shipped().items()], ["name", "derivation"]))
