"""Survival curves."""

from typing import Any, cast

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
    kernel, x = posterior.kernel, posterior.x[posterior.rows(group)]
    observed = observations(kernel).times(kernel, x, posterior.state.theta)
    times = x[:, 0] if observed is None else observed[0]
    grid = np.linspace(min(times.min(), 0), times.max() + 0.05 * abs(times.max()), 200)
    fitted = posterior.draws or observed is None
    frame = densities.frame(posterior, grid, level, "survival", group) if fitted else None
    ax = canvas.one(ax)
    if observed is not None:
        steps, surviving = kaplan_meier(*observed)
        name = "Kaplan-Meier" if label is None else f"{label}, Kaplan-Meier"
        style: dict[str, Any] = {"where": "post", "linewidth": 1, "linestyle": ":", "label": name}
        color = ax.step([grid[0], *steps], [1, *surviving], color=color, **style)[0].get_color()
    if frame is not None:
        canvas.band(ax, frame, level, color or canvas.FIT, label)
    names = posterior.layout.columns.names
    canvas.label(ax, names[0] if names else "time", "survival")
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def kaplan_meier(times: Array, censored: Array) -> tuple[Array, Array]:
    steps, which, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = len(times) - leaving.cumsum() + leaving
    return steps, np.cumprod(1 - np.bincount(which, ~censored) / at_risk)


def distribution_of_times(posterior: Posterior, x: Array) -> tuple[Array, Array]:
    """The steps of the empirical distribution function of censored rows."""
    observed = observations(posterior.kernel).times(posterior.kernel, x, posterior.state.theta)
    steps, surviving = kaplan_meier(*cast(tuple[Array, Array], observed))
    return np.append(steps[0], steps), np.append(0, 1 - surviving)
