"""Kernels as users write them. Each takes the `unit` of its data, and how `wide` its prior is."""

import numpy as np
from scipy import special, stats

import mixing_distributions as md


class FrozenPriors(md.MixingDistribution):
    """The least that a kernel can be."""

    def __init__(self, unit=1.0, wide=1.0):
        self.base_measure = {
            "mean": stats.norm(50 * unit, 20 * unit * wide),
            "deviation": stats.halfnorm(scale=30 * unit * wide),
        }

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x, theta["mean"], theta["deviation"])


class NewerPriors(md.MixingDistribution):
    def __init__(self, unit=1.0, wide=1.0):
        self.base_measure = {
            "mean": stats.Normal(mu=50 * unit, sigma=10 * unit * wide),
            "scale": stats.Uniform(a=0.1 * unit, b=10 * unit * wide),
        }

    def log_likelihood(self, x, theta):
        return -np.abs(x - theta["mean"]) / theta["scale"] - np.log(2 * theta["scale"])

    def cdf(self, x, theta):
        z = (x - theta["mean"]) / theta["scale"]
        return 0.5 - 0.5 * np.sign(z) * np.expm1(-np.abs(z))

    def sample(self, theta, rng):
        return rng.laplace(theta["mean"], theta["scale"])


class ConjugateCounts(md.MixingDistribution):
    """Poisson counts with an exponential rate. It has no prior density, and no `data_kind`."""

    def __init__(self, wide=1.0):
        self.b = 0.01 / wide

    def log_likelihood(self, x, theta):
        logs = special.xlogy(x, theta["rate"]) - theta["rate"] - special.gammaln(np.abs(x) + 1)
        return np.where(self.in_support(x), logs, -np.inf)

    def in_support(self, x):
        return (x >= 0) & (x == np.floor(x))

    def prior_draw(self, n, rng):
        return {"rate": rng.exponential(1 / self.b, n)}

    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1 + x.sum(), 1 / (self.b + len(x)), n)}

    def log_predictive(self, x):
        return np.where(self.in_support(x), np.log(self.b) - (x + 1) * np.log1p(self.b), -np.inf)

    def cdf(self, x, theta):
        return np.where(x < 0, 0.0, special.pdtr(np.floor(np.maximum(x, 0)), theta["rate"]))

    def sample(self, theta, rng):
        return rng.poisson(theta["rate"])


class EventsByExposure(md.MixingDistribution):
    covariates = ("exposure",)

    def __init__(self, wide=1.0):
        self.base_measure = {"rate": stats.expon(scale=100 * wide)}

    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x[..., 0], theta["rate"] * x[..., 1])

    def sample_given(self, x, theta, rng):
        x[:, 0] = rng.poisson(theta["rate"] * x[:, 1])
        return x
