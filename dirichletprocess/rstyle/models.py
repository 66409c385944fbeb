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


def DirichletProcessCreate(
    x: Data,
    mdObject: KernelLike,
    alphaPriorParameters: ArrayLike = (1, 1),
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """A model of `x`, `(n,)` or `(n, d)`, with any kernel."""
    return DirichletProcess(x, mdObject, alpha=_gamma(alphaPriorParameters), rng=rng)


def DirichletProcessGaussian(
    y: Data,
    g0Priors: ArrayLike = (0, 1, 1, 1),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (mu0, kappa0, a0, b0). The defaults suit standardised data."""
    return DirichletProcessCreate(y, kernels.GaussianMixtureCreate(g0Priors), alphaPriors, rng=rng)


def DirichletProcessGaussianFixedVariance(
    y: Data,
    sigma: float,
    g0Priors: ArrayLike = (0, 1),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`sigma` is a standard deviation, and `g0Priors` is the prior's mean and deviation."""
    kernel = kernels.GaussianFixedVarianceMixtureCreate(g0Priors, sigma)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessExponential(
    y: Data,
    g0Priors: ArrayLike = (0.01, 0.01),
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (a0, b0)."""
    return DirichletProcessCreate(
        y, kernels.ExponentialMixtureCreate(g0Priors), alphaPriors, rng=rng
    )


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
    """`g0Priors` is (a0, b0), and `hyperPriorParameters` is `b0_prior`."""
    kernel = kernels.BetaMixtureCreate(g0Priors, None, maxY, hyperPriorParameters)
    return DirichletProcessCreate(y, kernel, alphaPrior, rng=rng)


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
    """`g0Priors` is the `tail` of `md.BoundedBeta`."""
    return DirichletProcessCreate(
        y, kernels.BetaMixture2Create(g0Priors, None, maxY), alphaPrior, rng=rng
    )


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
    """`g0Priors` is (phi, a0, b0), and `hyperPriorParameters` is `phi_prior`, `b0_prior`."""
    kernel = kernels.WeibullMixtureCreate(g0Priors, None, hyperPriorParameters)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessMvnormal(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: ArrayLike = (2, 4),
    numInitialClusters: int | None = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `kappa0`, `nu` and `Lambda`: by default 0, d, d and I."""
    d = len(read_table(y).columns)
    kernel = kernels.MvnormalCreate({"kappa0": d, "nu": d} | (g0Priors or {}))
    return DirichletProcess(
        y, kernel, alpha=_gamma(alphaPriors), initial_clusters=_count(numInitialClusters), rng=rng
    )


def DirichletProcessMvnormal2(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: ArrayLike = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `sigma0`, `nu0` and `phi0`: by default 0, I, d and I."""
    return DirichletProcessCreate(y, kernels.Mvnormal2Create(g0Priors), alphaPriors, rng=rng)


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
    """A list of groups, with the priors of `DirichletProcessBeta`."""
    kernel = kernels.BetaMixtureCreate(priorParameters, None, maxY, hyperPriorParameters)
    return HierarchicalDirichletProcess(
        dataList, kernel, alpha=_gamma(alphaPriors), gamma=_gamma(gammaPriors), rng=rng
    )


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
    """A list of groups, with the priors of `DirichletProcessMvnormal2`."""
    return HierarchicalDirichletProcess(
        dataList,
        kernels.Mvnormal2Create(g0Priors),
        alpha=_gamma(alphaPriors),
        gamma=_gamma(gammaPriors),
        initial_clusters=_count(numInitialClusters),
        rng=rng,
    )


def DirichletHMMCreate(
    x: Data, mdobj: KernelLike, alpha: float, beta: float, *, rng: Seed = None
) -> ChangePoints:
    """`dp.ChangePoints`. `alpha` and `beta` are where they start, and both are Gamma(1, 1)."""
    model = ChangePoints(x, mdobj, rng=rng)
    model.alpha, model.beta = alpha, beta
    return model


def _gamma(parameters: Any) -> GammaPrior:
    return GammaPrior(*kernels.numbers("A concentration's prior", parameters, 2))


def _count(clusters: Any) -> Any:
    return kernels.whole("numInitialClusters", clusters) if np.isscalar(clusters) else clusters
