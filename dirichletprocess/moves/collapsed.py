"""Gibbs sampling of each label, with the cluster parameters integrated out."""

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import bounded_exp, jit
from mixing_distributions.updates.tallies import absorb, copy_row, log_predictive, refresh

from .base import Move
from .state import Configuration, State
from .sweep import renumber
from .tables import no_weight, pick

_DONE, _FULL, _NO_WEIGHT = range(3)


class CollapsedGibbs(Move):
    """Neal's (2000) Algorithm 3, for a conjugate kernel with `log_marginal_likelihood`.

    It is compiled if the kernel has a `tally`, as the built-in ones do.
    """

    def check(self, state: State) -> None:
        state.kernel.require("log_marginal_likelihood", "CollapsedGibbs")
        state.kernel.require("posterior_draw", "CollapsedGibbs")

    def __call__(self, state: State, rng: Rng) -> None:
        old, counts, _, prior = state.current
        labels, n, tallies = old.copy(), len(old), state.tallies()
        uniforms, i, room, outcome = rng.random(n), 0, len(counts) + 8, _FULL
        while outcome == _FULL:
            opening = prior.opening(n, room + 1)
            i, outcome = tallies.call(_sweep, i, labels, prior.offset, opening, uniforms)
            room *= 2
        if outcome == _NO_WEIGHT:
            raise no_weight(state.kernel, "tally", False, i)
        state.current = Configuration(labels, renumber(labels, room)[0], None, prior)


@jit
def _sweep(
    plan: Array,
    empty: Array,
    data: Array,
    start: int,
    labels: Array,
    offset: float,
    opening: Array,
    uniforms: Array,
) -> tuple[int, int]:
    """Reseat points from `start` on, unless the rows for clusters run out first."""
    n, room, width = len(labels), len(opening) - 1, len(empty)
    d = len(data) // n
    rows, sizes = np.empty((room + 2) * width), np.zeros(room, np.int64)
    vacant, saved = room * width, (room + 1) * width  # the prior's row, and one to undo with
    logs, cumulative = np.empty(room + 1), np.empty(room + 1)
    for c in range(room + 1):
        copy_row(empty, 0, rows, c * width, width)
    k = t = 0  # labels in use are below k, and t of them have points
    for i in range(n):
        absorb(plan, rows, labels[i] * width, data, i * d, 1.0)
        t += 0 if sizes[labels[i]] else 1
        sizes[labels[i]] += 1
        k = max(k, labels[i] + 1)
    for c in range(k):
        refresh(plan, rows, c * width)
    refresh(plan, rows, vacant)

    for i in range(start, n):
        if t == room:
            return i, _FULL
        home = labels[i]
        sizes[home] -= 1
        if sizes[home]:
            copy_row(rows, home * width, rows, saved, width)
            absorb(plan, rows, home * width, data, i * d, -1.0)
            refresh(plan, rows, home * width)
        else:
            t -= 1

        top = logs[k] = log_predictive(plan, rows, vacant, data, i * d) if opening[t] else -np.inf
        for c in range(k):
            logs[c] = log_predictive(plan, rows, c * width, data, i * d) if sizes[c] else -np.inf
            top = max(top, logs[c])
        total = 0.0
        for c in range(k + 1):
            weight = opening[t] if c == k else sizes[c] + offset if sizes[c] else 0.0
            total += weight * bounded_exp(logs[c] - top)
            cumulative[c] = total
        if not 0 < total < np.inf:
            return i, _NO_WEIGHT
        choice = pick(cumulative, k + 1, uniforms[i])

        if choice == home:
            copy_row(rows, saved, rows, home * width, width)
        else:
            if choice == k:
                choice = 0
                while sizes[choice]:
                    choice += 1
                copy_row(empty, 0, rows, choice * width, width)
                k, t = max(k, choice + 1), t + 1
            absorb(plan, rows, choice * width, data, i * d, 1.0)
            refresh(plan, rows, choice * width)
        labels[i] = choice
        sizes[choice] += 1
    return n, _DONE
