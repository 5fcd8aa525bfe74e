"""find the value of a parameter that meets a target

examples:
  symrel design --stress "Normal(mean=175.76, sd=33.33)" --strength "FuzzyLimit(safe=a, failed=1.05*a)" --failure 1e-9
  symrel design --margin "Sy - 4*P/(pi*d^2)" --where "Sy=Normal(355, 25)" "P=Normal(4e4, 6e3)" --index 3.8
"""

from argparse import ArgumentParser, Namespace

from symrel.cli import options as shared
from symrel.cli.commands.solve import fields
from symrel.pipeline.design import design


def configure(parser: ArgumentParser) -> None:
    shared.add_any_model(parser)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--failure", type=float, metavar="F", help="the target failure probability")
    target.add_argument("--index", type=float, metavar="BETA", help="the target reliability index")
    shared.add_plot(parser, "R and F against the parameter")
    shared.add_json(parser)


def run(options: Namespace) -> None:
    found = design(**shared.any_model(options), failure=options.failure, index=options.index)
    if options.plot:
        import numpy as np

        from symrel import plot

        values = found.value + (abs(found.value) or 1) * np.linspace(-0.3, 0.3, 31 if options.where else 121)
        plot.save(plot.sweep(**shared.any_model(options), values=values, mark=found.value), options.plot)
    others = {"other_values": found.others} if found.others else {}
    shared.show({"parameter": found.name, "value": found.value} | others | fields(found.solution), options.json)
