"""What one cluster looks like: the kernel contract, the built-in kernels, and their checker."""

from .checking.report import KernelReport, check_kernel
from .contract.kernel import KERNELS as _KERNELS
from .contract.kernel import KernelError, MixingDistribution, available, get
from .contract.tally import Tally
from .families.beta import Beta, BoundedBeta
from .families.binomial import Binomial
from .families.categorical import Categorical
from .families.gamma import Gamma
from .families.gaussian import DiagonalGaussian, Gaussian
from .families.known_variance import GaussianKnownVariance
from .families.lognormal import LogNormal
from .families.multinomial import Multinomial
from .families.multivariate import MultivariateGaussian
from .families.negative_binomial import NegativeBinomial
from .families.product import Product
from .families.rates import Exponential, Poisson
from .families.semi_conjugate import SemiConjugateGaussian, SemiConjugateMultivariateGaussian
from .families.student import StudentT
from .families.von_mises import VonMises
from .families.weibull import CensoredWeibull, Weibull

__all__ = [
    "Beta",
    "Binomial",
    "BoundedBeta",
    "Categorical",
    "CensoredWeibull",
    "DiagonalGaussian",
    "Exponential",
    "Gamma",
    "Gaussian",
    "GaussianKnownVariance",
    "KernelError",
    "KernelReport",
    "LogNormal",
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
    "available",
    "check_kernel",
    "get",
]


for _exported in map(globals().get, __all__):
    if isinstance(_exported, type) and MixingDistribution in _exported.__mro__[1:]:
        _KERNELS.offer(_exported)
