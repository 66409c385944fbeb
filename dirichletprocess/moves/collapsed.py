"""Gibbs sampling of each label, with the cluster parameters integrated out."""

from __future__ import annotations

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import jit, pointer
from mixing_distributions.updates.tallies import absorb, copy_row, log_predictive, refresh

from .base import Move
from .state import Configuration, State
from .sweep import renumber
from .tables import no_weight, pick

_DONE, _FULL, _NO_WEIGHT = range(3)


class CollapsedGibbs(Move):
    """Gibbs sampling of each point's cluster, with the clusters' parameters integrated out.

    This is Algorithm 3 of Neal (2000). It needs a conjugate kernel with `log_marginal_likelihood`.
    It is compiled if the kernel has a `tally`, as the built-in ones do.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> dp.DirichletProcess(dp.datasets.galaxies(), moves=[dp.CollapsedGibbs()]).moves
    [CollapsedGibbs()]
    """

    def check(self, state: State) -> None:
        state.kernel.require("log_marginal_likelihood", "CollapsedGibbs")
        state.kernel.require("posterior_draw", "CollapsedGibbs")

    def __call__(self, state: State, rng: Rng) -> None:
        old, counts, _, prior = state.current
        labels, n, tallies = old.copy(), len(old), state.tallies()
        uniforms, i, room, outcome = rng.random(n), 0, len(counts) + 8, _FULL
        while outcome == _FULL:
            rows, sizes = tallies.summarise(labels, room), np.bincount(labels, minlength=room)
            opening, logs = prior.opening(n, room + 1), np.empty(room + 1)
            i, outcome = tallies.call(
                _sweep, rows, labels, sizes, prior.offset, opening, uniforms, i, logs
            )
            room *= 2
        if outcome == _NO_WEIGHT:
            raise no_weight(state.kernel, "tally", False, i)
        state.current = Configuration(labels, renumber(labels, room)[0], None, prior)


@jit
def _sweep(
    lines: Array,
    data: Array,
    rows: Array,
    labels: Array,
    sizes: Array,
    offset: float,
    opening: Array,
    uniforms: Array,
    start: int,
    scratch: Array,
) -> tuple[int, int]:
    """Reseat points from `start` on, unless the rows for clusters run out first."""
    plan = pointer(lines, 0)
    logs = pointer(scratch, 0)
    (n, d) = data.shape
    room = len(sizes)
    width = rows.shape[1]
    vacant = pointer(rows, room * width)
    saved = pointer(rows, (room + 1) * width)
    size = pointer(sizes, 0)
    k = t = 0  # labels in use are below k, and t of them have points
    for c in range(room):
        if size[c]:
            k, t = c + 1, t + 1

    for i in range(start, n):
        if t == room:
            return i, _FULL
        x, home = pointer(data, i * d), labels[i]
        row = pointer(rows, home * width)
        size[home] -= 1
        if size[home]:
            copy_row(row, saved, width)
            absorb(plan, row, x, -1.0)
            refresh(plan, row)
        else:
            t -= 1

        top = logs[k] = log_predictive(plan, vacant, x) if opening[t] else -np.inf
        for c in range(k):
            logs[c] = log_predictive(plan, pointer(rows, c * width), x) if size[c] else -np.inf
            top = logs[c] if logs[c] > top else top
        total = 0.0
        for c in range(k + 1):
            weight = opening[t] if c == k else size[c] + offset if size[c] else 0.0
            total += weight * math.exp(logs[c] - top)
            logs[c] = total
        if not 0 < total < np.inf:
            return i, _NO_WEIGHT
        choice = pick(logs, k + 1, uniforms[i])

        source = (
            saved if choice == home else vacant if choice == k else pointer(rows, choice * width)
        )
        if choice == k:
            choice, t = 0, t + 1
            while size[choice]:
                choice += 1
            k += choice == k
        row = pointer(rows, choice * width)
        copy_row(source, row, width)
        if choice != home or not size[home]:
            absorb(plan, row, x, 1.0)
            refresh(plan, row)
        labels[i] = choice
        size[choice] += 1
    return n, _DONE
