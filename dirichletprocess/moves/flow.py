"""A non-reversible flow of points between two clusters, after Ascolani and Zanella (2025).

A run draws two clusters, each in proportion to its predictive density at a random point. One may be
empty, so clusters are born and die. It then offers random points of one to the other, and turns
round at each refusal. Since its first direction is random, the run as a whole is reversible, and a
last Metropolis step allows for the changed chance of drawing that pair.
"""

from __future__ import annotations

import math

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import inlined, jit, pointer
from mixing_distributions.updates.tallies import absorb, copy_row, log_predictive, refresh

from .base import Move
from .state import Configuration, State
from .sweep import renumber

_PROBE, _FIRST, _SECOND, _KEEP, _STEPS = range(5)  # what a run's uniforms decide


class Flow(Move):
    """Short runs in which points flow from one cluster to an overlapping one, or to a new one.

    It gives small clusters as much attention as large ones, so the number of clusters mixes fast.
    It needs the same kind of kernel as `CollapsedGibbs`, and goes well beside it.

    Parameters
    ----------
    runs : int
        The number of runs in each iteration, each between another pair of clusters.
    steps : int
        The number of points that are offered a move in each run.
    """

    def __init__(self, *, runs: int = 50, steps: int = 15) -> None:
        self.runs, self.steps = arguments.repeats("runs", runs), arguments.repeats("steps", steps)

    def check(self, state: State) -> None:
        state.kernel.require("log_marginal_likelihood", "Flow")
        state.kernel.require("posterior_draw", "Flow")

    def __call__(self, state: State, rng: Rng) -> None:
        old, counts, _, prior = state.current
        labels, n, tallies = old.copy(), len(old), state.tallies()
        uniforms, room = rng.random((self.runs, _STEPS + self.steps)), len(counts) + 4
        while len(uniforms):
            rows, sizes = tallies.summarise(labels, room + 2), np.bincount(labels, minlength=room)
            opening, scratch = prior.opening(n, room + 1), (np.empty(n, np.int64), np.empty(room))
            done = tallies.call(
                _runs, rows, labels, sizes, prior.offset, opening, uniforms, *scratch
            )
            uniforms, room = uniforms[done:], 2 * room
        state.current = Configuration(labels, renumber(labels, room)[0], None, prior)


@jit
def _runs(
    lines: Array,
    data: Array,
    rows: Array,
    labels: Array,
    sizes: Array,
    offset: float,
    opening: Array,
    uniforms: Array,
    points: Array,
    densities: Array,
) -> int:
    """Returns the runs made before the rows for clusters ran out. Four more rows follow those."""
    plan, (n, d), room, width = pointer(lines, 0), data.shape, len(sizes), rows.shape[1]
    size, members, fits = pointer(sizes, 0), pointer(points, 0), pointer(densities, 0)
    vacant = pointer(rows, room * width)
    saved = pointer(vacant, width)
    left = pointer(vacant, 2 * width)
    right = pointer(vacant, 3 * width)
    for run in range(len(uniforms)):
        u = pointer(uniforms, run * uniforms.shape[1])
        probe = pointer(data, int(u[_PROBE] * n) * d)
        base, total, t, spare = log_predictive(plan, vacant, probe), 1.0, 0, -1
        for c in range(room):
            fits[c] = 0.0
            if size[c]:
                fits[c] = _fit(log_predictive(plan, pointer(rows, c * width), probe) - base)
                total, t = total + fits[c], t + 1
            else:
                spare = c
        if spare < 0:
            return run
        fits[spare], a, b, below = 1.0, 0, 0, 0.0
        for c in range(room):
            if fits[c]:
                a = c if below <= u[_FIRST] * total else a
                b = c if below <= u[_SECOND] * total else b
                below += fits[c]
        m = size[a] + size[b]
        if a == b or m < 2:
            continue

        # The members of a come first, up to `edge`, and then those of b.
        edge, end, were_two = 0, size[a], size[a] * size[b] > 0
        for i in range(n):
            if labels[i] == a:
                members[edge], edge = i, edge + 1
            elif labels[i] == b:
                members[end], end = i, end + 1
        copy_row(pointer(rows, a * width) if size[a] else vacant, left, width)
        copy_row(pointer(rows, b * width) if size[b] else vacant, right, width)
        birth, source, target, forward = opening[t - were_two], left, right, True
        for step in range(_STEPS, uniforms.shape[1]):
            has = edge if forward else m - edge
            if has:
                j = int(u[step] * has)  # the fraction that is left over is a second uniform
                uniform, j, gets = u[step] * has - j, j if forward else edge + j, m - has
                x = pointer(data, members[j] * d)
                copy_row(source, saved, width)
                if has > 1:
                    absorb(plan, source, x, -1.0)
                    refresh(plan, source)
                else:
                    copy_row(vacant, source, width)
                there = has * (gets + offset if gets else birth)
                back = (gets + 1) * (has - 1 + offset if has > 1 else birth)
                if uniform * back < there * _fit(
                    log_predictive(plan, target, x) - log_predictive(plan, source, x)
                ):
                    absorb(plan, target, x, 1.0)
                    refresh(plan, target)
                    last, edge = (edge - 1, edge - 1) if forward else (edge, edge + 1)
                    members[j], members[last] = members[last], members[j]
                    continue
                copy_row(saved, source, width)
            source, target, forward = target, source, not forward

        of_a = _fit(log_predictive(plan, left, probe) - base)
        of_b = _fit(log_predictive(plan, right, probe) - base)
        after = 1.0 + (of_a if edge else 0.0) + (of_b if edge < m else 0.0)
        for c in range(room):
            after += fits[c] if size[c] and c != a and c != b else 0.0
        if u[_KEEP] * fits[a] / total * fits[b] / total < of_a / after * of_b / after:
            copy_row(left, pointer(rows, a * width), width)
            copy_row(right, pointer(rows, b * width), width)
            for j in range(m):
                labels[members[j]] = a if j < edge else b
            size[a], size[b] = edge, m - edge
    return len(uniforms)


@inlined
def _fit(log_ratio: float) -> float:
    return math.exp(300.0 if log_ratio > 300 else log_ratio)
