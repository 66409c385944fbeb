"""The conjugate split-merge move (Jain and Neal, 2004), on a kernel's tallies."""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import inlined, jit, pointer
from mixing_distributions.updates.tallies import (
    absorb,
    copy_row,
    log_evidence,
    log_predictive,
    refresh,
)

from .pairs import choose_side, log_split_odds
from .state import Configuration, State
from .sweep import renumber

_MOST_UNIFORMS = 1 << 16
_FIRST, _SECOND, _ACCEPT, _SIDES = range(4)  # what a proposal's uniforms decide


def attempts(state: State, count: int, scans: int, rng: Rng) -> int:
    """Make `count` proposals, and return how many were accepted."""
    (old, counts, _, prior), tallies = state.current, state.tallies()
    labels, n, room, accepted = old.copy(), len(old), len(counts) + 4, 0
    each, order = _SIDES + (scans + 1) * n, rng.permutation(n)
    while count:
        uniforms = rng.random((min(count, max(_MOST_UNIFORMS // each, 1)), each))
        rows, sizes = tallies.summarise(labels, room + 3), np.bincount(labels, minlength=room)
        weights = prior.offset, prior.opening(n, room + 1)
        scratch = np.empty(n, np.int64), np.empty(n, np.int64)
        done, more = tallies.call(
            _proposals, rows, labels, sizes, *weights, order, uniforms, *scratch
        )
        count, accepted = count - done, accepted + more
        room *= 2 if done < len(uniforms) else 1
    if accepted:
        state.current = Configuration(labels, renumber(labels, room)[0], None, prior)
    return accepted


@jit
def _proposals(
    lines: Array,
    data: Array,
    rows: Array,
    labels: Array,
    sizes: Array,
    offset: float,
    opening: Array,
    order: Array,
    uniforms: Array,
    points: Array,
    chosen: Array,
) -> tuple[int, int]:
    """Returns the proposals made before the rows for clusters ran out, and those accepted.

    Points are allocated in the given `order`. Any order will do that does not depend on the state.
    """
    plan, (n, d), room, width = pointer(lines, 0), data.shape, len(sizes), rows.shape[1]
    size, members, sides = pointer(sizes, 0), pointer(points, 0), pointer(chosen, 0)
    vacant = pointer(rows, room * width)
    union = pointer(vacant, width)
    halves = pointer(vacant, 2 * width)
    second_half = pointer(vacant, 3 * width)
    passes, accepted = (uniforms.shape[1] - _SIDES) // n, 0
    for proposal in range(len(uniforms)):
        u, t, spare = pointer(uniforms, proposal * uniforms.shape[1]), 0, -1
        for c in range(room):
            t, spare = (t + 1, spare) if size[c] else (t, c)
        if spare < 0:
            return proposal, accepted

        # Two points of one cluster propose its split, and of two clusters their merge.
        members[0] = int(u[_FIRST] * n)
        members[1] = (members[0] + 1 + int(u[_SECOND] * (n - 1))) % n
        a, b, m = labels[members[0]], labels[members[1]], 2
        for j in range(n):
            i = order[j]
            if (labels[i] == a or labels[i] == b) and i != members[0] and i != members[1]:
                members[m], m = i, m + 1
        is_split, of_a, of_b = a == b, pointer(rows, a * width), pointer(rows, b * width)
        copy_row(of_a, union, width)
        log_uniform, least = math.log(1 - u[_ACCEPT]), -np.inf
        if not is_split:
            for j in range(m):
                if labels[members[j]] == b:
                    absorb(plan, union, pointer(data, members[j] * d), 1.0)
            refresh(plan, union)
            least = log_uniform + _log_gain(plan, of_a, of_b, union, vacant)
            least += log_split_odds(size[a], size[b], offset, opening[t - 1])

        # Give each member a side in turn, and then scan them again. For a merge the last pass is
        # made to choose the present sides, and its probability must stay above `least`. So most
        # merges fail before it begins.
        copy_row(vacant, halves, width)
        copy_row(vacant, second_half, width)
        seated, moved, log_q = 0, 0, 0.0
        for scan in range(passes):
            is_last = scan == passes - 1
            for j in range(2 if scan else 0, m):
                if not log_q > least:
                    break
                x, side = pointer(data, members[j] * d), j
                if scan:
                    absorb(plan, pointer(halves, sides[j] * width), x, -1.0)
                    refresh(plan, pointer(halves, sides[j] * width))
                    seated, moved = seated - 1, moved - sides[j]
                if j >= 2:
                    ratio = log_predictive(plan, second_half, x) - log_predictive(plan, halves, x)
                    forced = -1 if is_split or not is_last else 1 if labels[members[j]] == b else 0
                    prior_odds = (moved + offset) / (seated - moved + offset)
                    side, p = choose_side(ratio, prior_odds, u[_SIDES + scan * n + j], forced)
                    log_q += math.log(p) if is_last else 0.0
                absorb(plan, pointer(halves, side * width), x, 1.0)
                refresh(plan, pointer(halves, side * width))
                sides[j], seated, moved = side, seated + 1, moved + side
        if not log_q > least:
            continue

        if is_split:
            log_odds = _log_gain(plan, halves, second_half, union, vacant)
            log_odds += log_split_odds(m - moved, moved, offset, opening[t])
            if not log_uniform < log_odds - log_q:
                continue
            b = spare
            copy_row(second_half, pointer(rows, b * width), width)
        copy_row(halves if is_split else union, of_a, width)
        size[b] = moved if is_split else 0
        size[a], accepted = m - size[b], accepted + 1
        for j in range(m):
            labels[members[j]] = b if is_split and sides[j] else a
    return len(uniforms), accepted


@inlined
def _log_gain(plan: Array, first: Array, second: Array, union: Array, vacant: Array) -> float:
    """The log marginal likelihood of two clusters over that of their union."""
    apart = log_evidence(plan, first) + log_evidence(plan, second)
    return apart - log_evidence(plan, union) - log_evidence(plan, vacant)
