"""How well a model predicts its own data."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mixing_distributions.common import notebook
from mixing_distributions.common.arrays import Array, Numbers, blocks
from mixing_distributions.common.repeats import Distinct, distinct_rows
from mixing_distributions.common.warning import ConvergenceWarning, warn
from mixing_distributions.contract.serial import Serial
from mixing_distributions.updates import cells, margins
from mixing_distributions.updates.tallies import TallySet

from ..progress import shown
from . import changes, mixtures, rounded
from .chain import Draw, is_shifted, labels_of, seen_by, spread_out
from .inference import Inference
from .mixtures import Density

_LEAST_DRAWS, _MOST_ERROR = 20, 0.15  # the effective draws and the Monte Carlo error of a point


@dataclass(frozen=True, repr=False)
class LeaveOneOut:
    """A model's leave-one-out score, as `loo` gives it.

    Attributes
    ----------
    pointwise : ndarray, shape (n,)
        The log predictive density of each point, given all the others.
    total : float
        Their sum, the log pseudo-marginal likelihood. Higher is better.
    standard_error : float
        The standard error of the total, from the spread of the points' scores.
    unreliable : ndarray of int
        The rows whose scores rest on too few draws.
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

    def _repr_html_(self) -> str:
        rows = {
            "leave-one-out log density": f"{self.total:.1f}",
            "standard error": f"{self.standard_error:.1f}",
            "points": f"{len(self.pointwise):,}",
            "unreliable points": f"{len(self.unreliable):,}",
        }
        return notebook.output(notebook.table(rows.items(), is_numeric=[False, True]))


def leave_one_out(
    inference: Inference, widths: Array | None = None, given: Sequence[int] = ()
) -> LeaveOneOut:
    """1 / p(x_i | the others) is the posterior mean of 1 / p(x_i | the others' part of a draw).

    That part leaves out the point's label, and its cluster if it is alone there (Gelfand and Dey,
    1994). Since a new cluster is always open, what is averaged is bounded. The same holds of some
    columns of a point, `given` its others. `widths` replace those of the model's own cells.
    """
    if len({draw.changes for draw in inference.labelled()}) >= 10:
        raise ValueError(
            "The observations have changed from draw to draw, as latent values do. To score the "
            "data behind them, pass their likelihood: loo(log_likelihood=...). dp.compare "
            "takes what that returns."
        )
    inference.of_these_data(inference.labelled(), "loo()")
    x, density = inference.x, Density(rounded.coarse_widths(inference, widths))
    draws = inference.thinned()
    if isinstance(inference.kernel, Serial):  # each point costs a quadrature
        draws = spread_out(draws, min(max(10**5 // x.size, 100), 400))
    if density.widths is not None:  # cells cost many times what their middles do
        cost = x.size * len(draws[-1].counts) * int(np.count_nonzero(density.widths))
        draws = spread_out(draws, max(10**7 // cost, 200))
    logs, base_error = _left_out_densities(inference, draws, x, density, not given)
    if given:
        rest = np.where(np.isin(np.arange(x.shape[1]), given), x, np.nan)
        margins.require_margins(inference.kernel, np.isnan(rest), "a comparison given some columns")
        logs -= _left_out_densities(inference, draws, rest, density, False)[0]
    first, second = mixtures.log_sum_exp(-logs), mixtures.log_sum_exp(-2 * logs)
    pointwise, carriers = math.log(len(draws)) - first, np.exp(2 * first - second)
    error = np.sqrt(np.maximum(1 / carriers - 1 / len(draws), 0) + base_error**2)
    reliable = (carriers >= _LEAST_DRAWS) & (error <= _MOST_ERROR)
    if inference.state.prior.is_ordered:
        # Without an outlier its neighbours would be one segment, which no draw with it shows.
        alone = np.mean([draw.counts[labels_of(draw)] == 1 for draw in draws], axis=0)
        reliable[1:-1] &= alone[1:-1] < 0.9
    return scored(pointwise, reliable)


def scored(pointwise: Array, reliable: Array) -> LeaveOneOut:
    unreliable = np.flatnonzero(~reliable)
    if len(unreliable):
        warn(
            f"loo() is unreliable for {len(unreliable)} of the {len(pointwise)} points, such as "
            f"row {unreliable[0]}: a few draws carry their values. See .unreliable. Fit for "
            "longer, or score those points by a fit without them.",
            ConvergenceWarning,
        )
    return LeaveOneOut(pointwise, float(pointwise.sum()), error_of_sum(pointwise), unreliable)


def _left_out_densities(
    inference: Inference, draws: list[Draw], x: Array, density: Density, may_collapse: bool
) -> tuple[Array, Array]:
    """Each point's log density given the others' part of each draw, `(draws, n)`.

    Also the error that each has from the prior draws that stand in for a new cluster.
    """
    base, base_error = _stand_in_density(inference, draws, x, density)
    state = inference.state
    is_jittered = state.rounding is not None and state.rounding.jitter.any()
    is_exact = density.widths is None and state.missing_mask is None and not is_jittered
    collapses = may_collapse and is_exact
    distinct = None if isinstance(inference.kernel, Serial) else distinct_rows(x)
    values, positions = distinct or (x, slice(None))
    found, by_base, kernel = np.empty((len(draws), len(x))), np.zeros(len(x)), None
    for line, draw in shown(zip(found, draws)):
        if draw.kernel is not kernel:
            kernel = draw.kernel
            tallies = TallySet(kernel, x) if collapses and kernel.provides("tally") else None
            alone = (
                base
                if base is not None
                else density.log_base(kernel, values, 0, inference.rng)[positions]
            )
        for rows, logs in _log_terms(draw, x, distinct, tallies, alone, density):
            line[rows] = mixtures.log_sum_exp(logs)
            by_base[rows] += np.exp(logs[-1] - line[rows]) / len(draws)
    return found, by_base * base_error


def error_of_sum(values: Array, scores: Array | None = None) -> float:
    """A row whose outcomes are all missing scores 0, and is no part of the sample."""
    values = values[np.abs(values if scores is None else scores) > 1e-9]
    return math.sqrt(len(values) * values.var(ddof=1)) if len(values) > 1 else math.nan


def _log_terms(
    draw: Draw,
    x: Array,
    distinct: Distinct | None,
    tallies: TallySet | None,
    alone: Array,
    density: Density,
) -> Iterator[tuple[slice, Array]]:
    """log weight + log density of some points under each cluster, and last under a new one."""
    if isinstance(draw.kernel, Serial):
        yield from changes.left_out_terms(draw, x, alone, density.widths)
        return
    labels, k = labels_of(draw).astype(np.int64), len(draw.counts)
    summaries = None if tallies is None else tallies.summarise(labels, k)
    for rows in blocks(len(x), k + 1, 1 << 18):
        if tallies is not None and summaries is not None:
            logs = np.nan_to_num(tallies.left_out(summaries, labels, rows)) + alone[rows]
        elif distinct and not is_shifted(draw.kernel):
            if not rows.start:
                table = density.log_table(draw.kernel, distinct.values, draw.theta)
            logs = table[:, distinct.positions[rows]]
        else:
            logs = _log_table(draw, draw.prior.groups[rows], x[rows], density)
        with np.errstate(divide="ignore"):
            log_weights = np.log(draw.prior.left_out_weights(draw.counts, labels, rows))
        yield rows, np.vstack([logs, alone[rows]]) + log_weights


def _log_table(draw: Draw, groups: Array, x: Array, density: Density) -> Array:
    if not len(groups) or not is_shifted(draw.kernel):
        return density.log_table(draw.kernel, x, draw.theta)
    table = np.empty((len(draw.counts), len(x)))
    for j in np.unique(groups):
        table[:, groups == j] = density.log_table(
            draw.kernel, x[groups == j], seen_by(draw.kernel, draw.theta, j)
        )
    return table


def _stand_in_density(
    inference: Inference, draws: list[Draw], x: Array, density: Density
) -> tuple[Array | None, Numbers]:
    """A new cluster's log density from prior draws, and its error; None if it has a closed form.

    Learned hyperparameters are averaged over, since no one state could afford enough draws.
    """
    if margins.has_predictive(inference.kernel, x):
        return None, 0.0
    rng, nodes = inference.fixed_rng(), 1 if density.widths is None else cells.NODES
    count = int(np.clip(5e7 / (20 * len(x) * nodes), 100, 5000))
    some = np.linspace(0, len(draws) - 1, 20).astype(int)
    batches = [density.log_base(draws[s].kernel, x, count, rng) for s in some]
    mean = mixtures.log_sum_exp(np.array(batches)) - math.log(len(batches))
    shares = np.exp(np.array(batches) - np.maximum(mean, -1e300))
    return mean, shares.std(axis=0, ddof=1) / math.sqrt(len(batches))
