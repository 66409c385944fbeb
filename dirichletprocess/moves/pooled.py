"""Many passes over the labels for two calls to the kernel.

Beside the clusters stand some spare atoms from the base measure, whose number is Poisson with mean
`atoms`. Given all the atoms, a point takes a spare one with a new cluster's weight over that mean,
and a cluster that empties becomes a spare. So births need no return to the kernel. This is the
reuse of Favaro and Teh (2013), with a Poisson number in place of their replacement of each atom.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, join, size, take
from mixing_distributions.common.compiled import inlined, jit_summing, pointer
from mixing_distributions.common.repeats import Distinct
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.updates.margins import Observed

from ..partitions.base import SeatingArrays
from .base import Move
from .gibbs import Gibbs
from .state import Configuration, State
from .sweep import renumber
from .tables import log_table, no_weight

_CELLS = 1 << 19
_BY_PREDICTIVE = 0.2


class PooledGibbs(Move):
    """Gibbs sampling among the clusters and a pool of draws from the base measure.

    It suits any kernel, and makes many passes over the points for only two calls to it. For a
    conjugate kernel it also makes a `Gibbs` sweep now and then, since the predictive density opens
    clusters that no draw from the base measure would hit.

    Parameters
    ----------
    atoms : float, optional
        The mean size of the pool. By default it runs from 40 on small data down to 3 on large.
    passes : int, optional
        The number of passes over the points, which share one table of likelihoods. By default it
        runs from 100 on small data down to 4 on large.
    """

    def __init__(self, *, atoms: float | None = None, passes: int | None = None) -> None:
        self.atoms = arguments.at_most_repeats("atoms", arguments.positive("atoms", atoms))
        self.passes = None if passes is None else arguments.repeats("passes", passes)

    def __call__(self, state: State, rng: Rng) -> None:
        if state.kernel.is_conjugate and (state.tuning.adapting or rng.random() < _BY_PREDICTIVE):
            Gibbs()(state, rng)
        x, distinct = state.data, state.distinct_rows()
        rate = self.atoms or min(
            max(3300 / (x if distinct is None else distinct.values).size, 3), 40
        )
        passes = self.passes or min(max(7000 // len(x), 4), 100)
        _reseat(state, state.kernel, x, np.arange(len(x)), distinct, rate, passes, rng)


def reseat_incomplete(state: State, rng: Rng) -> None:
    """Labels with the missing values integrated out, which must then be drawn again.

    Given its drawn values, a point could never leave for a cluster that lies apart in just those.
    """
    assert state.missing_mask is not None
    points = np.flatnonzero(state.missing_mask.any(axis=1))
    x = np.where(
        state.missing_mask[points], np.nan, state.data.reshape(state.missing_mask.shape)[points]
    )
    kernel = Observed(state.kernel, x.shape[1])
    _reseat(state, kernel, x if x.shape[1] > 1 else x[:, 0], points, None, 1.0, 1, rng)


def _reseat(
    state: State,
    kernel: MixingDistribution,
    x: Array,
    points: Array,
    distinct: Distinct | None,
    rate: float,
    passes: int,
    rng: Rng,
) -> None:
    """`x` are the rows of these `points`, and the pool has `rate` atoms on average."""
    theta = with_spare_atoms(state, rate, rng)

    def tables() -> Iterator[tuple[Array, Array, Array]]:
        for rows in blocks(len(x), size(theta), _CELLS) if distinct is None else [slice(0, len(x))]:
            values, index = distinct or (x[rows], np.arange(rows.stop - rows.start))
            yield points[rows], index, _likelihoods(kernel, values, theta, index, points[rows])

    seat_among(state, theta, tables(), rate, passes, rng)


def with_spare_atoms(state: State, rate: float, rng: Rng) -> Theta:
    theta, spare = state.theta, rng.poisson(rate)
    return join([theta, prior_draws(state.kernel, spare, rng)]) if spare else theta


def seat_among(
    state: State,
    theta: Theta,
    tables: Iterable[tuple[Array, Array, Array]],
    rate: float,
    passes: int,
    rng: Rng,
) -> Array:
    """Reseat points among these atoms, and return the atom that each has taken.

    Each of `tables` has some points, their rows in a table of likelihoods, and that table.
    """
    labels, seating = state.labels.copy(), state.prior.seating(state.counts, len(state.data))
    seating.k = size(theta)
    seating.make_room(seating.k)
    for points, index, table in tables:
        some, uniforms = labels[points], rng.random((passes, len(index)))
        sticks = seating.stick_draws(uniforms.size, rng)
        groups = seating.groups[points] if seating.pooled else seating.groups
        _passes(table, index, some, groups, seating.arrays(), float(rate), uniforms, sticks)
        labels[points] = some
    atoms = labels.copy()
    counts, kept = renumber(labels, seating.k)
    prior = seating.close(labels, kept, rng)
    state.current = Configuration(labels, counts, take(theta, kept), prior)
    return atoms


def _likelihoods(
    kernel: MixingDistribution, x: Array, theta: Theta, index: Array, points: Array
) -> Array:
    """Rows by atoms, relative to each row's largest."""
    logs = log_table(kernel, x, theta)
    top = logs.max(axis=0)
    if not np.isfinite(top).all():
        row = int(np.isfinite(top)[index].argmin())
        raise no_weight(kernel, "log_likelihood", top[index[row]] == -np.inf, points[row])
    table = np.subtract(logs.T, top[:, None], order="C")
    return np.exp(np.maximum(table, -700.0, out=table), out=table)


@inlined
def _weigh(weights: Array, seating: SeatingArrays, t: int, rate: float) -> None:
    """Each group's prior weight on each atom, when t of them have points."""
    for g in range(len(seating.scale)):
        spare = seating.scale[g] * (seating.opening[t] + seating.pool[0]) / rate
        for a in range(seating.k):
            seated = seating.counts[g, a] + seating.scale[g] * seating.share[a]
            weights[g, a] = seated if seating.sizes[a] else spare


@jit_summing
def _passes(
    table: Array,
    index: Array,
    labels: Array,
    groups: Array,
    seating: SeatingArrays,
    rate: float,
    uniforms: Array,
    sticks: Array,
) -> None:
    counts = seating.counts
    sizes = seating.sizes
    share = seating.share
    pool = seating.pool
    k = seating.k
    weights, t, births = np.empty((len(seating.scale), k)), 0, 0
    for a in range(k):
        t += 1 if sizes[a] else 0
    _weigh(weights, seating, t, rate)
    for chances in uniforms:
        for i in range(len(labels)):
            g, home = groups[i] if seating.pooled else 0, labels[i]
            weight, likelihood = pointer(weights, g * k), pointer(table, index[i] * k)
            counts[g, home] -= 1
            sizes[home] -= 1
            weight[home] = counts[g, home] + seating.scale[g] * share[home]
            if not sizes[home]:
                if seating.pooled:
                    pool[0] += share[home]
                t -= 1
                _weigh(weights, seating, t, rate)
            total = 0.0
            for a in range(k):
                total += weight[a] * likelihood[a]
            choice, left = home, chances[i] * total - weight[home] * likelihood[home]
            # Where every atom that is open to it has underflowed, a point stays.
            for a in range(k if left > 0 and total > 1e-250 else 0):
                left -= weight[a] * likelihood[a] if a != home else 0.0
                if left < 0:
                    choice = a
                    break
            labels[i] = choice
            counts[g, choice] += 1
            sizes[choice] += 1
            weight[choice] = counts[g, choice] + seating.scale[g] * share[choice]
            if sizes[choice] == 1:
                share[choice] = sticks[births] * pool[0] if seating.pooled else sticks[0]
                if seating.pooled:
                    pool[0] = max(pool[0] - share[choice], 1e-300)
                t, births = t + 1, births + 1
                _weigh(weights, seating, t, rate)
