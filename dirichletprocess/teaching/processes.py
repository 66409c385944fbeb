"""The restaurant, the urn, the stick, and the random distributions that they describe."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.table import Data

from ..limits import require_memory
from ..partitions.base import stick_tail
from ..partitions.pitman_yor import PitmanYorPrior, checked_discount
from .bases import PosteriorBase, as_base, read_values

_SUMMED = 100_000  # terms of a harmonic sum, beyond which it is an integral


def _prior(alpha: float, discount: float) -> PitmanYorPrior:
    discount = checked_discount(discount)
    return PitmanYorPrior(
        arguments.real("alpha", alpha) if discount else arguments.positive("alpha", alpha), discount
    )


def seating_probabilities(counts: ArrayLike, alpha: float, *, discount: float = 0.0) -> Array:
    """Where the next customer of the restaurant sits.

    A table's weight is its size less the discount. A new table gets alpha and all the discounts.

    Parameters
    ----------
    counts : array of shape (K,)
        The sizes of the occupied tables.
    alpha : float
        The concentration. A larger one gives more clusters.
    discount : float
        From 0, the Dirichlet process, to below 1. Any other value gives a Pitman-Yor process.

    Returns
    -------
    ndarray of shape (K + 1,)
        The chance of each table. The last is a new one.

    Examples
    --------
    >>> from dirichletprocess import teaching
    >>> teaching.seating_probabilities([5, 3], alpha=2).tolist()
    [0.5, 0.3, 0.2]
    """
    sizes, prior = np.asarray(counts, dtype=float), _prior(alpha, discount)
    if sizes.ndim != 1 or not ((sizes > discount) & (sizes < np.inf)).all():
        raise ValueError(f"counts must be the sizes of the occupied tables, not {counts!r}.")
    weights = np.append(sizes - discount, prior.opening(1, len(sizes) + 1)[-1])
    return weights / weights.sum()


def chinese_restaurant(n: int, alpha: float, *, discount: float = 0.0, rng: Seed = None) -> Array:
    """Seat customers one by one, as `seating_probabilities` says.

    Parameters
    ----------
    n : int
        The number of customers.
    alpha : float
        The concentration. A larger one gives more clusters.
    discount : float
        From 0, the Dirichlet process, to below 1. Any other value gives a Pitman-Yor process.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    ndarray of shape (n,)
        Each customer's table. Tables are numbered from 0, as they are opened.
    """
    require_memory(64.0 * arguments.count("n", n), f"{n:,} customers", "Seat fewer.")
    labels: list[int] = []
    alpha, openers = _prior(alpha, discount).alpha, set[int]()
    for i, uniform in enumerate(np.random.default_rng(rng).random(n)):
        # Sit by one of the i customers, of whom a table's first counts as 1 - discount. A negative
        # alpha takes its share from what the very first customer loses.
        neighbour, rest = divmod(uniform * (i + alpha) - min(alpha, 0), 1)
        if i and neighbour < i and not (neighbour in openers and rest < discount):
            labels.append(labels[int(neighbour)])
        else:
            labels.append(len(openers))
            openers.add(i)
    return np.array(labels)


def stick_breaking(
    alpha: float, *, discount: float = 0.0, leftover: float = 1e-8, rng: Seed = None
) -> Array:
    """Break a stick of length 1 into the weights of a random distribution.

    Break j takes a Beta(1 - discount, alpha + j discount) share of what is left.

    Parameters
    ----------
    alpha : float
        The concentration. A larger one gives more clusters.
    discount : float
        From 0, the Dirichlet process, to below 1. Any other value gives a Pitman-Yor process.
    leftover : float
        Breaking ends when less than this is left. With a discount the stick shrinks so slowly that
        it also ends after 100,000 pieces, which may leave more.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    ndarray of shape (M,)
        The pieces, in the order in which they were broken off.
    """
    alpha = _prior(alpha, discount).alpha
    if not 0 < leftover < 1:
        raise ValueError(f"leftover must be between 0 and 1, not {leftover!r}.")
    require_memory(-64 * alpha * math.log(leftover), "These weights", "Use a smaller alpha.")
    pieces = stick_tail(1.0, alpha, discount, np.random.default_rng(rng))
    return pieces(leftover, 100_000 if discount else math.inf)[0]


def expected_clusters(n: ArrayLike, alpha: float, *, discount: float = 0.0) -> float | Array:
    """The mean number of clusters that the prior gives to `n` points.

    Parameters
    ----------
    n : int or array of int
        The number of points.
    alpha : float
        The concentration. A larger one gives more clusters.
    discount : float
        From 0, the Dirichlet process, to below 1. Any other value gives a Pitman-Yor process.

    Returns
    -------
    float or ndarray
        In the shape of `n`.

    Examples
    --------
    >>> from dirichletprocess import teaching
    >>> teaching.expected_clusters([1, 100, 10_000], alpha=1).round(1).tolist()
    [1.0, 5.2, 9.8]
    """
    prior, sizes = _prior(alpha, discount), np.asarray(n)
    alpha, discount = prior.alpha, prior.discount
    if sizes.dtype.kind not in "iuf" or not np.all(
        (sizes >= 0) & (np.floor(sizes) == sizes) & (sizes < np.inf)
    ):
        raise ValueError(
            f"n must be a whole number that is at least 0, or several, not {n!r:.100}."
        )
    # Customer i + 1 opens a table with chance (alpha + discount K) / (alpha + i). So each one after
    # the first multiplies the mean of alpha + discount K by 1 + discount / (alpha + i).
    summed = np.clip(sizes, 1, _SUMMED).astype(int)
    terms = 1 / (alpha + np.arange(1, summed.max(initial=1)))
    terms = np.log1p(discount * terms) / discount if discount else terms
    rest = np.log1p(np.maximum(sizes - _SUMMED, 0) / (alpha + _SUMMED + (discount - 1) / 2))
    total = np.append(0, terms.cumsum())[summed - 1] + rest
    expected = (sizes > 0) * (1 + (alpha + discount) * total * exprel(discount * total))
    return expected if sizes.ndim else float(expected)


def polya_urn(n: int, alpha: float, base: Any, *, rng: Seed = None) -> Array:
    """Draw values from one G ~ DP(alpha, base), without drawing G.

    After i values, the next repeats one of them with chance i / (i + alpha). Otherwise it is a new
    draw from the base.

    Parameters
    ----------
    n : int
        The number of values.
    alpha : float
        The concentration. A larger one gives more clusters.
    base : distribution
        A SciPy distribution, or the base that `posterior_process` returns.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    ndarray of shape (n,) or (n, d)
        The values, in the order in which they were drawn.
    """
    base, rng = as_base(base), np.random.default_rng(rng)
    tables = chinese_restaurant(n, alpha, rng=rng)
    return base.rvs(tables.max() + 1, rng)[tables]


def draw_measure(alpha: float, base: Any, *, rng: Seed = None) -> tuple[Array, Array]:
    """Draw a random distribution G from DP(alpha, base).

    Parameters
    ----------
    alpha : float
        The concentration. A larger one gives more clusters.
    base : distribution
        A SciPy distribution, or the base that `posterior_process` returns.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    weights : ndarray of shape (M,)
        They add up to 1.
    atoms : ndarray of shape (M,) or (M, d)
        The values that have those weights.
    """
    base, rng = as_base(base), np.random.default_rng(rng)
    weights = stick_breaking(alpha, rng=rng)
    return weights / weights.sum(), base.rvs(len(weights), rng)


def posterior_process(observations: Data, alpha: float, base: Any = None) -> tuple[float, Any]:
    """The posterior of G ~ DP(alpha, base), given observations drawn from G itself.

    It is a Dirichlet process again, so `draw_measure(*posterior)` draws from it.

    Parameters
    ----------
    observations : array of shape (n,) or (n, d)
        The data.
    alpha : float
        The prior's concentration. With 0, the posterior is Rubin's Bayesian bootstrap.
    base : distribution
        The prior's base. It may be left out if `alpha` is 0.

    Returns
    -------
    alpha : float
        The prior's, plus n.
    base : distribution
        The prior's base mixed with the observations. It has `rvs`, `cdf` and `ppf`.

    Examples
    --------
    >>> from dirichletprocess import teaching
    >>> alpha, base = teaching.posterior_process([1.0, 2.0, 2.0, 7.0], alpha=0)
    >>> alpha, float(base.cdf(2))
    (4.0, 0.75)
    """
    x = read_values(observations, "observations")
    if (alpha := arguments.real("alpha", alpha)) < 0:
        raise ValueError(f"alpha must be positive, or 0 for the Bayesian bootstrap, not {alpha}.")
    prior = as_base(base) if alpha else None
    if prior and (shape := prior.rvs(1, 0).shape[1:]) != x.shape[1:]:
        raise ValueError(
            f"An observation has shape {x.shape[1:]}, but a draw from base has {shape}."
        )
    return float(alpha + len(x)), PosteriorBase(x, alpha, prior)
