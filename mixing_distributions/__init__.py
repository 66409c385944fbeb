"""What one cluster looks like: the kernel contract, the built-in kernels, and their checker."""

from .checking.report import KernelReport, check_kernel
from .contract.conjugate import Conjugate
from .contract.kernel import KERNELS as _KERNELS
from .contract.kernel import KernelError, MixingDistribution, available, get
from .contract.tally import Tally
from .families.beta import Beta, BoundedBeta
from .families.binomial import Binomial
from .families.categorical import Categorical
from .families.censored import Censored
from .families.dirichlet_multinomial import DirichletMultinomial
from .families.gamma import Gamma
from .families.gaussian import DiagonalGaussian, Gaussian
from .families.known_variance import GaussianKnownVariance
from .families.lognormal import LogNormal
from .families.lognormal_regression import LogNormalRegression
from .families.multinomial import Multinomial
from .families.multivariate import MultivariateGaussian
from .families.negative_binomial import NegativeBinomial
from .families.product import Product
from .families.rates import Exponential, Poisson
from .families.regression import LinearRegression
from .families.semi_conjugate import SemiConjugateGaussian, SemiConjugateMultivariateGaussian
from .families.student import StudentT
from .families.von_mises import VonMises
from .families.weibull import CensoredWeibull, Weibull
from .families.zero_inflated import ZeroInflated

__all__ = [
    "Beta",
    "Binomial",
    "BoundedBeta",
    "Categorical",
    "Censored",
    "CensoredWeibull",
    "Conjugate",
    "DiagonalGaussian",
    "DirichletMultinomial",
    "Exponential",
    "Gamma",
    "Gaussian",
    "GaussianKnownVariance",
    "KernelError",
    "KernelReport",
    "LinearRegression",
    "LogNormal",
    "LogNormalRegression",
    "MixingDistribution",
    "Multinomial",
    "MultivariateGaussian",
    "NegativeBinomial",
    "Poisson",
    "Product",
    "SemiConjugateGaussian",
    "SemiConjugateMultivariateGaussian",
    "StudentT",
    "Tally",
    "VonMises",
    "Weibull",
    "ZeroInflated",
    "available",
    "check_kernel",
    "get",
]


# Programs may have kernels of their own by these names, which must still be found.
_YIELDING = {
    Censored,
    DirichletMultinomial,
    LinearRegression,
    LogNormal,
    LogNormalRegression,
    Multinomial,
    NegativeBinomial,
    StudentT,
    VonMises,
    ZeroInflated,
}

for _exported in map(globals().get, __all__):
    if (
        isinstance(_exported, type)
        and MixingDistribution in _exported.__mro__[1:]
        and _exported is not Conjugate
    ):
        _KERNELS.offer(_exported, yields=_exported in _YIELDING)
