"""Joint-distribution tests of the steps on unset hyperparameters, and exact tests of rounding.

A step starts from an exact draw of hyperparameters, clusters and data, made here from the account
in docs/kernels.md. Their joint distribution must be the same afterwards.
"""

import exact
import numpy as np
import pytest
from exact import Problem, assert_exact
from montecarlo import assert_same_joint
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.contract.hyperparameters import Clusters
from mixing_distributions.updates.learning import learn
from mixing_distributions.updates.tuning import Tuning

from .test_joint import of_partition, restaurant

LABELS, K = np.array([0, 1, 1]), 2
GRID = 2.0 ** np.arange(-3, 9.1, 0.5)


def shape_draw(rng, least, most):
    shapes = GRID[(least <= GRID) & (most >= GRID)]
    weights = shapes**2 / (1 + shapes**2)
    return shapes[np.searchsorted(weights.cumsum(), rng.random() * weights.sum())]


def factor_draw(rng, n, d, least=None):
    """Its square root is uniform."""
    return rng.uniform((0.01 ** (1 / d) if least is None else least) ** 0.5, 10 ** (n / 2)) ** 2


def kappa_draw(rng, most=1 / 3):
    while (kappa := rng.gamma(0.5, 0.2)) > most:
        pass
    return kappa


def wishart(rng, degrees, scale):
    """Bartlett's construction, by rows."""
    d = len(scale)
    a = np.tril(rng.normal(size=(d, d)), -1) + np.diag(rng.chisquare(degrees - np.arange(d)) ** 0.5)
    root = np.linalg.cholesky(scale) @ a
    return root @ root.T


def inverse_wishart(rng, degrees, scale):
    return np.linalg.inv(wishart(rng, degrees, np.linalg.inv(scale)))


def normal(rng, mean, covariance):
    return mean + np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))


def gamma_population(rng, guess, least, most):
    a0 = shape_draw(rng, least, most)
    b0 = a0 * guess * rng.exponential() / rng.chisquare(1)
    return {"a0": a0, "b0": b0}, rng.gamma(a0, 1 / b0, K)


# Each case takes the first data, and gives (hyperparameters, theta, x).


def independent_gaussians(first, rng):
    n, d, shape = len(first), first[0].size, first.shape[1:]
    a0, t, kappa0 = shape_draw(rng, 0.25, 8 * d), factor_draw(rng, n, d), kappa_draw(rng)
    b0 = a0 * t * first.var(axis=0) * rng.exponential(size=shape)
    mu0 = rng.normal(first.mean(axis=0), (d * first.var(axis=0)) ** 0.5)
    variance = b0 / rng.gamma(a0, size=(K, *shape))
    mean = rng.normal(mu0, (variance / kappa0) ** 0.5)
    x = rng.normal(mean[LABELS], variance[LABELS] ** 0.5)
    return dict(mu0=mu0, kappa0=kappa0, a0=a0, b0=b0), dict(mean=mean, variance=variance), x


def covariances(first, rng):
    (n, d), spread = first.shape, np.cov(first.T, bias=True)
    nu0 = 2 * shape_draw(rng, 0.25, 8 * d) + d - 1
    scale0 = wishart(rng, d + 1, nu0 * factor_draw(rng, n, d) * spread / (d + 1))
    return dict(nu0=nu0, scale0=scale0), np.array(
        [inverse_wishart(rng, nu0, scale0) for _ in range(K)]
    )


def full_gaussian(first, rng):
    h, covariance = covariances(first, rng)
    h |= dict(mu0=normal(rng, first.mean(axis=0), first.shape[1] * np.cov(first.T, bias=True)))
    h |= dict(kappa0=kappa_draw(rng))
    mean = np.array([normal(rng, h["mu0"], c / h["kappa0"]) for c in covariance])
    x = np.array([normal(rng, mean[c], covariance[c]) for c in LABELS])
    return h, dict(mean=mean, covariance=covariance), x


def spread_means(first, rng):
    covariance0 = np.cov(first.T, bias=True) / rng.chisquare(1)
    return covariance0, np.array([normal(rng, first.mean(axis=0), covariance0) for _ in range(K)])


def semi_conjugate(first, rng):
    (h, covariance), (covariance0, mean) = covariances(first, rng), spread_means(first, rng)
    return h | dict(covariance0=covariance0), dict(mean=mean, covariance=covariance), first[:3]


def known_variance(first, rng):
    (n, d), (variance0, mean) = first.shape, spread_means(first, rng)
    variance = inverse_wishart(rng, d + 1, factor_draw(rng, n, d, 0) * np.cov(first.T, bias=True))
    x = np.array([normal(rng, mean[c], variance) for c in LABELS])
    return dict(variance=variance, variance0=variance0), dict(mean=mean), x


def poisson(first, rng):
    h, rate = gamma_population(rng, 1 / first.mean(), 0.25, 2)
    return h, dict(rate=rate), first


def exponential(first, rng):
    h, rate = gamma_population(rng, np.median(first), 0.25, 2)
    return h, dict(rate=rate), first


def gamma(first, rng):
    a0, b0 = 0.1 * np.array([1, np.median(first)]) * rng.exponential(size=2) / rng.chisquare(1, 2)
    return (
        dict(a0=a0, b0=b0),
        dict(shape=rng.exponential(1 / a0, K), rate=rng.exponential(1 / b0, K)),
        first,
    )


def beta(first, rng):
    h, values = gamma_population(rng, 4, 0.125, 8)
    return h, dict(mean=rng.random(K), precision=1 / values), first


def bounded_beta(first, rng):
    tail, mean = rng.gamma(4, 0.25), rng.random(K)
    precision = rng.random(K) ** (-1 / tail) / np.minimum(mean, 1 - mean)
    return dict(tail=tail), dict(mean=mean, precision=precision), first


def weibull(first, rng):
    (h, values), phi = gamma_population(rng, 0.2, 0.125, 8), 6 * rng.random() ** -0.5
    return h | dict(phi=phi), dict(shape=rng.uniform(0, phi, K), b=1 / values), first


def student(first, rng):
    a0, t = shape_draw(rng, 0.25, 8), factor_draw(rng, len(first), 1)
    b0 = a0 * t * first.var() * rng.exponential()
    return (
        dict(a0=a0, b0=b0),
        dict(location=rng.normal(size=K), scale=(b0 / rng.gamma(a0, size=K)) ** 0.5),
        first,
    )


def negative_binomial(first, rng):
    h, mean = gamma_population(rng, 1 / first.mean(), 0.25, 2)
    return h, dict(mean=mean, size=rng.exponential(0.5, K) ** -2), first


def von_mises(first, rng):
    h, concentration = gamma_population(rng, 0.1, 0.25, 8)
    return h, dict(mean=rng.uniform(-3, 3, K), concentration=concentration), first


def log_normal(first, rng):
    h, theta, x = independent_gaussians(np.log(first), rng)
    return h, theta, np.exp(np.clip(x, -300, 300))


def regression(first, rng):
    """mu0 is around a flat line, as for a Gaussian whose columns are the whitened predictors."""
    y, design = first[:, 0], np.column_stack([np.ones(len(first)), first[:, 1:]])
    spread, kappa0 = np.linalg.inv(design.T @ design / len(y)), kappa_draw(rng)
    a0, t = shape_draw(rng, 0.25, 8), factor_draw(rng, len(y), 1)
    b0, mu0 = a0 * t * y.var() * rng.exponential(), normal(rng, [y.mean(), 0], 2 * y.var() * spread)
    variance = b0 / rng.gamma(a0, size=K)
    lines = np.array([normal(rng, mu0, v * spread / kappa0) for v in variance])
    return (
        dict(mu0=mu0, kappa0=kappa0, a0=a0, b0=b0),
        dict(coefficients=lines, variance=variance),
        first[:3],
    )


def richardson_green(first, rng):
    b0 = max(rng.gamma(0.2, np.ptp(first) ** 2 / 10), 1e-80)
    return dict(b0=b0), dict(mean=rng.normal(size=K), variance=b0 / rng.gamma(2, size=K)), first


SOME = np.random.default_rng(0).normal(size=(18, 6)) @ np.triu(np.ones((6, 6)))
SHARES = np.array([0.2, 0.5, 0.7])
CASES = {
    "Gaussian": (md.Gaussian, SOME[:3, 0], independent_gaussians),
    "DiagonalGaussian": (md.DiagonalGaussian, SOME[:3, :2], independent_gaussians),
    "DiagonalGaussian, wide": (md.DiagonalGaussian, SOME[:3], independent_gaussians),
    "MultivariateGaussian": (md.MultivariateGaussian, SOME[:6, :2], full_gaussian),
    "MultivariateGaussian, wide": (md.MultivariateGaussian, SOME, full_gaussian),
    "SemiConjugateGaussian": (md.SemiConjugateGaussian, SHARES, richardson_green),
    "SemiConjugateMultivariate": (
        md.SemiConjugateMultivariateGaussian,
        SOME[:6, :2],
        semi_conjugate,
    ),
    "GaussianKnownVariance": (md.GaussianKnownVariance, SOME[:6, :2], known_variance),
    "Poisson": (md.Poisson, np.array([1.0, 4, 9]), poisson),
    "Exponential": (md.Exponential, SHARES, exponential),
    "Gamma": (md.Gamma, SHARES, gamma),
    "Beta": (md.Beta, SHARES, beta),
    "BoundedBeta": (md.BoundedBeta, SHARES, bounded_beta),
    "Weibull": (md.Weibull, SHARES, weibull),
    "StudentT": (md.StudentT, SHARES, student),
    "NegativeBinomial": (md.NegativeBinomial, np.array([1.0, 4, 9]), negative_binomial),
    "VonMises": (md.VonMises, SHARES, von_mises),
    "LinearRegression": (md.LinearRegression, SOME[:4, :2], regression),
    "LogNormal": (md.LogNormal, SHARES, log_normal),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_hyperprior_step(name, rng):
    cls, first, draw = CASES[name]
    kernel = cls()
    kernel.set_defaults(first)

    def statistics(steps):
        h, theta, x = draw(first, rng)
        vars(kernel).update({k: v if np.ndim(v) else float(v) for k, v in h.items()})
        for _ in range(steps):
            theta = learn(kernel, Clusters(x, LABELS, theta), Tuning(), rng)
        found = {f"{key} {j}": np.ravel(getattr(kernel, key))[j] for key in h for j in (0, -1)}
        found |= {key: np.ravel(getattr(kernel, key))[1] for key in h if np.ndim(h[key])}
        found["prior"] = kernel.log_prior_density(theta).sum()
        found["likelihood"] = kernel.log_likelihood_totals(x[:3], LABELS, theta).sum()
        # A step must also keep each hyperparameter's tie to the clusters that were drawn from it.
        ties = {
            f"{key} / {k}": found[f"{key} 0"] / np.ravel(v)[0]
            for key in h
            for k, v in theta.items()
        }
        return {key: float(f"{value:.10g}") for key, value in (found | ties).items()}

    with np.errstate(all="ignore"):
        assert_same_joint(lambda: statistics(0), lambda: statistics(4), 3000)


@pytest.mark.slow
def test_a_whole_sampler_that_learns_its_scale(rng):
    first = SOME[:2, 0]
    model = dp.DirichletProcess(first, md.Gaussian(kappa0=1), alpha=1.0, rng=rng)

    def forward():
        h = independent_gaussians(first, rng)[0]
        variance = h.pop("b0") / rng.gamma(h["a0"])
        return {"mu0": h["mu0"], "a0": h["a0"], "variance": variance} | of_partition(
            restaurant(2, 1, rng)
        )

    def step():
        theta = {key: value[model.labels] for key, value in model.cluster_parameters.items()}
        model.change_observations(model.kernel.sample(theta, rng)).fit(1, burn_in=0)
        variance = model.cluster_parameters["variance"][model.labels[0]]
        h = {"mu0": model.kernel.mu0, "a0": model.kernel.a0, "variance": variance}
        return h | of_partition(model.labels)

    assert_same_joint(forward, step, 10000)


def cell(law, x, width):
    return np.log(law.cdf(x + width / 2) - law.cdf(x - width / 2))


def rounded_gaussian(u, x):
    sd = stats.invgamma.ppf(u[0], 1.0, scale=0.05) ** 0.5
    return cell(stats.norm(sd * stats.norm.ppf(u[1]) / 0.1**0.5, sd), x, 1.0)


def rounded_pairs(u, x):
    """The first column is exact, and the second is rounded given it."""
    mean = stats.norm.ppf(u)
    second = stats.norm(mean[1] + 0.6 * (x[0] - mean[0]), (0.25 * 0.64) ** 0.5)
    return stats.norm.logpdf(x[0], mean[0], 0.5) + cell(second, x[1], 2.0)


def rounded_survival(u, row):
    shape, b = 9 * u[0], stats.invgamma.ppf(u[1], 1.0)
    law = stats.weibull_min(shape, scale=np.exp(np.clip(np.log(b) / shape, -600, 600)))
    return law.logsf(row[0]) if row[1] else cell(law, row[0], 1.0)


PAIRS = [[-0.9, 0], [-0.2, -2], [0.1, 0], [0.3, 0], [0.9, 2], [1.4, 0]]
ROUNDED = {
    "Gaussian": (
        Problem(md.Gaussian(0, 0.1, 1, 0.05), [-1, 0, 0, 0, 1, 1], 2, rounded_gaussian),
        1,
    ),
    "correlated": (
        Problem(
            md.GaussianKnownVariance([[0.25, 0.15], [0.15, 0.25]], 0, 1), PAIRS, 2, rounded_pairs
        ),
        [0, 2],
    ),
    "in a product": (
        Problem(
            md.Product([md.CensoredWeibull(9, 1, 1, unit=1)]),
            [[1, 0], [1, 0], [1, 1], [2, 0], [2, 0], [3, 1]],
            2,
            rounded_survival,
        ),
        1,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ROUNDED)
def test_rounded_values_have_the_posterior_of_their_cells(name, rng):
    problem, resolution = ROUNDED[name]
    model = dp.DirichletProcess(
        problem.data, problem.kernel, alpha=1.0, resolution=resolution, rng=rng
    )
    assert_exact(model, problem, exact.restaurant(1.0), 8000 if "product" in name else 20000)
    np.testing.assert_array_equal(model.data, problem.data)


@pytest.mark.slow
def test_rounded_values_in_groups(rng):
    problem = ROUNDED["Gaussian"][0]
    groups, options = [problem.data[:3], problem.data[3:]], {"alpha": 1.5, "gamma": 1.0, "rng": rng}
    model = dp.HierarchicalDirichletProcess(groups, problem.kernel, resolution=1, **options)
    assert_exact(model, problem, exact.franchise(1.5, 1.0, (3, 3)), 20000)
