"""The non-conjugate split-merge move (Jain and Neal, 2007), which proposes parameters as well.

A split starts from the whole cluster's parameters, and a merge from those of the first anchor's
cluster. Each is then refined on the data. The reverse move's start is what the forward one has
proposed, so only the last scan and the last parameter draw enter the ratio.

A call to a kernel costs as much as a thousand of its densities. So several proposals are worked out
side by side, and those that follow an accepted one are worked out again.
"""

import math
from typing import NamedTuple

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, join, take
from mixing_distributions.common.compiled import jit
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import parts
from mixing_distributions.updates.evidence import Proposal, needs_laplace
from mixing_distributions.updates.laplace import newton_work

from .pairs import choose_side, draw_members, log_split_odds
from .state import State
from .tables import log_table

_CALL = 12_000  # densities that take as long as a call to the kernel does
_MOST_AT_ONCE = 12
_NEAR = -4.0  # a log acceptance ratio above this shows that the chain could cross


class _Batch(NamedTuple):
    """The members of several proposals, one run after another. Each run begins with its anchors."""

    members: Array
    owners: Array  # the proposal that each member is of
    starts: Array
    x: Array
    pairs: Array  # the clusters of each proposal's anchors, `(B, 2)`

    @property
    def is_split(self) -> Array:
        return self.pairs[:, 0] == self.pairs[:, 1]


def plan(state: State, scans: int) -> tuple[int, float]:
    """How many proposals to work out at once, and about how many iterations that costs.

    The cost is reckoned and not timed, so that a seed always gives the same draws.
    """
    calls, ours, theirs = 0.0, 0.0, 0.0
    for f in parts(state.kernel, state.data[0].size):
        p = sum(value[0].size for value in f.parameters(state.theta).values())
        rows = len(state.data) * (8 + len(f.columns)) / 9 * (1 if f.kernel.vectorized else 300)
        is_dear = needs_laplace(f.kernel)
        calls += 1.0 if is_dear else 0.3
        ours += (newton_work(p, rows) / 4 if is_dear else rows) / _CALL
        walks = is_dear and not f.kernel.provides("gibbs_update")
        theirs += 2 + rows * (15 + 4 * min(p, 64) * walks) / _CALL
    count = int(min(max(calls / 2 / ours, 1), _MOST_AT_ONCE))
    return count, (6 * scans + 9) * (calls + count * ours) / (1 + theirs)


def proposer(state: State) -> Proposal:
    return state.cached("proposal", lambda kernel, x: Proposal(kernel, state.theta, x[0].size))


def attempts(state: State, count: int, scans: int, rng: Rng) -> tuple[int, int]:
    """Make so many proposals. Returns how many were accepted, and how many at least came near."""
    accepted, near, most = 0, 0, plan(state, scans)[0]
    while count:
        labels = state.labels
        each = [draw_members(labels, rng) for _ in range(min(count, most))]
        lengths, members = np.array([len(one) for one in each]), np.concatenate(each)
        owners, pairs = np.arange(len(each)).repeat(lengths), labels[[one[:2] for one in each]]
        batch = _Batch(members, owners, lengths.cumsum() - lengths, state.data[members], pairs)
        log_ratios, was_accepted = _until_accepted(state, batch, scans, rng)
        accepted += was_accepted
        near += sum(log_ratio > _NEAR for log_ratio in log_ratios)
        count -= len(log_ratios)
    return accepted, near


def _until_accepted(state: State, batch: _Batch, scans: int, rng: Rng) -> tuple[list[float], bool]:
    """Decide in turn, and carry out the first that is accepted. Returns those log ratios."""
    labels, theta, prior, is_split = state.labels, state.theta, state.prior, batch.is_split
    n, k, b = len(labels), len(state.counts), len(is_split)
    one, log_one = take(theta, batch.pairs[:, 0]), np.zeros(b)
    one = _merged(state, batch, ~is_split, one, one, log_one, scans, rng)
    sides, two, log_two = _divided(state, batch, one, scans, rng)
    _merged(state, batch, is_split, take(two, 2 * np.arange(b)), one, log_one, scans, rng)
    openings, log_ratios = prior.opening(n, k + 1), []
    for j in range(b):
        own = batch.owners == j
        first, second = np.bincount(sides[own]).tolist()
        log_odds = log_split_odds(first, second, prior.offset, openings[k - 1 + is_split[j]])
        log_odds += float(log_two[j]) - float(log_one[j])
        log_ratios.append(log_odds if is_split[j] else -log_odds)
        if -rng.standard_exponential() < log_ratios[-1]:
            labels = labels.copy()
            labels[batch.members[own]] = k + (2 * j + sides[own] if is_split[j] else j)
            state.assign(labels, join([theta, two if is_split[j] else one]))
            return log_ratios, True
    return log_ratios, False


def _merged(
    state: State,
    batch: _Batch,
    chosen: Array,
    start: Theta,
    end: Theta,
    log_weights: Array,
    scans: int,
    rng: Rng,
) -> Theta:
    """`end`, with a draw for each `chosen` merge; also fills in the `log_weights` of the chosen."""
    if not chosen.any():
        return end
    some, rows, positions = np.flatnonzero(chosen), chosen[batch.owners], chosen.cumsum() - 1
    x, labels = batch.x[rows], positions[batch.owners[rows]]
    proposal = proposer(state).starting(take(start, some), np.bincount(labels))
    for _ in range(scans):
        proposal.advance(x, labels, rng)
    is_drawn = ~batch.is_split[some]
    theta, log_weights[some] = proposal.weighed(x, labels, take(end, some), is_drawn, rng)
    return take(join([theta, end]), np.where(chosen, positions, len(some) + np.arange(len(chosen))))


def _divided(
    state: State, batch: _Batch, one: Theta, scans: int, rng: Rng
) -> tuple[Array, Theta, Array]:
    """Each member's side, the sides' parameters, and each proposal's log weight.

    For a split they are drawn, and for a merge they are those of the present state.
    """
    x, owners, b = batch.x, batch.owners, len(batch.starts)
    sides, free = _first_sides(state, batch, one, rng), np.full(len(x), -1)
    present = 1 * (state.labels[batch.members] != batch.pairs[owners, 0])
    forced = np.where(batch.is_split[owners], -1, present)
    counts, log_q = np.bincount(2 * owners + sides), np.zeros(b)
    proposal = proposer(state).starting(take(one, np.arange(b).repeat(2)), counts)
    for scan in range(scans + 1):
        proposal.advance(x, 2 * owners + sides, rng)
        logs = _own_entries(state, x, proposal.theta, 2 * owners + np.arange(2)[:, None])
        wanted = free if scan < scans else forced
        edges, offset = np.append(batch.starts, len(x)), float(state.prior.offset)
        _scan(logs[1] - logs[0], sides, edges, offset, rng.random(len(x)), wanted, log_q)
    for _ in range(2):
        proposal.advance(x, 2 * owners + sides, rng)
    end = take(state.theta, batch.pairs.ravel())
    two, logs = proposal.weighed(x, 2 * owners + sides, end, batch.is_split.repeat(2), rng)
    with np.errstate(invalid="ignore"):
        return sides, two, logs[::2] + logs[1::2] - log_q


def _first_sides(state: State, batch: _Batch, one: Theta, rng: Rng) -> Array:
    """Each member beside the nearer anchor, by a measure that is picked at random.

    The log likelihood tells a core from its fringe, and its slope tells crossing lines apart.
    """
    x, owners, starts = batch.x.reshape(len(batch.x), -1), batch.owners, batch.starts
    b, d, towards = len(starts), x.shape[1], prior_draws(state.kernel, len(starts), rng)
    nudged = {k: v + 1e-6 * (towards[k] - v) if v.dtype.kind == "f" else v for k, v in one.items()}
    fit, beside = _own_entries(state, batch.x, join([one, nudged]), np.array([owners, owners + b]))
    z = np.column_stack([x, fit, beside - fit])
    z = np.where(np.abs(z) < 1e100, z, 0.0)
    z -= z[starts][owners]
    z /= np.sqrt(np.add.reduceat(z**2, starts))[owners] + 1e-300
    way, column = rng.random((b, 1)), np.arange(d + 2)
    single = np.where(way < 0.35, d + 1, np.where(way < 0.45, d, rng.integers(d, size=(b, 1))))
    used, second = np.where(way < 0.6, column == single, column < d)[owners], z[starts + 1][owners]
    sides = 1 * (((2 * z - second) * second * used).sum(axis=1) > 0)
    sides[starts], sides[starts + 1] = 0, 1
    return sides


def _own_entries(state: State, x: Array, theta: Theta, clusters: Array) -> Array:
    """The log likelihood of each row under the given clusters, made finite."""
    with np.errstate(all="ignore"):
        logs = log_table(state.kernel, x, theta)[clusters, np.arange(len(x))]
    return np.where(np.abs(logs) < 1e300, logs, -1e300)


@jit
def _scan(
    log_ratios: Array,
    sides: Array,
    edges: Array,
    offset: float,
    uniforms: Array,
    forced: Array,
    log_q: Array,
) -> None:
    """A restricted Gibbs scan of all but the anchors, in place, with each run's log probability."""
    for run in range(len(log_q)):
        start, stop, second, log_q[run] = edges[run], edges[run + 1], 0, 0.0
        for j in range(start, stop):
            second += sides[j]
        for j in range(start + 2, stop):
            second -= sides[j]
            prior_odds = (second + offset) / (stop - start - 1 - second + offset)
            sides[j], p = choose_side(log_ratios[j], prior_odds, uniforms[j], forced[j])
            second += sides[j]
            log_q[run] += math.log(p)
