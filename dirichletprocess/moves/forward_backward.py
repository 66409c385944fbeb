"""Draw whole sequences of states, by a forward filter and a backward draw."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, join, size, take
from mixing_distributions.common.compiled import jit, pointer
from mixing_distributions.contract.evaluation import broken, prior_draws

from ..partitions.markov import MarkovPrior
from .base import Move
from .state import Configuration, State
from .tables import log_table, no_weight, pick

# With no transition rarer than the first, a state that falls below the second has no say in the
# next step, nor has a likelihood ratio below the third. No product is then subnormal, or zero.
_RAREST, _NEGLIGIBLE, _LOWEST_LOG = 1e-60, 1e-80, -400.0
_CELLS = 1 << 17


class ForwardBackward(Move):
    """The transition matrix and the empty states' parameters, and given those all labels."""

    def __call__(self, state: State, rng: Rng) -> None:
        redraw_states(state, state.kernel, state.data, rng)


def redraw_states(state: State, kernel: MixingDistribution, x: Array, rng: Rng) -> None:
    """The move, under the likelihood that this kernel gives these rows."""
    prior = cast(MarkovPrior, state.prior)
    theta = all_states(state.kernel, state.theta, prior.truncation, rng)
    matrix, (order, is_first) = np.maximum(prior.draw_matrix(rng), _RAREST), prior.sequences(len(x))

    def table(places: slice) -> Array:
        logs = log_table(kernel, x.take(order[places], axis=0), theta)
        if not np.isfinite(top := logs.max(axis=0)).all():
            j = int(np.isfinite(top).argmin())
            raise no_weight(state.kernel, "log_likelihood", top[j] < 0, order[places][j])
        return logs

    filtered = np.empty((len(x), prior.truncation))
    forward(state.kernel, table, is_first, prior.weights, matrix, filtered)
    path, labels = np.empty((2, len(x)), np.int64)
    into = np.ascontiguousarray(matrix.T)
    _draw_backward(filtered, into, is_first, rng.random(len(x)), np.empty(len(into)), path)
    labels[order] = path
    state.current = configuration(labels, theta, prior, prior.weights, rng)


def all_states(kernel: MixingDistribution, theta: Theta, truncation: int, rng: Rng) -> Theta:
    """The parameters of the occupied states, and then prior draws for the others."""
    empty = truncation - size(theta)
    return join([theta, prior_draws(kernel, empty, rng)]) if empty else theta


def configuration(
    labels: Array, theta: Theta, prior: MarkovPrior, weights: Array, rng: Rng
) -> Configuration:
    """Make a configuration from labels among all L states, numbering the occupied ones first."""
    counts = np.bincount(labels, minlength=prior.truncation)
    kept, empty = np.flatnonzero(counts), np.flatnonzero(counts == 0)
    labels = (np.cumsum(counts > 0) - 1)[labels]
    prior = prior.following(labels, weights[np.append(kept, empty)], rng)
    return Configuration(labels, counts[kept], take(theta, kept), prior)


def forward(
    kernel: MixingDistribution,
    table: Callable[[slice], Array],
    is_first: Array,
    initial: Array,
    matrix: Array,
    filtered: Array | None = None,
) -> float:
    """The log likelihood of sequences laid end to end, summed over their states.

    `table` gives the log likelihoods, `(L, m)`, of a block of places. `filtered`, `(n, L)`, gets
    the distribution of each state given the points up to it.
    """
    initial, matrix = np.maximum(initial, _RAREST), np.maximum(matrix, _RAREST)
    predicted, total = np.empty(len(initial)), 0.0
    for places in blocks(len(is_first), len(initial), _CELLS):
        logs = table(places)
        top = logs.max(axis=0)
        if not top.max() < np.inf:
            raise broken(kernel, "log_likelihood")
        if top.min() == -np.inf:
            return -math.inf
        ratios = logs - top
        np.exp(np.maximum(ratios, _LOWEST_LOG, out=ratios), out=ratios)
        out = np.empty(logs.shape[::-1]) if filtered is None else filtered[places]
        out[:] = ratios.T
        scales = np.empty(len(top))
        _filter(out, matrix, initial, is_first[places], predicted, scales)
        total += float(top.sum() + np.log(scales).sum())
    return total


@jit
def _filter(
    rows: Array, matrix: Array, initial: Array, is_first: Array, predicted: Array, scales: Array
) -> None:
    """Turn each row of likelihoods into filtered probabilities. `predicted` links the blocks."""
    width = len(initial)
    ahead = pointer(predicted, 0)
    for t in range(len(rows)):
        row, total = pointer(rows, t * width), 0.0
        for k in range(width):
            row[k] *= initial[k] if is_first[t] else ahead[k]
            total += row[k]
            ahead[k] = 0.0
        scales[t], inverse = total, 1 / total
        for j in range(width):
            row[j] *= inverse
            chance, onward = row[j], pointer(matrix, j * width)
            if chance > _NEGLIGIBLE:
                for k in range(width):
                    ahead[k] += chance * onward[k]


@jit
def _draw_backward(
    filtered: Array, into: Array, is_first: Array, uniforms: Array, cumulative: Array, path: Array
) -> None:
    """Each state given its successor. `into[k]` holds the chances of a step into state k."""
    n, width = filtered.shape
    for t in range(n - 1, -1, -1):
        is_last, total = t == n - 1 or is_first[t + 1], 0.0
        for j in range(width):
            total += filtered[t, j] if is_last else filtered[t, j] * into[path[t + 1], j]
            cumulative[j] = total
        path[t] = pick(cumulative, width, uniforms[t])
