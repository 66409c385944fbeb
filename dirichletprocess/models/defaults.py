"""The kernel of a model that was given none."""

import numpy as np

from mixing_distributions.common.table import Table
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution, as_kernel
from mixing_distributions.families.gaussian import DiagonalGaussian, Gaussian
from mixing_distributions.families.multivariate import MultivariateGaussian

_MOST_FULL_COVARIANCE = 50
_SHORT_SERIES = 100


def choose_kernel(kernel: KernelLike | None, table: Table) -> MixingDistribution:
    """The model's own copy of the user's kernel, or else a Gaussian that suits the table."""
    if kernel is not None:
        return as_kernel(kernel)
    d = len(table.columns)
    if d == 1:
        return Gaussian()
    return DiagonalGaussian() if d > _MOST_FULL_COVARIANCE else MultivariateGaussian()


def series_kernel(table: Table) -> MixingDistribution:
    """With a learned scale, a short series of noise fits as well with a segment for every point."""
    kernel = choose_kernel(None, table)
    if isinstance(kernel, Gaussian) and 2 < len(x := kernel.encode(table)) < _SHORT_SERIES:
        steps = np.abs(np.diff(x[np.isfinite(x)]))
        # Half of the steps between standard normal values are within 0.954.
        if len(steps) and 1e-100 < (deviation := np.median(steps) / 0.954) < 1e100:
            return Gaussian(b0=2 * deviation**2)
    return kernel
