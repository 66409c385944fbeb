"""R's mixing objects, and the generic functions on them. Parameters are dicts of arrays."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

import mixing_distributions as md
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed, Theta, as_theta
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data

from ..partitions.concentration import GammaPrior

Kernel: TypeAlias = md.MixingDistribution
Priors: TypeAlias = Mapping[str, Any] | None


def numbers(name: str, values: ArrayLike, count: int) -> list[Any]:
    """R takes a vector, or a matrix of one row."""
    if isinstance(values, GammaPrior):
        return [values.shape, values.rate]
    if np.size(values) != count:
        raise ValueError(f"{name} must be {count} number(s), not {values!r}.")
    return np.ravel(values).tolist()


def GaussianMixtureCreate(priorParameters: ArrayLike = (0, 1, 1, 1)) -> Kernel:
    """(mu0, kappa0, a0, b0)."""
    return md.Gaussian(*numbers("The Gaussian's priors", priorParameters, 4))


def GaussianFixedVarianceMixtureCreate(
    priorParameters: ArrayLike = (0, 1), sigma: float | None = None
) -> Kernel:
    """The prior's mean and deviation; `sigma` is a standard deviation too, and is needed."""
    mean, deviation = numbers("The Gaussian's priors", priorParameters, 2)
    variance = arguments.positive("sigma", arguments.default(sigma, "None")) ** 2
    return md.GaussianKnownVariance(variance, mean, deviation**2)


def ExponentialMixtureCreate(priorParameters: ArrayLike = (0.01, 0.01)) -> Kernel:
    """(a0, b0)."""
    return md.Exponential(*numbers("The exponential's priors", priorParameters, 2))


def BetaMixtureCreate(
    priorParameters: ArrayLike = (2, 8),
    mhStepSize: object = None,
    maxT: float = 1,
    hyperPriorParameters: ArrayLike = (1, 0.125),
) -> Kernel:
    """(a0, b0), and `hyperPriorParameters` is `b0_prior`."""
    a0, b0 = numbers("The Beta's priors", priorParameters, 2)
    shape, rate = numbers("hyperPriorParameters", hyperPriorParameters, 2)
    return md.Beta(maxT, a0, b0, (shape, rate))


def BetaMixture2Create(
    priorParameters: ArrayLike = 2, mhStepSize: object = None, maxT: float = 1
) -> Kernel:
    """The `tail` of `md.BoundedBeta`."""
    return md.BoundedBeta(maxT, *numbers("The Beta's prior", priorParameters, 1))


def WeibullMixtureCreate(
    priorParameters: ArrayLike,
    mhStepSize: object = None,
    hyperPriorParameters: ArrayLike = (6, 2, 1, 0.5),
) -> Kernel:
    """(phi, a0, b0), and `hyperPriorParameters` is `phi_prior`, `b0_prior`."""
    return _weibull(md.Weibull, priorParameters, hyperPriorParameters)


def _weibull(cls: type[md.Weibull], priors: ArrayLike, hyperpriors: ArrayLike) -> Kernel:
    phi, a0, b0 = numbers("The Weibull's priors", priors, 3)
    least, index, shape, rate = numbers("hyperPriorParameters", hyperpriors, 4)
    return cls(phi, a0, b0, (least, index), (shape, rate), unit=1)


def MvnormalCreate(priorParameters: Priors = None) -> Kernel:
    """A dict of `mu0`, `kappa0`, `nu` and `Lambda`: by default 0, d, d and I, with d = 2."""
    given = dict(priorParameters or {})
    d = max(np.size(given.get("mu0", 0)), len(np.atleast_1d(given.get("Lambda", 1))), 1)
    d = d if d > 1 or "nu" in given else 2
    g = {"mu0": 0, "kappa0": d, "nu": d, "Lambda": 1} | given
    return md.MultivariateGaussian(np.squeeze(g["mu0"]), g["kappa0"], g["nu"], g["Lambda"])


def Mvnormal2Create(priorParameters: Priors = None) -> Kernel:
    """A dict of `mu0`, `sigma0`, `nu0` and `phi0`: by default 0, I, d and I."""
    g: Any = {"mu0": 0, "sigma0": 1, "nu0": None, "phi0": 1} | dict(priorParameters or {})
    return md.SemiConjugateMultivariateGaussian(
        np.squeeze(g["mu0"]), g["sigma0"], g["nu0"], g["phi0"]
    )


def HierarchicalBetaCreate(
    n: int,
    priorParameters: ArrayLike,
    hyperPriorParameters: ArrayLike,
    alphaPrior: object = None,
    maxT: float = 1,
    gammaPrior: object = None,
    mhStepSize: object = None,
    num_sticks: object = None,
) -> list[Kernel]:
    """`n` times the one kernel that the groups share. The concentrations belong to the model."""
    return [BetaMixtureCreate(priorParameters, None, maxT, hyperPriorParameters)] * whole("n", n)


def HierarchicalMvnormal2Create(
    n: int,
    priorParameters: Priors,
    alphaPrior: object = None,
    gammaPrior: object = None,
    num_sticks: object = None,
) -> list[Kernel]:
    """As `HierarchicalBetaCreate`."""
    return [Mvnormal2Create(priorParameters)] * whole("n", n)


def whole(name: str, value: Any) -> int:
    """R writes counts as floats, such as 1e3."""
    exact = isinstance(value, float | np.floating) and float(value).is_integer()
    return arguments.count(name, int(value) if exact else value, least=0)


_OF_R: dict[str, Callable[..., Kernel]] = {
    "normal": GaussianMixtureCreate,
    "exponential": ExponentialMixtureCreate,
    "beta": BetaMixtureCreate,
    "beta2": BetaMixture2Create,
    "mvnormal": MvnormalCreate,
    "mvnormal2": Mvnormal2Create,
}


def MixingDistribution(
    distribution: str,
    priorParameters: Any,
    conjugate: str,
    mhStepSize: object = None,
    hyperPriorParameters: Any = None,
) -> Kernel:
    """The kernel of this name: one of R's, or any subclass of `md.MixingDistribution`.

    Its constructor gets the `priorParameters`. One that takes no arguments finds them, `mhStepSize`
    and `hyperPriorParameters` as attributes of those names.
    """
    if conjugate not in ("conjugate", "nonconjugate"):
        raise ValueError(f"conjugate must be 'conjugate' or 'nonconjugate', not {conjugate!r}.")
    hyperpriors = (
        {} if hyperPriorParameters is None else {"hyperPriorParameters": hyperPriorParameters}
    )
    if distribution in _OF_R and distribution not in md.available():
        kernel = _OF_R[distribution](
            priorParameters, **hyperpriors if distribution == "beta" else {}
        )
    elif (
        issubclass(cls := md.get(distribution), md.Weibull) and cls.__init__ is md.Weibull.__init__
    ):
        kernel = _weibull(
            cls, priorParameters, arguments.default(hyperPriorParameters, (6, 2, 1, 0.5))
        )
    elif inspect.signature(cls).parameters:
        kernel = cls(*np.ravel(priorParameters).tolist())
    else:
        kernel = cls()
        vars(kernel).update(priorParameters=priorParameters, mhStepSize=mhStepSize, **hyperpriors)
    if conjugate == "conjugate":
        kernel.require("posterior_draw", "a conjugate kernel")
        kernel.require("log_predictive", "a conjugate kernel")
    return kernel


def _rows(mdObj: Kernel, x: Data) -> tuple[Kernel, Array]:
    """A copy of the kernel that knows the width of its rows, and those. A lone row is one."""
    kernel, values = mdObj.copy(), np.atleast_1d(cast(ArrayLike, x))
    lone = (
        values.ndim == 1
        and not values.dtype.names
        and kernel.provides("_normal")
        and np.ndim(PriorDraw(kernel)["mean"]) == 2
    )
    return kernel, kernel.encode(read_table(values[None] if lone else values, "x"))


def Likelihood(mdObj: Kernel, x: Data, theta: Theta) -> Array:
    """Of `n` rows under `K` clusters: `(n,)` if K is 1, `(K,)` if n is 1, and else `(n, K)`."""
    kernel, rows = _rows(mdObj, x)
    each = {name: np.atleast_1d(value).astype(float) for name, value in theta.items()}
    return np.atleast_1d(np.exp(kernel.log_likelihood_table(rows, each)).T.squeeze())


def PriorDraw(mdObj: Kernel, n: int = 1, *, rng: Seed = None) -> Theta:
    """`prior_draw`."""
    return as_theta(mdObj.prior_draw(whole("n", n), np.random.default_rng(rng)))


def PosteriorDraw(mdObj: Kernel, x: Data, n: int = 1, *, rng: Seed = None) -> Theta:
    """`posterior_draw`."""
    kernel, rows = _rows(mdObj, x)
    return as_theta(kernel.posterior_draw(rows, whole("n", n), np.random.default_rng(rng)))


def Predictive(mdObj: Kernel, x: Data) -> Array:
    """`predictive`, of each row."""
    kernel, rows = _rows(mdObj, x)
    return np.exp(kernel.log_predictive(rows))


def PriorDensity(mdObj: Kernel, theta: Theta) -> Array:
    """`prior_density`, of each cluster."""
    return np.exp(mdObj.log_prior_density({name: np.atleast_1d(v) for name, v in theta.items()}))


def PriorParametersUpdate(
    mdObj: Kernel, clusterParameters: Theta, n: int = 1, *, rng: Seed = None
) -> Kernel:
    """A copy of the kernel after `prior_parameters_update`."""
    kernel = mdObj.copy()
    kernel.prior_parameters_update(as_theta(clusterParameters), np.random.default_rng(rng))
    return kernel


def PosteriorParameters(mdObj: Kernel, x: Data) -> Any:
    """For the three conjugate Gaussians, in the form in which their constructors take priors."""
    kernel, rows = _rows(mdObj, x)
    n, mean, gaps = len(rows), rows.mean(axis=0), rows - rows.mean(axis=0)
    if isinstance(kernel, md.GaussianKnownVariance) and kernel.is_conjugate and rows.ndim == 1:
        precision = 1 / kernel.variance0 + n / kernel.variance
        return np.array(
            [
                (kernel.mu0 / kernel.variance0 + n * mean / kernel.variance) / precision,
                precision**-0.5,
            ]
        )
    if not (
        isinstance(kernel, md.Gaussian | md.MultivariateGaussian) and kernel.is_conjugate
    ) or isinstance(kernel, md.LogNormal):
        raise md.KernelError(
            f"PosteriorParameters is for conjugate Gaussians, not {type(kernel).__name__}."
        )
    kappa, shift = kernel.kappa0 + n, mean - kernel.mu0
    mu = kernel.mu0 + n * shift / kappa
    squares = gaps.T @ gaps + kernel.kappa0 * n / kappa * np.multiply.outer(shift, shift)
    if isinstance(kernel, md.Gaussian):
        return np.array([mu, kappa, kernel.a0 + n / 2, kernel.b0 + squares / 2])
    scale = arguments.as_matrix("Lambda", kernel.scale0, rows.shape[1]) + squares
    return {"mu_n": mu, "t_n": scale, "kappa_n": kappa, "nu_n": kernel.nu0 + n}
