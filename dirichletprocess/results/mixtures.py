"""Functions of x over the mixtures that the draws stand for."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, join, size, take
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.evaluation import checked, prior_draws
from mixing_distributions.contract.hyperparameters import Bookkeeping
from mixing_distributions.contract.kernel import KernelError, MixingDistribution, members
from mixing_distributions.families.densities import log_of
from mixing_distributions.updates import cells, margins, tails
from mixing_distributions.updates.learning import learned, shared
from mixing_distributions.updates.simulation import simulated

from ..partitions.base import Tail
from ..progress import shown
from .estimates import band_of

# A function of (kernel, x, theta) that gives a table, clusters by points.
Tabulator: TypeAlias = Callable[[MixingDistribution, Array, Theta], Array]

STAND_INS = 4000  # prior draws that stand in for the base measure, over the whole chain
_CELLS = 1 << 17


class Mixture(NamedTuple):
    """Weighted clusters, and the weight `new` of the base measure itself."""

    kernel: MixingDistribution
    weights: Array
    theta: Theta
    new: float = 0.0


class Atoms(NamedTuple):
    """The clusters of several mixtures that share a likelihood, and which mixture each is of."""

    kernel: MixingDistribution
    weights: Array
    theta: Theta
    owners: Array


class Curve(Protocol):
    def table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        """Its values, clusters by points."""

    def base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        """Its mean under the base measure: in closed form, or else over some prior draws."""


class Density(NamedTuple):
    """In a column that has one of these `widths`, it is the mean over a cell."""

    widths: Array | None = None

    def table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        return np.exp(np.clip(self.log_table(kernel, x, theta), -700, 700))

    def base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        return np.exp(self.log_base(kernel, x, stand_ins, rng))

    def log_table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        if self.widths is None:
            return log_density(kernel, x, theta)
        table = np.empty((size(theta), len(x)))
        for some in blocks(size(theta), cells.NODES * x.size, 1 << 20):
            part = {name: value[some] for name, value in theta.items()}
            table[some] = cells.log_table(kernel, x, part, self.widths)
        return table

    def log_base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        return cells.log_mean(
            lambda x: log_base_density(kernel, x, stand_ins, rng), kernel, x, self.widths
        )


class PredictiveTail(Protocol):
    """A conjugate kernel can offer a new cluster's tail in closed form, for speed."""

    def _predictive_tail(self, x: Array, upper: bool) -> Array: ...


class Probability(NamedTuple):
    """P(X > x) if `upper`, and else P(X <= x). The `data` give a scale to integrate on."""

    upper: bool
    data: Array

    def table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        each, width = {k: v[:, None] for k, v in theta.items()}, x.size // len(x)
        if self.upper:
            values = np.exp(tails.log_tail(kernel, x[None], each, True, width))
        else:
            values = checked(kernel, "cdf", kernel.cdf(x[None], each))
        if values.size != size(theta) * len(x):
            raise KernelError(
                f"{type(kernel).__name__}.cdf gave shape {values.shape} for x of shape {x.shape}. "
                "For censored data, pass the times alone."
            )
        return values.reshape(size(theta), len(x))

    def base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        if kernel.provides("_predictive_tail"):
            return cast(PredictiveTail, kernel)._predictive_tail(x, self.upper)
        if parts := kernel._factors():
            each = [
                self._replace(data=f.rows(self.data)).base(f.kernel, f.rows(x), stand_ins, rng)
                for f in parts
            ]
            return np.prod(each, axis=0)
        total = np.zeros(len(x))
        for _, rows, table in tiles(kernel, prior_draws(kernel, stand_ins, rng), x, self.table):
            total[rows] += table.sum(axis=0)
        return tails.predictive_tail(kernel, x, self.upper, total / stand_ins, self.data)

    def log_table(self, kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
        each = {name: value[:, None] for name, value in theta.items()}
        logs = tails.log_tail(kernel, x[None], each, self.upper, x.size // len(x))
        return logs.reshape(size(theta), len(x))

    def log_base(self, kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
        return log_of(self.base(kernel, x, stand_ins, rng))


def log_density(kernel: MixingDistribution, x: Array, theta: Theta) -> Array:
    return cells.log_table(kernel, x, theta, None)


def log_base_density(kernel: MixingDistribution, x: Array, stand_ins: int, rng: Rng) -> Array:
    """Of a new cluster. Each part of a product that has a closed form uses it."""
    if margins.has_predictive(kernel, x):
        return checked(kernel, "log_predictive", margins.log_predictive(kernel, x))
    if parts := kernel._factors():
        return np.sum(
            [log_base_density(f.kernel, f.rows(x), stand_ins, rng) for f in parts], axis=0
        )
    total = np.full(len(x), -np.inf)
    for _, rows, table in tiles(kernel, prior_draws(kernel, stand_ins, rng), x, log_density):
        total[rows] = np.logaddexp(total[rows], log_sum_exp(table))
    return total - math.log(stand_ins)


def with_tail(
    kernel: MixingDistribution,
    theta: Theta | None,
    drawn: tuple[Array, Tail],
    rng: Rng,
    negligible: float,
    sticks: int,
    most: int,
) -> Mixture:
    """A whole draw of the mixing measure.

    If more than is negligible is left after so many `sticks`, equal atoms share it: as many as give
    it the right variance. If that takes over `most` of them, they take a part of it, and the base
    measure the rest, again so that mean and variance are right.
    """
    weights, tail = drawn
    others, meeting = tail(negligible, sticks)
    thetas, left, new = [] if theta is None else [theta], 1 - weights.sum() - others.sum(), 0.0
    if left > 2 * negligible:
        count = min(max(round(1 / meeting), 1), most)
        share = min(math.sqrt(meeting * count), 1.0) if count == most else 1.0
        others, new = np.append(others, np.full(count, left * share / count)), left * (1 - share)
    if others.sum() > 0:
        room = max(1 - weights.sum() - new, 0)
        weights = np.concatenate([weights, others * (room / others.sum())])
        thetas.append(prior_draws(kernel, len(others), rng))
    return Mixture(kernel, weights * ((1 - new) / weights.sum()), join(thetas), new)


def atoms(mixtures: Sequence[Mixture]) -> list[Atoms]:
    """Each run of mixtures whose kernels have one likelihood, so that one call serves them all."""
    runs: list[list[int]] = []
    for s, mixture in enumerate(mixtures):
        if not s or not same_likelihood(mixtures[s - 1].kernel, mixture.kernel):
            runs.append([])
        runs[-1].append(s)
    return [
        Atoms(
            mixtures[run[0]].kernel,
            np.concatenate([mixtures[s].weights for s in run]),
            join([mixtures[s].theta for s in run]),
            np.repeat(run, [len(mixtures[s].weights) for s in run]),
        )
        for run in runs
    ]


def same_likelihood(one: MixingDistribution, other: MixingDistribution) -> bool:
    """Whether two states of a kernel are known to differ in their base measures alone."""
    if one is other or type(one) is not type(other):
        return one is other
    if len(inside := members(one)) > 1 and is_built_in(type(one)):
        return all(same_likelihood(a, b) for a, b in zip(inside[1:], members(other)[1:]))
    of_prior, theirs = _of_prior(one), vars(other)
    return all(
        name in of_prior or _equal(value, theirs.get(name)) for name, value in vars(one).items()
    )


def _of_prior(kernel: MixingDistribution) -> set[str]:
    if not is_built_in(type(kernel)):
        return {*learned(kernel)}.difference(shared(kernel))
    return {
        k
        for k, declared in kernel._declarations.items()
        if declared.step and not declared.is_shared
    }


def _equal(value: object, other: object) -> bool:
    """A loaded chain has equal values, where a new one has the very same."""
    return (
        value is other
        or (type(value) in (float, int, tuple, str) and value == other)
        or type(value) is Bookkeeping
    )


def bases(
    mixtures: Sequence[Mixture], least: int = 4
) -> Iterator[tuple[MixingDistribution, list[int], int]]:
    """Each state of the kernel, the mixtures that put weight on its base, and its stand-ins."""
    weighted = [s for s, mixture in enumerate(mixtures) if mixture.new]
    for _, group in itertools.groupby(weighted, key=lambda s: id(mixtures[s].kernel)):
        run = list(group)
        yield (
            mixtures[run[0]].kernel,
            run,
            max(math.ceil(STAND_INS * len(run) / len(weighted)), least),
        )


def log_mean_density(mixtures: Sequence[Mixture], x: Array, density: Density, rng: Rng) -> Array:
    total = np.full(len(x), -np.inf)
    for kernel, run, stand_ins in bases(mixtures):
        weight = math.log(sum(mixtures[s].new for s in run))
        total = np.logaddexp(total, weight + density.log_base(kernel, x, stand_ins, rng))
    for kernel, weights, theta, _ in shown(atoms(mixtures)):
        log_weights = np.log(np.maximum(weights, 1e-300))
        for some, rows, table in tiles(kernel, theta, x, density.log_table):
            total[rows] = np.logaddexp(total[rows], log_sum_exp(table + log_weights[some, None]))
    return total - math.log(len(mixtures))


def mean_curve(mixtures: Sequence[Mixture], x: Array, curve: Curve, rng: Rng) -> Array:
    total = np.zeros(len(x))
    for kernel, run, stand_ins in bases(mixtures):
        total += sum(mixtures[s].new for s in run) * curve.base(kernel, x, stand_ins, rng)
    for kernel, weights, theta, _ in shown(atoms(mixtures)):
        for some, rows, table in tiles(kernel, theta, x, curve.table):
            total[rows] += weights[some] @ table
    return total / len(mixtures)


def curves(
    mixtures: Sequence[Mixture], x: Array, curve: Curve, rng: Rng
) -> Iterator[tuple[slice, Array]]:
    """The function under each mixture, mixtures by points, for a part of the points at a time."""
    runs = atoms(mixtures)
    for part in shown(blocks(len(x), len(mixtures), 1 << 21)):
        values = np.zeros((len(mixtures), part.stop - part.start))
        for kernel, run, stand_ins in bases(mixtures, least=1000):
            values[run] = np.outer(
                [mixtures[s].new for s in run], curve.base(kernel, x[part], stand_ins, rng)
            )
        for kernel, weights, theta, owners in shown(runs):
            for some, rows, table in tiles(kernel, theta, x[part], curve.table):
                present, starts = np.unique(owners[some], return_index=True)
                values[present, rows] += np.add.reduceat(table * weights[some, None], starts)
        yield part, values


def log_curves(
    mixtures: Sequence[Mixture], x: Array, curve: Density | Probability, rng: Rng, least: int = 1000
) -> Array:
    """As `curves`, all at once and in logs, for a ratio of two. Both get the same stand-ins."""
    logs, rng = np.full((len(mixtures), len(x)), -np.inf), copy.deepcopy(rng)
    for kernel, run, stand_ins in bases(mixtures, least):
        logs[run] = np.log([[mixtures[s].new] for s in run]) + curve.log_base(
            kernel, x, stand_ins, rng
        )
    for kernel, weights, theta, owners in shown(atoms(mixtures)):
        for some, rows, table in tiles(kernel, theta, x, curve.log_table):
            present, starts, which = np.unique(owners[some], return_index=True, return_inverse=True)
            table = table + log_of(weights[some, None])
            top = np.maximum.reduceat(table, starts)
            terms = np.exp(np.maximum(table - np.maximum(top, -1e300)[which], -700))
            logs[present, rows] = np.logaddexp(
                logs[present, rows], top + np.log(np.add.reduceat(terms, starts))
            )
    return logs


def band(measures: Sequence[Mixture], x: Array, curve: Curve, level: float, rng: Rng) -> Array:
    """A function's `band_of`, `(3, m)`, over whole draws of the mixing measure."""
    limits = np.empty((3, len(x)))
    for part, values in curves(measures, x, curve, rng):
        limits[:, part] = band_of(values, level)
    return limits


def sample(mixtures: Sequence[Mixture], n: int, rng: Rng, like: Array | None = None) -> Array:
    """Covariates and numbers of trials are those of random rows of `like`, if that is given."""
    pieces, counts = [], rng.multinomial(n, np.full(len(mixtures), 1 / len(mixtures)))
    for (kernel, weights, theta, new), m in zip(mixtures, counts):
        if m:
            fresh = rng.binomial(m, new / (new + weights.sum()))
            chosen = take(theta, rng.choice(len(weights), m - fresh, p=weights / weights.sum()))
            chosen = join([chosen, prior_draws(kernel, fresh, rng)]) if fresh else chosen
            if like is None:
                pieces.append(np.asarray(kernel.sample(chosen, rng)))
            else:
                pieces.append(simulated(kernel, rng.choice(like, m), chosen, rng))
    return rng.permutation(np.concatenate(pieces))


def tiles(
    kernel: MixingDistribution, theta: Theta, x: Array, table: Tabulator
) -> Iterator[tuple[slice, slice, Array]]:
    """The table of clusters by points, in pieces of bounded size."""
    width = max(x.size // max(len(x), 1) // 4, 1)
    for some in shown(blocks(size(theta), min(len(x), 512) * width, _CELLS)):
        part = {name: value[some] for name, value in theta.items()}
        for rows in blocks(len(x), (some.stop - some.start) * width, _CELLS):
            yield some, rows, table(kernel, x[rows], part)


def log_sum_exp(logs: Array) -> Array:
    """Over the first axis."""
    top = logs.max(axis=0)
    shifted = np.maximum(logs - np.maximum(top, -1e300), -700.0)
    return top + np.log(np.exp(shifted, out=shifted).sum(axis=0))


def importance_weights(log_given: Array) -> Array:
    """Each draw counts by its density at what is given, `(draws, m)`, but by at most 20 medians.

    Far from the data, that density varies so much that otherwise one draw would decide.
    """
    top = np.maximum(log_given.max(axis=0), -1e300)
    median = np.median(np.maximum(log_given, top - 700), axis=0)
    return np.exp(np.minimum(log_given - median, math.log(20)))
