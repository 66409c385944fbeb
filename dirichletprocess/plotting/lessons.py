"""Pictures for teaching."""

import math
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mixing_distributions.common.arrays import Array

from ..results.inference import Inference
from . import canvas
from .canvas import Panels


def plot_restaurant(labels: Array, chances: Array, ax: Panels) -> Axes:
    ax, across = canvas.one(ax), min(len(chances), max(4, math.ceil(len(chances) ** 0.5)))
    for table, chance in enumerate(chances):
        x = 3.0 * (table % across)
        y = -3.0 * (table // across)
        seated = np.flatnonzero(labels == table)
        colour = canvas.colours(np.array([table]))[0]
        style: Any = {"color": colour, "alpha": 0.25} if len(seated) else {"fill": False, "ls": ":"}
        ax.add_patch(Circle((x, y), 0.7, **style))
        name = f"table {table}" if len(seated) else "new"
        ax.text(x, y, f"{name}\n{chance:.2f}", ha="center", va="center", size="small")
        angles = np.pi / 2 - 2 * np.pi * np.arange(len(seated)) / max(len(seated), 1)
        for customer, dx, dy in zip(seated, np.cos(angles), np.sin(angles)):
            shown = str(customer + 1) if len(seated) <= 14 else "\N{BULLET}"
            ax.text(x + dx, y + dy, shown, ha="center", va="center", color=colour, weight="bold")
    ax.set(xlim=(-1.5, 3 * across - 1.5), ylim=(y - 1.5, 1.5), aspect="equal")
    ax.set_title(f"{len(labels)} customers, and where the next may sit")
    ax.set_axis_off()
    return ax


def plot_sticks(weights: Array, ax: Panels) -> Axes:
    ax, weights = canvas.one(ax), weights[:10]
    starts, breaks = weights.cumsum() - weights, np.arange(1, len(weights) + 1)
    ax.barh(breaks, 1 - starts, 0.6, starts, color=canvas.DATA)
    ax.barh(breaks, weights, 0.6, starts, color=canvas.colours(breaks - 1))
    ax.set(xlim=(0, 1), ylim=(len(weights) + 0.6, 0.4), yticks=breaks)
    canvas.label(ax, "the stick", "break", "Each break takes a share of what is left")
    return ax


def plot_alpha_effect(
    draws: dict[float, list[tuple[Array, Array]]], base: Any, ax: Panels
) -> Array:
    axes = canvas.several(ax, len(draws), 4, (2.9, 2.8), sharey=True)
    grid = np.linspace(base.ppf(0.002), base.ppf(0.998), 400)
    for panel, (alpha, measures) in zip(axes, draws.items()):
        for weights, atoms in measures:
            panel.step(
                grid, (atoms <= grid[:, None]) @ weights, color=canvas.FIT, alpha=0.5, lw=0.8
            )
        panel.plot(grid, base.cdf(grid), color="0.1", label="base measure")
        canvas.label(
            panel, "x", "distribution function" if panel is axes[0] else None, f"alpha = {alpha:g}"
        )
    canvas.legend(axes[0], loc="upper left")
    return axes


def animate(inference: Inference, states: list[Array], ax: Panels) -> FuncAnimation:
    ax, x = canvas.one(ax), inference.x
    names = inference.layout.column_names()
    if x.ndim == 1:  # a histogram of dots, stacked in bins
        bins = np.digitize(x, np.histogram_bin_edges(x[x == x], 40)[1:-1])
        order, heights = np.argsort(bins, kind="stable"), np.empty(len(x))
        heights[order] = 1 + np.arange(len(x)) - np.searchsorted(bins[order], bins[order])
        x, names = np.column_stack([x, heights]), [names[0], "points"]
    dots = ax.scatter(x[:, 0], x[:, 1], canvas.dot_size(len(x)), linewidths=0)
    canvas.label(ax, *names)

    def show(step: int) -> list[Any]:
        dots.set_color(canvas.colours(states[step]))  # type: ignore[arg-type]
        ax.set_title(f"Iteration {step}: {len(np.unique(states[step]))} clusters")
        return [dots]

    show(0)
    return FuncAnimation(ax.figure, show, len(states), interval=200)  # type: ignore[arg-type]
