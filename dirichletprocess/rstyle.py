"""The names, argument order and default priors of the R package, for porting scripts.

Each function returns a new object and leaves its argument alone. Labels and indices count from 0.
R's tuning arguments (`mhStep`, `mhStepSize`, `mhDraws`, `numSticks`, `ndraws`, `posterior`,
`verbose`) are accepted and have no effect, since steps tune themselves and nothing is truncated.
Constructors also take `rng`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import mixing_distributions as md
from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed, Theta
from mixing_distributions.common.table import Data, read_table
from mixing_distributions.contract.kernel import KernelLike

from .inputs.groups import Groups
from .models.hierarchical import HierarchicalDirichletProcess
from .models.model import M, restarted
from .models.results import Results, posterior_of
from .models.single import DirichletProcess
from .moves.collapsed import CollapsedGibbs
from .moves.gibbs import Gibbs
from .partitions.concentration import GammaPrior


def DirichletProcessCreate(
    x: Data,
    mdObject: KernelLike,
    alphaPriorParameters: Sequence[float] = (1, 1),
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """A model of `x`, `(n,)` or `(n, d)`, with any kernel."""
    return DirichletProcess(x, mdObject, alpha=GammaPrior(*alphaPriorParameters), rng=rng)


def DirichletProcessGaussian(
    y: Data,
    g0Priors: Sequence[float] = (0, 1, 1, 1),
    alphaPriors: Sequence[float] = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (mu0, kappa0, a0, b0). The defaults suit standardised data."""
    return DirichletProcessCreate(y, md.Gaussian(*g0Priors), alphaPriors, rng=rng)


def DirichletProcessGaussianFixedVariance(
    y: Data,
    sigma: float,
    g0Priors: Sequence[float] = (0, 1),
    alphaPriors: Sequence[float] = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`sigma` is a standard deviation, and `g0Priors` is the prior's mean and deviation."""
    kernel = md.GaussianKnownVariance(sigma**2, g0Priors[0], g0Priors[1] ** 2)
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessExponential(
    y: Data,
    g0Priors: Sequence[float] = (0.01, 0.01),
    alphaPriors: Sequence[float] = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (a0, b0)."""
    return DirichletProcessCreate(y, md.Exponential(*g0Priors), alphaPriors, rng=rng)


def DirichletProcessBeta(
    y: Data,
    maxY: float,
    g0Priors: Sequence[float] = (2, 8),
    alphaPrior: Sequence[float] = (2, 4),
    mhStep: object = None,
    hyperPriorParameters: Sequence[float] = (1, 0.125),
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (a0, b0), and `hyperPriorParameters` is `b0_prior`."""
    kernel = md.Beta(maxY, g0Priors[0], g0Priors[1], _pair(hyperPriorParameters))
    return DirichletProcessCreate(y, kernel, alphaPrior, rng=rng)


def DirichletProcessBeta2(
    y: Data,
    maxY: float,
    g0Priors: float = 2,
    alphaPrior: Sequence[float] = (2, 4),
    mhStep: object = None,
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is the `tail` of `md.BoundedBeta`."""
    return DirichletProcessCreate(y, md.BoundedBeta(maxY, g0Priors), alphaPrior, rng=rng)


def DirichletProcessWeibull(
    y: Data,
    g0Priors: Sequence[float],
    alphaPriors: Sequence[float] = (2, 4),
    mhStepSize: object = None,
    hyperPriorParameters: Sequence[float] = (6, 2, 1, 0.5),
    verbose: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is (phi, a0, b0), and `hyperPriorParameters` is `phi_prior`, `b0_prior`."""
    phi, a0, b0 = g0Priors
    kernel = md.Weibull(
        phi, a0, b0, _pair(hyperPriorParameters[:2]), _pair(hyperPriorParameters[2:]), unit=1
    )
    return DirichletProcessCreate(y, kernel, alphaPriors, rng=rng)


def DirichletProcessMvnormal(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: Sequence[float] = (2, 4),
    numInitialClusters: int | None = None,
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `kappa0`, `nu` and `Lambda`: by default 0, d, d and I."""
    d = len(read_table(y).columns)
    g = {"mu0": 0, "kappa0": d, "nu": d, "Lambda": 1} | (g0Priors or {})
    kernel = md.MultivariateGaussian(np.squeeze(g["mu0"]), g["kappa0"], g["nu"], g["Lambda"])
    return DirichletProcess(
        y, kernel, alpha=GammaPrior(*alphaPriors), initial_clusters=numInitialClusters, rng=rng
    )


def DirichletProcessMvnormal2(
    y: Data,
    g0Priors: dict[str, Any] | None = None,
    alphaPriors: Sequence[float] = (2, 4),
    *,
    rng: Seed = None,
) -> DirichletProcess:
    """`g0Priors` is a dict of `mu0`, `sigma0`, `nu0` and `phi0`: by default 0, I, d and I."""
    return DirichletProcessCreate(y, _mvnormal2(g0Priors), alphaPriors, rng=rng)


def DirichletProcessHierarchicalBeta(
    dataList: Groups,
    maxY: float,
    priorParameters: Sequence[float] = (2, 8),
    hyperPriorParameters: Sequence[float] = (1, 0.125),
    gammaPriors: Sequence[float] = (2, 4),
    alphaPriors: Sequence[float] = (2, 4),
    mhStepSize: object = None,
    numSticks: object = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
) -> HierarchicalDirichletProcess:
    """A list of groups, with the priors of `DirichletProcessBeta`."""
    kernel = md.Beta(maxY, priorParameters[0], priorParameters[1], _pair(hyperPriorParameters))
    return HierarchicalDirichletProcess(
        dataList, kernel, alpha=GammaPrior(*alphaPriors), gamma=GammaPrior(*gammaPriors), rng=rng
    )


def DirichletProcessHierarchicalMvnormal2(
    dataList: Groups,
    g0Priors: dict[str, Any] | None = None,
    gammaPriors: Sequence[float] = (2, 4),
    alphaPriors: Sequence[float] = (2, 4),
    numSticks: object = None,
    numInitialClusters: int | None = None,
    mhDraws: object = None,
    *,
    rng: Seed = None,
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
    dpObj: M,
    posterior: object = None,
    m: int | None = None,
    verbose: object = None,
    numInitialClusters: int | None = None,
) -> M:
    """A model is ready when made, so this only applies `m` and `numInitialClusters`."""
    new = dpObj.copy() if numInitialClusters is None else restarted(dpObj, numInitialClusters, None)
    moves = posterior_of(new).moves
    if m is not None:
        moves[:] = [Gibbs(m, passes=move.passes) if type(move) is Gibbs else move for move in moves]
        if not any(isinstance(move, Gibbs | CollapsedGibbs) for move in moves):
            moves.insert(0, Gibbs(m))
    return new


def Fit(dpObj: M, its: int, updatePrior: bool = False, progressBar: bool | None = None) -> M:
    """`fit`, which warms up first if the model has never run."""
    return dpObj.copy().fit(its, update_prior=updatePrior, progress=progressBar)


def ClusterComponentUpdate(dpObj: M) -> M:
    """`cluster_component_update`."""
    return dpObj.copy().cluster_component_update()


def ClusterParameterUpdate(dpObj: M) -> M:
    """`cluster_parameter_update`."""
    return dpObj.copy().cluster_parameter_update()


def UpdateAlpha(dpobj: M) -> M:
    """`update_alpha`."""
    return dpobj.copy().update_alpha()


def ChangeObservations(dpobj: Any, newData: Data) -> Any:
    """`change_observations`."""
    return dpobj.copy().change_observations(newData)


def Burn(dpobj: M, niter: int) -> M:
    """`burn`."""
    return dpobj.copy().burn(niter)


def ClusterLabelPredict(dpobj: Any, newData: Data) -> Array:
    """`cluster_label_predict`: R's `componentIndexes`, shape `(m,)`."""
    return dpobj.cluster_label_predict(newData)


def PosteriorClusters(dpobj: Results, ind: int | None = None) -> tuple[Array, Theta]:
    """`posterior_clusters`: R's `weights` and `params`."""
    return dpobj.posterior_clusters(ind)


def PosteriorFunction(dpobj: Results, ind: int | None = None) -> Any:
    """`posterior_function`."""
    return dpobj.posterior_function(ind)


def PosteriorFrame(dpobj: Results, xgrid: Data, ndraws: object = None, ci_size: float = 0.1) -> Any:
    """`posterior_frame`, at the level `1 - ci_size`."""
    return dpobj.posterior_frame(xgrid, 1 - ci_size)


def _mvnormal2(g0Priors: Any) -> md.MixingDistribution:
    g: Any = {"mu0": 0, "sigma0": 1, "nu0": None, "phi0": 1} | (g0Priors or {})
    return md.SemiConjugateMultivariateGaussian(
        np.squeeze(g["mu0"]), g["sigma0"], g["nu0"], g["phi0"]
    )


def _pair(values: Sequence[float]) -> tuple[float, float]:
    return arguments.pair("hyperPriorParameters", values)
