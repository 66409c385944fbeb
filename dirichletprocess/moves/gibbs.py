"""Gibbs sampling of each label, given the cluster parameters."""

from __future__ import annotations

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.updates import margins

from ..partitions.base import Seating
from .base import Move
from .state import State
from .sweep import UNSEATED, Sweep, log_predictive


class Gibbs(Move):
    """Gibbs sampling of each point's cluster, given the clusters' parameters. It suits any kernel.

    This is Algorithm 2 of Neal (2000) for a conjugate kernel, and Algorithm 8 for any other.

    Parameters
    ----------
    auxiliary : int
        In Algorithm 8, the number of draws from the base measure that each point is offered as new
        clusters.
    passes : int
        The number of passes over the points in each iteration. In Algorithm 2 they share one table
        of likelihoods, so further passes are cheap.
    """

    def __init__(self, auxiliary: int = 3, *, passes: int = 1) -> None:
        self.auxiliary = arguments.repeats("auxiliary", auxiliary)
        self.passes = arguments.repeats("passes", passes)

    def __call__(self, state: State, rng: Rng) -> None:
        x, theta = state.data, state.theta
        seating = state.prior.seating(state.counts, len(x))
        predictive = state.cached("log_predictive", log_predictive)
        sweep = Sweep(
            state.kernel,
            x,
            state.labels,
            theta,
            seating,
            predictive,
            rng,
            self.auxiliary,
            self.passes,
        )
        state.current = sweep.result()


def seat_newcomers(
    state: State, x: Array, seating: Seating, rng: Rng, auxiliary: int = 10
) -> Sweep:
    """Seat new points one after another by the predictive rule. The state is not changed."""
    kernel = margins.of_observed(state.kernel, x)
    labels, predictive = np.full(len(x), UNSEATED), log_predictive(kernel, x)
    return Sweep(kernel, x, labels, state.theta, seating, predictive, rng, auxiliary)
