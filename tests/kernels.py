"""Kernels as users write them."""

import numpy as np
from scipy import stats
from scipy.special import gammaln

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
