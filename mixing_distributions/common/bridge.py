"""Bridge sampling (Meng and Wong, 1996): the ratio of the constants of two densities."""

import math

import numpy as np
from scipy.special import expit

from .arrays import Array


def solve_bridge(first: Array, second: Array) -> tuple[float, Array, Array]:
    """From the log of the second density over the first, at draws from each.

    Returns the log of the ratio of their totals, which is where each sample might be taken for
    the other equally often. Also that chance, for each draw of each sample.
    """
    balance, finite = math.log(len(second) / len(first)), second[np.abs(second) < 1e300]
    low, high = (finite.min() - 2000, finite.max() + 2000) if len(finite) else (0.0, 0.0)
    for _ in range(60):
        middle = (low + high) / 2
        of_first, of_second = expit(first - middle + balance), expit(middle - second - balance)
        low, high = (middle, high) if of_first.sum() > of_second.sum() else (low, middle)
    return middle, of_first, of_second
