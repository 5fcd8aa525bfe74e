"""Random margins against a simulation that shares no code with symrel. SYMREL_MARGINS=300 makes it a long run."""

import os
from random import Random

import numpy as np
import pytest
from scipy import stats

import symrel as sr

DRAWS = 400_000
LAWS = {
    "Normal(mean=1, sd=0.5)": stats.norm(1, 0.5),
    "Normal(mean=0, sd=1)": stats.norm(),
    "Lognormal(mu=0, sigma=0.4)": stats.lognorm(0.4),
    "Exponential(rate=2)": stats.expon(scale=0.5),
    "Gamma(shape=3, scale=0.5)": stats.gamma(3, scale=0.5),
    "Weibull(shape=4, scale=2)": stats.weibull_min(4, scale=2),
    "GumbelMax(loc=1, scale=0.3)": stats.gumbel_r(1, 0.3),
    "Uniform(low=-1, high=2)": stats.uniform(-1, 3),
    "Beta(a=0.7, b=2)": stats.beta(0.7, 2),
}
JOINS = {
    "({} + {})": np.add,
    "({} - 2*{})": lambda a, b: a - 2 * b,
    "({}*{})": np.multiply,
    "({}/{})": np.divide,
    "min({}, {})": np.minimum,
    "max({}, {})": np.maximum,
    "sqrt({}^2 + {}^2)": np.hypot,
    "(abs({}) - {})": lambda a, b: abs(a) - b,
    "({}^3 + {})": lambda a, b: a**3 + b,
    "(tanh({})*{})": lambda a, b: np.tanh(a) * b,
}


def random_margin(seed):
    """Its text, its variables, and values drawn from it."""
    random, generator = Random(seed), np.random.default_rng(seed)
    where = {f"x{k}": random.choice(list(LAWS)) for k in range(random.randint(2, 4))}
    draws = {name: LAWS[law].rvs(DRAWS, random_state=generator) for name, law in where.items()}
    parts = [*draws.items(), *random.sample(list(draws.items()), random.randint(0, 2))]
    while len(parts) > 1:
        (first, a), (second, b) = (parts.pop(random.randrange(len(parts))) for _ in "ab")
        pattern = random.choice([own for own in JOINS if first != second or own.count("/") == 0])
        parts.append((pattern.format(first, second), JOINS[pattern](a, b)))
    text, values = parts[0]
    level = float(f"{np.quantile(values[:20_000], random.choice([0.003, 0.05, 0.4, 0.99])):.3g}") * 1.0001 + 1e-6
    return f"{text} - ({level!r})", where, values - level


@pytest.mark.parametrize("seed", range(6, 6 + int(os.environ.get("SYMREL_MARGINS", 8))))
def test_a_random_margin_agrees_with_a_simulation(seed):
    margin, where, values = random_margin(seed)
    found = sr.solve(margin=margin, where=where)
    smaller = min(found.failure, found.reliability)
    assert found.error < 0.05
    assert abs(found.failure - np.mean(values < 0)) <= 5 * np.sqrt(smaller / DRAWS) + smaller * found.error + 3 / DRAWS
