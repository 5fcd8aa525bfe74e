"""How often the 95 % interval of `estimate` holds the true F. Usage: python tests/benchmarks/coverage.py [RUNS]"""

import sys

import numpy as np
from scipy.stats import CensoredData
from tabulate import tabulate

import symrel as sr
from symrel.methods import estimate

WEIBULL, LOGNORMAL = sr.Weibull(shape=8, scale=100), sr.Lognormal(4.6, 0.2)
THRESHOLD = sr.Weibull(shape=2.5, scale=100, loc=300)
CASES = [  # family, stress, how many stresses (0: known), strength, how many strengths, the share censored
    ("normal", sr.Normal(60, 10), 5, sr.Normal(100, 10), 5, 0),
    ("normal", 95, 0, sr.Normal(100, 10), 8, 0),
    ("weibull", 60, 0, WEIBULL, 10, 0),
    ("weibull", 60, 0, WEIBULL, 10, 0.3),
    ("weibull", 60, 0, WEIBULL, 30, 0.5),
    ("weibull", 60, 0, WEIBULL, 50, 0.85),
    ("lognormal", sr.Lognormal(4, 0.2), 20, LOGNORMAL, 20, 0.5),
    ("exponential", sr.Exponential(rate=1), 10, sr.Exponential(rate=0.05), 20, 0.6),
    ("weibull3", sr.Normal(280, 20), 0, THRESHOLD, 50, 0.2),
]


def measure(runs, family, stress, loads, strength, size, share):
    random, true, ends = np.random.default_rng(0), sr.solve(stress=stress, strength=strength).failure, []
    limit = strength.quantile(1 - share)
    for _ in range(runs):
        values = strength.quantile(random.random(size))
        tests = CensoredData.right_censored(np.minimum(values, limit), values > limit)
        side = stress.quantile(random.random(loads)) if loads else stress
        try:
            ends.append(estimate(stress=side, strength=tests, family=family).failure_interval)
        except sr.InputError:
            continue
    low, high = np.transpose(ends)
    return len(ends), 100 * np.mean((low <= true) & (true <= high)), 100 * np.mean(high < true)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 2000
    rows = [
        (case[0], case[2] or "known", *case[4:], *measure(runs // (10 if case[0] == "weibull3" else 1), *case))
        for case in CASES
    ]
    print(
        tabulate(
            rows, ("family", "stresses", "strengths", "censored", "fits", "covers %", "too safe %"), floatfmt=".3g"
        )
    )
