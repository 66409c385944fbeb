"""Exact posteriors of small problems, by listing every partition.

Nothing here shares a formula with the library. A cluster's evidence is SciPy's likelihood
integrated over SciPy's prior by quasi-Monte Carlo, and a partition's prior is the probability of
generating it point by point.
"""

import functools
import itertools
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import montecarlo
import numpy as np
from scipy import integrate, stats


@functools.cache
def partitions(n):
    """All partitions of n points, as labels in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, k) for labels in found for k in range(max(labels) + 2)]
    return found


@dataclass(eq=False)
class Problem:
    """`log_likelihood(u, row)` is a row's log density at the prior draws made from uniforms `u`."""

    kernel: Any
    data: Any
    dimension: int
    log_likelihood: Any

    @functools.cached_property
    def table(self):
        u = stats.qmc.Sobol(self.dimension, seed=1).random_base2(15 if self.dimension < 3 else 18)
        u = np.clip(u, 1e-12, 1 - 1e-12).T
        with np.errstate(all="ignore"):
            return np.exp([self.log_likelihood(u, row) for row in self.data])

    @functools.cache  # noqa: B019 - the problems live as long as the tests
    def evidence(self, members):
        return self.table[list(members)].prod(axis=0).mean()

    def joint(self, labels, prior):
        clusters = [tuple(np.flatnonzero(np.equal(labels, k))) for k in set(labels)]
        return prior(labels) * math.prod(map(self.evidence, clusters))

    def posterior(self, prior):
        joint = np.array([self.joint(labels, prior) for labels in partitions(len(self.data))])
        return joint / joint.sum()

    def expected(self, prior):
        return self.posterior(prior) @ features(np.array(partitions(len(self.data))))


def restaurant(alpha, discount=0.0):
    def probability(labels):
        seated, p = Counter(), 1.0
        for i, table in enumerate(labels):
            weight = seated[table] - discount if table in seated else alpha + discount * len(seated)
            p *= weight / (i + alpha) if i else 1.0
            seated[table] += 1
        return p

    return probability


def learned(shape, rate, discount=0.0):
    @functools.cache
    def by_sizes(sizes):
        labels = np.repeat(np.arange(len(sizes)), sizes).tolist()
        density = stats.gamma(shape, scale=1 / rate).pdf
        return integrate.quad(lambda a: restaurant(a, discount)(labels) * density(a), 0, np.inf)[0]

    return lambda labels: by_sizes(tuple(sorted(Counter(labels).values())))


def urn(labels, k, gamma):
    """The probability of a partition under k components with Dirichlet(gamma) weights."""
    seated, p = Counter(), 1.0
    for i, c in enumerate(labels):
        weight = seated[c] + gamma if c in seated else gamma * np.maximum(k - len(seated), 0)
        p = p * weight / (i + gamma * k)
        seated[c] += 1
    return p


def finite(components, gamma):
    k = np.arange(1, 500)
    return lambda labels: components.pmf(k) @ urn(labels, k, gamma)


def franchise(alpha, gamma, sizes):
    """Tables in each group, then dishes for all the tables."""
    total = Counter()
    for seatings in itertools.product(*map(partitions, sizes)):
        p = math.prod(restaurant(alpha)(seating) for seating in seatings)
        firsts = np.cumsum([0, *(max(seating) + 1 for seating in seatings)])
        tables = [first + table for first, seating in zip(firsts, seatings) for table in seating]
        for dishes in partitions(firsts[-1]):
            total[tuple(dishes[table] for table in tables)] += p * restaurant(gamma)(dishes)
    return total.__getitem__


def features(labels):
    """Whether there are 1, 2, ... clusters, then whether each pair is together."""
    n = labels.shape[1]
    i, j = np.triu_indices(n, 1)
    clusters = 1 + (np.diff(np.sort(labels, axis=1), axis=1) != 0).sum(axis=1)
    return np.hstack([clusters[:, None] == np.arange(1, n + 1), labels[:, i] == labels[:, j]])


def assert_exact(model, problem, prior, draws=8000):
    model.fit(draws * montecarlo.EFFORT, burn_in=200)
    montecarlo.assert_probabilities(features(model.chain.labels), problem.expected(prior))
