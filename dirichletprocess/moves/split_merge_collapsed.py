"""The conjugate split-merge move (Jain and Neal, 2004), on a kernel's tallies."""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import inlined, jit
from mixing_distributions.contract.tally import fold
from mixing_distributions.updates.tallies import (
    absorb,
    copy_row,
    log_evidence,
    log_predictive,
    refresh,
)

from .pairs import choose_side, draw_members, log_split_odds
from .state import Configuration, State
from .sweep import renumber

_UNION, _PRIOR = 2, 3  # rows 0 and 1 are the two sides


def attempt(state: State, proposals: int, scans: int, rng: Rng) -> int:
    """Make some proposals, and return how many were accepted."""
    old, counts, _, prior = state.current
    labels, n, k = old.copy(), len(old), len(counts)
    opening = prior.opening(n, k + proposals + 1)
    uniforms = rng.random((proposals, scans + 2, n))
    accepted = state.tallies().call(_attempt, labels, k, prior.offset, opening, uniforms)
    if accepted:
        state.current = Configuration(labels, renumber(labels, k + proposals)[0], None, prior)
    return accepted


@jit
def _attempt(
    plan: Array,
    empty: Array,
    data: Array,
    labels: Array,
    k: int,
    offset: float,
    opening: Array,
    uniforms: Array,
) -> int:
    n, width = len(labels), len(empty)
    rows, members, sides = np.empty(4 * width), np.zeros(n, np.int64), np.zeros(n, np.int64)
    sizes, work = np.zeros(2, np.int64), (plan, rows, data, len(data) // n, width)
    copy_row(empty, 0, rows, _PRIOR * width, width)
    refresh(plan, rows, _PRIOR * width)
    t, accepted = k, 0
    for proposal in range(len(uniforms)):
        chances = uniforms[proposal]
        m = draw_members(labels, chances[0], members)
        first, second = labels[members[0]], labels[members[1]]
        log_uniform = math.log(1 - chances[1, 0])  # the anchors need no uniform of their own
        if first == second:
            log_q = _propose(work, members, m, sides, sizes, offset, chances, labels, -1)
            odds = _log_gain(work, members, m) + log_split_odds(
                sizes[0], sizes[1], offset, opening[t]
            )
            if log_uniform < odds - log_q:
                for j in range(m):
                    labels[members[j]] = k + proposal if sides[j] else first
                t, accepted = t + 1, accepted + 1
            continue
        _clear(work, sizes)
        for j in range(m):
            side = 1 if labels[members[j]] == second else 0
            absorb(plan, rows, side * width, data, members[j] * work[3], 1.0)
            sizes[side] += 1
        odds = _log_gain(work, members, m) + log_split_odds(
            sizes[0], sizes[1], offset, opening[t - 1]
        )
        # The reverse proposal has probability at most 1, so most merges fail before it is needed.
        if log_uniform < -odds and (
            log_uniform
            < _propose(work, members, m, sides, sizes, offset, chances, labels, second) - odds
        ):
            for j in range(m):
                labels[members[j]] = first
            t, accepted = t - 1, accepted + 1
    return accepted


@inlined
def _clear(work: tuple, sizes: Array) -> None:
    _, rows, _, _, width = work
    for side in range(2):
        copy_row(rows, _PRIOR * width, rows, side * width, width)
        sizes[side] = 0


@inlined
def _log_gain(work: tuple, members: Array, m: int) -> float:
    """The marginal likelihood of the two sides over that of their union."""
    plan, rows, data, d, width = work
    copy_row(rows, _PRIOR * width, rows, _UNION * width, width)
    for j in range(m):
        absorb(plan, rows, _UNION * width, data, members[j] * d, 1.0)
    gain = 0.0
    for row in range(4):
        refresh(plan, rows, row * width)
        gain += log_evidence(plan, rows, row * width) * (1 if row < _UNION else -1)
    return gain


@inlined
def _propose(
    work: tuple,
    members: Array,
    m: int,
    sides: Array,
    sizes: Array,
    offset: float,
    uniforms: Array,
    labels: Array,
    target: int,
) -> float:
    """Allocate the members in turn, then rescan them. Returns the last pass's log probability.

    With a `target`, that pass is made to put exactly the members with this label on side 1.
    """
    plan, rows, data, d, width = work
    _clear(work, sizes)
    product, total = 1.0, 0.0
    for scan in range(1, len(uniforms)):
        product, total = 1.0, 0.0
        for j in range(0 if scan == 1 else 2, m):
            at, side = members[j] * d, j
            if j >= 2:
                if scan > 1:
                    absorb(plan, rows, sides[j] * width, data, at, -1.0)
                    refresh(plan, rows, sides[j] * width)
                    sizes[sides[j]] -= 1
                forced = -1
                if target >= 0 and scan == len(uniforms) - 1:
                    forced = 1 if labels[members[j]] == target else 0
                ratio = log_predictive(plan, rows, width, data, at)
                ratio -= log_predictive(plan, rows, 0, data, at)
                prior_odds = (sizes[1] + offset) / (sizes[0] + offset)
                side, p = choose_side(ratio, prior_odds, uniforms[scan, j], forced)
                product, total = fold(product, total, p)
            absorb(plan, rows, side * width, data, at, 1.0)
            refresh(plan, rows, side * width)
            sides[j] = side
            sizes[side] += 1
    return total + math.log(product)
