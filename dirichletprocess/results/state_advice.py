"""Signs that hidden states stand for something other than regimes."""

import itertools

import numpy as np
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import measured, observations

from ..moves.forward_backward import forward
from .advice import wider_kernels
from .chain import Draw, labels_of, spread_out
from .inference import Inference
from .mixtures import log_density
from .states import prior_of

_LEAST_SIZE = 5  # points; the row of a smaller state says nothing
_LEAST_MEMORY = 0.1  # the share of the doubt between two states that the next state settles
_LASTING = 0.8  # the chance to stay, above which a set of states is a regime
_MOST_CORRELATION, _MOST_POINTS = 0.3, 20_000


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
    sets = [[j] for j in np.flatnonzero(transitions.sum(axis=1) >= _LEAST_SIZE)]
    while len(sets) > 1:
        rows = [transitions[members].sum(axis=0) for members in sets]
        pairs = itertools.combinations(range(len(sets)), 2)
        memory, i, j = min((_memory(np.array([rows[i], rows[j]])), i, j) for i, j in pairs)
        if memory > _LEAST_MEMORY:
            break
        sets[i] += sets.pop(j)
    return sum(
        len(members)
        for members in sets
        if len(members) > 1
        and transitions[np.ix_(members, members)].sum() > _LASTING * transitions[members].sum()
    )


def _memory(rows: Array) -> float:
    """The mutual information of two states with their successors, as a share of their entropy.

    Chance alone gives half a nat for each successor but one, which is taken off.
    """

    def entropy(counts: Array) -> float:
        return float(-xlogy(counts, counts / counts.sum()).sum())

    sources, targets = rows.sum(axis=1), rows.sum(axis=0)
    information = entropy(sources) + entropy(targets) - entropy(rows)
    return (information - (np.count_nonzero(targets) - 1) / 2) / entropy(sources)


def of_autocorrelation(inference: Inference, draws: list[Draw]) -> str:
    """A warning if a line through the last value predicts the next better than the states do.

    Were the model right, no prediction could have a smaller squared error than its own.
    """
    draws = spread_out([d for d in draws if inference.has_labels(d)], 10)
    kernel, x = inference.kernel, inference.x
    if not draws or inference.stepped is not None or kernel.covariates or len(x) < 20:
        return ""
    is_number = measured(kernel, x).all(axis=0) | (kernel.data_kind == "counts")
    columns = [j for j in observations(kernel).outcomes(x) if is_number[j]]
    values = x.reshape(len(x), -1)[:, columns]
    values = np.where(np.isfinite(values), values, np.nan)
    order, is_first = (part[:_MOST_POINTS] for part in prior_of(draws[0]).sequences(len(x)))
    expected = None
    for j, series in enumerate(values[order].T):
        steps = ~is_first[1:] & ~np.isnan(series[:-1] + series[1:])
        last, following = series[:-1][steps], series[1:][steps]
        if len(last) < 20 or not (last.std() and following.std()):
            continue
        if (correlation := np.corrcoef(last, following)[0, 1]) < _MOST_CORRELATION:
            continue
        if expected is None:
            each = [_next_means(draw, x[order], is_first, values) for draw in draws]
            expected = np.mean(each, axis=0)
        line = following.mean() + correlation * following.std() * (last - last.mean()) / last.std()
        gains = (following - expected[:-1, j][steps]) ** 2 - (following - line) ** 2
        if gains.mean() > gains.std() / np.sqrt(len(gains)):
            return (
                f"The last value of {inference.layout.column_names()[columns[j]]!r} predicts the "
                "next better than the states do, so they may be mere slices of a trend or of "
                "autocorrelated noise. Difference the series, or fit dp.ChangePoints with "
                "autocorrelation=True."
            )
    return ""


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
