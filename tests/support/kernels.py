"""Kernels as users write them."""

import math

import numpy as np
from scipy import stats
from scipy.special import gammaln, i0

import mixing_distributions as md


class Counts(md.MixingDistribution):
    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x, theta["rate"])

    def prior_draw(self, n, rng):
        return {"rate": rng.gamma(1.0, 1.0, n)}

    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1.0 + x.sum(), 1 / (1.0 + len(x)), n)}

    def log_predictive(self, x):
        return stats.nbinom.logpmf(x, 1.0, 0.5)


class Waiting(md.MixingDistribution):
    """Exponential times with an Exponential(1) rate: three methods, all on the natural scale."""

    def likelihood(self, x, theta):
        return theta["rate"] * np.exp(-theta["rate"] * x)

    def prior_draw(self, n, rng):
        return {"rate": rng.exponential(1.0, n)}

    def prior_density(self, theta):
        return np.exp(-np.abs(theta["rate"])) * (theta["rate"] > 0)


class SkewedWaiting(Waiting):
    def mh_proposal(self, theta, step, rng):
        change = step * rng.standard_normal(len(step))
        return {"rate": theta["rate"] * np.exp(change)}, change


class ReflectedWaiting(Waiting):
    def mh_proposal(self, theta, step, rng):
        theta["rate"] += step * rng.standard_normal(len(step))  # in place, as users do
        return {"rate": np.abs(theta["rate"])}


class ConjugateWaiting(Waiting):
    def posterior_draw(self, x, n, rng):
        return {"rate": rng.gamma(1 + len(x), 1 / (1 + x.sum()), n)}

    def predictive(self, x):
        return 1 / (1 + x) ** 2

    def log_marginal_likelihood(self, x):
        return np.log(np.arange(1, len(x) + 1)).sum() - (len(x) + 1) * np.log1p(x.sum())


class Shares(md.MixingDistribution):
    supports = {"p": "simplex"}

    def log_likelihood(self, x, theta):
        return np.log(np.sum(theta["p"] * (x[..., None] == np.arange(3)), axis=-1))

    def prior_draw(self, n, rng):
        return {"p": rng.dirichlet([0.7] * 3, n)}

    def log_prior_density(self, theta):
        return gammaln(2.1) - 3 * gammaln(0.7) - 0.3 * np.log(theta["p"]).sum(axis=-1)


class MyCensoredWeibull(md.Weibull):
    def log_likelihood(self, x, theta):
        time, censored = x[..., 0], x[..., 1]
        log_survival = -((time / self.unit) ** theta["shape"]) / theta["b"]
        return np.where(censored == 1, log_survival, super().log_likelihood(time, theta))


class LaplaceNoise(md.Gaussian):
    def likelihood(self, x, theta):
        scale = np.sqrt(theta["variance"])
        return np.exp(-np.abs(x - theta["mean"]) / scale) / (2 * scale)


class Doubled(md.MultivariateGaussian):
    """The observations have twice the covariance."""

    def log_likelihood(self, x, theta):
        return super().log_likelihood(x, theta | {"covariance": 2 * theta["covariance"]})


class Misread(md.Categorical):
    """One time in five, the level is recorded at random."""

    def likelihood(self, x, theta):
        return 0.8 * super().likelihood(x, theta) + 0.2 / len(self.levels[0])


class Short(md.MixingDistribution):
    base_measure = {"rate": stats.expon()}

    def log_likelihood(self, x, theta):
        return stats.expon.logpdf(x, scale=1 / theta["rate"])


class Newer(Short):
    """SciPy's newer objects, set in `__init__`."""

    def __init__(self):
        self.base_measure = {"rate": stats.Uniform(a=0.1, b=3.0)}


class RowByRow(md.MixingDistribution):
    vectorized = False
    base_measure = {"rate": stats.expon()}

    def likelihood(self, x, theta):
        return theta["rate"] * math.exp(-theta["rate"] * x) if x > 0 else 0.0


class Erlang(md.MixingDistribution):
    """Nothing says that `k` is an integer but its draws."""

    def log_likelihood(self, x, theta):
        return stats.gamma.logpdf(x, theta["k"], scale=0.4)

    def prior_draw(self, n, rng):
        return {"k": 1 + rng.poisson(2, n)}

    def log_prior_density(self, theta):
        return stats.poisson.logpmf(theta["k"] - 1, 2)


class Directions(md.MixingDistribution):
    base_measure = {"mean": stats.vonmises(0.5, loc=3.0)}

    def log_likelihood(self, x, theta):
        return 3 * np.cos(x - theta["mean"]) - np.log(2 * np.pi * i0(3))


class Squeezing(md.MixingDistribution):
    """SciPy's multivariate density drops axes of length one."""

    base_measure = {"mean": stats.multivariate_normal([0, 0], 2.0)}

    def log_likelihood(self, x, theta):
        return stats.multivariate_normal.logpdf(x - theta["mean"], cov=[[0.5, 0.3], [0.3, 0.4]])


class Sequences(md.MixingDistribution):
    """Rows of waits, padded with NaN. An infinite wait is one that lasted beyond 2."""

    base_measure = {"rate": stats.expon()}
    integrates_missing = takes_infinity = True

    def log_likelihood(self, x, theta):
        rate = theta["rate"][..., None]
        return np.nansum(np.where(x == np.inf, -2 * rate, np.log(rate) - rate * x), axis=-1)


class Words(md.MixingDistribution):
    """Rows of counts, with no posterior draw."""

    def __init__(self, words, concentration=1.0):
        self.base_measure = {"p": stats.dirichlet(np.full(words, concentration))}

    def log_likelihood(self, x, theta):
        return np.sum(x * np.log(theta["p"]), axis=-1)


class CountsWithCdf(Counts):
    def cdf(self, x, theta):
        return stats.poisson.cdf(x, theta["rate"])


class WaitingWithCdf(Short):
    def cdf(self, x, theta):
        return stats.expon.cdf(x, scale=1 / theta["rate"])


class Exposed(md.MixingDistribution):
    """Rows are (events, exposure)."""

    base_measure, covariates = {"rate": stats.gamma(2)}, ("exposure",)

    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x[..., 0], theta["rate"] * x[..., 1])
