"""A random density: a kernel mixed over a draw from the Dirichlet process."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mixing_distributions.checking.first_use import prepare
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed, Theta
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.warning import DataWarning
from mixing_distributions.contract.base_measure import draw, hyperpriors_of
from mixing_distributions.contract.evaluation import prior_draws
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution, as_kernel
from mixing_distributions.updates.learning import one_of
from mixing_distributions.updates.margins import in_support

from ..results import mixtures
from .processes import stick_breaking


@dataclasses.dataclass(frozen=True, repr=False)
class RandomMixture:
    """What `draw_mixture` returns. It unpacks as `weights, theta`.

    Attributes
    ----------
    weights : ndarray of shape (M,)
        The components' weights, which add up to 1.
    theta : dict of ndarray, each of shape (M, ...)
        Their parameters.
    kernel : MixingDistribution
        The kernel, with the values of its hyperparameters.
    """

    weights: Array
    theta: Theta
    kernel: MixingDistribution

    def __iter__(self) -> Iterator[Any]:
        return iter((self.weights, self.theta))

    def __repr__(self) -> str:
        return f"A mixture of {len(self.weights)} components of {self.kernel!r}"

    def density(self, x: ArrayLike) -> Array:
        """The density or probability at `x`, of shape `(n,)` or `(n, d)`. Returns shape `(n,)`."""
        rows = np.atleast_1d(x)
        if width := self._width():
            rows = rows[None] if rows.shape == (width,) and width > 1 else rows
            if rows.ndim > 2 or rows[0].size != width:
                raise ValueError(f"x must have {width} column(s), not the shape {rows.shape}.")
        points = self.kernel.encode(read_table(rows, "x"))
        inside, values = in_support(self.kernel, points), np.zeros(len(points))
        rows = np.flatnonzero(inside)
        tiles = mixtures.tiles(self.kernel, self.theta, points[inside], mixtures.Density().table)
        for some, part, table in tiles:
            values[rows[part]] += self.weights[some] @ table
        return values

    def _width(self) -> int | None:
        return (
            self.sample(1, rng=0).size if self.kernel.provides("sample") else self.kernel.n_columns
        )

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """`n` observations, shape `(n,)` or `(n, d)`, seeded by `rng`."""
        whole = mixtures.Mixture(self.kernel, self.weights, self.theta)
        drawn = mixtures.sample([whole], arguments.count("n", n), np.random.default_rng(rng))
        return self.kernel.decode(drawn)


def draw_mixture(kernel: KernelLike, alpha: float, *, rng: Seed = None) -> RandomMixture:
    """Draw a random density from the prior of a Dirichlet process mixture.

    Parameters
    ----------
    kernel : MixingDistribution or str
        A hyperparameter without a value is drawn, if the kernel lists it in `hyperpriors`. One that
        a model would take from its data is set as for standard normal data; or for positive values
        of mean 1, or counts of mean 5, if the kernel needs those.
    alpha : float
        The concentration. A larger one gives more clusters.
    rng : int or Generator, optional
        The seed or the source of random numbers.

    Returns
    -------
    RandomMixture
        With `weights`, `theta`, `density(x)` and `sample(n)`. It unpacks as `weights, theta`.

    Examples
    --------
    >>> from dirichletprocess import teaching
    >>> mixture = teaching.draw_mixture("Gaussian", alpha=2, rng=0)
    >>> mixture.density([-1, 0, 1]).shape, mixture.sample(100).shape
    ((3,), (100,))
    """
    kernel, rng = as_kernel(kernel), np.random.default_rng(rng)
    if not _can_draw(kernel):
        kernel = _on_a_standard_scale(kernel, rng)
    weights = stick_breaking(alpha, rng=rng)
    return RandomMixture(weights / weights.sum(), prior_draws(kernel, len(weights), rng), kernel)


def _can_draw(kernel: MixingDistribution) -> bool:
    rng = np.random.default_rng(0)
    with contextlib.suppress(ValueError, TypeError, AttributeError, IndexError):
        theta = prior_draws(kernel, 1, rng)
        return not kernel.provides("sample") or kernel.sample(theta, rng) is not None
    return False


def _on_a_standard_scale(
    kernel: MixingDistribution, rng: np.random.Generator
) -> MixingDistribution:
    """Draw the declared hyperparameters, and take any others from the first data that suit."""
    for name, law in hyperpriors_of(kernel).items():
        if getattr(kernel, name, None) is None:
            setattr(kernel, name, one_of({name: draw(law, 1, rng)}, 0)[name])
    if _can_draw(kernel):
        return kernel
    shares, errors = (np.arange(200) + 0.5) / 200, []
    scales: tuple[Array, ...] = (
        ndtri(shares),
        -np.log(shares),
        np.floor(-5 * np.log(shares)),
        shares,
    )
    if kernel.provides("decode"):  # its values are levels, of which it gets five
        scales = (np.floor(5 * shares),)
    widths = [kernel.n_columns] if kernel.n_columns else range(1, 11)
    for width, values in itertools.product(widths, scales):
        rows = np.random.default_rng(0).permuted(np.tile(values, (width, 1)), axis=1).T
        try:
            with warnings.catch_warnings(action="error", category=DataWarning):
                prepare(found := kernel.copy(), read_table(rows, "data"))
        except (ValueError, DataWarning) as error:
            errors.append(error)
            continue
        # A kernel whose parameters are vectors even in one column is meant for several.
        shapes = [value.shape[1:] for value in prior_draws(found, 1, rng).values()]
        if kernel.n_columns or width > 1 or (1,) not in shapes:
            return found
    raise ValueError(
        f"{type(kernel).__name__} cannot draw from its prior without data. Give each of its "
        "hyperparameters a value, or pass the `kernel` of a model."
    ) from next(iter(errors), None)
