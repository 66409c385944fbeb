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
from .docstrings import described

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
    """Make a Gaussian kernel with a fixed prior, whose default suits standardised data.

    Parameters
    ----------
    priorParameters : (mu0, kappa0, a0, b0)
        A cluster's variance is InvGamma(a0, b0), and its mean is Normal(mu0, variance / kappa0).

    Returns
    -------
    Gaussian
        The kernel.
    """
    return md.Gaussian(*numbers("The Gaussian's priors", priorParameters, 4))


def GaussianFixedVarianceMixtureCreate(
    priorParameters: ArrayLike = (0, 1), sigma: float | None = None
) -> Kernel:
    """Make a Gaussian kernel whose clusters all have the same known variance.

    Parameters
    ----------
    priorParameters : (mean, standard deviation)
        The Gaussian prior of a cluster's mean.
    sigma : float
        The standard deviation within every cluster. It must be given.

    Returns
    -------
    GaussianKnownVariance
        The kernel.
    """
    mean, deviation = numbers("The Gaussian's priors", priorParameters, 2)
    variance = arguments.positive("sigma", arguments.default(sigma, "None")) ** 2
    return md.GaussianKnownVariance(variance, mean, deviation**2)


def ExponentialMixtureCreate(priorParameters: ArrayLike = (0.01, 0.01)) -> Kernel:
    """Make an exponential kernel with a fixed prior.

    Parameters
    ----------
    priorParameters : (shape, rate)
        The Gamma prior of a cluster's rate.

    Returns
    -------
    Exponential
        The kernel.
    """
    return md.Exponential(*numbers("The exponential's priors", priorParameters, 2))


@described
def BetaMixtureCreate(
    priorParameters: ArrayLike = (2, 8),
    mhStepSize: object = None,
    maxT: float = 1,
    hyperPriorParameters: ArrayLike = (1, 0.125),
) -> Kernel:
    """Make a Beta kernel.

    Parameters
    ----------
    priorParameters : (a0, b0)
        The inverse gamma prior of a cluster's precision.
    mhStepSize : optional
        It is accepted for the sake of R scripts, and has no effect.
    %(maxT)s
    %(beta_hyperprior)s

    Returns
    -------
    Beta
        The kernel.
    """
    a0, b0 = numbers("The Beta's priors", priorParameters, 2)
    shape, rate = numbers("hyperPriorParameters", hyperPriorParameters, 2)
    return md.Beta(maxT, a0, b0, (shape, rate))


@described
def BetaMixture2Create(
    priorParameters: ArrayLike = 2, mhStepSize: object = None, maxT: float = 1
) -> Kernel:
    """Make a Beta kernel whose density is finite at both ends.

    Parameters
    ----------
    priorParameters : float
        The index of the Pareto prior of a cluster's precision, which `md.BoundedBeta` calls `tail`.
    mhStepSize : optional
        It is accepted for the sake of R scripts, and has no effect.
    %(maxT)s

    Returns
    -------
    BoundedBeta
        The kernel.
    """
    return md.BoundedBeta(maxT, *numbers("The Beta's prior", priorParameters, 1))


@described
def WeibullMixtureCreate(
    priorParameters: ArrayLike,
    mhStepSize: object = None,
    hyperPriorParameters: ArrayLike = (6, 2, 1, 0.5),
) -> Kernel:
    """Make a Weibull kernel, with survival function exp(-y^shape / b).

    Parameters
    ----------
    priorParameters : (phi, a0, b0)
        A cluster's shape is Uniform(0, phi), and its b is InvGamma(a0, b0).
    mhStepSize : optional
        It is accepted for the sake of R scripts, and has no effect.
    %(weibull_hyperprior)s

    Returns
    -------
    Weibull
        The kernel.
    """
    return _weibull(md.Weibull, priorParameters, hyperPriorParameters)


def _weibull(cls: type[md.Weibull], priors: ArrayLike, hyperpriors: ArrayLike) -> Kernel:
    phi, a0, b0 = numbers("The Weibull's priors", priors, 3)
    least, index, shape, rate = numbers("hyperPriorParameters", hyperpriors, 4)
    return cls(phi, a0, b0, (least, index), (shape, rate), unit=1)


def MvnormalCreate(priorParameters: Priors = None) -> Kernel:
    """Make a conjugate multivariate Gaussian kernel with a fixed prior.

    Parameters
    ----------
    priorParameters : dict, optional
        A cluster's covariance is InvWishart(nu, Lambda), and its mean is Normal(mu0, covariance /
        kappa0). By default `mu0` is 0, `kappa0` and `nu` are d, and `Lambda` is the identity. The
        number of columns d is read from `mu0` and `Lambda`, and is otherwise 2.

    Returns
    -------
    MultivariateGaussian
        The kernel.
    """
    given = dict(priorParameters or {})
    d = max(np.size(given.get("mu0", 0)), len(np.atleast_1d(given.get("Lambda", 1))), 1)
    d = d if d > 1 or "nu" in given else 2
    g = {"mu0": 0, "kappa0": d, "nu": d, "Lambda": 1} | given
    return md.MultivariateGaussian(np.squeeze(g["mu0"]), g["kappa0"], g["nu"], g["Lambda"])


def Mvnormal2Create(priorParameters: Priors = None) -> Kernel:
    """Make a multivariate Gaussian kernel whose mean and covariance have independent priors.

    Parameters
    ----------
    priorParameters : dict, optional
        A cluster's mean is Normal(mu0, sigma0), and its covariance is InvWishart(nu0, phi0). By
        default `mu0` is 0, `nu0` is the number of columns, and `sigma0` and `phi0` are the
        identity.

    Returns
    -------
    SemiConjugateMultivariateGaussian
        The kernel.
    """
    g: Any = {"mu0": 0, "sigma0": 1, "nu0": None, "phi0": 1} | dict(priorParameters or {})
    return md.SemiConjugateMultivariateGaussian(
        np.squeeze(g["mu0"]), g["sigma0"], g["nu0"], g["phi0"]
    )


@described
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
    """Make the Beta kernel that the groups of a hierarchical model share.

    Parameters
    ----------
    n : int
        The number of groups.
    priorParameters : (a0, b0)
        The inverse gamma prior of a cluster's precision.
    %(beta_hyperprior)s
    %(maxT)s
    alphaPrior, gammaPrior, mhStepSize, num_sticks : optional
        They have no effect. Here the concentrations are arguments of the model.

    Returns
    -------
    list of Beta
        The same kernel, `n` times.
    """
    return [BetaMixtureCreate(priorParameters, None, maxT, hyperPriorParameters)] * whole("n", n)


def HierarchicalMvnormal2Create(
    n: int,
    priorParameters: Priors,
    alphaPrior: object = None,
    gammaPrior: object = None,
    num_sticks: object = None,
) -> list[Kernel]:
    """Make the multivariate Gaussian kernel that the groups of a hierarchical model share.

    Parameters
    ----------
    n : int
        The number of groups.
    priorParameters : dict
        A cluster's mean is Normal(mu0, sigma0), and its covariance is InvWishart(nu0, phi0). By
        default `mu0` is 0, `nu0` is the number of columns, and `sigma0` and `phi0` are the
        identity.
    alphaPrior, gammaPrior, num_sticks : optional
        They have no effect. Here the concentrations are arguments of the model.

    Returns
    -------
    list of SemiConjugateMultivariateGaussian
        The same kernel, `n` times.
    """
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
    """Make a kernel from its name.

    Parameters
    ----------
    distribution : str
        One of R's names, such as "normal" or "beta", or the name of any subclass of
        `md.MixingDistribution`.
    priorParameters : array or dict
        The arguments of the kernel's constructor. If that takes none, the kernel gets these as an
        attribute of this name.
    conjugate : {"conjugate", "nonconjugate"}
        With "conjugate", a kernel that lacks `posterior_draw` or `log_predictive` is refused.
    mhStepSize : optional
        It becomes an attribute of a kernel whose constructor takes no arguments, and otherwise has
        no effect.
    hyperPriorParameters : array, optional
        The hyperpriors of a Beta or Weibull kernel. A kernel whose constructor takes no arguments
        gets them as an attribute of this name.

    Returns
    -------
    mixing_distributions.MixingDistribution
        The kernel.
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


@described
def Likelihood(mdObj: Kernel, x: Data, theta: Theta) -> Array:
    """The density of each observation under each cluster.

    Parameters
    ----------
    %(mdObj)s
    %(x)s
    %(theta)s

    Returns
    -------
    ndarray
        Its shape is `(n,)` for one cluster, `(K,)` for one observation, and otherwise `(n, K)`.
    """
    kernel, rows = _rows(mdObj, x)
    each = {name: np.atleast_1d(value).astype(float) for name, value in theta.items()}
    return np.atleast_1d(np.exp(kernel.log_likelihood_table(rows, each)).T.squeeze())


@described
def PriorDraw(mdObj: Kernel, n: int = 1, *, rng: Seed = None) -> Theta:
    """Draw cluster parameters from the base measure, by the kernel's `prior_draw`.

    Parameters
    ----------
    %(mdObj)s
    n : int
        The number of draws.
    %(rng)s

    Returns
    -------
    dict of ndarray, each of shape (n, ...)
        The draws of each parameter, by name.
    """
    return as_theta(mdObj.prior_draw(whole("n", n), np.random.default_rng(rng)))


@described
def PosteriorDraw(mdObj: Kernel, x: Data, n: int = 1, *, rng: Seed = None) -> Theta:
    """Draw one cluster's parameters from their posterior, by the kernel's `posterior_draw`.

    Parameters
    ----------
    %(mdObj)s
    x : array of shape (m,) or (m, d)
        The observations of the cluster.
    n : int
        The number of draws.
    %(rng)s

    Returns
    -------
    dict of ndarray, each of shape (n, ...)
        The draws of each parameter, by name.
    """
    kernel, rows = _rows(mdObj, x)
    return as_theta(kernel.posterior_draw(rows, whole("n", n), np.random.default_rng(rng)))


@described
def Predictive(mdObj: Kernel, x: Data) -> Array:
    """The prior predictive density of a conjugate kernel.

    Parameters
    ----------
    %(mdObj)s
    %(x)s

    Returns
    -------
    ndarray, shape (n,)
        The density of each row, were it alone in a new cluster.
    """
    kernel, rows = _rows(mdObj, x)
    return np.exp(kernel.log_predictive(rows))


@described
def PriorDensity(mdObj: Kernel, theta: Theta) -> Array:
    """The density of the base measure.

    Parameters
    ----------
    %(mdObj)s
    %(theta)s

    Returns
    -------
    ndarray, shape (K,)
        The density at each cluster's parameters.
    """
    return np.exp(mdObj.log_prior_density({name: np.atleast_1d(v) for name, v in theta.items()}))


@described
def PriorParametersUpdate(
    mdObj: Kernel, clusterParameters: Theta, n: int = 1, *, rng: Seed = None
) -> Kernel:
    """Resample the hyperparameters of the base measure, by the kernel's `prior_parameters_update`.

    Parameters
    ----------
    %(mdObj)s
    clusterParameters : dict of arrays, each of shape (K, ...)
        The parameters of the clusters, by name.
    n : optional
        It is accepted for the sake of R scripts, and has no effect.
    %(rng)s

    Returns
    -------
    mixing_distributions.MixingDistribution
        A copy of the kernel, with the new hyperparameters.
    """
    kernel = mdObj.copy()
    kernel.prior_parameters_update(as_theta(clusterParameters), np.random.default_rng(rng))
    return kernel


@described
def PosteriorParameters(mdObj: Kernel, x: Data) -> Any:
    """The hyperparameters of one cluster's posterior, for the three conjugate Gaussian kernels.

    Parameters
    ----------
    %(mdObj)s
    x : array of shape (n,) or (n, d)
        The observations of the cluster.

    Returns
    -------
    ndarray or dict
        For `md.Gaussian` it is the updated (mu0, kappa0, a0, b0), and for a known variance it is
        the mean and the standard deviation. For `md.MultivariateGaussian` it is a dict of `mu_n`,
        `t_n`, `kappa_n` and `nu_n`.
    """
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
