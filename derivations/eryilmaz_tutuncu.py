"""Eryilmaz and Tutuncu: reliability where a small margin is only partly safe."""

from sympy import Integral, exp, oo

from symrel.deriving import Derivation, derivation

SOURCE = "S. Eryilmaz and G. Y. Tütüncü, Stress strength reliability in the presence of fuzziness"


@derivation(title="Exponential stress and strength with a fuzzy margin", source=f"{SOURCE}, Eq. (3) and Example 1")
def exponential_fuzzy(d: Derivation) -> None:
    """Strength and stress are exponential. A positive margin is safe only to a degree, which rises
    exponentially towards 1. Find the fuzzy reliability, its complement, and its limit as the criterion sharpens."""
    strength_rate = d.parameter("strength_rate", "rate", "rate of the strength", symbol="lambda_1", example=0.5)
    stress_rate = d.parameter("stress_rate", "rate", "rate of the stress", symbol="lambda_2", example=2)
    k = d.parameter("k", "rate", "rate at which a margin becomes safe", example=5)
    x, y, u = d.variable("x"), d.variable("y"), d.variable("u")
    density = strength_rate * exp(-strength_rate * x) * stress_rate * exp(-stress_rate * y)
    unsafe = exp(-k * (x - y))

    weighting = "Eq. (3): weight each strength ", x, " above a stress ", y, " by how far its margin is safe."
    reliability = d.define("R_F", Integral((1 - unsafe) * density, (x, y, oo), (y, 0, oo)), weighting)
    reliability.substitute(u, x - y).integrate().factor()
    total = strength_rate + stress_rate
    reliability.claim("Example 1", stress_rate / total - strength_rate * stress_rate / ((strength_rate + k) * total))

    why = "The part fails whole where the stress is the larger, and in part elsewhere."
    parts = Integral(density, (y, x, oo), (x, 0, oo)) + Integral(unsafe * density, (x, y, oo), (y, 0, oo))
    failure = d.define("F_F", parts, why).integrate().factor()

    crisp = reliability.limit("R", k, oo, ("As ", k, " grows the criterion becomes a step."))
    crisp.claim("the classical reliability", stress_rate / total)

    ratios = d.abbreviate("rho", strength_rate / stress_rate), d.abbreviate("kappa", strength_rate / k)
    for name, result in (("reliability", reliability), ("failure", failure)):
        result.form("Ratios of rates have no unit, so no unit makes them overflow.").rewrite_in(*ratios).factor()
        d.function(name, result)
    d.model(
        stress="Exponential(rate=stress_rate)",
        strength="Exponential(rate=strength_rate)",
        criterion="ExponentialCriterion(k)",
    )
    d.include(k=1e-12)
    d.include(k=1e12)
