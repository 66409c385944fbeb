"""What the Monte Carlo checks share.

A discrepancy must exceed `Z` standard errors, so that a right kernel fails about once in 10^8
comparisons.
"""

import math

import numpy as np

from ..common.arrays import Array, Rng, Theta
from ..contract.evaluation import prior_draws
from ..contract.kernel import KernelError, MixingDistribution, member_name

Z = 6.0
_MOST_COORDINATES = 60


class Inconclusive(Exception):
    """Monte Carlo error is too large for a verdict."""


def fail(kernel: MixingDistribution, method: str, discrepancy: str) -> KernelError:
    return KernelError(f"{member_name(kernel, method)} {discrepancy}")


def drift(before: Theta, after: Theta) -> str:
    """In words, how paired draws differ in distribution; empty if they do not."""
    (old, names), new = scalars(before), scalars({name: after[name] for name in before})[0]
    for j, name in enumerate(names):
        for cut in np.quantile(old[:, j], [0.5, 0.1, 0.9]):
            was, now = old[:, j] <= cut, new[:, j] <= cut
            if score(now.astype(float) - was) > Z:
                return (
                    f"the share of {name} below {cut:.4g} moves from {was.mean():.1%} "
                    f"to {now.mean():.1%}"
                )
    return ""


def score(terms: Array, slack: float = 0.0) -> float:
    """Standard errors between zero and the mean of bounded terms."""
    return float((abs(terms.sum()) - slack * len(terms)) / math.sqrt(terms @ terms + 1))


def scalars(theta: Theta) -> tuple[Array, list[str]]:
    """Some of the numbers in theta, as columns, and their names."""
    columns, names = [], []
    for name, value in theta.items():
        for index in list(np.ndindex(value.shape[1:]))[: _MOST_COORDINATES // len(theta) + 1]:
            columns.append(value[(slice(None), *index)])
            names.append(f"{name!r}{list(index) if index else ''}")
    return np.array(columns, dtype=float).T, names


def affordable(kernel: MixingDistribution, wanted: int, rng: Rng) -> int:
    """Fewer draws of a kernel that has many parameters, or takes one row at a time."""
    width = sum(value.size for value in prior_draws(kernel, 1, rng).values())
    count = min(wanted, 40 * wanted // width)
    return max(count if kernel.vectorized else count // 20, 400)
