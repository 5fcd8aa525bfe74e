"""The standard laws. Most distributions are a monotone function of one of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from symrel.model import double, incomplete


class Law:
    """A law on (0, inf) unless it says otherwise. `m` is a namespace of functions, see double.py."""

    whole_line = False
    deep_tails: tuple[bool, ...] = ()  # the values of `upper` whose logarithms go on where the tail underflows

    def density(self, m: Any, u: Any) -> Any:
        raise NotImplementedError

    def tail(self, m: Any, u: Any, upper: bool) -> Any:
        raise NotImplementedError

    def at(self, score: Any) -> Any:
        """The quantile Phi(score)."""
        raise NotImplementedError

    def log_density(self, u: Any) -> Any:
        return np.log(self.density(double, u))

    def log_tail(self, u: Any, upper: bool) -> Any:
        return np.log(self.tail(double, u, upper))


class NormalLaw(Law):
    whole_line, deep_tails = True, (False, True)

    def density(self, m: Any, u: Any) -> Any:
        return m.phi(u)

    def tail(self, m: Any, u: Any, upper: bool) -> Any:
        return m.Phi(-u if upper else u)

    def at(self, score: Any) -> Any:
        return score

    def log_density(self, u: Any) -> Any:
        return -(u * u + np.log(2 * np.pi)) / 2

    def log_tail(self, u: Any, upper: bool) -> Any:
        return special.log_ndtr(-u if upper else u)


class ExponentialLaw(Law):
    deep_tails = (True,)

    def density(self, m: Any, u: Any) -> Any:
        return m.exp(-u)

    def tail(self, m: Any, u: Any, upper: bool) -> Any:
        return m.exp(-u) if upper else -m.expm1(-u)

    def at(self, score: Any) -> Any:
        return -special.log_ndtr(-score)

    def log_density(self, u: Any) -> Any:
        return -u

    def log_tail(self, u: Any, upper: bool) -> Any:
        return -u if upper else super().log_tail(u, upper)


class OddsLaw(Law):
    """The odds p/(1 - p) of a uniform p."""

    def density(self, m: Any, u: Any) -> Any:
        return 1 / (1 + u) ** 2

    def tail(self, m: Any, u: Any, upper: bool) -> Any:
        return 1 / (1 + u) if upper else 1 / (1 + 1 / u)

    def at(self, score: Any) -> Any:
        return special.ndtr(score) / special.ndtr(-score)


@dataclass
class GammaLaw(Law):
    shape: Any

    def density(self, m: Any, u: Any) -> Any:
        return m.GammaDensity(self.shape, u)

    def tail(self, m: Any, u: Any, upper: bool) -> Any:
        return m.GammaQ(self.shape, u) if upper else m.GammaP(self.shape, u)

    def at(self, score: Any) -> Any:
        return incomplete.gamma_quantile(self.shape, score)
