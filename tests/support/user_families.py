"""Three built-in families, written again as a user would, from exported names alone."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, log_ndtr, xlogy

import mixing_distributions as md


def log_normaliser(a, b):
    return gammaln(a) - a * np.log(b)


class MyPoisson(md.Conjugate):
    def __init__(self, a0=1.0, b0=None):
        self.a0, self.b0 = a0, b0

    def set_defaults(self, x):
        self.hyperpriors = {"b0": stats.lomax(0.5, scale=self.a0 / (2 * x.mean()))}

    def log_likelihood(self, x, theta):
        return xlogy(x, theta["rate"]) - theta["rate"] - gammaln(x + 1)

    def statistics(self, x):
        return {"total": x, "log_factorials": gammaln(x + 1)}

    def log_evidence(self, s):
        a, b = self.a0 + s["total"], self.b0 + s["n"]
        return log_normaliser(a, b) - log_normaliser(self.a0, self.b0) - s["log_factorials"]

    def draw(self, s, rng):
        return {"rate": rng.gamma(self.a0 + s["total"]) / (self.b0 + s["n"])}

    def sample(self, theta, rng):
        return rng.poisson(theta["rate"])

    def log_sf(self, x, theta):
        return stats.poisson.logsf(x, theta["rate"])

    def in_support(self, x):
        return (x >= 0) & (x % 1 == 0)


class MyGaussian(md.Conjugate):
    def __init__(self, mu0=None, kappa0=None, a0=2.0, b0=None):
        self.mu0, self.kappa0, self.a0, self.b0 = mu0, kappa0, a0, b0

    def set_defaults(self, x):
        self.centre = x.mean()
        self.hyperpriors = {
            "mu0": stats.norm(x.mean(), x.std()),
            "kappa0": stats.beta(0.5, 2, scale=1 / 3),
            "b0": stats.gamma(0.5, scale=4 * self.a0 * x.var()),
        }

    def log_likelihood(self, x, theta):
        variance = theta["variance"]
        return -(np.log(2 * np.pi * variance) + (x - theta["mean"]) ** 2 / variance) / 2

    def statistics(self, x):
        return {"total": x - self.centre, "squares": (x - self.centre) ** 2}

    def posterior(self, s):
        kappa, mu0 = self.kappa0 + s["n"], self.mu0 - self.centre
        mu = (self.kappa0 * mu0 + s["total"]) / kappa
        b = self.b0 + (s["squares"] + self.kappa0 * mu0**2 - kappa * mu**2) / 2
        return self.centre + mu, kappa, self.a0 + s["n"] / 2, b

    def log_evidence(self, s):
        _, kappa, a, b = self.posterior(s)
        of_variance = log_normaliser(a, b) - log_normaliser(self.a0, self.b0)
        return of_variance + (np.log(self.kappa0 / kappa) - s["n"] * np.log(2 * np.pi)) / 2

    def draw(self, s, rng):
        mu, kappa, a, b = self.posterior(s)
        variance = b / rng.gamma(a)
        return {"mean": rng.normal(mu, np.sqrt(variance / kappa)), "variance": variance}

    def sample(self, theta, rng):
        return rng.normal(theta["mean"], np.sqrt(theta["variance"]))

    def log_cdf(self, x, theta):
        return log_ndtr((x - theta["mean"]) / np.sqrt(theta["variance"]))

    def log_sf(self, x, theta):
        return log_ndtr((theta["mean"] - x) / np.sqrt(theta["variance"]))


class MyWeibull(md.MixingDistribution):
    hyperpriors = {"phi": stats.pareto(2, scale=6), "b0": stats.lomax(0.5, scale=0.05)}

    def __init__(self, phi=None, a0=0.5, b0=None, unit=None):
        self.phi, self.a0, self.b0, self.unit = phi, a0, b0, unit

    def set_defaults(self, x):
        self.unit = self.unit or np.median(x)

    @property
    def base_measure(self):
        return {"shape": stats.uniform(0, self.phi), "b": stats.invgamma(self.a0, scale=self.b0)}

    def log_sf(self, x, theta):
        return -((np.maximum(x, 0) / self.unit) ** theta["shape"]) / theta["b"]

    def log_likelihood(self, x, theta):
        log_hazard = np.log(theta["shape"] / (x * theta["b"])) + theta["shape"] * np.log(
            x / self.unit
        )
        return log_hazard + self.log_sf(x, theta)

    def sample(self, theta, rng):
        logs = np.log(rng.exponential(theta["b"])) / theta["shape"]
        return self.unit * np.exp(np.clip(logs, -300, 300))

    def in_support(self, x):
        return x > 0


class EyeTracking(md.MixingDistribution):
    hyperpriors = {"A": stats.expon(scale=10), "B": stats.gamma(0.1, scale=10)}

    @property
    def base_measure(self):
        return {"rate": stats.gamma(self.A, scale=1 / self.B)}

    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x, theta["rate"])


EYES = [0] * 46 + [1] * 14 + [2] * 9 + [3] * 4 + [4, 4, 5, 5, 5, 6, 6, 6, 7, 7, 7, 8, 9, 9]
EYES += [10, 10, 11, 11, 12, 12, 14, 15, 15, 17, 17, 22, 24, 34]
