"""Survival curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import observations

from ..results import densities
from ..results.inference import Inference
from . import canvas
from .canvas import Panels


def plot_survival(
    inference: Inference,
    ax: Panels,
    level: float,
    group: int | None,
    color: ColorType | None = None,
    label: str | None = None,
) -> Axes:
    kernel, x = inference.kernel, inference.x[inference.rows(group)]
    observed = observations(kernel).times(kernel, x, inference.state.theta)
    times = observations(kernel).values(x)
    grid = np.linspace(min(times.min(), 0), times.max() + 0.05 * abs(times.max()), 200)
    fitted = inference.draws or observed is None
    frame = densities.frame(inference, grid, level, "survival", group) if fitted else None
    ax = canvas.one(ax)
    if observed is not None:
        name, steps, surviving = empirical_survival(*observed)
        name = name if label is None else canvas.entry(f"{label}, {name}")
        style: dict[str, Any] = {"where": "post", "linewidth": 1, "linestyle": ":", "label": name}
        color = ax.step([grid[0], *steps], [1, *surviving], color=color, **style)[0].get_color()
    if frame is not None:
        canvas.band(ax, frame, level, color or canvas.FIT, label)
    names = inference.layout.columns.names
    canvas.label(ax, names[0] if names and not kernel.takes_infinity else "time", "survival")
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def empirical_survival(lower: Array, upper: Array) -> tuple[str, Array, Array]:
    """The name of the nonparametric estimate, the times of its steps, and its value after each."""
    lower, upper = lower[lower == lower], upper[lower == lower]
    if (((lower == upper) | (upper == np.inf)) & np.isfinite(lower)).all():
        return "Kaplan-Meier", *kaplan_meier(lower, upper == np.inf)
    return "Turnbull", *turnbull(lower, upper)


def turnbull(lower: Array, upper: Array) -> tuple[Array, Array]:
    """By self-consistency (Turnbull, 1976). Each mass is put at the upper end of its interval."""
    ends = np.unique(upper)
    first = np.where(
        lower == upper, np.searchsorted(ends, lower), np.searchsorted(ends, lower, "right")
    )
    after = np.searchsorted(ends, upper, "right")
    masses = np.full(len(ends), 1 / len(ends))
    for _ in range(2000):
        cumulative = np.append(0, masses.cumsum())
        pull = 1 / np.maximum(cumulative[after] - cumulative[first], 1e-12) / len(lower)
        shares = np.bincount(first, pull, len(ends) + 1) - np.bincount(after, pull, len(ends) + 1)
        masses = np.maximum(masses * shares.cumsum()[:-1], 0)
    finite = np.isfinite(ends)
    return ends[finite], np.maximum(1 - masses.cumsum()[finite], 0)


def kaplan_meier(times: Array, censored: Array) -> tuple[Array, Array]:
    steps, which, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = len(times) - leaving.cumsum() + leaving
    return steps, np.cumprod(1 - np.bincount(which, ~censored) / at_risk)
