"""A series, its parameters along time, and where it changes."""

import functools
from collections.abc import Callable

import numpy as np

from mixing_distributions.common.arrays import Array, Theta
from mixing_distributions.contract.observations import observations

from ..results import changes, functionals
from ..results.inference import Inference
from . import canvas
from .canvas import Panels
from .levels import name_levels


def plot_changes(inference: Inference, ax: Panels, level: float) -> Array:
    x, time = inference.x.reshape(len(inference.x), -1), changes.times(inference)
    kind, names = observations(inference.kernel), inference.layout.column_names()
    has_centre = centre_of_column(inference, 0) is not None
    beside = [] if has_centre else [functionals.parameter_reader(inference, None)]
    columns = kind.outcomes(x)[: 1 if kind.has_one_outcome(inference.x) else 3]
    fitted = bool(inference.draws)
    axes = canvas.several(ax, len(columns) + (len(beside) + 1) * fitted, 1, (7.5, 2.2), sharex=True)
    for panel, j in zip(axes, columns):
        rows = canvas.thinned(len(x))
        panel.scatter(time[rows], x[rows, j], canvas.dot_size(len(rows)) / 2, "0.6", linewidths=0)
        name_levels(inference.kernel, inference.x, panel.yaxis, j, coded_only=True)
        canvas.label(panel, y=names[j], title=None if fitted else "Not fitted yet")
        if fitted and has_centre:
            path = changes.parameter_path(inference, centre_of_column(inference, j), level)
            if x[:, j].min() <= np.median(path.median) <= x[:, j].max() or np.isnan(x[:, j]).any():
                canvas.band(panel, path, level, canvas.FIT)
                if panel is axes[0]:
                    canvas.legend(panel)
    for name, read in beside * fitted:
        canvas.band(axes[-2], changes.parameter_path(inference, read, level), level, canvas.FIT)
        canvas.label(axes[-2], y=name)
    if fitted:
        p = changes.probability(inference)
        axes[-1].vlines(time[1:][p > 0], 0, p[p > 0], canvas.FIT)
        axes[-1].set_ylim(0, 1.02)
        canvas.label(axes[-1], y="P(a new segment)")
    canvas.label(axes[-1], "row" if inference.layout.time is None else "time")
    return axes


def centre_of_column(inference: Inference, j: int) -> Callable[[Theta], Array] | None:
    """What reads a mean, or a Poisson's rate: a parameter on the scale of the data, if one is."""
    kernel, x, theta = inference.kernel, inference.x, inference.state.theta
    for name in ["mean", "location", *["rate"] * observations(kernel).is_discrete(kernel, x)]:
        if name in theta and theta[name][0].size == x[0].size:
            return functools.partial(_column, name, j)
    return None


def _column(name: str, j: int, theta: Theta) -> Array:
    return theta[name].reshape(len(theta[name]), -1)[:, j]
