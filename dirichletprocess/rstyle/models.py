"""R's constructors, with its default priors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Seed
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike

from ..inputs.groups import Groups
from ..models.change_points import ChangePoints
from ..models.hierarchical import HierarchicalDirichletProcess
from ..models.single import DirichletProcess
from ..partitions.concentration import GammaPrior
from . import kernels
from .docstrings import described


@described
def DirichletProcessCreate(
    x: Data,
    mdObject: KernelLike,
    alphaPriorParameters: ArrayLike = (1, 1),
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a Dirichlet process mixture with any kernel.

    Parameters
    ----------
    %(x)s
    mdObject : mixing_distributions.MixingDistribution or str
        The kernel, or its name.
    alphaPriorParameters : (shape, rate)
        The Gamma prior of the concentration.
    mhDraws : optional
        It is accepted for the sake of R scripts, and has no effect.
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    return DirichletProcess(x, mdObject, alpha=_gamma(alphaPriorParameters), rng=rng)


@described
def DirichletProcessGaussian(
    y: Data,
    g0Priors: ArrayLike = (0, 1, 1, 1),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of Gaussians in one dimension. The default priors suit standardised data.

    Parameters
    ----------
    %(y)s
    g0Priors : (mu0, kappa0, a0, b0)
        A cluster's variance is InvGamma(a0, b0), and its mean is Normal(mu0, variance / kappa0).
    %(alphaPriors)s
    %(rng)s

    Returns
    -------
    %(returns_process)s

    Examples
    --------
    >>> from dirichletprocess.rstyle import Burn, DirichletProcessGaussian, Fit
    >>> model = DirichletProcessGaussian([-1.3, -1.1, -0.9, 0.8, 1.0, 1.2], rng=1)
    >>> fitted = Burn(Fit(model, 100), 10)
    >>> len(model.chain), len(fitted.chain)
    (0, 90)
    """
    return DirichletProcessCreate(y, kernels.GaussianMixtureCreate(g0Priors), alphaPriors, rng=rng)


@described
def DirichletProcessGaussianFixedVariance(
    y: Data,
    sigma: float,
    g0Priors: ArrayLike = (0, 1),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of Gaussians that all have the same known variance.

    Parameters
    ----------
    %(y)s
    sigma : float
        The standard deviation within every cluster.
    g0Priors : (mean, standard deviation)
        The Gaussian prior of a cluster's mean.
    %(alphaPriors)s
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    kernel = kernels.GaussianFixedVarianceMixtureCreate(g0Priors, sigma)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


@described
def DirichletProcessExponential(
    y: Data,
    g0Priors: ArrayLike = (0.01, 0.01),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of exponential distributions.

    Parameters
    ----------
    %(y)s
    g0Priors : (shape, rate)
        The Gamma prior of a cluster's rate.
    %(alphaPriors)s
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    return DirichletProcessCreate(
        y, kernels.ExponentialMixtureCreate(g0Priors), alphaPriors, rng=rng
    )


@described
def DirichletProcessBeta(
    y: Data,
    maxY: float,
    g0Priors: ArrayLike = (2, 8),
    alphaPrior: ArrayLike = (2, 4),
    mhStep: object = None,
    hyperPriorParameters: ArrayLike = (1, 0.125),
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of Beta distributions.

    Parameters
    ----------
    %(y)s
    %(maxY)s
    g0Priors : (a0, b0)
        The inverse gamma prior of a cluster's precision.
    %(alphaPrior)s
    %(beta_hyperprior)s
    mhStep, verbose, mhDraws : optional
        They are accepted for the sake of R scripts, and have no effect.
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    kernel = kernels.BetaMixtureCreate(g0Priors, None, maxY, hyperPriorParameters)
    return DirichletProcessCreate(y, kernel, alphaPrior, rng=rng)


@described
def DirichletProcessBeta2(
    y: Data,
    maxY: float,
    g0Priors: float = 2,
    alphaPrior: ArrayLike = (2, 4),
    mhStep: object = None,
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of Beta distributions whose densities are finite at both ends.

    Parameters
    ----------
    %(y)s
    %(maxY)s
    g0Priors : float
        The index of the Pareto prior of a cluster's precision, which `md.BoundedBeta` calls `tail`.
    %(alphaPrior)s
    mhStep, verbose, mhDraws : optional
        They are accepted for the sake of R scripts, and have no effect.
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    return DirichletProcessCreate(
        y, kernels.BetaMixture2Create(g0Priors, None, maxY), alphaPrior, rng=rng
    )


@described
def DirichletProcessWeibull(
    y: Data,
    g0Priors: ArrayLike,
    alphaPriors: ArrayLike = (2, 4),
    mhStepSize: object = None,
    hyperPriorParameters: ArrayLike = (6, 2, 1, 0.5),
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of Weibull distributions, each with survival function exp(-y^shape / b).

    Parameters
    ----------
    %(y)s
    g0Priors : (phi, a0, b0)
        A cluster's shape is Uniform(0, phi), and its b is InvGamma(a0, b0).
    %(alphaPriors)s
    %(weibull_hyperprior)s
    mhStepSize, verbose, mhDraws : optional
        They are accepted for the sake of R scripts, and have no effect.
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    kernel = kernels.WeibullMixtureCreate(g0Priors, None, hyperPriorParameters)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


@described
def DirichletProcessMvnormal(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: ArrayLike = (2, 4),
    numInitialClusters: int | None = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of multivariate Gaussians with a conjugate prior.

    Parameters
    ----------
    %(rows)s
    g0Priors : dict, optional
        A cluster's covariance is InvWishart(nu, Lambda), and its mean is Normal(mu0, covariance /
        kappa0). By default `mu0` is 0, `kappa0` and `nu` are d, and `Lambda` is the identity.
    %(alphaPriors)s
    %(numInitialClusters)s
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    d = len(read_table(y).columns)
    kernel = kernels.MvnormalCreate({"kappa0": d, "nu": d} | (g0Priors or {}))
    return DirichletProcess(
        y, kernel, alpha=_gamma(alphaPriors), initial_clusters=_count(numInitialClusters), rng=rng
    )


@described
def DirichletProcessMvnormal2(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """Make a mixture of multivariate Gaussians whose means and covariances have separate priors.

    Parameters
    ----------
    %(rows)s
    g0Priors : dict, optional
        A cluster's mean is Normal(mu0, sigma0), and its covariance is InvWishart(nu0, phi0). By
        default `mu0` is 0, `nu0` is the number of columns, and `sigma0` and `phi0` are the
        identity.
    %(alphaPriors)s
    %(rng)s

    Returns
    -------
    %(returns_process)s
    """
    return DirichletProcessCreate(y, kernels.Mvnormal2Create(g0Priors), alphaPriors, rng=rng)


@described
def DirichletProcessHierarchicalBeta(
    dataList: Groups,
    maxY: float,
    priorParameters: ArrayLike = (2, 8),
    hyperPriorParameters: ArrayLike = (1, 0.125),
    gammaPriors: ArrayLike = (2, 4),
    alphaPriors: ArrayLike = (2, 4),
    mhStepSize: object = None,
    numSticks: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> HierarchicalDirichletProcess:
    """Make a hierarchical mixture of Beta distributions, in which groups share their clusters.

    Parameters
    ----------
    %(dataList)s
    %(maxY)s
    priorParameters : (a0, b0)
        The inverse gamma prior of a cluster's precision.
    %(beta_hyperprior)s
    %(gammaPriors)s
    %(alphaPriors)s
    mhStepSize, numSticks, mhDraws : optional
        They are accepted for the sake of R scripts, and have no effect.
    %(rng)s

    Returns
    -------
    HierarchicalDirichletProcess
        A model that is ready for `Fit`.
    """
    kernel = kernels.BetaMixtureCreate(priorParameters, None, maxY, hyperPriorParameters)
    return HierarchicalDirichletProcess(
        dataList, kernel, alpha=_gamma(alphaPriors), gamma=_gamma(gammaPriors), rng=rng
    )


@described
def DirichletProcessHierarchicalMvnormal2(
    dataList: Groups,
    g0Priors: dict[str, Any] | None = None,
    gammaPriors: ArrayLike = (2, 4),
    alphaPriors: ArrayLike = (2, 4),
    numSticks: object = None,
    numInitialClusters: int | None = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> HierarchicalDirichletProcess:
    """Make a hierarchical mixture of multivariate Gaussians, in which groups share their clusters.

    Parameters
    ----------
    %(dataList)s
    g0Priors : dict, optional
        A cluster's mean is Normal(mu0, sigma0), and its covariance is InvWishart(nu0, phi0). By
        default `mu0` is 0, `nu0` is the number of columns, and `sigma0` and `phi0` are the
        identity.
    %(gammaPriors)s
    %(alphaPriors)s
    %(numInitialClusters)s
    numSticks, mhDraws : optional
        They are accepted for the sake of R scripts, and have no effect.
    %(rng)s

    Returns
    -------
    HierarchicalDirichletProcess
        A model that is ready for `Fit`.
    """
    return HierarchicalDirichletProcess(
        dataList,
        kernels.Mvnormal2Create(g0Priors),
        alpha=_gamma(alphaPriors),
        gamma=_gamma(gammaPriors),
        initial_clusters=_count(numInitialClusters),
        rng=rng,
    )


@described
def DirichletHMMCreate(
    x: Data, mdobj: KernelLike, alpha: float, beta: float, *, rng: Seed = None
) -> ChangePoints:
    """Make a change-point model. As in R, a state that has been left never comes back.

    Parameters
    ----------
    x : array of shape (n,) or (n, d)
        The observations, in order of time.
    mdobj : mixing_distributions.MixingDistribution or str
        The kernel, or its name.
    alpha, beta : float
        The starting values of the weights of going on and of ending a segment. Each is then learned
        under a Gamma(1, 1) prior.
    %(rng)s

    Returns
    -------
    ChangePoints
        A model that is ready for `Fit`.
    """
    model = ChangePoints(x, mdobj, rng=rng)
    model.alpha, model.beta = alpha, beta
    return model


def _gamma(parameters: Any) -> GammaPrior:
    return GammaPrior(*kernels.numbers("A concentration's prior", parameters, 2))


def _count(clusters: Any) -> Any:
    return kernels.whole("numInitialClusters", clusters) if np.isscalar(clusters) else clusters
