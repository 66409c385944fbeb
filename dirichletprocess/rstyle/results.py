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
from .docstrings import described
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


@described
def ClusterLabelPredict(dpobj: Any, newData: Data) -> Array:
    """Draw a cluster for each new point given the current state, as `cluster_label_predict` does.

    Parameters
    ----------
    %(dpobj)s
    newData : array of shape (m,) or (m, d)
        The new points.

    Returns
    -------
    ndarray of int, shape (m,)
        The labels. For a model of one sample, the array also has the fields of R's list as
        attributes: `componentIndexes`, `clusterParameters`, `pointsPerCluster` and `numLabels`.
    """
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


@described
def PosteriorClusters(dpobj: Results, ind: int | None = None) -> Clusters:
    """Draw the mixing measure from its posterior, as `posterior_clusters` does.

    Parameters
    ----------
    %(dpobj)s
    %(ind)s

    Returns
    -------
    weights : ndarray, shape (M,)
        The weight of each of the M atoms. The pair is a named tuple.
    params : dict of ndarray, each of shape (M, ...)
        The parameters of each atom.
    """
    return Clusters(*dpobj.posterior_clusters(ind))


@described
def PriorClusters(dpobj: Results) -> Clusters:
    """Draw the mixing measure from its prior, as `prior_clusters` does.

    Parameters
    ----------
    %(dpobj)s

    Returns
    -------
    weights : ndarray, shape (M,)
        The weight of each of the M atoms. The pair is a named tuple.
    params : dict of ndarray, each of shape (M, ...)
        The parameters of each atom.
    """
    return Clusters(*dpobj.prior_clusters())


@described
def PosteriorFunction(dpobj: Results, ind: int | None = None) -> Any:
    """Draw a density from the posterior, as `posterior_function` does.

    Parameters
    ----------
    %(dpobj)s
    %(ind)s

    Returns
    -------
    callable
        It takes m points, and returns the density at each, with shape `(m,)`.
    """
    return dpobj.posterior_function(ind)


@described
def PosteriorFrame(dpobj: Results, xgrid: Data, ndraws: object = None, ci_size: float = 0.1) -> Any:
    """The posterior mean density with a credible band, as `posterior_frame` gives it.

    It uses the whole chain, or the current state if the model has no draws.

    Parameters
    ----------
    %(dpobj)s
    xgrid : array of shape (m,) or (m, d)
        The points at which to evaluate the density.
    ndraws : optional
        It is accepted for the sake of R scripts, and has no effect.
    ci_size : float
        The probability outside the credible band.

    Returns
    -------
    dirichletprocess.results.estimates.PosteriorFrame
        It has `x`, and the density's `mean`, `median`, `lower` and `upper`, each of shape `(m,)`.
    """
    inference = inference_of(dpobj)
    if inference.draws:
        return dpobj.posterior_frame(xgrid, 1 - ci_size)
    return densities.frame(
        inference.with_draws([inference.current()] * 1000), xgrid, 1 - ci_size, "density", None
    )


@described
def LikelihoodFunction(dpobj: Results, ind: int | None = None) -> Callable[[Data], Array]:
    """The mixture of the clusters that hold points, each weighted by its share of the points.

    Parameters
    ----------
    %(dpobj)s
    %(ind)s

    Returns
    -------
    callable
        It takes m points, and returns the density at each, with shape `(m,)`.
    """
    inference = inference_of(dpobj)
    draw = inference.current() if ind is None else inference.recorded()[ind]
    return densities.density_function(
        inference, mixtures.Mixture(draw.kernel, draw.counts / draw.counts.sum(), draw.theta)
    )


@described
def LikelihoodDP(dpobj: Results) -> Array:
    """The density of each observation under `LikelihoodFunction`, in the current state.

    Parameters
    ----------
    %(dpobj)s

    Returns
    -------
    ndarray, shape (n,)
        The densities.
    """
    inference = inference_of(dpobj)
    state = inference.current()
    mixture = mixtures.Mixture(state.kernel, state.counts / len(inference.x), state.theta)
    return np.exp(densities.log_mean_density(inference, [mixture], inference.x))


def piDirichlet(betas: ArrayLike) -> Array:
    """Turn the fractions of a stick-breaking process into weights.

    Parameters
    ----------
    betas : array of shape (N,)
        The fraction of the remaining stick that each break takes, between 0 and 1.

    Returns
    -------
    ndarray, shape (N,)
        The length of each piece.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> print(dp.rstyle.piDirichlet([0.5, 0.5, 0.5]))
    [0.5   0.25  0.125]
    """
    shares = np.ravel(betas).astype(float)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(f"betas must lie between 0 and 1, not {betas!r:.60}.")
    return shares * np.append(1.0, np.cumprod(1 - shares))[:-1]


@described
def StickBreaking(alpha: float, N: int, *, rng: Seed = None) -> Array:
    """Draw the first weights of a Dirichlet process by stick-breaking.

    Parameters
    ----------
    alpha : float
        The concentration.
    N : int
        The number of weights.
    %(rng)s

    Returns
    -------
    ndarray, shape (N,)
        The weights. What they lack of 1 belongs to the later sticks.
    """
    require_memory(32.0 * whole("N", N), f"{N:,} sticks", "Break fewer.")
    return piDirichlet(
        np.random.default_rng(rng).beta(1, arguments.positive("alpha", alpha), int(N))
    )
