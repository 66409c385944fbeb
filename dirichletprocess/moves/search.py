"""A search for a better mode, for the early part of a warm-up.

In high dimensions a few atypical points can form a cluster that no exact move will dissolve: they
belong to different neighbours, so every merge is rejected, and none will leave alone. This step is
not reversible, which is why only a warm-up takes it.
"""

import numpy as np
from scipy.special import gammaln

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Rng, blocks
from mixing_distributions.updates.evidence import log_evidence

from .base import MoveLike
from .state import State
from .tables import log_table


def try_without_a_cluster(state: State, moves: list[MoveLike], rng: Rng) -> None:
    """Hand a small cluster's points to the others, let `moves` settle, and keep any improvement."""
    theta, counts = state.theta, state.counts
    if len(counts) < 2:
        return
    before, score = state.current, _log_posterior(state)
    dropped = np.argmin(counts * rng.standard_exponential(len(counts)))
    labels, members = state.labels.copy(), np.flatnonzero(state.labels == dropped)
    # On small data the moves need no table, and this is not worth compiling one for.
    table = MixingDistribution.log_likelihood_table if state.data.size < 2000 else log_table
    for rows in blocks(len(members), len(counts)):
        logs = table(state.kernel, state.data[members[rows]], theta) + np.log(counts)[:, None]
        logs[dropped] = -np.inf
        if not np.isfinite(logs.max(axis=0)).all():
            return
        labels[members[rows]] = logs.argmax(axis=0)
    improved = False
    try:
        state.assign(labels)
        for move in 2 * moves:
            move(state, rng)
        improved = _log_posterior(state) > score
    finally:
        if not improved:
            state.current = before


def _log_posterior(state: State) -> float:
    """Of the partition, up to a constant."""
    prior, counts = state.prior, state.counts
    opened = np.log(prior.opening(len(state.data), len(counts))).sum()
    joined = (gammaln(counts + prior.offset) - gammaln(1 + prior.offset)).sum()
    return opened + joined + log_evidence(state.kernel, state.data, state.labels, state.theta)
