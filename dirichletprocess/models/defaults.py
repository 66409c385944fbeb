"""The kernel of a model that was given none."""

from mixing_distributions.common.table import Table
from mixing_distributions.contract.kernel import KernelLike, MixingDistribution, as_kernel
from mixing_distributions.families.autoregressive import Autoregressive
from mixing_distributions.families.gaussian import DiagonalGaussian, Gaussian
from mixing_distributions.families.multivariate import MultivariateGaussian

_MOST_FULL_COVARIANCE = 50


def choose_kernel(kernel: KernelLike | None, table: Table) -> MixingDistribution:
    """The model's own copy of the user's kernel, or else a Gaussian that suits the table."""
    if kernel is not None:
        return as_kernel(kernel)
    d = len(table.columns)
    if d == 1:
        return Gaussian()
    return DiagonalGaussian() if d > _MOST_FULL_COVARIANCE else MultivariateGaussian()


def series_kernel(
    kernel: KernelLike | None, trend: bool | None, autocorrelation: bool | None
) -> MixingDistribution:
    """The model's own copy of the user's kernel, or else the default for a series."""
    if kernel is None:
        return Autoregressive(trend, autocorrelation)
    if trend is not None or autocorrelation is not None:
        raise ValueError(
            "trend= and autocorrelation= are settings of the default kernel. Leave them out, or "
            "leave out the kernel. For a trend, md.LinearRegression() also takes the column that "
            "time= names."
        )
    return as_kernel(kernel)
