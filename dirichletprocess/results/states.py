"""Results about hidden states: where they hold, how they follow each other, and what comes next."""

import math
from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, take
from mixing_distributions.common.table import Data
from mixing_distributions.updates import margins

from ..moves.forward_backward import all_states, forward
from ..partitions.markov import MarkovPrior
from ..progress import shown
from . import changes, clusters, forecasts, functionals, matching, rounded
from .chain import Draw, labels_of, spread_out
from .estimates import PosteriorFrame
from .inference import Inference
from .mixtures import Density


def prior_of(draw: Draw) -> MarkovPrior:
    return cast(MarkovPrior, draw.prior)


def steps_of(inference: Inference) -> tuple[Array, Array]:
    """Every row that has a successor in its sequence, and that successor."""
    return cast(MarkovPrior, inference.state.prior).sequences(len(inference.x)).steps()


def probabilities(inference: Inference) -> Array:
    chosen, draws = clusters.partition(inference), inference.thinned()
    total, rows = np.zeros((len(chosen), chosen.max() + 1)), np.arange(len(chosen))
    for draw in shown(draws):
        total[rows, matching.counterparts(inference, draw, chosen)[labels_of(draw)]] += 1
    return total / len(draws)


def transition_matrix(inference: Inference) -> Array:
    """Each row is a mean over the draws that have its state, weighted by that state's size."""
    chosen = clusters.partition(inference)
    identity = np.eye(chosen.max() + 1)
    flows = np.full(identity.shape, 1e-300)
    for draw in shown(inference.thinned()):
        members, k = identity[matching.counterparts(inference, draw, chosen)], len(draw.counts)
        flows += (members.T * draw.counts) @ prior_of(draw).mean_matrix()[:k, :k] @ members
    return flows / flows.sum(axis=1, keepdims=True)


def change_probability(inference: Inference) -> Array:
    draws, (rows, successors) = inference.thinned(), steps_of(inference)
    total = np.zeros(len(inference.x) - 1)
    for labels in map(labels_of, draws):
        total[rows] += labels[rows] != labels[successors]
    return total / len(draws)


def change_times(inference: Inference) -> Array:
    chosen, (rows, successors) = clusters.partition(inference), steps_of(inference)
    return changes.times(inference)[successors[chosen[rows] != chosen[successors]]]


def parameter_path(
    inference: Inference, parameter: functionals.Parameter, level: float
) -> PosteriorFrame:
    pieces = np.arange(1, len(inference.x) + 1)
    return changes.path_over(inference, inference.thinned(), pieces, parameter, level)


def forecast(inference: Inference, steps: int, level: float, group: int | None) -> PosteriorFrame:
    group, rng = _one_sequence(inference, group, "forecast"), inference.fixed_rng()
    draws, each = forecasts.plan_forecast(inference, steps, level)
    rows = forecasts.later_times(inference, inference.x[inference.rows(group)], steps)
    paths = [_simulate(draw, group, steps, rows, each, rng) for draw in shown(draws)]
    return forecasts.frame_of_paths(inference, np.concatenate(paths), level)


def score(inference: Inference, data: Data, group: int | None) -> float:
    group, rng = _one_sequence(inference, group, "score"), inference.fixed_rng()
    draws, later = (
        changes.present_draws(inference, "score"),
        forecasts.later_points(inference, data),
    )
    if not margins.in_support(inference.kernel, later).all():
        return -math.inf
    density = Density(rounded.coarse_widths(inference))
    # A short continuation can afford several draws of the matrix and empty states for each.
    count = min(max(10**6 // later.size // (1 if density.widths is None else 10), 50), 1000)
    draws, repeats = spread_out(draws, count), max(count // 2 // len(draws), 1)
    logs = [
        [_log_density(d, group, later, density, rng) for d in shown(draws)] for _ in range(repeats)
    ]
    by_draw = np.logaddexp.reduce(logs) - math.log(repeats)
    return forecasts.log_mean_of_draws(by_draw)


def _one_sequence(inference: Inference, group: int | None, result: str) -> int | None:
    groups = inference.layout.groups
    if group is None and groups and len(groups.names) > 1:
        raise ValueError(
            f"{result}() is of one sequence. Pass group= with one of {groups.names!r:.200}, or "
            'with "new" for a sequence that has not been seen.'
        )
    return group


def _simulate(
    draw: Draw, group: int | None, steps: int, rows: Array | None, count: int, rng: Rng
) -> Array:
    """Futures given one draw, `(count, steps, d)`, which may visit states not seen so far."""
    prior = prior_of(draw)
    theta, matrix = (
        all_states(draw.kernel, draw.theta, prior.truncation, rng),
        prior.draw_matrix(rng),
    )
    below, each_below = prior.next_state(matrix, group).cumsum()[:-1], matrix.cumsum(axis=1)[:, :-1]
    path = np.empty((count, steps), np.int64)
    for step in range(steps):
        path[:, step] = (below <= rng.random((count, 1))).sum(axis=1)
        below = each_below[path[:, step]]
    rows = None if rows is None else np.tile(rows, (count, 1))
    x = forecasts.emitted(draw.kernel, take(theta, path.ravel()), rows, rng)
    return x.reshape(count, steps, -1)


def _log_density(draw: Draw, group: int | None, later: Array, density: Density, rng: Rng) -> float:
    """The log density of a continuation of the series, under one draw.

    The transition matrix and the parameters of the empty states are drawn here, once.
    """
    prior = prior_of(draw)
    theta, matrix = (
        all_states(draw.kernel, draw.theta, prior.truncation, rng),
        prior.draw_matrix(rng),
    )
    return forward(
        draw.kernel,
        lambda rows: density.log_table(draw.kernel, later[rows], theta),
        np.arange(len(later)) == 0,
        prior.next_state(matrix, group),
        matrix,
    )
