"""Shipped steps and certificates are altered, and the kernel alone must reject each mutant that differs.

A seeded share of the mutants runs by default. SYMREL_ALL_MUTANTS=1 runs all, of every shipped derivation.
"""

import os
from dataclasses import fields, replace
from random import Random

import pytest
import sympy as sp

from symrel.checking.checker import Checker
from symrel.pipeline.sources import Source, shipped
from symrel.proof.kernel import Kernel
from symrel.record.binding import replaced
from symrel.record.steps import INDEX, Chain, Rewrite, Taylor, is_series

EVERY = bool(os.environ.get("SYMREL_ALL_MUTANTS"))
NAMES = [
    *("normal_fuzzy_limit", "normal_fuzzy_limit_series", "line_segment", "exponential_fuzzy"),
    *("gamma_gamma", "normal_weibull2", "weibull_weibull_series"),
]


def altered(expression):
    """With another sign, another coefficient, another limit, and one term less."""
    yield -expression
    yield expression * (1 + sp.Rational(1, 10**20))
    for number in sorted(expression.atoms(sp.Rational) - {0, 1, -1})[:1]:
        yield replaced(expression, {number: number + 1})
    for node in sorted(expression.atoms(sp.Integral, sp.Sum), key=str)[:2]:
        x, low, high = node.limits[-1]
        for limits in ((x, low + 1 if low.is_finite else 0, high), (x, low, high + 1 if high.is_finite else 3)):
            yield replaced(expression, {node: node.func(node.function, *node.limits[:-1], limits)})
    if expression.is_Add:
        yield expression - expression.args[0]


def mutants(start, step):
    """Each with whether only its certificate is altered."""
    yield from ((replace(step, expression=own), False) for own in altered(step.expression))
    before = step.via[-1].expression if step.via else start
    for place, rewrite in enumerate(step.certificate):

        def with_rewrite(new, place=place):
            return (*step.certificate[:place], new, *step.certificate[place + 1 :])

        for value in altered(rewrite.new):  # the step follows suit, so only the side conditions can object
            certificate = with_rewrite(replace(rewrite, new=value))
            expression = replaced(before, {own.old: own.new for own in certificate})
            yield replace(step, certificate=certificate, expression=expression), False
        for name in (field.name for field in fields(rewrite)[2:] if field.name != "variable"):
            if isinstance(value := getattr(rewrite, name), sp.Expr):
                wrong = value + 1 if name in ("start", "stop") and value.is_finite else -value
                yield replace(step, certificate=with_rewrite(replace(rewrite, **{name: wrong}))), True
        if type(rewrite) is not Rewrite:
            yield replace(step, certificate=with_rewrite(Rewrite(rewrite.old, rewrite.new))), True


def agree(checker, chain, first, second):
    if is_series(first) != is_series(second):
        return False
    first, second = (own.replace(sp.Sum, lambda f, span: sp.Sum(f, (INDEX, span[1], 4))) for own in (first, second))
    return all(checker.compare(first, second, checker.point(chain, k), 25)[0] >= 25 for k in range(2))


@pytest.mark.parametrize("name", list(shipped()) if EVERY else NAMES)
def test_the_kernel_rejects_every_mutant_that_differs(name):
    d = Source(name).derive()
    kernel, checker = Kernel(d), Checker(d)
    found = [
        (chain, start, step, *mutant)
        for chain in d.defined()
        for start, step in zip(chain.starts, chain.steps, strict=True)
        for mutant in mutants(start, step)
    ]
    chosen, rejected = found if EVERY else Random(name).sample(found, 40), 0
    for chain, start, step, mutant, same_sides in chosen:
        if not kernel.proves(Chain(chain.symbol, start, steps=(mutant,), condition=chain.condition)):
            rejected += 1
        elif same_sides:  # a true step may have two certificates, but only through a symmetry
            assert all(type(own) is not Rewrite or own in step.certificate for own in mutant.certificate), mutant
        else:
            assert agree(checker, chain, step.expression, mutant.expression), mutant
    assert rejected > 0.8 * len(chosen)


def unproved(d, chain):
    return [step for step, verdict in zip(chain.steps, Kernel(d).steps(chain), strict=True) if not verdict]


def test_without_the_order_of_the_limits_the_split_is_not_proved():
    d = Source("normal_fuzzy_limit").derive()
    assert unproved(d, d.chains[0]) == []
    assert unproved(replace(d, orders=()), d.chains[0]) == [d.chains[0].steps[0]]


def test_without_its_condition_a_series_is_not_proved():
    d = Source("weibull_weibull_series").derive()
    chain = next(chain for chain in d.chains if str(chain.symbol) == "R_1")
    (step,) = unproved(d, replace(chain, condition=sp.true))
    assert unproved(d, chain) == [] and isinstance(step.certificate[0], Taylor)


def test_without_the_sign_of_a_rate_its_integral_is_not_proved():
    d = Source("exponential_fuzzy").derive()
    rate, chain = d.symbols["stress_rate"], d.chains[0]
    step = next(step for step in reversed(chain.steps) if step.certificate)
    start = chain.starts[chain.steps.index(step)]

    def proved_with(symbol):
        def put(own):
            return replaced(own, {rate: symbol})

        certificate = tuple(type(own)(*map(put, vars(own).values())) for own in step.certificate)
        mutant = replace(step, expression=put(step.expression), certificate=certificate)
        return Kernel(d).proves(Chain(chain.symbol, put(start), steps=(mutant,)))

    assert proved_with(sp.Symbol("r", positive=True)) and not proved_with(sp.Symbol("r", real=True))
