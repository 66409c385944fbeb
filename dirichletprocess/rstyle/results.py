"""R's summaries of a model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Seed, Theta, copies
from mixing_distributions.common.table import Data

from ..limits import require_memory
from ..models.results import Results, inference_of
from ..moves.gibbs import seat_newcomers
from ..partitions.base import ExchangeablePrior
from ..results import densities, mixtures
from .kernels import whole


class Clusters(NamedTuple):
    """A draw of the mixing measure."""

    weights: Array
    params: Theta


class Predicted(np.ndarray):
    """Labels, shape `(m,)`, that also have the fields of R's list."""

    componentIndexes: Array
    clusterParameters: Theta
    pointsPerCluster: Array
    numLabels: int


def ClusterLabelPredict(dpobj: Any, newData: Data) -> Array:
    """`cluster_label_predict`: the labels, which have R's four fields as attributes."""
    inference = inference_of(dpobj)
    if not isinstance(inference.state.prior, ExchangeablePrior):
        return dpobj.cluster_label_predict(newData)
    state = inference.state
    seating = state.prior.seating_newcomers(state.counts, inference.rng)
    seated = seat_newcomers(state, inference.supported_points(newData), seating, inference.rng)
    labels = seated.labels.view(Predicted)
    labels.componentIndexes, labels.clusterParameters = seated.labels, copies(seated.theta)
    labels.pointsPerCluster, labels.numLabels = seating.sizes[: seating.k], seating.k
    return labels


def PosteriorClusters(dpobj: Results, ind: int | None = None) -> Clusters:
    """`posterior_clusters`: `weights` and `params`."""
    return Clusters(*dpobj.posterior_clusters(ind))


def PriorClusters(dpobj: Results) -> Clusters:
    """`prior_clusters`: `weights` and `params`."""
    return Clusters(*dpobj.prior_clusters())


def PosteriorFunction(dpobj: Results, ind: int | None = None) -> Any:
    """`posterior_function`."""
    return dpobj.posterior_function(ind)


def PosteriorFrame(dpobj: Results, xgrid: Data, ndraws: object = None, ci_size: float = 0.1) -> Any:
    """`posterior_frame`, at the level `1 - ci_size`. With no chain, it is of the current state."""
    inference = inference_of(dpobj)
    if inference.draws:
        return dpobj.posterior_frame(xgrid, 1 - ci_size)
    return densities.frame(
        inference.with_draws([inference.current()] * 1000), xgrid, 1 - ci_size, "density", None
    )


def LikelihoodFunction(dpobj: Results, ind: int | None = None) -> Callable[[Data], Array]:
    """The mixture of the clusters that hold points, by their shares: now, or in draw `ind`."""
    inference = inference_of(dpobj)
    draw = inference.current() if ind is None else inference.recorded()[ind]
    return densities.density_function(
        inference, mixtures.Mixture(draw.kernel, draw.counts / draw.counts.sum(), draw.theta)
    )


def LikelihoodDP(dpobj: Results) -> Array:
    """`LikelihoodFunction` at each observation, shape `(n,)`."""
    inference = inference_of(dpobj)
    state = inference.current()
    mixture = mixtures.Mixture(state.kernel, state.counts / len(inference.x), state.theta)
    return np.exp(densities.log_mean_density(inference, [mixture], inference.x))


def piDirichlet(betas: ArrayLike) -> Array:
    """The weights that these shares of what is left break from a stick."""
    shares = np.ravel(betas).astype(float)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(f"betas must lie between 0 and 1, not {betas!r:.60}.")
    return shares * np.append(1.0, np.cumprod(1 - shares))[:-1]


def StickBreaking(alpha: float, N: int, *, rng: Seed = None) -> Array:
    """The first `N` weights of a Dirichlet process."""
    require_memory(32.0 * whole("N", N), f"{N:,} sticks", "Break fewer.")
    return piDirichlet(
        np.random.default_rng(rng).beta(1, arguments.positive("alpha", alpha), int(N))
    )
