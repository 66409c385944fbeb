"""For each kernel, the columns that it takes, and how to make it."""

import inspect
from dataclasses import dataclass, replace

import numpy as np

import mixing_distributions as md

from . import users

ROWS = 48
SECOND = np.arange(ROWS) >= ROWS // 2  # two clusters, which are also two segments of a series
TRIALS = 12


def on_circle(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


DRAWS = {
    "real": lambda rng: rng.normal(np.where(SECOND, 60, 40), np.where(SECOND, 5, 0.4)),
    "positive": lambda rng: np.where(SECOND, 20, 3) * rng.lognormal(0, np.where(SECOND, 0.4, 0.12)),
    "share": lambda rng: rng.beta(np.where(SECOND, 14, 4), np.where(SECOND, 6, 16)),
    "angle": lambda rng: on_circle(rng.vonmises(np.where(SECOND, np.pi, 2.7), 30)),
    "count": lambda rng: 1.0 * rng.poisson(np.where(SECOND, 12, 2)),
    "successes": lambda rng: 1.0 * rng.binomial(TRIALS - 2, np.where(SECOND, 0.8, 0.2)),
    "trials": lambda rng: 1.0 * rng.integers(TRIALS - 2, TRIALS + 1, ROWS),
    "exposure": lambda rng: rng.uniform(0.8, 1.25, ROWS),
    "level": lambda rng: np.array(list("abcd"), object)[rng.binomial(3, 0.2 + 0.6 * SECOND)],
}


@dataclass(frozen=True)
class Column:
    """One variable. `censored` is None, "interval" or "flag"; then it takes two columns."""

    name: str
    kind: str
    given: bool = False
    zeros: bool = False
    censored: str = None

    @property
    def continuous(self):
        return self.kind in ("real", "positive", "share", "angle") and not self.given

    @property
    def discrete(self):
        return self.kind in ("count", "successes", "level")

    @property
    def has_units(self):
        return self.kind in ("real", "positive", "share")

    @property
    def names(self):
        second = {"interval": [f"{self.name}_upper"], "flag": ["censored"], None: []}
        return [self.name, *second[self.censored]]


@dataclass(frozen=True)
class Recipe:
    """`make(unit)` and `wide(unit)` give the kernel for data that were multiplied by `unit`.

    A `make` that gives None leaves the kernel to the model. The first `fixed` columns must stay in
    their places. `draw(rng)` gives the columns' values, where their kinds do not. With
    `whole_rows`, a row may lack all of its values or none.
    """

    make: object
    columns: list
    wide: object = None
    fixed: int = 0
    draw: object = None
    own_prior: bool = False
    whole_rows: bool = False


def built_in(cls, columns, wide=None, **options):
    return Recipe(lambda u: cls(), columns, wide and (lambda u: cls(**wide(u))), **options)


def bounded(cls, wide):
    return Recipe(lambda u: cls(upper=u), [Column("y", "share")], lambda u: cls(upper=u, **wide))


def of_user(make, columns, **options):
    return Recipe(lambda u: make(u, 1), columns, lambda u: make(u, 100), own_prior=True, **options)


def wrap(wrapper, recipe, **changes):
    return replace(
        recipe,
        make=lambda u: wrapper(recipe.make(u)),
        wide=recipe.wide and (lambda u: wrapper(recipe.wide(u))),
        columns=[replace(recipe.columns[0], **changes), *recipe.columns[1:]],
    )


def censored(recipe):
    return wrap(md.Censored, recipe, censored="interval")


def zero_inflated(recipe):
    return wrap(md.ZeroInflated, recipe, zeros=True)


def product(**parts):
    """Each part has one variable, which takes the keyword as its name."""
    columns = [replace(part.columns[0], name=name) for name, part in parts.items()]

    def maker(which):
        return lambda u: md.Product(
            {tuple(c.names): which(part)(u) for c, part in zip(columns, parts.values())}
        )

    return Recipe(maker(lambda part: part.make), columns, maker(lambda p: p.wide or p.make))


def default_recipe(cls):
    """For a kernel that has none: its own example data. A wrapper gets a Gaussian to wrap."""
    needed = [p for p in inspect.signature(cls).parameters.values() if p.default is p.empty]

    def make(unit):
        return cls(*[md.Gaussian() for _ in needed])

    def draw(rng):
        batches = [np.asarray(make(1)._example(rng)) for _ in range(ROWS)]
        assert batches[0].ndim, f"{cls.__name__} has no example data, so it needs a recipe."
        return list(np.concatenate(batches)[:ROWS].astype(float).reshape(ROWS, -1).T)

    kernel, values = make(1), draw(np.random.default_rng(0))
    kind = "count" if kernel.data_kind == "counts" else "unknown"
    if kernel.data_kind == "continuous" and "circular" in kernel.supports.values():
        kind = "angle"
    elif kernel.data_kind == "continuous" and np.max(values) > 1 and not kernel.covariates:
        kind = "real" if np.min(values) < 0 else "positive"
    columns = [Column(f"y{j}", kind) for j in range(len(values))]
    return Recipe(make, columns, fixed=len(columns), draw=draw, whole_rows=True)


def normal_prior(u):
    return {"mu0": 50 * u, "kappa0": 1e-4, "a0": 2, "b0": (500 * u) ** 2}


def independent_prior(u):
    return {"mu0": 50 * u, "variance0": (1000 * u) ** 2, "a0": 2, "b0": (500 * u) ** 2}


def weibull_prior(u):
    return {"phi": 600, "a0": 0.5, "b0": 10}


REAL, POSITIVE, COUNT = ([Column("y", kind)] for kind in ("real", "positive", "count"))
REALS = [Column("x", "real"), Column("y", "real")]
LEVELS = [Column("x", "level"), Column("y", "level")]

RECIPES = {
    "Beta": bounded(md.Beta, {"a0": 0.5, "b0": 400}),
    "Binomial": built_in(
        md.Binomial,
        [Column("y", "successes"), Column("trials", "trials", given=True)],
        lambda u: {"a0": 0.01, "b0": 0.01},
        fixed=2,
        whole_rows=True,
    ),
    "BoundedBeta": bounded(md.BoundedBeta, {"tail": 0.1}),
    "Categorical": built_in(md.Categorical, LEVELS, lambda u: {"concentration": 0.01}),
    "CensoredWeibull": built_in(
        md.CensoredWeibull, [Column("y", "positive", censored="flag")], weibull_prior
    ),
    "DiagonalGaussian": built_in(md.DiagonalGaussian, REALS, normal_prior),
    "Exponential": built_in(md.Exponential, POSITIVE, lambda u: {"a0": 1, "b0": 0.1 * u}),
    "Gamma": built_in(md.Gamma, POSITIVE, lambda u: {"a0": 1e-3, "b0": 0.01 * u}),
    "Gaussian": built_in(md.Gaussian, REAL, normal_prior),
    "GaussianKnownVariance": built_in(
        md.GaussianKnownVariance, REAL, lambda u: {"mu0": 50 * u, "variance0": (1000 * u) ** 2}
    ),
    "LinearRegression": built_in(
        md.LinearRegression,
        [Column("y", "real"), Column("x", "real", given=True), Column("w", "positive", given=True)],
        lambda u: {"kappa0": 1e-4, "a0": 2, "b0": (500 * u) ** 2},
        fixed=1,
    ),
    "LogNormal": built_in(
        md.LogNormal, POSITIVE, lambda u: {"mu0": np.log(8 * u), "kappa0": 1e-4, "a0": 2, "b0": 1}
    ),
    "LogNormalRegression": built_in(
        md.LogNormalRegression,
        [Column("y", "positive"), Column("x", "real", given=True)],
        lambda u: {"kappa0": 1e-4, "a0": 2, "b0": 1},
        fixed=2,
    ),
    "DirichletMultinomial": built_in(
        md.DirichletMultinomial,
        [Column(name, "count") for name in "xwy"],
        lambda u: {"concentration": 0.01},
        whole_rows=True,
    ),
    "Multinomial": built_in(
        md.Multinomial,
        [Column(name, "count") for name in "xwy"],
        lambda u: {"concentration": 0.01},
        whole_rows=True,
    ),
    "MultivariateGaussian": built_in(
        md.MultivariateGaussian,
        REALS,
        lambda u: {"kappa0": 1e-4, "nu0": 5, "scale0": (500 * u) ** 2 * np.eye(2)},
    ),
    "NegativeBinomial": built_in(
        md.NegativeBinomial, COUNT, lambda u: {"a0": 1, "b0": 1e-3, "excess": 50}
    ),
    "Poisson": built_in(md.Poisson, COUNT, lambda u: {"a0": 1, "b0": 1e-3}),
    "SemiConjugateGaussian": built_in(md.SemiConjugateGaussian, REAL, independent_prior),
    "SemiConjugateMultivariateGaussian": built_in(
        md.SemiConjugateMultivariateGaussian,
        REALS,
        lambda u: {"covariance0": (1000 * u) ** 2 * np.eye(2)},
    ),
    "StudentT": built_in(md.StudentT, REAL, independent_prior),
    "VonMises": built_in(md.VonMises, [Column("y", "angle")], lambda u: {"a0": 1, "b0": 1e-3}),
    "Weibull": built_in(md.Weibull, POSITIVE, weibull_prior),
    "FrozenPriors": of_user(users.FrozenPriors, REAL),
    "NewerPriors": of_user(users.NewerPriors, REAL),
    "ConjugateCounts": of_user(lambda u, wide: users.ConjugateCounts(wide), COUNT),
    "EventsByExposure": of_user(
        lambda u, wide: users.EventsByExposure(wide),
        [Column("y", "count"), Column("exposure", "exposure", given=True)],
        fixed=2,
    ),
    "no_kernel": Recipe(lambda u: None, REAL),
    "no_kernel_2d": Recipe(lambda u: None, REALS),
    "no_kernel_mixed": Recipe(lambda u: None, [Column("x", "level"), Column("y", "real")]),
}
LEVEL = replace(RECIPES["Categorical"], columns=LEVELS[:1])
RECIPES |= {
    "Censored": censored(RECIPES["LogNormal"]),
    "Censored_regression": replace(censored(RECIPES["LogNormalRegression"]), fixed=3),
    "ZeroInflated": zero_inflated(RECIPES["LogNormal"]),
    "Product": product(x=RECIPES["Gaussian"], y=RECIPES["Poisson"]),
    "Product_counts": product(x=RECIPES["Poisson"], y=RECIPES["Poisson"]),
    "Product_censored": product(x=LEVEL, y=censored(RECIPES["Exponential"])),
    "Product_angles": product(x=zero_inflated(RECIPES["Exponential"]), y=RECIPES["VonMises"]),
}

KERNEL_CLASSES = {
    name: cls
    for name in md.__all__
    if isinstance(cls := getattr(md, name), type) and md.MixingDistribution in cls.__mro__[1:]
    if cls is not md.Conjugate
}
RECIPES |= {
    name: default_recipe(cls) for name, cls in KERNEL_CLASSES.items() if name not in RECIPES
}
