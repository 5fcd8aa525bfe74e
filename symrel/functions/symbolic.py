"""The field's special functions for SymPy."""

import sympy as sp
from sympy import Expr


class Special(sp.Function):  # type: ignore[misc]
    """A real function that stays unevaluated, so that it prints in the field's notation."""

    is_extended_real = is_commutative = True
    is_probability = False  # whether it lies strictly between 0 and 1

    # The kernel trusts these three, `eval` and `partials`, and that the function is continuous wherever it has a value.
    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        """It is smooth where these are positive."""
        return ()

    def written_out(self) -> Expr | None:
        """Its definition, if simpler functions give one."""
        return None

    def twins(self) -> tuple[Expr, ...]:
        """The same value through a call with other arguments, or of another function."""
        return ()

    def fdiff(self, argindex: int = 1) -> Expr:
        partial = self.partials(*self.args)[argindex - 1]
        return super().fdiff(argindex) if partial is None else partial

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (None,) * len(arguments)

    def _eval_evalf(self, prec: int) -> Expr:
        from symrel.numerics import multiple

        values = [argument._eval_evalf(prec + 20) for argument in self.args]
        if not all(isinstance(value, sp.Float | sp.Integer) for value in values):
            return None
        raw = getattr(multiple, type(self).__name__)(*(value._as_mpf_val(prec + 20) for value in values), prec + 20)
        return sp.Float._new(raw, prec)


class Phi(Special):
    """The standard normal distribution function."""

    is_positive = is_probability = True

    def twins(self) -> tuple[Expr, ...]:
        return (1 - Phi(-self.args[0]),)

    @classmethod
    def eval(cls, z: Expr) -> Expr:
        return {sp.oo: sp.S.One, -sp.oo: sp.S.Zero, sp.S.Zero: sp.S.Half}.get(z)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (phi(*arguments),)


class phi(Special):
    """The standard normal density."""

    is_positive = True

    def written_out(self) -> Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)

    @classmethod
    def eval(cls, z: Expr) -> Expr:
        if z.is_infinite or z == 0:
            return sp.S.Zero if z != 0 else 1 / sp.sqrt(2 * sp.pi)
        return cls(-z) if z.is_Mul and z.as_coeff_Mul()[0] < 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return (-arguments[0] * self,)


class Mills(Special):
    """Mills' ratio, Phi(-z)/phi(z)."""

    is_positive = True

    def written_out(self) -> Expr:
        return Phi(-self.args[0]) / phi(self.args[0])


class GammaDensity(Special):
    """u^(k - 1) exp(-u)/Gamma(k)."""

    is_positive = True

    def written_out(self) -> Expr:
        shape, u = self.args
        return u ** (shape - 1) * sp.exp(-u) / sp.gamma(shape)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        shape, u = arguments
        return self * (sp.log(u) - sp.digamma(shape)), self * ((shape - 1) / u - 1)


class Share(Special):
    """A probability that takes positive arguments."""

    is_nonnegative = is_probability = True

    @property
    def positive_arguments(self) -> tuple[Expr, ...]:
        return tuple(self.args)


class GammaP(Share):
    """The regularised lower incomplete gamma function."""

    def twins(self) -> tuple[Expr, ...]:
        return (1 - GammaQ(*self.args),)

    @classmethod
    def eval(cls, shape: Expr, u: Expr) -> Expr:
        return 1 - sp.exp(-u) if shape == 1 else {sp.oo: sp.S.One, sp.S.Zero: sp.S.Zero}.get(u)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return None, GammaDensity(*arguments)


class GammaQ(Share):
    """The regularised upper incomplete gamma function."""

    def twins(self) -> tuple[Expr, ...]:
        return (1 - GammaP(*self.args),)

    @classmethod
    def eval(cls, shape: Expr, u: Expr) -> Expr:
        return sp.exp(-u) if shape == 1 else {sp.oo: sp.S.Zero, sp.S.Zero: sp.S.One}.get(u)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return None, -GammaDensity(*arguments)


class BetaDensity(Special):
    """u^(a - 1) v^(b - 1)/B(a, b). It takes v = 1 - u as well, which keeps the digits of both ends."""

    is_positive = True

    def written_out(self) -> Expr:
        a, b, u, rest = self.args
        return u ** (a - 1) * rest ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, u, rest = arguments
        by_shape = [sp.log(x) + sp.digamma(a + b) - sp.digamma(shape) for shape, x in ((a, u), (b, rest))]
        return tuple(self * factor for factor in (*by_shape, (a - 1) / u, (b - 1) / rest))


class BetaOdds(Share):
    """The regularised incomplete beta function I_x(a, b) at the odds r = x/(1 - x)."""

    def twins(self) -> tuple[Expr, ...]:
        a, b, odds = self.args
        return (1 - BetaOdds(b, a, 1 / odds),)

    @classmethod
    def eval(cls, a: Expr, b: Expr, odds: Expr) -> Expr:
        return {sp.oo: sp.S.One, sp.zoo: sp.S.One, sp.S.Zero: sp.S.Zero}.get(odds)

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        a, b, odds = arguments
        return None, None, BetaDensity(a, b, odds / (1 + odds), 1 / (1 + odds)) / (1 + odds) ** 2


class OwenT(Special):
    """Owen's T function."""

    def twins(self) -> tuple[Expr, ...]:
        h, a = self.args
        return tuple(odd * OwenT(even * h, odd * a, evaluate=False) for even, odd in ((-1, 1), (1, -1), (-1, -1)))

    @classmethod
    def eval(cls, h: Expr, a: Expr) -> Expr:
        if a == 0 or h == 0:
            return sp.atan(a) / (2 * sp.pi)
        if a.could_extract_minus_sign():
            return -cls(h, -a)
        return cls(-h, a) if h.could_extract_minus_sign() else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        h, a = arguments
        return -phi(h) * (Phi(a * h) - sp.S.Half), phi(h) * phi(a * h) / (1 + a**2)


class Ein(Special):
    """The entire exponential integral, of (1 - exp(-t))/t from 0 to z."""

    @classmethod
    def eval(cls, z: Expr) -> Expr:
        return z if z == 0 else None

    def partials(self, *arguments: Expr) -> tuple[Expr | None, ...]:
        return ((1 - sp.exp(-arguments[0])) / arguments[0],)


class GeometricSum(Special):
    """1 + q + ... + q^(n - 1)."""

    is_positive = True


class hypot(Special):
    """sqrt(x^2 + y^2), which does not overflow."""

    is_positive = True

    def written_out(self) -> Expr:
        return sp.sqrt(sum(argument**2 for argument in self.args))


class Root(sp.Expr):  # type: ignore[misc]
    """Root(f, (x, low, high)): where f, which rises with x, passes zero."""

    is_extended_real = is_commutative = True

    @property
    def free_symbols(self) -> set[Expr]:
        function, (x, low, high) = self.args
        return set(function.free_symbols - {x} | low.free_symbols | high.free_symbols)
