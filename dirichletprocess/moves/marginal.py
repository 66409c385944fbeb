"""Steps on the weights and parameters of Gaussian clusters, with the labels summed out.

Give each cluster a weight g ~ Gamma(size + offset). Summed over the labels, the density of the
components (log g, theta) is then

    V(n, t) prod_k [g_k^offset exp(-g_k) base(theta_k) / Gamma(1 + offset)]
            prod_i sum_k g_k N(x_i | theta_k),

provided that each gets a point. `histogram` and `hamiltonian` are two ways to move under it.
"""

from __future__ import annotations

import math

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Rng, join, size, take
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.families.gaussian import Gaussian
from mixing_distributions.families.multivariate import MultivariateGaussian

from . import hamiltonian, histogram
from .base import Move
from .state import Configuration, State
from .sweep import renumber

_LEAST_WEIGHT = 3.0  # a lighter one would too often get no point, and is left to other moves


def suits(kernel: MixingDistribution) -> bool:
    """A subclass that changes the mathematics loses its tally."""
    tallies = Gaussian.tally, MultivariateGaussian.tally
    return kernel.provides("tally") and type(kernel).tally in tallies


class Marginal(Move):
    """A move that reshapes overlapping Gaussian clusters in large data.

    It sums the labels out, so it can shift many points at once. For `md.Gaussian`, a proposal takes
    Metropolis steps on a histogram of the data, which also split and merge clusters. For
    `md.MultivariateGaussian` it follows a Hamiltonian path. Either is then accepted or rejected on
    the data themselves, which keeps it exact.

    Parameters
    ----------
    steps : int
        The number of Metropolis steps in a proposal. Their cost does not grow with the data. A path
        keeps its direction, so it takes only half the square root of this number.
    rate : float
        The probability of making a proposal in an iteration. The warm-up makes paths rarer where
        the clusters hardly overlap.
    """

    def __init__(self, *, steps: int = 2000, rate: float = 0.2) -> None:
        self.steps = arguments.repeats("steps", steps)
        self.rate = arguments.positive("rate", arguments.default(rate, "None"))

    def check(self, state: State) -> None:
        if not suits(state.kernel):
            raise ValueError(
                "Marginal needs an md.Gaussian or md.MultivariateGaussian kernel, not "
                f"{type(state.kernel).__name__}."
            )

    def __call__(self, state: State, rng: Rng) -> None:
        if rng.random() < self.rate * hamiltonian.usefulness(state.tuning):
            state.tuning.count("marginal", _attempt(state, self.steps, rng))


def _attempt(state: State, steps: int, rng: Rng) -> bool:
    labels, theta, prior = state.labels, state.theta, state.prior
    weights = rng.standard_gamma(state.counts + prior.offset)
    least = _LEAST_WEIGHT * (1 + math.log1p(prior.opening(len(labels), 2)[1]) / 3)
    heavy, light = np.flatnonzero(weights > least), np.flatnonzero(weights <= least)
    if not len(heavy):
        return False
    # The light clusters keep their points and come first. The others' points are marked -1.
    places = np.full(len(weights), -1)
    places[light] = np.arange(len(light))
    labels = places.take(labels)
    propose = histogram.propose if isinstance(state.kernel, Gaussian) else hamiltonian.propose
    moved, log_ratio = propose(state, weights[heavy], take(theta, heavy), least, labels, steps, rng)
    if not -rng.standard_exponential() < log_ratio:
        return False
    counts = renumber(labels, len(light) + size(moved))[0]
    if len(counts) < len(light) + size(moved):
        return False
    state.current = Configuration(labels, counts, join([take(theta, light), moved]), prior)
    return True
