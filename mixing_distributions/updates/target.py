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
            firsts, width = k * np.arange(m)[:, None], max(p, self.x.size // len(self.x))
            for rows in blocks(len(self.x), m * width, _CELLS):
                cells = (firsts + self.labels[rows]).ravel()
                terms = paired(kernel, self.x[rows], take(safe, cells), m)
                terms = terms if self.repeats is None else terms * self.repeats[rows]
                logs += np.bincount(cells, terms.ravel(), m * k)
        return checked(kernel, "log_likelihood", logs, theta).reshape(m, k), theta
