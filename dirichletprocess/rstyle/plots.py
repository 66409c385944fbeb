"""R's plots, as Matplotlib axes. `gg` and the arguments that only style a ggplot have no effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mixing_distributions.common.arrays import Array

from ..models.model import Model
from ..models.results import inference_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _trace(dpobj: Model, name: str, ax: Axes | None) -> Axes:
    from ..plotting import canvas

    inference_of(dpobj).recorded()
    ax = canvas.one(ax)
    ax.plot(dpobj.chain[name], linewidth=0.6)
    canvas.label(ax, "draw", name)
    return ax


def AlphaTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """The concentration along the chain."""
    return _trace(dpobj, "alpha", ax)


def ClusterTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """The number of clusters along the chain."""
    return _trace(dpobj, "n_clusters", ax)


def LikelihoodTraceplot(dpobj: Model, gg: object = None, *, ax: Axes | None = None) -> Axes:
    """`chain.log_likelihood`."""
    return _trace(dpobj, "log_likelihood", ax)


def AlphaPriorPosteriorPlot(
    dpobj: Model,
    prior_color: str = "#2c7fb8",
    post_color: str = "#d95f02",
    gg: object = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """`plot_alpha`."""
    from ..plotting import chains

    return chains.plot_alpha(inference_of(dpobj), ax, prior_color, post_color)


def DiagnosticPlots(dpobj: Model, gg: object = None) -> Array:
    """The four plots above, in an array of axes."""
    from ..plotting import canvas

    axes = canvas.several(None, 4, 2, (4.4, 3.0))
    AlphaTraceplot(dpobj, ax=axes[0])
    AlphaPriorPosteriorPlot(dpobj, ax=axes[1])
    ClusterTraceplot(dpobj, ax=axes[2])
    LikelihoodTraceplot(dpobj, ax=axes[3])
    return axes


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
    """`plot`, at the level `1 - ci_size`."""
    drawn = x.plot(level=1 - ci_size)
    for ax in np.ravel(drawn) if xlim is not None else ():
        ax.set_xlim(xlim)
    return drawn


def plot_dirichletprocess_multivariate(x: Model) -> Any:
    """`plot`."""
    return x.plot()
