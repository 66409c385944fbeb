"""The non-conjugate split-merge move (Jain and Neal, 2007), which proposes parameters as well.

Both launch states are built from the two anchors and the set of members alone, never from how the
members are now divided. So only the last scan and the last parameter draw enter the ratio.
"""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, join, take
from mixing_distributions.common.compiled import jit
from mixing_distributions.contract.evaluation import checked
from mixing_distributions.updates.evidence import weighted_proposal
from mixing_distributions.updates.parameters import first_parameters, update_parameters

from .pairs import choose_side, draw_members, log_split_odds
from .state import State
from .tables import log_table


def attempt(state: State, scans: int, rng: Rng) -> bool:
    """Make one proposal, and return whether it was accepted."""
    kernel, labels, theta, prior = state.kernel, state.labels, state.theta, state.prior
    n, k = len(labels), len(state.counts)
    members = draw_members(labels, rng)
    pair, x, together = labels[members[:2]], state.data[members], np.zeros(len(members), np.int64)
    splitting = pair[0] == pair[1]
    two, one, sides = _launch(state, x, scans, rng)

    forced = np.full(len(x), -1) if splitting else (labels[members] == pair[1]).astype(np.int64)
    log_q = _scan(_log_ratios(state, x, two), sides, prior.offset, rng.random(len(x)), forced)
    two, log_two = weighted_proposal(
        kernel, x, sides, two, rng, None if splitting else take(theta, pair)
    )
    one, log_one = weighted_proposal(
        kernel, x, together, one, rng, take(theta, pair[:1]) if splitting else None
    )
    opening, second = prior.opening(n, k + 1)[k if splitting else k - 1], int(sides.sum())
    log_odds = log_split_odds(len(x) - second, second, prior.offset, opening)
    log_odds += float(log_two) - log_q - float(log_one)
    if not -rng.standard_exponential() < (log_odds if splitting else -log_odds):
        return False
    labels = labels.copy()
    labels[members] = k + (sides if splitting else together)
    state.assign(labels, join([theta, two if splitting else one]))
    return True


def _launch(state: State, x: Array, scans: int, rng: Rng) -> tuple[Theta, Theta, Array]:
    """Parameters for the members in two clusters and in one, and their sides in the two.

    The members appear twice, so that one update serves both launch states.
    """
    kernel, tuning, m = state.kernel, state.tuning.frozen(), len(x)
    twice, pair, free = np.concatenate([x, x]), np.arange(2), np.full(m, -1)
    labels = np.concatenate([pair, np.full(m, 2)])
    seeds = np.concatenate([x[:2], x])
    theta = first_parameters(kernel, seeds, labels, np.array([1, 1, m]), tuning, rng, steps=1)
    sides = np.concatenate([pair, rng.integers(0, 2, m - 2)])
    for _ in range(scans):
        ratios = _log_ratios(state, x, take(theta, pair))
        _scan(ratios, sides, state.prior.offset, rng.random(m), free)
        labels = np.concatenate([sides, np.full(m, 2)])
        theta = update_parameters(kernel, twice, labels, np.bincount(labels), theta, tuning, rng)
    return take(theta, pair), take(theta, np.array([2])), sides


def _log_ratios(state: State, x: Array, two: Theta) -> Array:
    table = checked(state.kernel, "log_likelihood", log_table(state.kernel, x, two))
    return np.maximum(table[1], -1e300) - np.maximum(table[0], -1e300)


@jit
def _scan(log_ratios: Array, sides: Array, offset: float, uniforms: Array, forced: Array) -> float:
    """A restricted Gibbs scan of all but the anchors, in place. Returns its log probability."""
    second, log_q = sides.sum(), 0.0
    for j in range(2, len(sides)):
        second -= sides[j]
        prior_odds = (second + offset) / (len(sides) - 1 - second + offset)
        sides[j], p = choose_side(log_ratios[j], prior_odds, uniforms[j], forced[j])
        second += sides[j]
        log_q += math.log(p)
    return log_q
