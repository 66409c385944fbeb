"""Gibbs steps that create, remove and shift the changes of an ordered partition.

A change at c lies between points c - 1 and c. `edges` are 0, the changes, and n.
"""

import math
from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, join, take
from mixing_distributions.common.compiled import jit, pointer
from mixing_distributions.contract.evaluation import checked, paired, prior_draws
from mixing_distributions.contract.serial import Serial
from mixing_distributions.updates.evidence import is_integrable
from mixing_distributions.updates.tallies import TallySet, absorb, copy_row, log_evidence, refresh

from ..partitions.segments import SegmentPrior
from .base import Move
from .state import Configuration, State

_WHOLE, _WINDOW = 128, 40  # up to so many points all changes are drawn at once; else so many are


class Segments(Move):
    """Each step takes time in proportion to the number of points."""

    def __call__(self, state: State, rng: Rng) -> None:
        kernel, x, prior = state.kernel, state.data, cast(SegmentPrior, state.prior)
        logs, theta = prior.log_lengths(len(x)), None
        if isinstance(kernel, Serial):
            # Its auxiliary variables last for this step alone, so theta is drawn before they go.
            conjugate = kernel._conjugate(x, state.labels, state.theta, rng)
            labels, counts = _collapsed(TallySet(conjugate, x), state.counts, logs, rng)
            theta = conjugate.posterior_draw_all(x, labels, len(counts), rng)
        elif is_integrable(kernel) and kernel.provides("tally"):
            labels, counts = _collapsed(state.tallies(), state.counts, logs, rng)
        else:
            for _ in range(3 if len(x) <= 1000 else 1):
                _with_parameters(state, logs, rng)
            return
        state.current = Configuration(labels, counts, theta, prior)


def _collapsed(tallies: TallySet, counts: Array, logs: Array, rng: Rng) -> tuple[Array, Array]:
    """New labels and lengths, with the parameters integrated out."""
    edges = np.append(0, counts.cumsum())
    if edges[-1] > _WHOLE:
        edges = _one_in_each_region(tallies, edges, logs, rng)
    counts = np.diff(_all_in_a_window(tallies, edges, logs, rng))
    return np.arange(len(counts)).repeat(counts), counts


class _Regions:
    """Each change is frozen with probability 1/2, which cuts the series into regions.

    Given those, the other changes have their posterior with a factor 1/2 for each. A region is
    `open` if it holds at most one, and may then take none, or one anywhere.
    """

    def __init__(self, edges: Array, rng: Rng) -> None:
        frozen = rng.random(len(edges)) < 0.5
        frozen[[0, -1]] = True
        self.firsts = np.flatnonzero(frozen)[:-1]  # each region's first segment
        self.edges, self.segments = edges[frozen], np.diff(np.flatnonzero(frozen))
        self.open, self.lengths = self.segments <= 2, np.diff(self.edges)
        self.kept = edges[frozen | np.append(~self.open.repeat(self.segments), True)]

    def choose(self, log_likelihood: Array, logs: Array, rng: Rng) -> Array:
        """The new changes. Entry i is for a change after point i, or for none at a region's end."""
        n, starts = self.edges[-1], self.edges[:-1]
        after, ends = np.arange(1, n + 1), self.edges[1:].repeat(self.lengths)
        left, right, last = after - starts.repeat(self.lengths), ends - after, starts[-1]
        weights = logs[0].take(left) + np.append(
            logs[0].take(right[:last]), logs[1].take(right[last:])
        )
        weights[self.edges[1:] - 1] = logs[1 * (self.edges[1:] == n), self.lengths] + math.log(2)
        weights += log_likelihood
        weights = np.exp(
            np.maximum(weights - np.maximum.reduceat(weights, starts).repeat(self.lengths), -700)
        )
        cumulative = np.append(0, weights.cumsum())
        low, high = cumulative[starts], cumulative[self.edges[1:]]
        found = np.searchsorted(cumulative, low + rng.random(len(low)) * (high - low), "right")
        return np.clip(found, starts + 1, self.edges[1:])[self.open]


def _with_parameters(state: State, logs: Array, rng: Rng) -> None:
    """The step for any kernel, which keeps the segments' parameters.

    A region that is one segment borrows a prior draw as the parameters of its left or right part.
    """
    kernel, x, theta, k = state.kernel, state.data, state.theta, len(state.counts)
    regions = _Regions(np.append(0, state.counts.cumsum()), rng)
    count, lone = len(regions.firsts), regions.segments == 1
    keeps_left, spare = rng.random(count) < 0.5, k + np.arange(count)
    left = np.where(lone & ~keeps_left, spare, regions.firsts)
    right = np.where(lone, np.where(keeps_left, spare, regions.firsts), regions.firsts + 1)
    theta = join([theta, prior_draws(kernel, count, rng)])
    both = np.concatenate([left.repeat(regions.lengths), right.repeat(regions.lengths)])
    terms = checked(kernel, "log_likelihood", paired(kernel, x, take(theta, both), 2))
    # Bounded, so that one impossible point does not swamp the sums of all later regions.
    gains = np.append(
        0, np.clip(np.maximum(terms[0], -1e300) - np.maximum(terms[1], -1e300), -1e6, 1e6).cumsum()
    )
    by_change = gains[1:] - gains[regions.edges[:-1]].repeat(regions.lengths)
    by_change[regions.edges[1:] - 1] *= keeps_left
    chosen, whole = regions.choose(by_change, logs, rng), regions.edges[1:][regions.open]
    owners = np.empty(len(x), np.int64)  # at the first point of each segment
    owners[state.counts.cumsum() - state.counts] = np.arange(k)
    split = chosen < whole
    owners[regions.edges[:-1][regions.open]] = np.where(
        split | keeps_left[regions.open], left[regions.open], right[regions.open]
    )
    owners[chosen[split]] = right[regions.open][split]
    edges = np.union1d(regions.kept, chosen)
    counts = np.diff(edges)
    state.current = Configuration(
        np.arange(len(counts)).repeat(counts), counts, take(theta, owners[edges[:-1]]), state.prior
    )


def _one_in_each_region(tallies: TallySet, edges: Array, logs: Array, rng: Rng) -> Array:
    """The same step, with the parameters integrated out."""
    regions, n = _Regions(edges, rng), edges[-1]
    starts, ends = regions.edges[:-1][regions.open], regions.edges[1:][regions.open]
    before, after = np.zeros((2, n + 1))
    tallies.call(_evidences, tallies.blank(2), starts, ends, np.arange(n + 1), before)
    tallies.call(_evidences, tallies.blank(2), ends, starts, np.arange(n + 1), after)
    after[regions.edges] = 0.0
    return np.union1d(regions.kept, regions.choose((before + after)[1:], logs, rng))


def _all_in_a_window(tallies: TallySet, edges: Array, logs: Array, rng: Rng) -> Array:
    """Fearnhead's (2006) recursion among evenly spaced candidates, given the changes elsewhere.

    It can open a short segment within a long one, which no single change would pay for.
    """
    n = int(edges[-1])
    if n <= _WHOLE:
        candidates = np.arange(1, n)
    else:
        stride = int(math.exp(rng.random() * math.log(n / _WINDOW)))
        candidates = rng.integers(-stride * (_WINDOW - 1), n) + stride * np.arange(_WINDOW)
        candidates = candidates[(candidates > 0) & (candidates < n)]
    fixed = np.setdiff1d(edges, candidates)
    if not len(candidates):
        return edges
    first, last = np.searchsorted(fixed, candidates[[0, -1]])
    if last - first > _WINDOW:
        return edges
    nodes = np.union1d(candidates, fixed[first - 1 : last + 1])
    m, slots = len(nodes), np.full(n + 1, -1)
    slots[nodes] = np.arange(m)
    reach = fixed[np.searchsorted(fixed, nodes[:-1], "right")]  # no segment passes a fixed change
    table = np.full((m, m), -np.inf)  # the log weight of a segment from one node to another
    for i in range(m - 2):
        tallies.call(
            _evidences,
            tallies.blank(2),
            nodes[i : i + 1],
            np.minimum(reach[i : i + 1], nodes[-2]),
            slots,
            table[i],
        )
    to_the_end = np.full(m, -np.inf)
    tallies.call(
        _evidences, tallies.blank(2), nodes[-1:], fixed[last - 1 : last], slots, to_the_end
    )
    table[:, -1] = to_the_end
    table += logs[1 * (nodes == n), np.maximum(nodes - nodes[:, None], 0)]
    forward = np.zeros(m)
    for j in range(1, m):
        forward[j] = np.logaddexp.reduce(forward[:j] + table[:j, j])
    chosen = [m - 1]
    while j := chosen[-1]:
        chosen.append(int((forward[:j] + table[:j, j] + rng.gumbel(size=j)).argmax()))
    return np.union1d(fixed, nodes[chosen])


def evidence_table(tallies: TallySet) -> Array:
    """The log evidence of the points from i up to j, at `[i, j]`, as the tallies have it."""
    nodes = np.arange(len(tallies.data) + 1)
    table = np.full((len(nodes), len(nodes)), -np.inf)
    for i in nodes[:-1]:
        tallies.call(_evidences, tallies.blank(2), nodes[i : i + 1], nodes[-1:], nodes, table[i])
    return table


@jit
def _evidences(
    lines: Array, data: Array, rows: Array, starts: Array, ends: Array, slots: Array, out: Array
) -> None:
    """Go from each start to its end, either way, and note the evidence so far where a slot is."""
    plan, d, width = pointer(lines, 0), data.shape[1], rows.shape[1]
    vacant, row = pointer(rows, 0), pointer(rows, width)
    refresh(plan, vacant)
    nothing = log_evidence(plan, vacant)
    for run in range(len(starts)):
        copy_row(vacant, row, width)
        at = starts[run]
        step = 1 if ends[run] > at else -1
        while at != ends[run]:
            absorb(plan, row, pointer(data, min(at, at + step) * d), 1.0)
            at += step
            if slots[at] >= 0:
                refresh(plan, row)
                out[slots[at]] = log_evidence(plan, row) - nothing
