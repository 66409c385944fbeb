"""Problems on which a sampler can stick, each with its exact posterior of the number of clusters.

A cluster's evidence is in closed form or by quadrature, written here from the model alone. The sum
over partitions is a recursion over subsets.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numba import njit
from scipy import stats
from scipy.special import gammaln, log_ndtr, logsumexp

import dirichletprocess as dp
import mixing_distributions as md


@dataclass(eq=False)
class Hard:
    """`log_evidence` takes subsets as rows of 0 and 1. The concentration is 1."""

    kernel: md.MixingDistribution
    data: np.ndarray
    log_evidence: Callable
    options: dict = field(default_factory=dict)

    def model(self, rng):
        return dp.DirichletProcess(self.data, self.kernel, alpha=1.0, rng=rng, **self.options)

    @functools.cached_property
    def posterior(self):
        n = len(self.data)
        subsets = (np.arange(1, 2**n)[:, None] >> np.arange(n)) & 1
        logs = np.concatenate([self.log_evidence(1.0 * s) for s in np.array_split(subsets, 128)])
        logs += gammaln(subsets.sum(axis=1))
        # Each point's factor is common to all partitions, and keeps the products in range.
        logs -= subsets @ np.where(subsets, (logs / subsets.sum(axis=1))[:, None], -np.inf).max(0)
        p = _by_number(np.append(0.0, np.exp(logs)), n, min(n, 8))
        return p / p.sum()


@njit
def _by_number(weights, n, most):
    """The sum over partitions into k blocks, each time taking out the block of the lowest point."""
    totals = np.zeros((2**n, most + 1))
    totals[0, 0] = 1.0
    for whole in [*range(2, 2**n, 2), 2**n - 1]:
        lowest = whole & -whole
        others = rest = whole ^ lowest
        while True:
            for k in range(most):
                totals[whole, k + 1] += weights[whole ^ rest] * totals[rest, k]
            if rest == 0:
                break
            rest = (rest - 1) & others
    return totals[-1]


def on_a_grid(log_likelihoods, log_weights):
    """Evidence from each row's log likelihood at some nodes, `(n, nodes)`."""
    return lambda subsets: logsumexp(subsets @ log_likelihoods + log_weights, axis=1)


def of_lines(designs, responses, means, deviations, noise):
    """Each unit's responses are linear in its design, with normal coefficients and noise."""
    designs = designs * deviations
    left = responses - designs @ (means / deviations)
    sigma = np.exp(np.arange(-6, 1.5, 0.03)) * 30 * left.std() * 0.1
    log_weights = noise.logpdf(sigma) + np.log(sigma * 0.03)

    def log_evidence(subsets):
        values, axes = np.linalg.eigh(np.tensordot(subsets, designs.mT @ designs, 1))
        along = np.einsum("sab,sa->sb", axes, subsets @ np.einsum("nra,nr->na", designs, left))
        spread = np.maximum(values, 0)[..., None] + sigma**2
        squares = (subsets @ (left**2).sum(axis=1))[:, None] - (along[..., None] ** 2 / spread).sum(
            1
        )
        count = subsets.sum(axis=1)[:, None] * responses.shape[1]
        logs = -np.log(spread).sum(axis=1) / 2 - (count - len(means)) * np.log(sigma)
        return logsumexp(logs - squares / (2 * sigma**2) + log_weights, axis=1)

    return log_evidence


class Lines(md.MixingDistribution):
    base_measure = {
        "intercept": stats.norm(250, 3000),
        "slope": stats.norm(10, 700),
        "deviation": stats.halfnorm(scale=3000),
    }

    def log_likelihood(self, x, theta):
        mean = theta["intercept"][..., None] + theta["slope"][..., None] * np.arange(10)
        return stats.norm.logpdf(x, mean, theta["deviation"][..., None]).sum(axis=-1)


def sleepstudy(subjects=18, **options):
    y = dp.datasets.sleepstudy()["reaction"].reshape(18, 10)[:subjects]
    design = np.tile(np.column_stack([np.ones(10), np.arange(10)]), (subjects, 1, 1))
    prior = np.array([250.0, 10]), np.array([3000.0, 700]), stats.halfnorm(scale=3000)
    return Hard(Lines(), y, of_lines(design, y, *prior), options)


class Regression(md.MixingDistribution):
    base_measure = {
        "a": stats.norm(0, 100),
        "b": stats.norm(0, 100),
        "s": stats.gamma(3, scale=0.1),
    }
    covariates = (1,)

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x[..., 0], theta["a"] + theta["b"] * x[..., 1], theta["s"])


def crossing_lines(rng, **options):
    x = np.linspace(-2, 2, 14)
    y = rng.normal(x * np.resize([1, -1], 14), 0.25)
    design = np.column_stack([np.ones(14), x])[:, None]
    prior = np.zeros(2), np.full(2, 100.0), Regression.base_measure["s"]
    return Hard(
        Regression(), np.column_stack([y, x]), of_lines(design, y[:, None], *prior), options
    )


class Means(md.MixingDistribution):
    def __init__(self, d, spread):
        self.d, self.base_measure = d, {"mean": stats.norm(np.zeros(d).squeeze(), spread)}

    def log_likelihood(self, x, theta):
        squares = (x - theta["mean"]) ** 2
        return -(squares.sum(axis=-1) if self.d > 1 else squares) / 2


def means(rng, d, spread, gap, groups, **options):
    x = rng.normal(size=(14, d)) + gap * (np.arange(14) % groups)[:, None]

    def log_evidence(subsets):
        precision = subsets.sum(axis=1) + spread**-2
        of_sums = ((subsets @ x) ** 2).sum(axis=1) / precision
        return of_sums / 2 - d / 2 * np.log(precision * spread**2)

    return Hard(Means(d, spread), x, log_evidence, options)


class Markov(md.MixingDistribution):
    """A row counts one sequence's moves among some states."""

    def __init__(self, states):
        self.base_measure = {f"from {j}": stats.dirichlet(np.ones(states)) for j in range(states)}

    def log_likelihood(self, x, theta):
        return (x * np.log(np.concatenate(list(theta.values()), axis=-1))).sum(axis=-1)


def sequences(rng, states, length, **options):
    matrices = rng.dirichlet(np.full(states, 2.0), (3, states))
    counts = rng.multinomial(length // states, matrices[np.arange(13) % 3])

    def log_evidence(subsets):
        totals = np.tensordot(subsets, counts, 1)
        rows = gammaln(1 + totals).sum(axis=2) - gammaln(states + totals.sum(axis=2))
        return (rows + gammaln(states)).sum(axis=1)

    return Hard(Markov(states), 1.0 * counts.reshape(13, -1), log_evidence, options)


class Skewed(md.MixingDistribution):
    base_measure = {"centre": stats.norm(0, 1000), "skew": stats.norm(0, 3)}

    def log_likelihood(self, x, theta):
        return stats.skewnorm.logpdf(x, theta["skew"], theta["centre"])


def skewed(rng, **options):
    x = stats.skewnorm.rvs(3, np.repeat([0, 2.6], 6), random_state=rng)
    centre, skew = (v.ravel() for v in np.meshgrid(np.arange(-5, 9, 0.08), np.arange(-12, 12, 0.4)))
    z = x[:, None] - centre
    weights = stats.norm.logpdf(centre, 0, 1000) + stats.norm.logpdf(skew, 0, 3) + np.log(0.032)
    return Hard(Skewed(), x, on_a_grid(log_ndtr(skew * z) - z**2 / 2, weights), options)


class LogRate(md.MixingDistribution):
    """Its prior is written by hand."""

    def log_likelihood(self, x, theta):
        return x * theta["log_rate"] - np.exp(theta["log_rate"]) - gammaln(x + 1)

    def prior_draw(self, n, rng):
        return {"log_rate": rng.normal(0, 100, n)}

    def log_prior_density(self, theta):
        return stats.norm.logpdf(theta["log_rate"], 0, 100)


def counts(rng, **options):
    x, nodes = rng.poisson(np.repeat([1000, 1150, 1320], 4)), np.arange(6.5, 7.5, 0.001)
    weights = stats.norm.logpdf(nodes, 0, 100) + np.log(0.001)
    logs = stats.poisson.logpmf(x[:, None], np.exp(nodes))
    return Hard(LogRate(), x, on_a_grid(logs, weights), options)


def data(seed):
    return np.random.default_rng(seed)


PROBLEMS = {
    "sleepstudy": lambda: sleepstudy(),
    "twelve subjects, from one cluster": lambda: sleepstudy(12, initial_clusters=1),
    "crossing lines": lambda: crossing_lines(data(0)),
    "crossing lines, from one cluster": lambda: crossing_lines(data(1), initial_clusters=1),
    "a vague mean": lambda: means(data(2), 1, 1e5, 4.0, 2),
    "twelve means": lambda: means(data(3), 12, 10.0, 1.2, 3),
    "twelve means, all apart": lambda: means(data(4), 12, 10.0, 1.3, 2, initial_clusters=14),
    "short sequences": lambda: sequences(data(5), 3, 30),
    "long sequences, from one cluster": lambda: sequences(data(6), 5, 150, initial_clusters=1),
    "skew-normal": lambda: skewed(data(7)),
    "large counts": lambda: counts(data(8), initial_clusters=1),
}


class NotConjugate(md.GaussianKnownVariance):
    def log_likelihood(self, x, theta):
        return -((x - theta["mean"]) ** 2) / (2 * self.variance)
