"""Functions of x, averaged over the mixtures that the draws stand for."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from mixing_distributions import KernelError, MixingDistribution
from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, join, size, take
from mixing_distributions.contract.evaluation import checked, prior_draws

from ..partitions.base import Tail

# A function of (kernel, x, theta) that gives a table, clusters by points.
Curve: TypeAlias = Callable[[MixingDistribution, Array, Theta], Array]

_STAND_INS = 4000  # prior draws that stand in for the base measure, over the whole chain
_CELLS = 1 << 17


class Mixture(NamedTuple):
    """Weighted clusters, and the weight `new` of the base measure itself."""

    kernel: MixingDistribution
    weights: Array
    theta: Theta
    new: float = 0.0


@dataclass(frozen=True)
class PosteriorFrame:
    """A function's posterior mean and pointwise credible band.

    Attributes
    ----------
    x : ndarray, shape (m,) or (m, d)
    mean, lower, upper : ndarray, shape (m,)
    """

    x: Array
    mean: Array
    lower: Array
    upper: Array


def log_density(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    return checked(kernel, "log_likelihood", kernel.log_likelihood_table(x, theta))


def density(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    return np.exp(np.clip(log_density(kernel, x, theta), -700, 700))


def cdf(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    table = checked(kernel, "cdf", kernel.cdf(x[None], {k: v[:, None] for k, v in theta.items()}))
    if table.shape != (size(theta), len(x)):
        raise KernelError(
            f"{type(kernel).__name__}.cdf gave shape {table.shape} for x of shape {x.shape}. "
            "For censored data, pass the times alone."
        )
    return table


def with_tail(
    kernel: MixingDistribution,
    theta: Theta | None,
    drawn: tuple[Array, Tail],
    rng: Rng,
    negligible: float,
    most: int,
) -> Mixture:
    """A whole draw of the mixing measure.

    If `most` sticks leave more than is negligible, as many equal atoms again stand in for the rest.
    """
    weights, tail = drawn
    others = tail(negligible, most)
    thetas, left = [] if theta is None else [theta], 1 - weights.sum() - others.sum()
    if left > 2 * negligible:
        others = np.append(others, np.full(most, left / most))
    if others.sum() > 0:
        weights = np.concatenate([weights, others * (max(1 - weights.sum(), 0) / others.sum())])
        thetas.append(prior_draws(kernel, len(others), rng))
    return Mixture(kernel, weights / weights.sum(), join(thetas))


def pooled(mixtures: Sequence[Mixture]) -> list[Mixture]:
    """The average of mixtures, as one for each run of them that shares a kernel."""
    merged = []
    for run in _runs(mixtures):
        weights = np.concatenate([mixture.weights for mixture in run]) / len(mixtures)
        new = sum(mixture.new for mixture in run) / len(mixtures)
        merged.append(Mixture(run[0].kernel, weights, join([m.theta for m in run]), new))
    return merged


def with_stand_ins(mixture: Mixture, share: float, rng: Rng) -> Mixture:
    """Replace the base measure by some of its draws; `share` is its part of the chain."""
    kernel, weights, theta, new = mixture
    if not new:
        return mixture
    m = max(math.ceil(_STAND_INS * share), 4)
    weights = np.concatenate([weights, np.full(m, new / m)])
    return Mixture(kernel, weights, join([theta, prior_draws(kernel, m, rng)]))


def log_mean_density(mixtures: Sequence[Mixture], x: Array, rng: Rng) -> Array:
    total = np.full(len(x), -np.inf)
    for mixture in pooled(mixtures):
        kernel = mixture.kernel
        if mixture.new and kernel.provides("log_predictive"):
            values = checked(kernel, "log_predictive", kernel.log_predictive(x))
            total = np.logaddexp(total, math.log(mixture.new) + values)
        else:
            mixture = with_stand_ins(mixture, mixture.weights.sum() + mixture.new, rng)
        log_weights = np.log(np.maximum(mixture.weights, 1e-300))
        for atoms, rows, table in tiles(mixture, x, log_density):
            total[rows] = np.logaddexp(total[rows], log_sum_exp(table + log_weights[atoms, None]))
    return total


def mean_curve(mixtures: Sequence[Mixture], x: Array, curve: Curve, rng: Rng) -> Array:
    total = np.zeros(len(x))
    for mixture in pooled(mixtures):
        mixture = with_stand_ins(mixture, mixture.weights.sum() + mixture.new, rng)
        for atoms, rows, table in tiles(mixture, x, curve):
            total[rows] += mixture.weights[atoms] @ table
    return total


def band(measures: Sequence[Mixture], x: Array, curve: Curve, level: float) -> Array:
    """Pointwise quantiles, `(2, m)`, of a function over whole draws of the mixing measure."""
    runs = [
        (pooled(run)[0], len(run), np.repeat(np.arange(len(run)), [len(m.weights) for m in run]))
        for run in _runs(measures)
    ]
    limits = np.empty((2, len(x)))
    for part in blocks(len(x), len(measures), 1 << 21):
        values, first = np.zeros((len(measures), part.stop - part.start)), 0
        for mixture, length, owners in runs:
            for atoms, rows, table in tiles(mixture, x[part], curve):
                present, starts = np.unique(owners[atoms], return_index=True)
                weighted = table * (length * mixture.weights[atoms, None])
                values[first + present, rows] += np.add.reduceat(weighted, starts)
            first += length
        limits[:, part] = interval(values, level)
    return limits


def sample(mixtures: Sequence[Mixture], n: int, rng: Rng) -> Array:
    merged = pooled(mixtures)
    masses = np.array([mixture.weights.sum() + mixture.new for mixture in merged])
    pieces = []
    for (kernel, weights, theta, new), m in zip(merged, rng.multinomial(n, masses / masses.sum())):
        if m:
            fresh = rng.binomial(m, new / (new + weights.sum()))
            chosen = take(theta, rng.choice(len(weights), m - fresh, p=weights / weights.sum()))
            chosen = join([chosen, prior_draws(kernel, fresh, rng)]) if fresh else chosen
            pieces.append(np.asarray(kernel.sample(chosen, rng)))
    return rng.permutation(np.concatenate(pieces))


def tiles(mixture: Mixture, x: Array, curve: Curve) -> Iterator[tuple[slice, slice, Array]]:
    """The table of clusters by points, in pieces of bounded size."""
    width = max(x.size // max(len(x), 1) // 4, 1)
    for atoms in blocks(len(mixture.weights), min(len(x), 512) * width, _CELLS):
        theta = {name: value[atoms] for name, value in mixture.theta.items()}
        for rows in blocks(len(x), (atoms.stop - atoms.start) * width, _CELLS):
            yield atoms, rows, curve(mixture.kernel, x[rows], theta)


def log_sum_exp(logs: Array) -> Array:
    """Over the first axis."""
    top = logs.max(axis=0)
    shifted = np.maximum(logs - np.maximum(top, -1e300), -700.0)
    return top + np.log(np.exp(shifted, out=shifted).sum(axis=0))


def interval(values: Array, level: float) -> Array:
    """The central credible interval over the first axis."""
    if isinstance(level, str) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _runs(mixtures: Sequence[Mixture]) -> list[list[Mixture]]:
    return [list(run) for _, run in itertools.groupby(mixtures, key=lambda m: id(m.kernel))]
