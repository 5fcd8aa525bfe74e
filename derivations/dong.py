"""Dong, Chen, Cho and Kwon: a normal stress against a fuzzy limit, in closed form and as a series."""

import sympy as sp
from sympy import Integral, Piecewise, Sum, exp, factorial, oo, pi, sqrt

from symrel.deriving import Chain, Derivation, Expr, Phi, derivation, phi

SOURCE = "Y. G. Dong, X. Z. Chen, H. D. Cho and J. W. Kwon, Simulation of Fuzzy Reliability Indexes"
i = sp.Symbol("i", integer=True, nonnegative=True)


class NormalStress:
    """The symbols that these derivations share: a normal stress, and an interval from `low` to `high`."""

    def __init__(self, d: Derivation, of_a_cut: bool = False) -> None:
        self.d = d
        self.mean = d.parameter("mean", "location", "mean of the stress", symbol="mu", example=175.76)
        self.sd = d.parameter("sd", "scale", "standard deviation of the stress", symbol="sigma", example=33.33)
        if of_a_cut:
            low = d.parameter("low", "location", "lower end of the cut", symbol="a_lambda", example=255.5)
            meaning = "upper end of the cut"
            high = d.parameter("high", "location", meaning, symbol="b_lambda", example=270.5, at_least=low)
        else:
            low = d.parameter("safe", "location", "stress up to which the part is safe", symbol="a_1", example=260)
            meaning = "stress from which it has failed"
            high = d.parameter("failed", "location", meaning, symbol="a_2", example=273, at_least=low)
        self.low, self.high, self.s, self.z = low, high, d.variable("s"), d.variable("z")
        self.ends = d.abbreviate("z_1", self.standard(low)), d.abbreviate("z_2", self.standard(high))
        self.density = phi(self.standard(self.s)) / self.sd
        self.ramp = (high - self.s) / (high - low)
        self.membership = Piecewise((1, self.s <= low), (self.ramp, self.s <= high), (0, True))

    def standard(self, x: Expr) -> Expr:
        z: Expr = (x - self.mean) / self.sd
        return z

    def expectation(self, name: str, weight: Expr, why: str, upper: bool = False) -> Chain:
        chain = self.d.define(name, Integral(self.density * weight, (self.s, -oo, oo)), why)
        chain.split().substitute(self.z, self.standard(self.s)).rewrite_in(*self.ends)
        return chain.integrate(upper=upper).simplify()

    def below(self, name: str, limit: Expr, why: str) -> Chain:
        """Eq. (7): the probability that the stress stays below a limit, standardised."""
        chain = self.d.define(name, Integral(self.density, (self.s, -oo, limit)), why)
        return chain.substitute(self.z, self.standard(self.s))

    def by_cuts(self, name: str, level: Expr, at_level: Chain, why: str) -> Chain:
        """Eq. (8): the average over the levels, as an integral over the standardised limit."""
        chain = self.d.define(name, Integral(at_level.definition, (level, 0, 1)), why).use(at_level)
        return chain.substitute(self.z, self.standard(self.cut(level))).rewrite_in(*self.ends)

    def cut(self, level: Expr) -> Expr:
        """Where the membership equals the level."""
        limit: Expr = sp.collect(sp.solve(self.ramp - level, self.s)[0], level)
        return limit

    def stabilise(self, *results: Chain) -> None:
        z1, z2 = self.ends
        middle, half = self.d.abbreviate("m", (z1 + z2) / 2), self.d.abbreviate("h", (z2 - z1) / 2)
        width = half * sp.Max(1, abs(middle))
        for result in results:
            result.form("A wide limit.", when=width >= sp.Rational(1, 4)).reflect()
            narrow = result.form("A narrow limit, where the two ends cancel.", when=width < sp.Rational(1, 4))
            narrow.rewrite_in(middle, half).taylor(half, 12)

    def claim_closed_form(self, chain: Chain, label: str) -> None:
        """Eqs. (17) and (21)."""
        mu, sigma, a, b = self.mean, self.sd, self.low, self.high
        steps = (b - mu) * Phi((b - mu) / sigma) - (a - mu) * Phi((a - mu) / sigma)
        bells = exp(-((b - mu) ** 2) / (2 * sigma**2)) - exp(-((a - mu) ** 2) / (2 * sigma**2))
        chain.claim(label, 1 / (b - a) * (steps + sigma / sqrt(2 * pi) * bells))

    def claim_series(self, chain: Chain, label: str) -> None:
        """Eqs. (20) and (22)."""
        mu, sigma, a, b = self.mean, self.sd, self.low, self.high
        powers = ((b - mu) / sigma) ** (2 * (i + 1)) - ((a - mu) / sigma) ** (2 * (i + 1))
        term = (-1) ** i * (1 / ((2 * i + 1) * 2 ** (i + 1) * factorial(i + 1))) * (sigma / (b - a)) * powers
        chain.claim(label, sp.S.Half + 1 / sqrt(2 * pi) * Sum(term, (i, 0, oo)))

    def crisp_series(self, name: str, limit: Expr, why: str) -> Chain:
        chain = self.below(name, limit, why).split(0).expand_in_series().integrate().simplify()
        chain.remainder.integrate().simplify()
        return chain

    def averaged_series(self, name: str, level: Expr, at_level: Chain, why: str) -> Chain:
        chain = self.by_cuts(name, level, at_level, why).integrate().simplify()
        chain.remainder.substitute(self.z, self.standard(self.cut(level))).rewrite_in(*self.ends).integrate().simplify()
        return chain


def _divided(expression: Expr) -> Expr:
    (integral,) = expression.atoms(Integral)
    return expression.subs(integral, Integral(sp.apart(integral.function), *integral.limits))


def _level(d: Derivation) -> Expr:
    return d.auxiliary("lambda", "real", "level of a cut", example=0.5, between=(0, 1))


@derivation(title="A normal stress against a fuzzy limit", source=f"{SOURCE}, Eqs. (3), (4), (7), (8) and (17)")
def normal_fuzzy_limit(d: Derivation) -> None:
    """The stress on a part is normal. The part counts as safe up to one stress, as failed from a higher one,
    and as safe to a degree that falls linearly in between. Find its reliability R and failure probability F."""
    model = NormalStress(d)
    reliability = model.expectation("R", model.membership, "Eq. (4): weight each stress by how far it is safe.")
    model.claim_closed_form(reliability.written_out(), "Eq. (17)")
    why = "F gets a formula of its own, because 1 - R loses its digits just where F matters."
    unsafe = Piecewise((0, model.s <= model.low), (sp.factor(1 - model.ramp), model.s <= model.high), (1, True))
    failure = model.expectation("F", unsafe, why, upper=True)

    level = _level(d)
    why = "Eq. (7): cut the membership at a level, which leaves a sharp limit."
    at_level = model.below("R_lambda", model.cut(level), why)
    again = model.by_cuts("R_cuts", level, at_level.integrate(), "Eq. (8): averaging over the levels gives R again.")
    model.claim_closed_form(again.integrate().simplify(), "Eq. (17)")
    reliability.limit("R_crisp", model.high, model.low, "As the two limits meet, the classical reliability returns.")

    model.stabilise(reliability, failure)
    d.function("reliability", reliability)
    d.function("failure", failure)
    d.model(stress="Normal(mean, sd)", strength="FuzzyLimit(safe, failed)")
    d.include(safe=460, failed=480)
    d.include(failed=260 + 1e-9)
    d.include(failed=260)


@derivation(title="A normal stress against a fuzzy limit, as a series", source=f"{SOURCE}, Eqs. (18) to (20)")
def normal_fuzzy_limit_series(d: Derivation) -> None:
    """The stress on a part is normal, and its limit is fuzzy with a linear membership. Write the reliability
    as a power series, and bound what is left after n terms."""
    model = NormalStress(d)
    limit = d.auxiliary("a_lambda", "location", "sharp limit", example=266.5)
    sharp = model.crisp_series("R_a", limit, "Eq. (7): the reliability against a sharp limit.")
    mu, sigma, a, b = model.mean, model.sd, model.low, model.high
    weight = (-1) ** i * (1 / ((2 * i + 1) * 2**i * factorial(i)))
    term = weight * ((limit - mu) / sigma) ** (2 * i + 1)
    sharp.claim("Eq. (18)", sp.S.Half + 1 / sqrt(2 * pi) * Sum(term, (i, 0, oo)))

    level = _level(d)
    why = "The same for the limit that a cut of the membership leaves."
    at_level = model.crisp_series("R_lambda", model.cut(level), why)
    term = weight * ((b - mu - (b - a) * level) / sigma) ** (2 * i + 1)
    at_level.claim("Eq. (19)", sp.S.Half + 1 / sqrt(2 * pi) * Sum(term, (i, 0, oo)))
    series = model.averaged_series("R", level, at_level, "Eq. (8): average over the levels.")
    model.claim_series(series, "Eq. (20)")

    total = model.expectation("R_sum", model.membership, "Eq. (4) gives the sum of the series in closed form.")
    model.stabilise(total)
    d.function("reliability", series, total=total, summary="The series for R, cut off after `terms` terms.")
    d.setting(stress="Normal(mean, sd)", strength="FuzzyLimit(safe, failed)")
    d.include(mean=0, sd=1, safe=9, failed=9.4)
    d.include(failed=260)


@derivation(
    title="A normal stress against one cut of a fuzzy strength", source=f"{SOURCE}, Eqs. (10), (11), (21) and (22)"
)
def normal_fuzzy_cut(d: Derivation) -> None:
    """The stress on a part is normal and its strength is a fuzzy number. At one level the strength is an interval,
    on which it is taken to be uniform. Find the reliability at that level, in closed form and as a series."""
    model = NormalStress(d, of_a_cut=True)
    d.setting(stress="Normal(mean, sd)", strength="Uniform(low, high)")
    r = d.auxiliary("r", "location", "strength", example=265.5)
    sharp = model.below("R_r", r, "The reliability against one value of the strength.").integrate()
    why = "Eq. (11): average over the strength, which is uniform on the cut."
    average = Integral(sharp.definition, (r, model.low, model.high)) / (model.high - model.low)
    closed = d.define("R_lambda", average, why).use(sharp).substitute(model.z, model.standard(r))
    model.claim_closed_form(closed.rewrite_in(*model.ends).integrate().simplify().written_out(), "Eq. (21)")

    expanded = model.crisp_series("S_r", r, "The first of these again, as a series.")
    series = d.define("S_lambda", average, "Its average over the cut.").use(expanded)
    for chain in (series, series.remainder):
        chain.substitute(model.z, model.standard(r)).rewrite_in(*model.ends).integrate().simplify()
    model.claim_series(series, "Eq. (22)")


@derivation(title="A triangular stress against a fuzzy limit", source=f"{SOURCE}, Example 1")
def dong_example_1(d: Derivation) -> None:
    """The stress has a triangular density from 0 to 6 with its peak at 3. It is safe up to 4, has failed from 5,
    and is safe to a degree that falls linearly in between. Find the reliability, directly and by cuts."""
    d.setting(stress="Triangular(0, 3, 6)", strength="FuzzyLimit(4, 5)")
    s, level = d.variable("s"), _level(d)
    density = Piecewise((s / 9, s <= 3), ((6 - s) / 9, True))
    membership = Piecewise((1, s <= 4), (5 - s, s <= 5), (0, True))
    direct = d.define("R", Integral(density * membership, (s, 0, 6)), "Eq. (4).").split().integrate()
    why = "Eq. (7): the cut at a level is a sharp limit."
    at_level = d.define("R_lambda", Integral(density, (s, 0, 5 - level)), why)
    at_level.split(3).integrate().simplify().claim("Eq. (23)", sp.S.Half + (8 - 2 * level - level**2) / 18)
    again = d.define("R_cuts", Integral(at_level.definition, (level, 0, 1)), "Eq. (8).").use(at_level).integrate()
    for result in (direct, again):
        result.claim("Example 1", sp.Rational(47, 54))


@derivation(title="A triangular stress on a triangular fuzzy strength", source=f"{SOURCE}, Example 2")
def dong_example_2(d: Derivation) -> None:
    """The stress has a triangular density from 5 to 7. The strength is about 10: a triangular fuzzy number from
    6 to 14. Find the reliability, and see why integrating density times membership does not give it."""
    d.setting(stress="Triangular(5, 6, 7)", strength="FuzzyTriangular(6, 10, 14)")
    s, level = (d.variable("s"), d.auxiliary("lambda", "real", "level of a cut", example=0.1, between=(0, 0.25)))
    low, high, falling = 6 + 4 * level, 14 - 4 * level, 7 - s
    why = (
        "Eq. (13): only cuts that begin below 7, at levels under 1/4, can fail, and only on the stress's falling flank."
    )
    at_level = d.define("F_lambda", Integral((s - low) / (high - low) * falling, (s, low, 7)), why).integrate().factor()
    failure = Integral(at_level.definition, (level, 0, sp.Rational(1, 4)))
    reliability = d.define("R", 1 - failure, "Eq. (14), and R = 1 - F.").use(at_level)
    reliability.apply(_divided, "Divide the polynomials.")
    reliability.integrate().apply(lambda e: sp.expand(sp.expand_log(e, factor=True)), "Collect the numbers.")
    d.define("O", Integral(falling * (s - 6) / 4, (s, 6, 7)), "Eq. (9): density times membership.").integrate()
    d.note(
        "Eq. (9) gives O, not R. The membership of the strength says how far a value is about 10, not how far a "
        "stress is safe: a stress of 5 is as safe as can be, and has membership 0. So O is the chance that the "
        "stress is near the strength, and it falls to 0 as the part gets stronger."
    )
