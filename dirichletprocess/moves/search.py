"""A search for a better mode, for the early part of a warm-up.

In high dimensions a few atypical points can form a cluster that no exact move will dissolve: they
belong to different neighbours, so every merge is rejected, and none will leave alone. This step is
not reversible, which is why only a warm-up takes it.
"""

import numpy as np
from scipy.special import gammaln, logsumexp

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Rng, blocks
from mixing_distributions.updates.evidence import is_integrable, log_evidence
from mixing_distributions.updates.parameters import update_parameters

from .base import MoveLike
from .state import State
from .tables import log_table


def try_without_a_cluster(state: State, moves: list[MoveLike], rng: Rng) -> None:
    """Hand a small cluster's points to the others, let `moves` settle, and keep any improvement."""
    counts = state.counts
    state.complete()
    if len(counts) < 2:
        return
    before, score = state.current, _log_mass(state)
    dropped = np.argmin(counts * rng.standard_exponential(len(counts)))
    if (labels := without_cluster(state, int(dropped))[0]) is None:
        return
    improved = False
    try:
        state.assign(labels, None if is_integrable(state.kernel) else state.theta)
        for _ in range(0 if is_integrable(state.kernel) else 3):
            given = state.kernel, state.data, state.labels, state.counts, state.theta
            state.set_theta(update_parameters(*given, state.tuning.frozen(), rng))
        for move in 2 * moves:
            move(state, rng)
        improved = _log_mass(state) > score
    finally:
        if not improved:
            state.current = before


def _log_mass(state: State) -> float:
    """Of the state's mode. Where clusters overlap, one partition is only a small part of it."""
    return log_posterior(state, state) - log_share(state)


def without_cluster(state: State, dropped: int) -> tuple[Array | None, float]:
    """The labels if a cluster's points go to their next best, and the log weight that they lose."""
    labels, members, loss = state.labels.copy(), np.flatnonzero(state.labels == dropped), 0.0
    for rows in blocks(len(members), len(state.counts)):
        logs = log_weights(state, members[rows])
        own, logs[dropped] = logs[dropped].sum(), -np.inf
        if not np.isfinite(logs.max(axis=0)).all():
            return None, np.inf
        labels[members[rows]] = logs.argmax(axis=0)
        loss += own - logs.max(axis=0).sum()
    return labels, loss


def log_weights(state: State, rows: Array | slice) -> Array:
    """The log of each cluster's size times its likelihood, for these points, `(K, m)`."""
    # On small data the moves need no table, and this is not worth compiling one for.
    table = MixingDistribution.log_likelihood_table if state.data.size < 2000 else log_table
    return table(state.kernel, state.data[rows], state.theta) + np.log(state.counts)[:, None]


def log_posterior(state: State, given: State) -> float:
    """The log posterior of a state's partition, up to a constant.

    It is taken at the hyperparameters and the data of the state `given`.
    """
    evidence = log_evidence(given.kernel, given.data, state.labels, state.theta, tolerance=0.3)
    return log_prior(state, given) + evidence


def log_prior(state: State, given: State) -> float:
    prior, counts = given.prior, state.counts
    opened = np.log(prior.opening(len(state.data), len(counts))).sum()
    return opened + (gammaln(counts + prior.offset) - gammaln(1 + prior.offset)).sum()


def log_share(state: State) -> float:
    """The log probability of the labels, given the parameters."""
    total = 0.0
    for rows in blocks(len(state.data), len(state.counts), 1 << 18):
        logs = log_weights(state, rows)
        own = logs[state.labels[rows], np.arange(logs.shape[1])]
        total += float((own - logsumexp(logs, axis=0)).sum())
    return total
