"""How well a model predicts its own data."""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from mixing_distributions.common.arrays import Array, Numbers, blocks
from mixing_distributions.common.warning import warn
from mixing_distributions.contract.kernel import MixingDistribution, measured, seen_by
from mixing_distributions.updates import gaps
from mixing_distributions.updates.tallies import TallySet

from . import mixtures, text
from .chain import Draw, labels_of
from .diagnostics import ConvergenceWarning
from .posterior import Posterior
from .text import ResultTable

_LEAST_DRAWS, _MOST_ERROR = 20, 0.15  # the effective draws and the Monte Carlo error of a point


@dataclass(frozen=True, repr=False)
class LeaveOneOut:
    """The log density of each point, given all the others.

    Attributes
    ----------
    pointwise : ndarray, shape (n,)
    total : float
        Their sum, the log pseudo-marginal likelihood. Higher is better.
    standard_error : float
        Of the total, from the spread of the points.
    unreliable : ndarray of int
        The points whose values rest on too few draws.
    """

    pointwise: Array
    total: float
    standard_error: float
    unreliable: Array

    def __repr__(self) -> str:
        doubt = f", of which {len(self.unreliable)} are unreliable" * bool(len(self.unreliable))
        return (
            f"Leave-one-out log density {self.total:.1f}, with standard error "
            f"{self.standard_error:.1f}, over {len(self.pointwise)} points{doubt}"
        )


def leave_one_out(posterior: Posterior) -> LeaveOneOut:
    """1 / p(x_i | the others) is the posterior mean of 1 / p(x_i | the others' part of a draw).

    That part leaves out the point's label, and its cluster if it is alone there (Gelfand and Dey,
    1994). Since a new cluster is always open, what is averaged is bounded.
    """
    posterior.of_these_data(posterior.labelled(), "loo()")
    draws, x, offsets = posterior.thinned(), posterior.x, _cell_offsets(posterior)
    base, base_error = _stand_in_density(posterior, draws, offsets)
    first, second = np.full((2, len(x)), -np.inf)
    by_base = np.zeros(len(x))
    for _, run in itertools.groupby(draws, key=lambda draw: id(draw.kernel)):
        same = list(run)
        kernel = same[0].kernel
        collapsed = len(offsets) == 1 and kernel.provides("tally") and posterior.state.gaps is None
        tallies = TallySet(kernel, x) if collapsed else None
        alone = (
            base
            if base is not None
            else _over_cells(functools.partial(gaps.log_predictive, kernel), kernel, x, offsets)
        )
        for draw in same:
            for rows, logs in _log_terms(posterior, draw, tallies, alone, offsets):
                total = mixtures.log_sum_exp(logs)
                first[rows], second[rows] = (
                    np.logaddexp(first[rows], -total),
                    np.logaddexp(second[rows], -2 * total),
                )
                by_base[rows] += np.exp(logs[-1] - total) / len(draws)
    pointwise, carriers = math.log(len(draws)) - first, np.exp(2 * first - second)
    error = np.sqrt(np.maximum(1 / carriers - 1 / len(draws), 0) + (by_base * base_error) ** 2)
    unreliable = np.flatnonzero(~((carriers >= _LEAST_DRAWS) & (error <= _MOST_ERROR)))
    if len(unreliable):
        warn(
            f"loo() is unreliable for {len(unreliable)} of the {len(x)} points, such as row "
            f"{unreliable[0]}: a few draws carry their values. See .unreliable. Fit for longer, or "
            "score those points by a fit without them.",
            ConvergenceWarning,
        )
    return LeaveOneOut(pointwise, float(pointwise.sum()), _error_of_sum(pointwise), unreliable)


def ranking(posteriors: dict[Hashable, Posterior]) -> ResultTable:
    (first_name, first), *rest = posteriors.items()
    for name, other in rest:
        ours, theirs = (p.kernel.decode(p.x) for p in (first, other))
        if (
            ours.shape != theirs.shape
            or not ((ours == theirs) | (ours != ours) & (theirs != theirs)).all()
        ):
            raise ValueError(
                f"{name!r} and {first_name!r} must hold the same data, in the same order."
            )
    scores = {name: leave_one_out(posterior) for name, posterior in posteriors.items()}
    order = sorted(scores, key=lambda name: -scores[name].total)
    rows = []
    for name in order:
        score, behind = scores[name], scores[name].pointwise - scores[order[0]].pointwise
        rows.append(
            [
                str(name),
                score.total,
                score.standard_error,
                behind.sum(),
                _error_of_sum(behind),
                len(score.unreliable),
            ]
        )
    return text.table(
        ["model", "loo", "standard_error", "difference", "difference_error", "unreliable"], rows
    )


def _error_of_sum(values: Array) -> float:
    return math.sqrt(len(values) * values.var(ddof=1)) if len(values) > 1 else math.nan


def _log_terms(
    posterior: Posterior, draw: Draw, tallies: TallySet | None, alone: Array, offsets: Array
) -> Iterator[tuple[slice, Array]]:
    """log weight + log density of some points under each cluster, and last under a new one."""
    labels, k, x = labels_of(draw).astype(np.int64), len(draw.counts), posterior.x
    summaries = None if tallies is None else tallies.summarise(labels, k)
    for rows in blocks(len(x), k + 1, 1 << 18):
        if tallies is not None and summaries is not None:
            logs = np.nan_to_num(tallies.left_out(summaries, labels, rows)) + alone[rows]
        else:
            groups = draw.prior.groups[rows]
            logs = _over_cells(
                functools.partial(_log_table, draw, groups), draw.kernel, x[rows], offsets
            )
        with np.errstate(divide="ignore"):
            log_weights = np.log(draw.prior.left_out_weights(draw.counts, labels, rows))
        yield rows, np.vstack([logs, alone[rows]]) + log_weights


def _log_table(draw: Draw, groups: Array, x: Array) -> Array:
    if not len(groups) or not draw.kernel.provides("_seen_by"):
        return mixtures.log_density(draw.kernel, x, draw.theta)
    table = np.empty((len(draw.counts), len(x)))
    for j in np.unique(groups):
        table[:, groups == j] = mixtures.log_density(
            draw.kernel, x[groups == j], seen_by(draw.kernel, draw.theta, j)
        )
    return table


def _cell_offsets(posterior: Posterior) -> Array:
    """Points of a cell over which to average a density; only its middle, if the grid is fine."""
    state, rounding = posterior.state, posterior.state.rounding
    if rounding is not None:
        widths, k = rounding.widths * ~rounding.token, len(state.counts)
        rows = np.nan_to_num(state.data, posinf=0.0, neginf=0.0).reshape(len(state.data), -1)
        means = np.array(
            [np.bincount(state.labels, column, k) / state.counts for column in rows.T]
        ).T
        if (widths > (rows - means[state.labels]).std(axis=0) / 2).any():
            rng, nodes = posterior.fixed_rng(), (np.arange(12) + 0.5) / 12 - 0.5
            return np.array([width * rng.permutation(nodes) for width in widths]).T
    return np.zeros((1, 1))


def _over_cells(
    log_density: Callable[[Array], Array], kernel: MixingDistribution, x: Array, offsets: Array
) -> Array:
    if len(offsets) == 1:
        return np.asarray(log_density(x))
    rows, mask, terms = x.reshape(len(x), -1), measured(kernel, x), []
    for offset in offsets:
        moved = (rows + offset * mask).reshape(x.shape)
        inside = gaps.in_support(kernel, moved)
        terms.append(np.where(inside, log_density(np.where(inside, moved.T, x.T).T), -np.inf))
    return mixtures.log_sum_exp(np.array(terms)) - math.log(len(offsets))


def _stand_in_density(
    posterior: Posterior, draws: list[Draw], offsets: Array
) -> tuple[Array | None, Numbers]:
    """A new cluster's log density from prior draws, and its error; None if it has a closed form.

    Learned hyperparameters are averaged over, since no one state could afford enough draws.
    """
    if gaps.has_predictive(posterior.kernel, posterior.x):
        return None, 0.0
    x, rng, batches = posterior.x, posterior.fixed_rng(), []
    count = int(np.clip(5e7 / (20 * len(x) * len(offsets)), 100, 5000))
    for s in np.linspace(0, len(draws) - 1, 20).astype(int):
        kernel = draws[s].kernel
        density = functools.partial(mixtures.log_base_density, kernel, stand_ins=count, rng=rng)
        batches.append(_over_cells(density, kernel, x, offsets))
    mean = mixtures.log_sum_exp(np.array(batches)) - math.log(len(batches))
    shares = np.exp(np.array(batches) - np.maximum(mean, -1e300))
    return mean, shares.std(axis=0, ddof=1) / math.sqrt(len(batches))
