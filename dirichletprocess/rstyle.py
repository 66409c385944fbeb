"""The names, argument order and default priors of the R package, for porting scripts.

Each function returns a new object and leaves its argument alone. Labels and indices count from 0.
R's tuning arguments (`mhStep`, `mhStepSize`, `mhDraws`, `numSticks`, `ndraws`, `posterior`,
`verbose`) are accepted and have no effect, since steps tune themselves and nothing is truncated.
Constructors also take `rng`.
"""

from typing import Any

import numpy as np

import mixing_distributions as md
from mixing_distributions.common.arrays import Array, Theta
from mixing_distributions.common.table import read_table

from .models.hierarchical import HierarchicalDirichletProcess
from .models.single import DirichletProcess
from .partitions.concentration import GammaPrior


def DirichletProcessCreate(
    x: Any,
    mdObject: Any,
    alphaPriorParameters: Any = (1, 1),
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> DirichletProcess:
    """A model of `x`, `(n,)` or `(n, d)`, with any kernel."""
    return DirichletProcess(x, mdObject, alpha=GammaPrior(*alphaPriorParameters), rng=rng)


def DirichletProcessGaussian(
    y: Any, g0Priors: Any = (0, 1, 1, 1), alphaPriors: Any = (2, 4), *, rng: Any = None
) -> DirichletProcess:
    """`g0Priors` is (mu0, kappa0, a0, b0). The defaults suit standardised data."""
    return DirichletProcessCreate(y, md.Gaussian(*g0Priors), alphaPriors, rng=rng)


def DirichletProcessGaussianFixedVariance(
    y: Any, sigma: float, g0Priors: Any = (0, 1), alphaPriors: Any = (2, 4), *, rng: Any = None
) -> DirichletProcess:
    """`sigma` is a standard deviation, and `g0Priors` is the prior's mean and deviation."""
    kernel = md.GaussianKnownVariance(sigma**2, g0Priors[0], g0Priors[1] ** 2)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessExponential(
    y: Any, g0Priors: Any = (0.01, 0.01), alphaPriors: Any = (2, 4), *, rng: Any = None
) -> DirichletProcess:
    """`g0Priors` is (a0, b0)."""
    return DirichletProcessCreate(y, md.Exponential(*g0Priors), alphaPriors, rng=rng)


def DirichletProcessBeta(
    y: Any,
    maxY: float,
    g0Priors: Any = (2, 8),
    alphaPrior: Any = (2, 4),
    mhStep: Any = None,
    hyperPriorParameters: Any = (1, 0.125),
    verbose: Any = None,
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> DirichletProcess:
    """`g0Priors` is (a0, b0), and `hyperPriorParameters` is `b0_prior`."""
    kernel = md.Beta(maxY, g0Priors[0], g0Priors[1], hyperPriorParameters)
    return DirichletProcessCreate(y, kernel, alphaPrior, rng=rng)


def DirichletProcessBeta2(
    y: Any,
    maxY: float,
    g0Priors: float = 2,
    alphaPrior: Any = (2, 4),
    mhStep: Any = None,
    verbose: Any = None,
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> DirichletProcess:
    """`g0Priors` is the `tail` of `md.BoundedBeta`."""
    return DirichletProcessCreate(y, md.BoundedBeta(maxY, g0Priors), alphaPrior, rng=rng)


def DirichletProcessWeibull(
    y: Any,
    g0Priors: Any,
    alphaPriors: Any = (2, 4),
    mhStepSize: Any = None,
    hyperPriorParameters: Any = (6, 2, 1, 0.5),
    verbose: Any = None,
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> DirichletProcess:
    """`g0Priors` is (phi, a0, b0), and `hyperPriorParameters` is `phi_prior`, `b0_prior`."""
    phi, a0, b0 = g0Priors
    kernel = md.Weibull(phi, a0, b0, hyperPriorParameters[:2], hyperPriorParameters[2:], unit=1)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessMvnormal(
    y: Any,
    g0Priors: Any = None,
    alphaPriors: Any = (2, 4),
    numInitialClusters: int | None = None,
    *,
    rng: Any = None,
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `kappa0`, `nu` and `Lambda`: by default 0, d, d and I."""
    d = len(read_table(y).columns)
    g = {"mu0": 0, "kappa0": d, "nu": d, "Lambda": 1} | (g0Priors or {})
    kernel = md.MultivariateGaussian(np.squeeze(g["mu0"]), g["kappa0"], g["nu"], g["Lambda"])
    return DirichletProcess(
        y, kernel, alpha=GammaPrior(*alphaPriors), initial_clusters=numInitialClusters, rng=rng
    )


def DirichletProcessMvnormal2(
    y: Any, g0Priors: Any = None, alphaPriors: Any = (2, 4), *, rng: Any = None
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `sigma0`, `nu0` and `phi0`: by default 0, I, d and I."""
    return DirichletProcessCreate(y, _mvnormal2(g0Priors), alphaPriors, rng=rng)


def DirichletProcessHierarchicalBeta(
    dataList: Any,
    maxY: float,
    priorParameters: Any = (2, 8),
    hyperPriorParameters: Any = (1, 0.125),
    gammaPriors: Any = (2, 4),
    alphaPriors: Any = (2, 4),
    mhStepSize: Any = None,
    numSticks: Any = None,
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> HierarchicalDirichletProcess:
    """A list of groups, with the priors of `DirichletProcessBeta`."""
    kernel = md.Beta(maxY, priorParameters[0], priorParameters[1], hyperPriorParameters)
    return HierarchicalDirichletProcess(
        dataList, kernel, alpha=GammaPrior(*alphaPriors), gamma=GammaPrior(*gammaPriors), rng=rng
    )


def DirichletProcessHierarchicalMvnormal2(
    dataList: Any,
    g0Priors: Any = None,
    gammaPriors: Any = (2, 4),
    alphaPriors: Any = (2, 4),
    numSticks: Any = None,
    numInitialClusters: int | None = None,
    mhDraws: Any = None,
    *,
    rng: Any = None,
) -> HierarchicalDirichletProcess:
    """A list of groups, with the priors of `DirichletProcessMvnormal2`."""
    return HierarchicalDirichletProcess(
        dataList,
        _mvnormal2(g0Priors),
        alpha=GammaPrior(*alphaPriors),
        gamma=GammaPrior(*gammaPriors),
        initial_clusters=numInitialClusters,
        rng=rng,
    )


def Initialise(
    dpObj: Any,
    posterior: Any = None,
    m: int | None = None,
    verbose: Any = None,
    numInitialClusters: int | None = None,
) -> Any:
    """A model is ready when made, so this only applies `m` and `numInitialClusters`."""
    return dpObj._reinitialised(m, numInitialClusters)


def Fit(dpObj: Any, its: int, updatePrior: bool = False, progressBar: bool | None = None) -> Any:
    """`fit`, which warms up first if the model has never run."""
    return dpObj.copy().fit(its, update_prior=updatePrior, progress=progressBar)


def ClusterComponentUpdate(dpObj: Any) -> Any:
    """`cluster_component_update`."""
    return dpObj.copy().cluster_component_update()


def ClusterParameterUpdate(dpObj: Any) -> Any:
    """`cluster_parameter_update`."""
    return dpObj.copy().cluster_parameter_update()


def UpdateAlpha(dpobj: Any) -> Any:
    """`update_alpha`."""
    return dpobj.copy().update_alpha()


def ChangeObservations(dpobj: Any, newData: Any) -> Any:
    """`change_observations`."""
    return dpobj.copy().change_observations(newData)


def Burn(dpobj: Any, niter: int) -> Any:
    """`burn`."""
    return dpobj.copy().burn(niter)


def ClusterLabelPredict(dpobj: Any, newData: Any) -> Array:
    """`cluster_label_predict`: R's `componentIndexes`, shape `(m,)`."""
    return dpobj.cluster_label_predict(newData)


def PosteriorClusters(dpobj: Any, ind: int | None = None) -> tuple[Array, Theta]:
    """`posterior_clusters`: R's `weights` and `params`."""
    return dpobj.posterior_clusters(ind)


def PosteriorFunction(dpobj: Any, ind: int | None = None) -> Any:
    """`posterior_function`."""
    return dpobj.posterior_function(ind)


def PosteriorFrame(dpobj: Any, xgrid: Any, ndraws: Any = None, ci_size: float = 0.1) -> Any:
    """`posterior_frame`, at the level `1 - ci_size`."""
    return dpobj.posterior_frame(xgrid, 1 - ci_size)


def _mvnormal2(g0Priors: Any) -> md.MixingDistribution:
    g: Any = {"mu0": 0, "sigma0": 1, "nu0": None, "phi0": 1} | (g0Priors or {})
    return md.SemiConjugateMultivariateGaussian(
        np.squeeze(g["mu0"]), g["sigma0"], g["nu0"], g["phi0"]
    )
