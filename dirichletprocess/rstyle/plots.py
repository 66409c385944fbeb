"""R's plots, as Matplotlib axes. `gg` and the arguments that only style a ggplot have no effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mixing_distributions.common.arrays import Array

from ..models.model import Model
from ..models.results import inference_of
from .docstrings import described

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _trace(dpobj: Model, name: str, ax: Axes | None) -> Axes:
    from ..plotting import canvas

    inference_of(dpobj).recorded()
    ax = canvas.one(ax)
    ax.plot(dpobj.chain[name], linewidth=0.6)
    canvas.label(ax, "draw", name)
    return ax


@described
def AlphaTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """Plot the concentration along the chain.

    Parameters
    ----------
    %(dpobj)s
    %(gg)s
    %(ax)s

    Returns
    -------
    %(returns_ax)s
    """
    return _trace(dpobj, "alpha", ax)


@described
def ClusterTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """Plot the number of clusters along the chain.

    Parameters
    ----------
    %(dpobj)s
    %(gg)s
    %(ax)s

    Returns
    -------
    %(returns_ax)s
    """
    return _trace(dpobj, "n_clusters", ax)


@described
def LikelihoodTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """Plot the log likelihood, `chain.log_likelihood`, along the chain.

    Parameters
    ----------
    %(dpobj)s
    %(gg)s
    %(ax)s

    Returns
    -------
    %(returns_ax)s
    """
    return _trace(dpobj, "log_likelihood", ax)


@described
def AlphaPriorPosteriorPlot(
    dpobj: Model,
    prior_color: str = "#2c7fb8",
    post_color: str = "#d95f02",
    gg: object = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the posterior of the concentration against its prior, as `plot_alpha` does.

    Parameters
    ----------
    %(dpobj)s
    prior_color, post_color : str
        The colours of the prior and of the posterior.
    %(gg)s
    %(ax)s

    Returns
    -------
    %(returns_ax)s
    """
    from ..plotting import chains

    return chains.plot_alpha(inference_of(dpobj), ax, prior_color, post_color)


@described
def DiagnosticPlots(dpobj: Model, gg: object = None) -> Array:
    """Draw the three trace plots and `AlphaPriorPosteriorPlot` in one figure.

    Parameters
    ----------
    %(dpobj)s
    %(gg)s

    Returns
    -------
    ndarray of matplotlib.axes.Axes, shape (4,)
        The axes of the panels.
    """
    from ..plotting import canvas

    axes = canvas.several(None, 4, 2, (4.4, 3.0))
    AlphaTraceplot(dpobj, ax=axes[0])
    AlphaPriorPosteriorPlot(dpobj, ax=axes[1])
    ClusterTraceplot(dpobj, ax=axes[2])
    LikelihoodTraceplot(dpobj, ax=axes[3])
    return axes


@described
def plot_dirichletprocess_univariate(
    x: Model,
    likelihood: object = None,
    single: object = None,
    data_fill: object = None,
    data_method: object = None,
    data_bw: object = None,
    ci_size: float = 0.05,
    xgrid_pts: object = None,
    quant_pts: object = None,
    xlim: tuple[float, float] | None = None,
) -> Any:
    """Plot the data and the fitted density with its credible band, as the model's `plot` does.

    Parameters
    ----------
    x : model
        The fitted model.
    likelihood, single, data_fill, data_method, data_bw, xgrid_pts, quant_pts : optional
        They are accepted for the sake of R scripts, and have no effect.
    ci_size : float
        The probability outside the credible band.
    xlim : (low, high), optional
        The limits of the horizontal axis.

    Returns
    -------
    %(returns_ax)s
    """
    drawn = x.plot(level=1 - ci_size)
    for ax in np.ravel(drawn) if xlim is not None else ():
        ax.set_xlim(xlim)
    return drawn


def plot_dirichletprocess_multivariate(x: Model) -> Any:
    """Plot the data, coloured by cluster, as the model's `plot` does.

    Parameters
    ----------
    x : model
        The fitted model.

    Returns
    -------
    matplotlib.axes.Axes or an array of them
        The axes that were drawn on.
    """
    return x.plot()
