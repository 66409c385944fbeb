"""Signs that hidden states stand for something other than regimes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import measured, observations

from ..moves.alike_states import alike_sets
from ..moves.forward_backward import forward
from .advice import wider_kernels
from .chain import Draw, labels_of, spread_out
from .inference import Inference
from .mixtures import log_density
from .states import prior_of

_LASTING = 0.8  # the chance to stay, above which a set of states is a regime
_MOST_CORRELATION, _MOST_POINTS, _LAGS = 0.3, 20_000, 3


def of_truncation(draws: list[Draw]) -> str:
    """A warning if the states fill the weak limit; else nothing."""
    most = prior_of(draws[-1]).truncation
    share = np.mean([len(draw.counts) == most for draw in draws])
    if share <= 0.05:
        return ""
    return (
        f"All {most} states are in use in {share:.0%} of the draws, so the truncation limits their "
        f"number. Pass truncation={2 * most}. A trend, or a level that drifts, fills any."
    )


def of_memory(draws: list[Draw]) -> str:
    """A warning if, in most draws, some states are just the components of a mixture."""
    found = [_mixed_states(prior_of(draw).transitions) for draw in spread_out(draws, 30)]
    if (count := int(np.median(found))) < 2:
        return ""
    return (
        f"{count} of the states carry no memory: they switch among themselves, and their rows of "
        "the transition matrix are alike. Together they imitate noise that is skewed or has heavy "
        "tails, and are not regimes. Transform skewed data, or try "
        f"{wider_kernels(draws[-1].kernel)}. If the order of the points does not matter, fit a "
        "dp.DirichletProcess."
    )


def _mixed_states(transitions: Array) -> int:
    """The number of states in lasting sets whose members have alike rows.

    A set that is soon left is not counted: states that alternate may well share a successor.
    """
    return sum(
        len(members)
        for members in alike_sets(transitions)
        if transitions[np.ix_(members, members)].sum() > _LASTING * transitions[members].sum()
    )


def of_autocorrelation(inference: Inference, draws: list[Draw]) -> str:
    """A warning if a regression on the last few values predicts the next better than the states do.

    Were the model right, no prediction could have a smaller squared error than its own.
    """
    draws = spread_out([d for d in draws if inference.has_labels(d)], 10)
    kernel, x = inference.kernel, inference.x
    if not draws or inference.stepped is not None or kernel.covariates or len(x) < 20:
        return ""
    is_number = np.ravel(measured(kernel, x).all(axis=0)) | (kernel.data_kind == "counts")
    columns = [j for j in observations(kernel).outcomes(x) if is_number[j]]
    values = x.reshape(len(x), -1)[:, columns]
    values = np.where(np.isfinite(values), values, np.nan)
    order, is_first = (part[:_MOST_POINTS] for part in prior_of(draws[0]).sequences(len(x)))
    is_unbroken = ~sliding_window_view(is_first, _LAGS + 1)[:, 1:].any(axis=1)
    expected = None
    for j, series in enumerate(values[order].T):
        windows = sliding_window_view(series, _LAGS + 1)
        usable = is_unbroken & ~np.isnan(windows).any(axis=1)
        if usable.sum() < 30 or not np.ptp(windows[usable], axis=0).all():
            continue
        centred = windows[usable] - windows[usable].mean(axis=0)
        past, following = centred[:, :-1], centred[:, -1]
        if np.corrcoef(past[:, -1], following)[0, 1] < _MOST_CORRELATION:
            continue
        if expected is None:
            each = [_next_means(draw, x[order], is_first, values) for draw in draws]
            expected = np.mean(each, axis=0)[_LAGS - 1 : -1]
        of_line = np.mean((following - past @ np.linalg.lstsq(past, following, None)[0]) ** 2)
        of_states = np.mean((windows[usable, -1] - expected[usable, j]) ** 2)
        # By chance alone, the best of the columns' regressions gains about this much.
        if of_line * np.exp((2 * _LAGS + 3 * np.log(len(columns))) / usable.sum()) < of_states:
            return (
                f"The last few values of {inference.layout.column_names()[columns[j]]!r} predict "
                "the next better than the states do, so those may be mere slices of a trend, a "
                "season or autocorrelated noise. Remove that, as by differencing the series, or "
                "fit dp.ChangePoints with autocorrelation=True."
            )
    return ""


def of_no_return(inference: Inference, draws: list[Draw]) -> str:
    """A warning if one sequence passes through many states, and comes back to none."""
    draws = spread_out([d for d in draws if inference.has_labels(d)], 10)
    if not draws or inference.layout.groups:
        return ""
    if (count := int(np.median([_passing_states(draw) for draw in draws]))) < 4:
        return ""
    return (
        f"The series passes through {count} states and comes back to none, so their transitions "
        "say little of its future. They may be mere slices of a trend. Fit dp.ChangePoints."
    )


def _passing_states(draw: Draw) -> int:
    """The number of sizeable states, if each fills most of the time that it spans; else 0."""
    labels, states = labels_of(draw), np.flatnonzero(draw.counts >= max(draw.counts.sum() / 50, 5))
    spans = [np.ptp(np.quantile(np.flatnonzero(labels == k), [0.05, 0.95])) for k in states]
    return len(states) if np.all(spans < 1.5 * draw.counts[states]) else 0


def _next_means(draw: Draw, x: Array, is_first: Array, values: Array) -> Array:
    """After each of the points `x`, the expected next `values`, given the points up to it."""
    prior, k, labels = prior_of(draw), len(draw.counts), labels_of(draw)
    matrix, filtered = prior.mean_matrix()[:k, :k], np.zeros((len(x), k))
    logs = log_density(draw.kernel, x, draw.theta)
    forward(draw.kernel, lambda rows: logs[:, rows], is_first, prior.weights[:k], matrix, filtered)
    means = []
    for column in values.T:
        seen = ~np.isnan(column)
        sizes = np.maximum(np.bincount(labels[seen], minlength=k), 1)
        means.append(np.bincount(labels[seen], column[seen], k) / sizes)
    return filtered @ (matrix / matrix.sum(axis=1, keepdims=True)) @ np.transpose(means)
