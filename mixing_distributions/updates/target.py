"""The posterior of each cluster's parameters, at many points in one call to the kernel.

A call to SciPy costs as much as a thousand of its densities, so steps are built from few of them.
"""

import numpy as np

from ..common.arrays import Array, Theta, blocks, choose, size, take
from ..common.repeats import Distinct
from ..contract.coordinates import Coordinates
from ..contract.evaluation import checked, log_prior, paired
from ..contract.kernel import MixingDistribution

_CELLS = 1 << 17
_PER_CALL = 20_000  # numbers that take as long to copy as a call to the kernel does


class Target:
    """On the unconstrained scale of `coordinates`."""

    def __init__(
        self,
        kernel: MixingDistribution,
        x: Array,
        labels: Array,
        theta: Theta,
        coordinates: Coordinates,
        distinct: Distinct | None = None,
    ) -> None:
        self.kernel, self.theta, self.coordinates, self.k = kernel, theta, coordinates, size(theta)
        self.x, self.labels, self.repeats = x, labels, None
        if distinct is not None:
            kinds = len(distinct.values)
            repeats = np.bincount(labels * kinds + distinct.positions)
            cells = np.flatnonzero(repeats)
            self.x = distinct.values[cells % kinds]
            self.labels = cells // kinds
            self.repeats = repeats[cells]

    def __call__(self, z: Array) -> tuple[Array, Theta]:
        """For `z` of shape `(m, K, p)`: the log density `(m, K)`, and theta for all m K points."""
        kernel, (m, k, p) = self.kernel, z.shape
        with np.errstate(all="ignore"):
            theta, log_jacobian = self.coordinates.unflatten(z.reshape(m * k, p))
            logs = log_jacobian + log_prior(kernel, theta)
            safe = theta
            if not logs.min() > -np.inf:  # a likelihood need not cope with impossible parameters
                safe = choose(logs > -np.inf, theta, take(self.theta, np.arange(m * k) % k))
            logs += totals_at(kernel, self.x, self.labels, safe, m, self.repeats)
        return checked(kernel, "log_likelihood", logs, theta).reshape(m, k), theta


def totals_at(
    kernel: MixingDistribution,
    x: Array,
    labels: Array,
    theta: Theta,
    m: int,
    repeats: Array | None = None,
) -> Array:
    """The log likelihood of each cluster's rows at `m` values, where `theta` has m K entries."""
    k, totals = size(theta) // m, np.zeros(size(theta))
    width = max(sum([value[0].size for value in theta.values()]), x[0].size)
    if m * len(x) * width > _PER_CALL * k:  # a call for each cluster saves copying its parameters
        for c in range(k):
            own = np.flatnonzero(labels == c)
            for rows in blocks(len(own), m * x[0].size, 2 * _CELLS):
                table = kernel.log_likelihood_table(x[own[rows]], take(theta, c + k * np.arange(m)))
                totals[c::k] += (table if repeats is None else table * repeats[own[rows]]).sum(1)
        return totals
    for rows in blocks(len(x), m * width, _CELLS):
        cells = (k * np.arange(m)[:, None] + labels[rows]).ravel()
        terms = paired(kernel, x[rows], take(theta, cells), m)
        totals += np.bincount(
            cells, (terms if repeats is None else terms * repeats[rows]).ravel(), m * k
        )
    return totals
