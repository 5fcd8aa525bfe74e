"""Times symrel against its baselines and prints the tables of docs/performance.md.

    pip install ".[benchmark]" && python tests/benchmarks/run.py [NAME ...]

Each figure is a ratio within this run: the two sides take turns, and each counts with its least
processor time. Threads and whole processes count with their least time on the clock.
"""

import json
import re
import subprocess
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from inspect import signature
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp
from scipy import integrate, special, stats
from tabulate import tabulate

import symrel as sr
from symrel._shipped import GENERATED
from symrel.checking.checker import Checker
from symrel.functions.special import Special
from symrel.generated import normal_fuzzy_limit
from symrel.model.margins.margin import read_model
from symrel.model.problem import Problem
from symrel.pipeline.sources import Source
from symrel.record.steps import is_series

PROBLEMS = Path(__file__).parents[3] / "shared" / "reference" / "problems.json"
LIMIT_STATES = PROBLEMS.with_name("limit_states.json")
TERMS = 19  # of a series
TEXTBOOK = {
    "Phi": special.ndtr,
    "phi": lambda z: np.exp(-z * z / 2) / np.sqrt(2 * np.pi),
    "GammaP": special.gammainc,
    "GammaQ": special.gammaincc,
    "BetaOdds": lambda a, b, odds: special.betainc(a, b, odds / (1 + odds)),
    "OwenT": special.owens_t,
    "Ein": lambda z: np.log(np.abs(z)) + np.euler_gamma - special.expi(-z),
}


def best(*contenders, rounds=9, in_a_row=1, clock=time.process_time):
    """The least time of each, and its result.

    Work on large arrays runs twice in a row, or one side would pay the page faults for what the other has given back.
    """
    times, results = np.full(len(contenders), np.inf), [work() for work in contenders]
    for _ in range(rounds):
        for index, work in enumerate(contenders):
            for _ in range(in_a_row):
                start = clock()
                work()
                times[index] = min(times[index], clock() - start)
    return times, results


def error(values, truths):
    return max(abs(float(mpmath.mpf(float(v)) / mpmath.mpf(t) - 1)) for v, t in zip(values, truths, strict=True))


def row(work, ours, theirs, accuracy):
    speed = theirs / ours
    found = f"{float(f'{speed:.3g}'):,g}x faster" if speed >= 1 else f"{1 / speed:.2f}x its time"
    return [work, f"{ours * 1e3:.3g} ms", f"{theirs * 1e3:.4g} ms", found, accuracy]


def ordinary_points(d, names, count):
    """Each parameter, and the width of each interval, within 5 % of the worked example."""
    random = np.random.default_rng(0)
    points = {symbol: float(value) * random.uniform(0.95, 1.05, count) for symbol, value in d.example.items()}
    for order in d.orders:
        if order.low in points and order.high in points:
            width = float(d.example[order.high] - d.example[order.low])
            points[order.high] = points[order.low] + width * random.uniform(0.95, 1.05, count)
    return [np.full(count, float(TERMS)) if name == "terms" else points[d.symbols[name]] for name in names]


def textbook(d, function, names):
    """The formula as the handout prints it, in NumPy and SciPy, with no guards and no care for its tails."""
    formulas = []
    for chain in function.chains:
        formula = d.unfolded(next((form for form in chain.forms if is_series(form.result)), chain).result)
        for series in formula.atoms(sp.Sum):
            index, first, _ = series.limits[0]
            formula = formula.subs(series, sum(series.function.subs(index, first + k) for k in range(TERMS)))
        formula = formula.replace(
            lambda node: isinstance(node, Special) and type(node).__name__ not in TEXTBOOK,
            lambda node: node.written_out(),
        )
        formulas.append(formula)
    return sp.lambdify([d.symbols.get(name, sp.Dummy()) for name in names], formulas, [TEXTBOOK, "scipy"], cse=True)


def against_textbook(d, *targets):
    """The textbook's time a point; each target's speed over it; each one's time for a scalar over norm.cdf's."""
    function = next((f for f in d.functions if f.name == "failure"), d.functions[0])
    ours = [getattr(target, function.name) for target in targets]
    names = list(signature(ours[0]).parameters)
    (trial,), _ = best(partial(ours[0], *ordinary_points(d, names, 500)), rounds=1)
    count = 500_000 if trial < 0.005 else 2000  # fewer where the module integrates
    points = ordinary_points(d, names, count)
    contenders = (partial(work, *points) for work in (textbook(d, function, names), *ours))
    times, results = best(*contenders, rounds=4, in_a_row=2)
    for values in results[1:]:
        np.testing.assert_allclose(np.ravel(values), np.ravel(results[0]), rtol=1e-6)
    one = [float(column[0]) for column in points]
    calls = [partial(stats.norm.cdf, 1.0), *(partial(work, *one) for work in ours)]
    singles, _ = best(*(lambda call=call: [call() for _ in range(20)] for call in calls))
    return [times[0] / count * 1e9, *times[0] / times[1:], *singles[1:] / singles[0]]


def one_module(name):
    warnings.simplefilter("ignore")
    lines = (GENERATED / f"{name}.py").read_text(encoding="utf-8").count("\n")
    targets = import_module(f"symrel.generated.{name}"), sr.compiled(name)
    return [lines, *against_textbook(Source(name).derive(), *targets)]


def modules():
    """Each in a fresh process, since what the allocator has seen before decides the time of large arrays."""
    names = sorted(path.stem for path in GENERATED.glob("[a-z]*.py"))
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        found = list(pool.map(one_module, names))
    rows = [[f"`{name}`", *figures] for name, figures in zip(names, found, strict=True)]
    rows += [["median", *np.median(found, axis=0)], ["geometric mean", *stats.gmean(found)]]
    header = ["module", "lines", "textbook, ns a point", "NumPy, speed", "C, speed", "NumPy, one call", "C, one call"]
    formats = ["", ".0f", ".1f", ".2f", ".1f", ".2f", ".2f"]
    print(tabulate(rows, header, tablefmt="github", floatfmt=formats), end="\n\n")
    return []


def limit_points(count):
    random = np.random.default_rng(0)
    mean, sd = random.uniform(100, 200, count), random.uniform(10, 40, count)
    safe = mean + sd * random.uniform(-1, 9, count)
    return mean, sd, safe, safe * random.uniform(1.05, 1.3, count)


def printed_form():
    mean, sd, a, b = symbols = sp.symbols("mean sd a b")
    cdf = [(1 + sp.erf((x - mean) / sd / sp.sqrt(2))) / 2 for x in (a, b)]
    bells = [sp.exp(-((x - mean) ** 2) / (2 * sd**2)) for x in (a, b)]
    return symbols, ((b - mean) * cdf[1] - (a - mean) * cdf[0] + sd / sp.sqrt(2 * sp.pi) * (bells[1] - bells[0])) / (
        b - a
    )


def equation_17():
    symbols, formula = printed_form()
    baseline, exact = sp.lambdify(symbols, formula, "scipy", cse=True), sp.lambdify(symbols, 1 - formula, "mpmath")
    points = limit_points(10**6)
    targets = [normal_fuzzy_limit, *(sr.compiled("normal_fuzzy_limit", threads=n) for n in (1, 2))]
    contenders = [lambda: baseline(*points), *(lambda module=module: module.failure(*points) for module in targets)]
    times, results = best(*contenders[:3], rounds=12, in_a_row=2)
    on_the_clock, _ = best(*contenders[2:], rounds=12, in_a_row=2, clock=time.perf_counter)
    with mpmath.workdps(80):
        truths = [exact(*map(mpmath.mpf, point)) for point in np.transpose(points)[:500]]
        errors = [error(values[:500], truths) for values in (1 - results[0], *results[1:])]
    for index, label in enumerate(("NumPy", "C, one thread"), 1):
        accuracy = f"{errors[index]:.0e} against {errors[0]:.0e}"
        yield row(f"Eq. (17), 1e6 points, {label}", times[index], times[0], accuracy)
    yield row("Eq. (17), 1e6 points, C, two threads against one", *on_the_clock[::-1], "")


def as_openturns(side):
    import openturns as ot

    makers = {
        "Normal": lambda mean, sd: ot.Normal(mean, sd),
        "Lognormal": lambda mu, sigma, loc: ot.LogNormal(mu, sigma, loc),
        "Exponential": lambda rate, loc: ot.Exponential(rate, loc),
        "Weibull": lambda shape, scale, loc: ot.WeibullMin(scale, shape, loc),
        "Gamma": lambda shape, scale, loc: ot.Gamma(shape, 1 / scale, loc),
        "Rayleigh": lambda scale: ot.Rayleigh(scale, 0.0),
        "GumbelMax": lambda loc, scale: ot.Gumbel(scale, loc),
        "GumbelMin": lambda loc, scale: ot.Gumbel(scale, -loc) * -1.0,
        "Frechet": lambda shape, scale: ot.Frechet(scale, shape, 0.0),
        "Uniform": lambda low, high: ot.Uniform(low, high),
    }
    make = makers.get(type(side).__name__)
    return make and make(*map(float, side.parameters.values()))


def as_reliability(side):
    from reliability import Distributions as laws

    makers = {
        "Normal": lambda mean, sd: laws.Normal_Distribution(mu=mean, sigma=sd),
        "Lognormal": lambda mu, sigma, loc: laws.Lognormal_Distribution(mu=mu, sigma=sigma, gamma=loc),
        "Exponential": lambda rate, loc: laws.Exponential_Distribution(Lambda=rate, gamma=loc),
        "Weibull": lambda shape, scale, loc: laws.Weibull_Distribution(alpha=scale, beta=shape, gamma=loc),
        "Gamma": lambda shape, scale, loc: laws.Gamma_Distribution(alpha=scale, beta=shape, gamma=loc),
        "GumbelMin": lambda loc, scale: laws.Gumbel_Distribution(mu=loc, sigma=scale),
        "Loglogistic": lambda shape, scale: laws.Loglogistic_Distribution(alpha=scale, beta=shape),
    }
    make = makers.get(type(side).__name__)
    return make and make(*map(float, side.parameters.values()))


def one_solve():
    from reliability.Other_functions import stress_strength

    if not PROBLEMS.exists():
        print(f"skipped one_solve: {PROBLEMS} is not here", file=sys.stderr)
        return
    cases = [case for case in json.loads(PROBLEMS.read_text()) if "criterion" not in case and "Fuzzy" not in str(case)]
    quiet = {"show_plot": False, "print_results": False, "warn": False}
    peers = (
        ("OpenTURNS", as_openturns, lambda stress, strength: (strength - stress).computeCDF(0.0), 30),
        ("reliability", as_reliability, lambda stress, strength: stress_strength(stress, strength, **quiet), 1),
    )
    for name, convert, failure, rounds in peers:
        times, errors = [], []
        for case in cases:
            problem = Problem.read(case["stress"], case["strength"])
            theirs = [convert(side) for side in problem.sides.values()]
            if all(side is not None for side in theirs):
                ours, found = best(
                    lambda sides=problem.sides: sr.solve(**sides, method="quadrature").failure, rounds=30
                )
                try:
                    peer, given = best(lambda theirs=theirs, failure=failure: failure(*theirs), rounds=rounds)
                except ValueError:  # the peer refuses this case
                    continue
                times.append([*ours, *peer])
                errors.append([error(values, [case["failure"]]) for values in (found, given)])
        errors = np.array(errors)
        accuracy = f"{errors[:, 0].max():.0e} against over 1 % on {np.sum(~(errors[:, 1] < 0.01))}"
        yield row(f"one `solve`, median of {len(times)} cases, against {name}", *np.median(times, axis=0), accuracy)


def by_openturns(case):
    """FORM from the means, and then importance sampling around its design point."""
    import openturns as ot

    laws = read_model(margin=case["margin"], where=case["where"]).variables
    joint = ot.JointDistribution([as_openturns(law) for law in laws.values()])
    margin = ot.SymbolicFunction(list(laws), [re.sub(r"\bpi\b", "pi_", case["margin"])])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(joint)), ot.Less(), 0.0)

    def form():
        solver = ot.Cobyla()
        solver.setStartingPoint(joint.getMean())
        solver.setMaximumCallsNumber(20_000)
        (analysis := ot.FORM(solver, event)).run()
        return analysis.getResult()

    def sampled():
        ot.RandomGenerator.SetSeed(0)
        sampling = ot.PostAnalyticalImportanceSampling(form())
        sampling.setBlockSize(10_000)
        sampling.setMaximumOuterSampling(100)
        sampling.setMaximumCoefficientOfVariation(0)
        sampling.run()
        return sampling.getResult().getProbabilityEstimate()

    return lambda: form().getEventProbability(), sampled


def margins():
    """Each runs once. OpenTURNS gets the limit states that have neither a criterion nor a correlation."""
    if not LIMIT_STATES.exists():
        print(f"skipped margins: {LIMIT_STATES} is not here", file=sys.stderr)
        return []
    rows = []
    for case in json.loads(LIMIT_STATES.read_text()):
        model = {key: case[key] for key in ("margin", "where", "criterion", "correlation") if key in case}
        rows.append([case["name"], len(case["where"])])
        for work in (lambda model=model: sr.solve(**model).failure, *(by_openturns(case) if len(model) == 2 else ())):
            start = time.process_time()
            try:
                missed = f"{abs(work() / case['failure'] - 1):.0e}"
            except (RuntimeError, TypeError):  # as OpenTURNS reports that its search failed
                missed = "fails"
            rows[-1].append(f"{missed} in {time.process_time() - start:.2g} s")
    header = ["limit state", "variables", "symrel", "FORM", "importance sampling"]
    print(tabulate(rows, header, tablefmt="github"), end="\n\n")
    return []


def many_problems():
    random = np.random.default_rng(0)
    shape, scale, sigma = (
        random.uniform(1.5, 12, 10**4),
        random.uniform(50, 150, 10**4),
        random.uniform(0.05, 0.3, 10**4),
    )
    mu = np.log(scale) + random.uniform(0, 1.2, 10**4)

    def integrand(p, shape, scale, mu, sigma):
        return np.exp(-((np.exp(mu + sigma * special.ndtri(p)) / scale) ** shape))

    def ours():
        return sr.solve(stress=sr.Weibull(shape=shape, scale=scale), strength=sr.Lognormal(mu, sigma)).failure

    def theirs(minlevel):
        return integrate.tanhsinh(
            integrand, 0, 1, args=(shape, scale, mu, sigma), rtol=1e-12, minlevel=minlevel
        ).integral

    sides = [
        (sr.Weibull(shape=k, scale=s), sr.Lognormal(m, v))
        for k, s, m, v in np.transpose([shape, scale, mu, sigma])[:200]
    ]
    truths = [sr.solve(stress=stress, strength=strength, digits=18).failure for stress, strength in sides]
    # Equal accuracy: the lowest starting level at which it keeps the promise too.
    level = next((level for level in range(2, 8) if error(theirs(level)[:200], truths) < 1e-12), 8)
    times, results = best(ours, lambda: theirs(level))
    accuracy = " against ".join(f"{error(values[:200], truths):.0e}" for values in results)
    yield row("10,000 Weibull-lognormal problems, against `tanhsinh`", *times, accuracy)


def definition():
    d = Source("normal_fuzzy_limit").derive()
    checker, failure = Checker(d), d.returned_by("failure")
    points = [
        dict(zip(d.symbols.values(), numbers, strict=True))
        for numbers in ((175.76, 33.33, 260, 273), (175.76, 33.33, 460, 480))
    ]

    def ours():
        checker._values.clear()
        return [mpmath.mp.make_mpf(checker.value(failure.definition, point, 50)) for point in points]

    def theirs(mean, sd, a, b):
        def density(s):  # scaled to order one, as quad stops on absolute error
            return mpmath.exp((((a - mean) / sd) ** 2 - ((s - mean) / sd) ** 2) / 2)

        ramp = mpmath.quad(lambda s: density(s) * (s - a) / (b - a), [a, b])
        return (ramp + mpmath.quad(density, [b, b + 2 * sd, b + 6 * sd, mpmath.inf])) * mpmath.npdf(a, mean, sd)

    with mpmath.workdps(50):
        times, results = best(ours, lambda: [theirs(*map(mpmath.mpf, point.values())) for point in points])
    with mpmath.workdps(90):
        exact = sp.lambdify(printed_form()[0], 1 - printed_form()[1], "mpmath")
        errors = [
            max(abs(v / exact(*map(mpmath.mpf, p.values())) - 1) for v, p in zip(values, points, strict=True))
            for values in results
        ]
    yield row(
        "50-digit check of Eq. (4), against `mpmath.quad`",
        *times / 2,
        " against ".join(f"{float(e):.0e}" for e in errors),
    )


def start_up():
    model = ["--stress", "Normal(mean=175.76, sd=33.33)", "--strength", "FuzzyLimit(safe=260, failed=273)"]
    commands = (
        [Path(sys.executable).with_name("symrel"), "solve", *model],
        [sys.executable, "-c", "import numpy, scipy.special"],
    )
    times, _ = best(
        *(lambda command=command: subprocess.run(command, check=True, capture_output=True) for command in commands),
        clock=time.perf_counter,
    )
    yield row("`symrel solve`, whole process, against importing NumPy and SciPy", *times, "")


def memory():
    """Not a ratio to a baseline: the scratch memory at 1e7 points, and the time a point against that at 1e6."""
    small, large = limit_points(10**6), limit_points(10**7)
    for label, module in (("NumPy", normal_fuzzy_limit), ("C", sr.compiled("normal_fuzzy_limit", threads=2))):
        times, _ = best(
            lambda module=module: module.failure(*small), lambda module=module: module.failure(*large), rounds=3
        )
        tracemalloc.start()
        result = module.failure(*large)
        scratch = (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
        tracemalloc.stop()
        found = f"{scratch:.1f} MB; {times[1] / times[0]:.1f}x the time of 1e6"
        yield [f"Eq. (17), 1e7 points, {label}", f"{times[1] * 1e3:.3g} ms", "", found, ""]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    benchmarks = [modules, equation_17, one_solve, margins, many_problems, definition, start_up, memory]
    rows = [
        line
        for benchmark in benchmarks
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]
        for line in benchmark()
    ]
    header = ["work", "symrel", "baseline", "ratio", "largest relative error of F"]
    print(tabulate(rows, header, tablefmt="github", disable_numparse=True))
