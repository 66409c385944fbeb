"""Posterior means with credible limits."""

from dataclasses import dataclass, field

import numpy as np

from mixing_distributions.common.arrays import Array, Numbers


@dataclass(frozen=True)
class PosteriorFrame(dict[str, Array]):
    """A function's posterior mean and pointwise credible band. `pandas.DataFrame(frame)` takes it.

    Attributes
    ----------
    x : ndarray, shape (m,) or (m, d)
    mean, lower, upper : ndarray, shape (m,)
    """

    x: Array
    mean: Array
    lower: Array
    upper: Array

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            if np.ndim(values) < 2:
                self[name] = values
            else:
                self.update({f"{name}{j}": column for j, column in enumerate(values.T)})


@dataclass(frozen=True)
class Estimate:
    """A quantity's posterior mean and credible limits, each in its own shape.

    Attributes
    ----------
    mean, lower, upper : float or ndarray
    draws : ndarray, shape (draws, ...)
    """

    mean: Numbers
    lower: Numbers
    upper: Numbers
    draws: Array = field(repr=False)


def check_level(level: float) -> None:
    if not isinstance(level, int | float | np.floating) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.9, not {level!r}.")


def interval(values: Array, level: float, weights: Array | None = None) -> Array:
    """The central credible interval over the first axis."""
    check_level(level)
    cuts = [(1 - level) / 2, (1 + level) / 2]
    if weights is None:
        return np.quantile(values, cuts, axis=0)
    order = np.argsort(values, axis=0)
    mass = np.take_along_axis(np.broadcast_to(weights, values.shape), order, axis=0).cumsum(axis=0)
    ranks = np.array([(mass < cut * mass[-1]).sum(axis=0) for cut in cuts])
    return np.take_along_axis(values, np.take_along_axis(order, ranks, axis=0), axis=0)
