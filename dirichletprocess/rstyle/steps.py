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


def Initialise(
    dpObj: M,
    inference: object = None,
    m: int | None = None,
    verbose: object = None,
    numInitialClusters: int | None = None,
) -> M:
    """A model is ready when made, so this only applies `m` and `numInitialClusters`."""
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


def Fit(
    dpObj: M,
    its: int,
    updatePrior: bool = False,
    progressBar: bool | None = None,
    *,
    append: bool = True,
) -> M:
    """`fit`, which warms up first if the model has never run. R's way is `append=False`."""
    new = _fork(dpObj)
    if not append:
        new.burn(len(new.chain))
    return new.fit(whole("its", its), update_prior=updatePrior, progress=progressBar)


def ClusterComponentUpdate(dpObj: M) -> M:
    """`cluster_component_update`."""
    return _fork(dpObj).cluster_component_update()


def ClusterParameterUpdate(dpObj: M) -> M:
    """`cluster_parameter_update`."""
    return _fork(dpObj).cluster_parameter_update()


def UpdateAlpha(dpobj: M) -> M:
    """`update_alpha`."""
    return _fork(dpobj).update_alpha()


def ChangeObservations(dpobj: Any, newData: Data) -> Any:
    """`change_observations`."""
    return _fork(dpobj).change_observations(newData)


def Burn(dpobj: M, niter: int) -> M:
    """`burn`."""
    return _fork(dpobj).burn(whole("niter", niter))


def UpdateAlphaBeta(dp: ChangePoints) -> ChangePoints:
    """`update_alpha` of a change-point model, which resamples both."""
    return UpdateAlpha(dp)


def GlobalParameterUpdate(dpobjlist: M) -> M:
    """`cluster_parameter_update`, since all groups share their clusters."""
    return ClusterParameterUpdate(dpobjlist)
