"""Slice sampling of all labels at once, given a draw of the mixing measure."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mixing_distributions.common.arrays import BLOCK, Array, Rng, blocks, join, take
from mixing_distributions.common.compiled import jit_allocating
from mixing_distributions.contract.evaluation import prior_draws

from ..partitions.base import Tail, stick_tail
from .base import Move
from .state import Configuration, State
from .sticks import LABEL_MOVES, Sticks
from .sweep import renumber
from .tables import draw_rows, log_table

_MOST_ALPHA = 100_000


class Slice(Move):
    """The untruncated slice sampler of Walker (2007) and Kalli, Griffin and Walker (2011).

    Each step draws the stick positions afresh, given the partition and alpha. So it stays exact
    beside other moves, and beside an update of alpha that ignores the positions.

    Parameters
    ----------
    label_moves : sequence of 1, 2 and 3, optional
        Which label moves of Hastie, Liverani and Richardson (2015) to make. They are defined for
        the Dirichlet process, where the default is all three.
    """

    def __init__(self, label_moves: Sequence[int] | None = None) -> None:
        if label_moves is not None and not (
            isinstance(label_moves, list | tuple | set | range) and {*label_moves} <= {*LABEL_MOVES}
        ):
            raise ValueError(f"label_moves must be a list of 1, 2 and 3, not {label_moves!r}.")
        self.label_moves = None if label_moves is None else tuple(label_moves)

    def check(self, state: State) -> None:
        if self.label_moves and not state.prior.has_ordered_sticks:
            raise ValueError(
                "The label moves of Slice need the ordered Beta(1, alpha) sticks of a Dirichlet "
                "process, which this prior lacks. Use Slice() with no label_moves."
            )
        if state.prior.offset < -1 / 3:
            raise ValueError(
                "Slice needs sticks that shrink fast: with a discount above 1/3, one step can need "
                "more of them than fit in memory. Use Gibbs."
            )
        learned = state.prior.alpha_prior
        if (
            max(state.prior.alpha or 0, learned.shape / learned.rate if learned else 0)
            > _MOST_ALPHA
        ):
            raise ValueError(
                f"Slice breaks about alpha log(n) sticks in each step, so alpha must be at most "
                f"{_MOST_ALPHA:,}. Use Gibbs."
            )

    def __call__(self, state: State, rng: Rng) -> None:
        self.check(state)  # alpha may have been set since
        kernel, x = state.kernel, state.data
        occupied, tail = self._weights(state, rng)
        slices = occupied.take(state.labels) * (1 - rng.random(len(x))) * (1 - 1e-16)
        lowest = slices.min()
        others = tail(lowest, math.inf)[0]
        others = others[others > lowest]
        weights, theta = np.concatenate([occupied, others]), state.theta
        if len(others):
            theta = join([theta, prior_draws(kernel, len(others), rng)])
        labels = np.empty(len(x), np.int64)
        for rows in blocks(len(x), min(len(weights), 256), 2 * BLOCK):
            seen = np.flatnonzero(weights > slices[rows].min())
            logs = log_table(kernel, x[rows], take(theta, seen))
            logs = _above_slices(logs, weights[seen], slices[rows])
            labels[rows] = seen.take(draw_rows(kernel, logs, rng, rows.start))
        counts, kept = renumber(labels, len(weights))
        state.current = Configuration(labels, counts, take(theta, kept), state.prior)

    def _weights(self, state: State, rng: Rng) -> tuple[Array, Tail]:
        prior = state.prior
        if not prior.has_ordered_sticks:
            return prior.draw_weights(state.counts, rng)
        sticks = Sticks(prior.stick_order(state.counts, rng), state.counts, prior.alpha, rng)
        for number in LABEL_MOVES if self.label_moves is None else self.label_moves:
            accepted = LABEL_MOVES[number](sticks, rng)
            if accepted is not None:
                state.tuning.count(f"label move {number}", accepted)
        weights, left = sticks.weights()
        in_order = weights[np.argsort(sticks.order)]  # the empty positions, then cluster 0, 1, ...
        empty, beyond = in_order[: -len(state.counts)], stick_tail(left, prior.alpha, 0.0, rng)
        return in_order[len(empty) :], lambda *cut: (np.concatenate([empty, beyond(*cut)[0]]), 1.0)


@jit_allocating
def _above_slices(logs: Array, weights: Array, slices: Array) -> Array:
    out = np.empty_like(logs)
    for row in range(len(logs)):
        for i in range(len(slices)):
            out[row, i] = logs[row, i] + (0.0 if weights[row] > slices[i] else -np.inf)
    return out
