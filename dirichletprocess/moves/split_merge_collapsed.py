"""The conjugate split-merge move (Jain and Neal, 2004), on a kernel's tallies."""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import jit, pointer
from mixing_distributions.updates.tallies import absorb, log_evidence, log_predictive, refresh

from .pairs import choose_side, draw_members, log_split_odds
from .state import Configuration, State
from .sweep import renumber


def attempt(state: State, scans: int, rng: Rng) -> bool:
    """Make one proposal, and return whether it was accepted."""
    (labels, counts, _, prior), tallies = state.current, state.tallies()
    members, k = draw_members(labels, rng), len(counts)
    first, second = labels[members[0]], labels[members[1]]
    split, sides = first == second, labels.take(members) != first

    def log_proposal() -> float:
        uniforms = rng.random((scans + 1, len(members)))
        wanted, own = (sides[:0], sides) if split else (sides, sides.copy())
        return tallies.call(
            _allocate, tallies.blank(2), members, own, wanted, prior.offset, uniforms
        )

    log_q, moved = log_proposal() if split else 0.0, int(np.count_nonzero(sides))
    opening = prior.opening(len(labels), k + 1)[k if split else k - 1]
    odds = tallies.call(_log_gain, tallies.blank(4), members, sides)
    odds += log_split_odds(len(members) - moved, moved, prior.offset, opening)
    log_uniform = -rng.standard_exponential()
    if split:
        accepted = log_uniform < odds - log_q
    else:  # the reverse proposal has probability at most 1, so most merges fail before it is needed
        accepted = log_uniform < -odds and log_uniform < log_proposal() - odds
    if accepted:
        labels = labels.copy()
        labels[members[sides]] = k if split else first
        state.current = Configuration(labels, renumber(labels, k + 1)[0], None, prior)
    return bool(accepted)


@jit
def _log_gain(lines: Array, data: Array, rows: Array, members: Array, sides: Array) -> float:
    """The marginal likelihood of the two sides over that of their union and of an empty row."""
    plan, d, width = pointer(lines, 0), data.shape[1], rows.shape[1]
    for j in range(len(members)):
        x = pointer(data, members[j] * d)
        absorb(plan, pointer(rows, width if sides[j] else 0), x, 1.0)
        absorb(plan, pointer(rows, 2 * width), x, 1.0)
    gain = 0.0
    for c in range(len(rows)):
        refresh(plan, pointer(rows, c * width))
        gain += log_evidence(plan, pointer(rows, c * width)) * (1 if c < 2 else -1)
    return gain


@jit
def _allocate(
    lines: Array,
    data: Array,
    rows: Array,
    members: Array,
    sides: Array,
    wanted: Array,
    offset: float,
    uniforms: Array,
) -> float:
    """Give each member a side in turn, then rescan them. Returns the last pass's log probability.

    If any sides are `wanted`, that pass is made to choose them.
    """
    plan, d, width, (scans, m) = pointer(lines, 0), data.shape[1], rows.shape[1], uniforms.shape
    seated, moved, log_q = 0, 0, 0.0
    for scan in range(scans):
        last = scan == scans - 1
        for j in range(2 if scan else 0, m):
            x, side = pointer(data, members[j] * d), j
            if scan:
                row = pointer(rows, width if sides[j] else 0)
                absorb(plan, row, x, -1.0)
                refresh(plan, row)
                seated, moved = seated - 1, moved - (1 if sides[j] else 0)
            if j >= 2:
                ratio = log_predictive(plan, pointer(rows, width), x) - log_predictive(
                    plan, pointer(rows, 0), x
                )
                forced = (1 if wanted[j] else 0) if last and len(wanted) else -1
                prior_odds = (moved + offset) / (seated - moved + offset)
                side, p = choose_side(ratio, prior_odds, uniforms[scan, j], forced)
                log_q += math.log(p) if last else 0.0
            absorb(plan, pointer(rows, side * width), x, 1.0)
            refresh(plan, pointer(rows, side * width))
            sides[j], seated, moved = side == 1, seated + 1, moved + side
    return log_q
