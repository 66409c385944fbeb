"""The functions that advance a model. Each returns a new one."""

from __future__ import annotations

from typing import Any

import numpy as np

from mixing_distributions.common.table import Data

from ..models.change_points import ChangePoints
from ..models.model import M, restarted
from ..models.results import inference_of
from ..moves.collapsed import CollapsedGibbs
from ..moves.gibbs import Gibbs
from .docstrings import described
from .kernels import whole


def _fork(model: M) -> M:
    """A copy. The first goes on with the model's random streams, and each later one has its own."""
    inference, new = inference_of(model), model.copy()
    if inference.forks:
        copied = inference_of(new)
        entropy = [*copied.state.rng.integers(1 << 62, size=2).tolist(), inference.forks]
        copied.state.rng, copied.rng = np.random.default_rng(entropy).spawn(2)
    inference.forks += 1
    return new


@described
def Initialise(
    dpObj: M,
    inference: object = None,
    m: int | None = None,
    verbose: object = None,
    numInitialClusters: int | None = None,
) -> M:
    """Change how a model starts. A model is ready when it is made, so this call is optional.

    Parameters
    ----------
    %(dpObj)s
    inference, verbose : optional
        They are accepted for the sake of R scripts, and have no effect.
    m : int, optional
        The number of auxiliary clusters in Neal's Algorithm 8, for the move `Gibbs`.
    numInitialClusters : int, optional
        Start afresh from this number of clusters, with no draws.

    Returns
    -------
    %(returns_copy)s
    """
    new = _fork(dpObj)
    if numInitialClusters is not None:
        start = (
            whole("numInitialClusters", numInitialClusters)
            if np.isscalar(numInitialClusters)
            else numInitialClusters
        )
        new = restarted(new, start, None)
    moves = inference_of(new).moves
    if m is not None and not inference_of(new).state.prior.is_serial:
        m = whole("m", m)
        moves[:] = [Gibbs(m, passes=move.passes) if type(move) is Gibbs else move for move in moves]
        if not any(isinstance(move, Gibbs | CollapsedGibbs) for move in moves):
            moves.insert(0, Gibbs(m))
    return new


@described
def Fit(
    dpObj: M,
    its: int,
    updatePrior: bool = False,
    progressBar: bool | None = None,
    *,
    append: bool = True,
) -> M:
    """Run the sampler, as `fit` does. A model that has never run is warmed up first.

    Parameters
    ----------
    %(dpObj)s
    its : int
        The number of draws to record.
    updatePrior : bool
        Whether to resample the hyperparameters of the base measure too.
    progressBar : bool, optional
        Whether to show a progress bar. By default one appears for long work.
    append : bool
        Whether to keep the draws that the model already has. R discards them, as False does.

    Returns
    -------
    model
        A copy of the model, with the new draws.
    """
    new = _fork(dpObj)
    if not append:
        new.burn(len(new.chain))
    return new.fit(whole("its", its), update_prior=updatePrior, progress=progressBar)


@described
def ClusterComponentUpdate(dpObj: M) -> M:
    """Resample the cluster of each point, as `cluster_component_update` does.

    Parameters
    ----------
    %(dpObj)s

    Returns
    -------
    %(returns_copy)s
    """
    return _fork(dpObj).cluster_component_update()


@described
def ClusterParameterUpdate(dpObj: M) -> M:
    """Resample the parameters of each cluster, as `cluster_parameter_update` does.

    Parameters
    ----------
    %(dpObj)s

    Returns
    -------
    %(returns_copy)s
    """
    return _fork(dpObj).cluster_parameter_update()


@described
def UpdateAlpha(dpobj: M) -> M:
    """Resample the concentration, as `update_alpha` does.

    Parameters
    ----------
    %(dpobj)s

    Returns
    -------
    %(returns_copy)s
    """
    return _fork(dpobj).update_alpha()


@described
def ChangeObservations(dpobj: Any, newData: Data) -> Any:
    """Replace the data and assign them to clusters, as `change_observations` does.

    Parameters
    ----------
    %(dpobj)s
    newData : array of shape (m,) or (m, d)
        The new observations. A hierarchical model takes a list with those of each group.

    Returns
    -------
    %(returns_copy)s
    """
    return _fork(dpobj).change_observations(newData)


@described
def Burn(dpobj: M, niter: int) -> M:
    """Drop draws from the start of the chain, as `burn` does.

    Parameters
    ----------
    %(dpobj)s
    niter : int
        The number of draws to drop.

    Returns
    -------
    %(returns_copy)s
    """
    return _fork(dpobj).burn(whole("niter", niter))


@described
def UpdateAlphaBeta(dp: ChangePoints) -> ChangePoints:
    """Resample the `alpha` and `beta` of a change-point model, as its `update_alpha` does.

    Parameters
    ----------
    dp : ChangePoints
        The model, which is not changed.

    Returns
    -------
    %(returns_copy)s
    """
    return UpdateAlpha(dp)


@described
def GlobalParameterUpdate(dpobjlist: M) -> M:
    """Resample the parameters of the clusters that all groups share.

    Here the groups have no other clusters, so this is the same as `ClusterParameterUpdate`.

    Parameters
    ----------
    dpobjlist : HierarchicalDirichletProcess
        The model, which is not changed.

    Returns
    -------
    %(returns_copy)s
    """
    return ClusterParameterUpdate(dpobjlist)
