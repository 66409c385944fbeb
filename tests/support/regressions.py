"""Regressions as users write them. Rows are (y, x), and the line is a + b x."""

import numpy as np
from scipy import special, stats

import mixing_distributions as md


class Line(md.MixingDistribution):
    base_measure = {"a": stats.norm(0, 1), "b": stats.norm(0, 1)}
    covariates = (1,)

    def line(self, x, theta):
        return theta["a"] + theta["b"] * x[..., 1]


class Hazards(Line):
    """Exponential times, whose log rate is the line."""

    def log_likelihood(self, x, theta):
        return self.line(x, theta) - np.exp(self.line(x, theta)) * x[..., 0]

    def log_sf(self, x, theta):
        return -np.exp(self.line(x, theta)) * x[..., 0]


class Logistic(Line):
    def log_likelihood(self, x, theta):
        return x[..., 0] * self.line(x, theta) - np.logaddexp(0, self.line(x, theta))


class UShaped(Line):
    def log_likelihood(self, x, theta):
        mean = special.expit(self.line(x, theta))
        return stats.beta.logpdf(x[..., 0], 0.4 * mean, 0.4 * (1 - mean))


class Bearings(Line):
    def log_likelihood(self, x, theta):
        return stats.vonmises.logpdf(x[..., 0] - self.line(x, theta), 4)


class LogLinear(Line):
    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x[..., 0], np.exp(self.line(x, theta)))

    def sample_given(self, x, theta, rng):
        x[..., 0] = rng.poisson(np.exp(self.line(x, theta)))
        return x
