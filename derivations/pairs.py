"""Pairs of stress and strength that the general moves close. Only the models are written here."""

from symrel.deriving import Derivation, derivation

_NORMAL_STRESS = "Normal(mean=stress_mean, sd=stress_sd)"
_NORMAL_STRENGTH = "Normal(mean=strength_mean, sd=strength_sd)"
_EXPONENTIAL_STRESS = "Exponential(rate=stress_rate)"
_EXPONENTIAL_STRENGTH = "Exponential(rate=strength_rate)"
_GAMMA_STRESS = "Gamma(shape=stress_shape, scale=stress_scale)"
_LIMIT = "FuzzyLimit(safe=safe, failed=failed)"
_LINEAR = "LinearCriterion(failed=failed, safe=safe)"

# Name: title, the models of stress, strength and criterion, and the numbers of the worked example in order.
_PAIRS: dict[str, tuple[str, tuple[str, ...], tuple[float, ...]]] = {
    "normal_normal": ("Normal stress and strength", (_NORMAL_STRESS, _NORMAL_STRENGTH), (50, 5, 80, 7)),
    "lognormal_lognormal": (
        "Lognormal stress and strength",
        ("Lognormal(mu=stress_mu, sigma=stress_sigma)", "Lognormal(mu=strength_mu, sigma=strength_sigma)"),
        (5, 0.2, 5.7, 0.1),
    ),
    "exponential_exponential": (
        "Exponential stress and strength",
        (_EXPONENTIAL_STRESS, _EXPONENTIAL_STRENGTH),
        (2, 0.1),
    ),
    "gamma_gamma": (
        "Gamma stress and strength",
        (_GAMMA_STRESS, "Gamma(shape=strength_shape, scale=strength_scale)"),
        (4.5, 20, 25, 10),
    ),
    "gamma_exponential": (
        "A gamma stress on an exponential strength",
        (_GAMMA_STRESS, _EXPONENTIAL_STRENGTH),
        (4.5, 20, 0.001),
    ),
    "uniform_uniform": (
        "Uniform stress and strength",
        ("Uniform(low=stress_low, high=stress_high)", "Uniform(low=strength_low, high=strength_high)"),
        (100, 200, 180, 260),
    ),
    "weibull_weibull": (
        "Weibull stress and strength with a common shape",
        ("Weibull(shape=shape, scale=stress_scale)", "Weibull(shape=shape, scale=strength_scale)"),
        (5, 100, 250),
    ),
    "frechet_frechet": (
        "Fréchet stress and strength with a common shape",
        ("Frechet(shape=shape, scale=stress_scale)", "Frechet(shape=shape, scale=strength_scale)"),
        (5, 100, 250),
    ),
    "rayleigh_rayleigh": (
        "Rayleigh stress and strength",
        ("Rayleigh(scale=stress_scale)", "Rayleigh(scale=strength_scale)"),
        (40, 250),
    ),
    "gumbel_max_gumbel_max": (
        "Gumbel (largest value) stress and strength with a common scale",
        ("GumbelMax(loc=stress_loc, scale=scale)", "GumbelMax(loc=strength_loc, scale=scale)"),
        (100, 15, 200),
    ),
    "gumbel_min_gumbel_min": (
        "Gumbel (smallest value) stress and strength with a common scale",
        ("GumbelMin(loc=stress_loc, scale=scale)", "GumbelMin(loc=strength_loc, scale=scale)"),
        (100, 15, 200),
    ),
    "normal_exponential": (
        "A normal stress on an exponential strength",
        (_NORMAL_STRESS, _EXPONENTIAL_STRENGTH),
        (116, 3.81, 0.0001),
    ),
    "exponential_normal": (
        "An exponential stress on a normal strength",
        (_EXPONENTIAL_STRESS, _NORMAL_STRENGTH),
        (0.02, 100, 10),
    ),
    "normal_weibull2": (
        "A normal stress on a shifted Weibull strength of shape 2",
        (_NORMAL_STRESS, "Weibull(shape=2, scale=strength_scale, loc=strength_loc)"),
        (30, 3, 30, 30),
    ),
    "exponential_fuzzy_limit": (
        "An exponential stress against a fuzzy limit",
        ("Exponential(rate=rate)", _LIMIT),
        (0.02, 260, 273),
    ),
    "lognormal_fuzzy_limit": (
        "A lognormal stress against a fuzzy limit",
        ("Lognormal(mu=mu, sigma=sigma)", _LIMIT),
        (5, 0.2, 260, 273),
    ),
    "weibull_fuzzy_limit": (
        "A Weibull stress against a fuzzy limit",
        ("Weibull(shape=shape, scale=scale)", _LIMIT),
        (4, 180, 260, 273),
    ),
    "gamma_fuzzy_limit": (
        "A gamma stress against a fuzzy limit",
        ("Gamma(shape=shape, scale=scale)", _LIMIT),
        (25, 7, 260, 273),
    ),
    "normal_normal_linear": (
        "Normal stress and strength with a linear criterion",
        (_NORMAL_STRESS, _NORMAL_STRENGTH, _LINEAR),
        (50, 5, 80, 7, -5, 10),
    ),
    "normal_normal_exponential": (
        "Normal stress and strength with an exponential criterion",
        (_NORMAL_STRESS, _NORMAL_STRENGTH, "ExponentialCriterion(rate=k)"),
        (1, 1, 3, 0.5, 5),
    ),
    "exponential_exponential_linear": (
        "Exponential stress and strength with a linear criterion",
        (_EXPONENTIAL_STRESS, _EXPONENTIAL_STRENGTH, _LINEAR),
        (2, 0.1, -0.2, 0.5),
    ),
    "normal_fuzzy_gaussian": (
        "A normal stress on a Gaussian fuzzy strength",
        ("Normal(mean=mean, sd=sd)", "FuzzyGaussian(peak=peak, left=left, right=right)"),
        (175.76, 33.33, 265.5, 10, 5),
    ),
    "exponential_fuzzy_triangular": (
        "An exponential stress on a triangular fuzzy strength",
        ("Exponential(rate=rate)", "FuzzyTriangular(low=low, peak=peak, high=high)"),
        (0.02, 240, 260, 290),
    ),
    "weibull_weibull_series": (
        "Weibull stress and strength with unequal shapes",
        ("Weibull(shape=stress_shape, scale=stress_scale)", "Weibull(shape=strength_shape, scale=strength_scale)"),
        (6, 100, 2.5, 300),
    ),
}


def _recipe(name: str) -> object:
    title, models, numbers = _PAIRS[name]

    @derivation(name=name, title=title)
    def write(d: Derivation) -> None:
        d.solve(**dict(zip(("stress", "strength", "criterion"), models, strict=False)), usual_letters=True)
        d.example(**dict(zip(d.parameters, numbers, strict=True)))

    return write


RECIPES = [_recipe(name) for name in _PAIRS]
