"""Wang and Liu: the chance that stress exceeds strength inside one interval on which both densities are lines."""

from sympy import Integral, Rational

from symrel import LR
from symrel.deriving import Chain, Derivation, Expr, derivation

SOURCE = "J. D. Wang and T. S. Liu, Fuzzy Reliability Using a Discrete Stress-Strength Interference Model"
SIDES = {"s": "stress", "c": "strength"}


@derivation(title="The domination degree of stress on a line segment", source=f"{SOURCE}, Eqs. (3), (6) and (A-2)")
def line_segment(d: Derivation) -> None:
    """On one interval the densities of stress and strength are straight lines whose slopes and intercepts are
    LR fuzzy numbers. Find D, the probability that both fall in the interval with the stress the larger."""
    a = d.parameter("left", "location", "left end of the interval", symbol="a", example=30)
    b = d.parameter("right", "location", "right end of the interval", symbol="b", example=32, at_least=a)
    s, c = d.variable("s"), d.variable("c")
    width = d.abbreviate("l", b - a)

    def over_triangle(integrand: Expr) -> Expr:
        return Integral(integrand, (c, a, s), (s, a, b))

    def coefficient(name: str, monomial: Expr, meaning: str) -> Chain:
        return d.define(name, over_triangle(monomial), f"The coefficient of {meaning}.").integrate().factor()

    a1 = coefficient("A_1", s, "the stress's slope times the strength's intercept")
    a2 = coefficient("A_2", c, "the stress's intercept times the strength's slope")
    b1 = coefficient("B_1", s * c, "the two slopes")
    b2 = coefficient("B_2", Rational(1), "the two intercepts")
    a1.claim("the printed cubic", b**3 / 3 - b**2 * a / 2 + a**3 / 6)
    a2.claim("the printed cubic", b**3 / 6 - b * a**2 / 2 + a**3 / 3)
    b1.claim("the form with the midpoint", ((a + b) / 2) ** 2 * width**2 / 2)
    b1.misprint("the printed form", b**2 * width**2 / 2, "It shows the right end where the midpoint belongs.")
    b2.claim("the printed form", width**2 / 2)
    d.function("coefficients", a1, a2, b1, b2, summary="The integrals of s, c, s c and 1 over left < c < s < right.")

    def line(side: str, slope: float, intercept: float) -> tuple[Expr, Expr]:
        whose = SIDES[side]
        meaning = f"mean slope of the {whose}'s density"
        tau = d.parameter(f"{whose}_slope", "gradient", meaning, symbol=f"tau_{side}", example=slope)
        eta = d.parameter(f"{whose}_intercept", "height", "its mean intercept", symbol=f"eta_{side}", example=intercept)
        return tau, eta

    def spread(side: str) -> tuple[Expr, Expr]:
        whose = SIDES[side]
        meaning = f"spread of the {whose}'s slope, on the side in question"
        delta = d.parameter(f"{whose}_slope_spread", "gradient", meaning, symbol=f"delta_{side}", example=0, at_least=0)
        name, meaning = f"{whose}_intercept_spread", "the same of its intercept"
        return delta, d.parameter(name, "height", meaning, symbol=f"gamma_{side}", example=0.002, at_least=0)

    (tau_s, eta_s), (tau_c, eta_c) = line("s", -0.015, 0.59), line("c", 0.002, -0.059)
    (delta_s, gamma_s), (delta_c, gamma_c) = spread("s"), spread("c")
    # The left and the right spread obey one rule, so one set of symbols serves both.
    stress = LR(tau_s, delta_s, delta_s) * s + LR(eta_s, gamma_s, gamma_s)
    strength = LR(tau_c, delta_c, delta_c) * c + LR(eta_c, gamma_c, gamma_c)
    domination = (stress * strength).map(over_triangle)
    A1, A2, B1, B2 = (chain.result for chain in (a1, a2, b1, b2))

    mean = d.define("m_D", domination.mean, "The mean of a product of LR numbers is the product of the means.")
    printed_mean = tau_s * tau_c * B1 + tau_s * eta_c * A1 + eta_s * tau_c * A2 + eta_s * eta_c * B2
    mean.integrate().claim("the printed mean", printed_mean)
    middle = (a + b) / 2
    p, q = (d.abbreviate("p", width * (tau_s * middle + eta_s)), d.abbreviate("q", width * (tau_c * middle + eta_c)))
    why = ("Bring in the interval probabilities ", p, " and ", q, " and the width ", width, ": the origin drops out.")
    mean.rewrite_in(p, q, width, why=why)
    mean.claim("the origin-free form", p * q / 2 + width**2 * (q * tau_s - p * tau_c) / 12)
    d.function("domination_mean", mean, summary="The mean of the fuzzy domination degree D.")

    u = d.abbreviate("u", width * (delta_s * middle + gamma_s))
    v = d.abbreviate("v", width * (delta_c * middle + gamma_c))
    rule = "To first order the {} spread of a product of positive LR numbers is each mean times the other's {} spread."
    spreads = [
        d.define(name, part, rule.format(side, side)).integrate().rewrite_in(p, q, u, v, width)
        for name, side, part in (("alpha_D", "left", domination.left), ("beta_D", "right", domination.right))
    ]
    ends = (tau_s * delta_c + tau_c * delta_s) * B1 + (eta_s * gamma_c + eta_c * gamma_s) * B2
    mixed = (tau_s * gamma_c + eta_c * delta_s) * A1 + (eta_s * delta_c + tau_c * gamma_s) * A2
    printed = (tau_s * gamma_c + tau_c * gamma_s) * A1 + (eta_s * delta_c + eta_c * delta_s) * A2
    for chain in spreads:
        chain.claim("the sum over the coefficients", ends + mixed)
    note = "Its second product swaps two terms between A1 and A2."
    spreads[0].misprint("the printed ψ", ends + printed, note)
    summary = "The left spread of D from the lines' left spreads, or the right one from their right spreads."
    d.function("domination_spread", spreads[0], summary=summary, nonnegative=[a])
    d.include(left=1e9, right=1e9 + 1)
