"""A user's derivation file, as written for the release d3d609a. It calls every move, and is never edited."""

from sympy import Abs, Integral, Piecewise, Rational, exp, expand, oo

from symrel.deriving import Chain, Derivation, Expr, Phi, derivation, phi


@derivation(title="A proof-loaded part", source="A handbook")
def proof_load(d: Derivation) -> None:
    """The strength exceeds the proof load by an exponential amount."""
    a = d.parameter("stress_rate", "rate", "rate of the stress", symbol="a", example=0.2)
    b = d.parameter("strength_rate", "rate", "rate of the excess strength", symbol="b", example=0.05)
    p = d.parameter("proof", "scale", "proof load", symbol="p")
    x, u = d.variable("x"), d.variable("u")
    failure: Chain = d.define("F", Integral(exp(-a * x) * b * exp(-b * (x - p)), (x, p, oo)), "By definition.")
    failure.substitute(u, x - p).integrate().apply(expand, "Expand.").factor()
    failure.claim("the handbook", b * exp(-a * p) / (a + b))
    failure.misprint("its first edition", a * exp(-a * p) / (a + b), "The rates are swapped.")
    failure.limit("F_0", p, 0, "With no proof load.").claim("two exponentials", b / (a + b))
    failure.form("A ratio has no unit.").rewrite_in(d.abbreviate("rho", a / b)).simplify()
    d.function("failure", failure, summary="The failure probability.")
    d.example(proof=30)
    d.include(proof=1e-9)
    d.note("The proof load is taken to be exact.")


@derivation(name="soft_limit")
def _soft_limit(d: Derivation) -> None:
    """A standard normal stress meets a limit that is soft over a width."""
    width = d.parameter("width", "positive", between=(0.001, 8), example=1)
    z, level = d.variable("z"), d.auxiliary("t", "real", example=0.5, between=(0, 1))
    grade: Expr = Piecewise((1, z <= 0), (1 - z / width, z <= width), (0, True))
    reliability = d.define("R", Integral(phi(z) * grade, (z, -oo, oo))).split().integrate(upper=False).simplify()
    reliability.form(when=width >= Rational(1, 100)).reflect()
    reliability.form(when=Abs(width) < Rational(1, 100)).taylor(width, 8)
    sharp = d.define("R_t", Integral(phi(z), (z, -oo, level * width))).integrate().claim("Phi", Phi(level * width))
    by_cuts = d.define("R_cuts", Integral(sharp.definition, (level, 0, 1))).use(sharp)
    by_cuts.substitute(z, level * width).integrate().written_out().claim("the same", reliability.result)
    series = d.define("S", Integral(phi(z), (z, 0, width))).expand_in_series().integrate().simplify()
    series.remainder.integrate().simplify()


@derivation()
def two_rayleighs(d: Derivation) -> None:
    """Left to the general moves."""
    reliability, _ = d.solve(stress="Rayleigh(s)", strength="Rayleigh(c)", usual_letters=False)
    s, c = d.parameters["s"], d.parameters["c"]
    reliability.claim("the textbook", c**2 / (c**2 + s**2))
