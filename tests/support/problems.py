"""A six-point problem for every kernel, each with its own oracle."""

import dataclasses

import kernels
import numpy as np
import regressions
from exact import Problem
from scipy import stats
from user_families import MyGaussian, MyPoisson, MyWeibull

import mixing_distributions as md

REALS = [-1.6, -1.2, -0.1, 0.3, 1.4, 2.2]
PAIRS = [[-1.6, -1.0], [-1.2, -1.4], [-0.1, 0.4], [0.3, 0.2], [1.4, 1.1], [2.2, 1.9]]
TIMES = [0.2, 0.35, 0.9, 1.4, 2.6, 3.1]
CENSORED = list(zip(TIMES, [0, 1, 0, 0, 1, 0]))
SHARES = [0.05, 0.12, 0.3, 0.66, 0.8, 0.91]
ANGLES = [-3.0, -2.4, 0.2, 1.9, 2.7, 3.1]
WAITS = [
    [0.1, 0.3, 0.2],
    [0.4, np.nan, np.nan],
    [1.1, 0.2, np.nan],
    [np.inf, 1.5, np.nan],
    [np.inf] * 3,
    [np.nan] * 3,
]
INTERVALS = [[0.2, 0.2], [-np.inf, 0.4], [0.5, 1.5], [1.4, 1.4], [2.0, np.inf], [2.5, 4.0]]
DOSES = [-1, -1, 0, 0.5, 1, 2]
DOSED_INTERVALS = [[*ends, dose] for ends, dose in zip(INTERVALS, DOSES)]
LETTERS = ["a", "a", "b", None, "c", "c"]
BITS = [0, 0, 0, 1, None, 1]
NOISE, SPREAD = np.array([[0.5, 0.3], [0.3, 0.4]]), np.array([[2.0, -0.5], [-0.5, 1.0]])
normal = stats.norm.ppf


def gaussian(u, x, family=stats.norm):
    sd = stats.invgamma.ppf(u[0], 1.0) ** 0.5
    return np.zeros_like(sd) if x is None else family.logpdf(x, sd * normal(u[1]), sd)


def semi_conjugate(u, x, variance0=4.0, b0=0.5):
    sd = stats.invgamma.ppf(u[1], 2, scale=b0) ** 0.5
    return 0 * sd if x is None else stats.norm.logpdf(x, variance0**0.5 * normal(u[0]), sd)


def bivariate(x, mean, sd1, slope, sd2):
    """The first coordinate, and then the second given the first."""
    residual = x[1] - mean[1] - slope * (x[0] - mean[0])
    return stats.norm.logpdf(x[0], mean[0], sd1) + stats.norm.logpdf(residual, 0, sd2)


def wishart_parts(u, nu):
    """An InvWishart(nu, I) covariance in two dimensions, as a regression of one on the other."""
    sd1, sd2 = stats.chi2.ppf(u[0], nu - 1) ** -0.5, stats.chi2.ppf(u[1], nu) ** -0.5
    return sd1, sd2 * normal(u[2]), sd2


def multivariate(u, x, inflation=1.0):
    sd1, slope, sd2 = wishart_parts(u, 2.0)
    first = sd1 * normal(u[3]) / 2**0.5
    mean = first, slope * first + sd2 * normal(u[4]) / 2**0.5
    return bivariate(x, mean, sd1 * inflation**0.5, slope, sd2 * inflation**0.5)


def known_matrices(u, x):
    mean = [0.5, 0.0] + (np.linalg.cholesky(SPREAD) @ normal(u)).T
    return stats.multivariate_normal(cov=NOISE).logpdf(x - mean)


def beta(x, mean, precision):
    return stats.beta.logpdf(x, mean * precision, (1 - mean) * precision)


def bounded_beta(u, x):
    precision = stats.pareto.ppf(u[1], 1.5, scale=1 / np.minimum(u[0], 1 - u[0]))
    return beta(x / 10, u[0], precision) - np.log(10)


def gamma(u, x):
    shape, rate = stats.expon.ppf(u, scale=10)
    return stats.gamma.logpdf(x, shape, scale=1 / rate)


def weibull(u, row):
    time, censored = row if np.ndim(row) else (row, 0)
    shape, b = 5 * u[0], stats.invgamma.ppf(u[1], 2.0, scale=2.0)
    law = stats.weibull_min(shape, scale=np.exp(np.clip(np.log(b) / shape, -600, 600)))
    return law.logsf(time) if censored else law.logpdf(time)


def categorical(u, x, levels, concentration=0.7):
    """One uniform for each level."""
    weights = stats.gamma.ppf(u, concentration)
    return 0 * u[0] if x is None else np.log(weights[levels.index(x)] / weights.sum(axis=0))


def waiting(u, x):
    return stats.expon.logpdf(x, scale=1 / stats.expon.ppf(u[0]))


def multinomial(u, x, concentration=0.7):
    weights = stats.gamma.ppf(u, concentration)
    return stats.multinomial.logpmf(x, sum(x), (weights / weights.sum(axis=0)).T)


def dirichlet_multinomial(u, x):
    weights, precision = stats.gamma.ppf(u[:3], 0.7), stats.lognorm.ppf(u[3], 3, scale=4)
    shapes = np.maximum(precision * weights / weights.sum(axis=0), 1e-300)
    return stats.dirichlet_multinomial.logpmf(x, shapes.T, sum(x))


def negative_binomial(u, x):
    mean, size = stats.gamma.ppf(u[0], 2, scale=2.5), stats.expon.ppf(u[1], scale=0.5) ** -2
    return stats.nbinom.logpmf(x, size, size / (size + mean))


def student(u, x):
    return stats.t.logpdf(x, 3, 2 * normal(u[0]), stats.invgamma.ppf(u[1], 2, scale=0.5) ** 0.5)


def sequence(u, row):
    law = stats.expon(scale=1 / stats.expon.ppf(u[0]))
    return sum((law.logsf(2) if x == np.inf else law.logpdf(x) for x in row if x == x), 0 * u[0])


def angle_under_its_prior(u, x):
    grid = np.linspace(-np.pi, np.pi, 2001)
    return stats.vonmises.logpdf(x, 3, 3.0 + np.interp(u[0], stats.vonmises.cdf(grid, 0.5), grid))


def line_law(u, x):
    sd = stats.invgamma.ppf(u[0], 2.0, scale=0.5) ** 0.5
    intercept, slope = np.array([[0.5], [0.0]]) + sd * (
        np.linalg.cholesky(SPREAD / 0.5) @ normal(u[1:])
    )
    return stats.norm(intercept + slope * x, sd)


def line(u, row):
    return line_law(u, row[1]).logpdf(row[0])


def hazards_law(u, x):
    return stats.expon(scale=np.exp(-normal(u[0]) - normal(u[1]) * x))


def gaussian_law(u):
    sd = stats.invgamma.ppf(u[0], 1.0) ** 0.5
    return stats.norm(sd * normal(u[1]), sd)


def log_point(law, x):
    return law.logpdf(x) if hasattr(law.dist, "pdf") else law.logpmf(x)


def interval(law, row):
    return log_point(law, row[0]) if row[0] == row[1] else np.log(law.cdf(row[1]) - law.cdf(row[0]))


def inflated(zero, law, x):
    of_kernel = 0 if x == 0 and hasattr(law.dist, "pdf") else np.exp(log_point(law, x))
    return np.log(zero * (x == 0) + (1 - zero) * of_kernel)


def exponential_law(u):
    return stats.expon(scale=1 / stats.expon.ppf(u[0]))


def papers_weibull(cls):
    return cls(5.0, 2.0, 2.0, unit=1.0)


CONJUGATE = {
    "Gaussian": Problem(md.Gaussian(0, 1, 1, 1), REALS, 2, gaussian),
    "GaussianKnownVariance": Problem(
        md.GaussianKnownVariance(0.25, 0, 1),
        REALS,
        1,
        lambda u, x: stats.norm.logpdf(x, normal(u[0]), 0.5),
    ),
    "known matrices": Problem(
        md.GaussianKnownVariance(NOISE, [0.5, 0], SPREAD), PAIRS, 2, known_matrices
    ),
    "MultivariateGaussian": Problem(md.MultivariateGaussian(0, 2, 2, 1), PAIRS, 5, multivariate),
    "DiagonalGaussian": Problem(
        md.DiagonalGaussian(0, 1, 1, 1),
        PAIRS,
        4,
        lambda u, x: gaussian(u[:2], x[0]) + gaussian(u[2:], x[1]),
    ),
    "Poisson": Problem(
        md.Poisson(2, 0.4),
        [0, 2, 3, 7, 11, 12],
        1,
        lambda u, x: stats.poisson.logpmf(x, stats.gamma.ppf(u[0], 2, scale=2.5)),
    ),
    "Exponential": Problem(md.Exponential(1, 1), TIMES, 1, waiting),
    "Binomial": Problem(
        md.Binomial(0.8, 2),
        [[0, 9], [1, 12], [3, 10], [4, 8], [7, 9], [5, 5]],
        1,
        lambda u, x: stats.binom.logpmf(*x, stats.beta.ppf(u[0], 0.8, 2)),
    ),
    "Categorical": Problem(
        md.Categorical(0.7),
        list(zip(LETTERS, BITS)),
        5,
        lambda u, x: categorical(u[:3], x[0], "abc") + categorical(u[3:], x[1], [0, 1]),
    ),
    "conjugate Product": Problem(
        md.Product({1: md.Categorical(0.7), (0, 2): md.DiagonalGaussian(0, 1, 1, 1)}),
        list(zip([None, *REALS[1:]], BITS, [-1.0, -1.4, None, 0.2, 1.1, 1.9])),
        6,
        lambda u, x: (
            gaussian(u[:2], x[0]) + categorical(u[2:4], x[1], [0, 1]) + gaussian(u[4:], x[2])
        ),
    ),
    "LogNormal": Problem(
        md.LogNormal(0, 1, 1, 1), TIMES, 2, lambda u, x: gaussian(u, np.log(x)) - np.log(x)
    ),
    "Multinomial": Problem(
        md.Multinomial(0.7),
        [[3, 0, 0], [2, 1, 0], [1, 1, 1], [0, 2, 0], [0, 1, 3], [0, 0, 1]],
        3,
        multinomial,
    ),
    "LinearRegression": Problem(
        md.LinearRegression([0.5, 0], 0.5, 2, 0.5, SPREAD),
        [[-1, -1], [1.2, -1], [0.1, 0], [0.3, 0.5], [1.4, 1], [-2, 2]],
        3,
        line,
    ),
    "LogNormalRegression": Problem(
        md.LogNormalRegression([0.5, 0], 0.5, 2, 0.5, SPREAD),
        list(zip(TIMES, DOSES)),
        3,
        lambda u, x: line(u, [np.log(x[0]), x[1]]) - np.log(x[0]),
    ),
    "ZeroInflated": Problem(
        md.ZeroInflated(md.Exponential(1, 1), (0.5, 2)),
        [0, 0, *TIMES[2:]],
        2,
        lambda u, x: inflated(stats.beta.ppf(u[1], 0.5, 2), exponential_law(u), x),
    ),
    "user's marginal": Problem(kernels.ConjugateWaiting(), TIMES, 1, waiting),
}

CONJUGATE |= {
    "a user's Poisson": dataclasses.replace(CONJUGATE["Poisson"], kernel=MyPoisson(2, 0.4)),
    "a user's Gaussian": dataclasses.replace(CONJUGATE["Gaussian"], kernel=MyGaussian(0, 1, 1, 1)),
}
OTHERS = {
    "DirichletMultinomial": Problem(
        md.DirichletMultinomial(0.7, 4),
        [[9, 0, 0], [6, 2, 0], [1, 1, 1], [0, 7, 0], [0, 1, 12], [0, 0, 1]],
        4,
        dirichlet_multinomial,
    ),
    "a user's Weibull": Problem(papers_weibull(MyWeibull), TIMES, 2, weibull),
    "SemiConjugateGaussian": Problem(
        md.SemiConjugateGaussian(0, 4, 2, 0.5),
        REALS,
        2,
        semi_conjugate,
    ),
    "SemiConjugateMultivariateGaussian": Problem(
        md.SemiConjugateMultivariateGaussian(0, 2, 4, 1),
        PAIRS,
        5,
        lambda u, x: bivariate(x, 2**0.5 * normal(u[3:]), *wishart_parts(u, 4.0)),
    ),
    "Beta": Problem(
        md.Beta(1, 2, 8),
        SHARES,
        2,
        lambda u, x: beta(x, u[0], stats.invgamma.ppf(u[1], 2, scale=8)),
    ),
    "BoundedBeta": Problem(md.BoundedBeta(10, 1.5), [10 * x for x in SHARES], 2, bounded_beta),
    "Gamma": Problem(md.Gamma(0.1, 0.1), TIMES, 2, gamma),
    "Weibull": Problem(papers_weibull(md.Weibull), TIMES, 2, weibull),
    "CensoredWeibull": Problem(papers_weibull(md.CensoredWeibull), CENSORED, 2, weibull),
    "StudentT": Problem(md.StudentT(3, 0, 4, 2, 0.5), REALS, 2, student),
    "NegativeBinomial": Problem(
        md.NegativeBinomial(2, 0.4), [0, 2, 3, 7, 11, 19], 2, negative_binomial
    ),
    "VonMises": Problem(
        md.VonMises(2, 0.5),
        ANGLES,
        2,
        lambda u, x: stats.vonmises.logpdf(x, stats.gamma.ppf(u[1], 2, scale=2), 2 * np.pi * u[0]),
    ),
    "Censored": Problem(
        md.Censored(md.Gaussian(0, 1, 1, 1)),
        INTERVALS,
        2,
        lambda u, x: interval(gaussian_law(u), x),
    ),
    "Censored, a user's": Problem(
        md.Censored(kernels.WaitingWithCdf()),
        INTERVALS,
        1,
        lambda u, x: interval(exponential_law(u), x),
    ),
    "Censored regression": Problem(
        md.Censored(md.LinearRegression([0.5, 0], 0.5, 2, 0.5, SPREAD)),
        DOSED_INTERVALS,
        3,
        lambda u, x: interval(line_law(u, x[2]), x),
    ),
    "Censored regression, a user's": Problem(
        md.Censored(regressions.Hazards()),
        DOSED_INTERVALS,
        2,
        lambda u, x: interval(hazards_law(u, x[2]), x),
    ),
    "ZeroInflated counts": Problem(
        md.ZeroInflated(kernels.Counts()),
        [0, 0, 0, 1, 3, 6],
        2,
        lambda u, x: inflated(u[1], stats.poisson(stats.expon.ppf(u[0])), x),
    ),
    "ZeroInflated, not conjugate": Problem(
        md.ZeroInflated(kernels.SkewedWaiting()),
        [0, 0, *TIMES[2:]],
        2,
        lambda u, x: inflated(u[1], exponential_law(u), x),
    ),
    "mixed Product": Problem(
        md.Product([md.Categorical(0.7), md.Gamma(0.1, 0.1), md.Gaussian(0, 1, 1, 1)]),
        list(zip(BITS, TIMES, [-1.6, None, *REALS[2:]])),
        6,
        lambda u, x: categorical(u[2:4], x[0], [0, 1]) + gamma(u[:2], x[1]) + gaussian(u[4:], x[2]),
    ),
    "small Product": Problem(
        md.Product([md.Categorical(0.7), md.SemiConjugateGaussian(0, 1, 2, 2)]),
        list(zip(BITS, [-1.6, None, *REALS[2:]])),
        4,
        lambda u, x: categorical(u[2:], x[0], [0, 1]) + semi_conjugate(u, x[1], 1.0, 2.0),
    ),
    "user's three methods": Problem(kernels.Waiting(), TIMES, 1, waiting),
    "user's skewed proposal": Problem(kernels.SkewedWaiting(), TIMES, 1, waiting),
    "user's symmetric proposal": Problem(kernels.ReflectedWaiting(), TIMES, 1, waiting),
    "user's simplex": Problem(
        kernels.Shares(), [0, 0, 0, 1, 2, 2], 3, lambda u, x: categorical(u, x, [0, 1, 2])
    ),
    "Weibull subclass": Problem(papers_weibull(kernels.MyCensoredWeibull), CENSORED, 2, weibull),
    "Gaussian subclass": Problem(
        kernels.LaplaceNoise(0, 1, 1, 1), REALS, 2, lambda u, x: gaussian(u, x, stats.laplace)
    ),
    "multivariate subclass": Problem(
        kernels.Doubled(0, 2, 2, 1), PAIRS, 5, lambda u, x: multivariate(u, x, 2.0)
    ),
    "Categorical subclass": Problem(
        kernels.Misread(0.7),
        list("aaabcc"),
        3,
        lambda u, x: np.log(0.8 * np.exp(categorical(u, x, "abc")) + 0.2 / 3),
    ),
}

WAYS_OF_WRITING = {
    "base_measure": Problem(kernels.Short(), TIMES, 1, waiting),
    "row by row": Problem(kernels.RowByRow(), TIMES, 1, waiting),
    "integer": Problem(
        kernels.Erlang(),
        TIMES,
        1,
        lambda u, x: stats.erlang.logpdf(x, 1 + stats.poisson.ppf(u[0], 2), scale=0.4),
    ),
    "circular": Problem(kernels.Directions(), ANGLES, 1, angle_under_its_prior),
    "dropped axes": Problem(
        kernels.Squeezing(),
        PAIRS,
        2,
        lambda u, x: stats.multivariate_normal(cov=NOISE).logpdf(x - 2**0.5 * normal(u).T),
    ),
    "sequences": Problem(kernels.Sequences(), WAITS, 1, sequence),
    "nine words": Problem(
        kernels.Words(9, 0.7),
        [
            np.bincount(words, minlength=9)
            for words in ([0, 0], [0, 1], [1, 2], [8], [7, 8], [8, 8])
        ],
        9,
        multinomial,
    ),
}
if hasattr(stats, "Uniform"):
    WAYS_OF_WRITING["newer objects"] = Problem(
        kernels.Newer(), TIMES, 1, lambda u, x: stats.expon.logpdf(x, scale=1 / (0.1 + 2.9 * u[0]))
    )

COUNTS = Problem(
    kernels.Counts(),
    [0, 0, 1, 3, 5, 6],
    1,
    lambda u, x: stats.poisson.logpmf(x, stats.expon.ppf(u[0])),
)
CENSORED_COUNTS = Problem(
    md.Censored(kernels.CountsWithCdf()),
    [[0, 0], [-np.inf, 1], [1, 1], [1, 3], [3, np.inf], [5, 5]],
    1,
    lambda u, x: interval(stats.poisson(stats.expon.ppf(u[0])), x),
)
PROBLEMS = CONJUGATE | OTHERS
