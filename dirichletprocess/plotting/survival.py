"""Survival curves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import observations

from ..results import densities
from ..results.posterior import Posterior
from . import canvas
from .canvas import Panels


def plot_survival(
    posterior: Posterior,
    ax: Panels,
    level: float,
    group: int | None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    times, censored = observations(posterior.kernel).times(posterior.x[posterior.rows(group)])
    grid = np.linspace(min(times.min(), 0), times.max() + 0.05 * abs(times.max()), 200)
    frame = densities.frame(posterior, grid, level, "survival", group) if posterior.draws else None
    ax = canvas.one(ax)
    steps, surviving = kaplan_meier(times, censored)
    (line,) = ax.step(
        [grid[0], *steps],
        [1, *surviving],
        where="post",
        color=color,
        linewidth=1,
        linestyle=":",
        label="Kaplan-Meier" if label is None else f"{label}, Kaplan-Meier",
    )
    if frame is not None:
        canvas.band(ax, frame, level, line.get_color(), label)
    canvas.label(
        ax,
        posterior.layout.column_names()[0] if posterior.layout.columns.names else "time",
        "survival",
    )
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def kaplan_meier(times: Array, censored: Array) -> tuple[Array, Array]:
    steps, which, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = len(times) - leaving.cumsum() + leaving
    return steps, np.cumprod(1 - np.bincount(which, ~censored) / at_risk)
