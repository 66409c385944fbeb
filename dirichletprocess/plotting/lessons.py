"""Pictures of sticks, atoms and random distribution functions."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv

from mixing_distributions.common.arrays import Array

from . import canvas
from .canvas import Panels


class Process(NamedTuple):
    """A Dirichlet process, some draws from it, and any observations that it has seen."""

    title: str
    alpha: float
    base: Any
    draws: list[tuple[Array, Array]]
    seen: Array = np.zeros(0)


def plot_sticks(weights: Array, ax: Panels) -> Axes:
    ax, weights = canvas.one(ax), weights[:10]
    starts, breaks = weights.cumsum() - weights, np.arange(1, len(weights) + 1)
    ax.barh(breaks, 1 - starts, 0.6, starts, color=canvas.DATA)
    ax.barh(breaks, weights, 0.6, starts, color=canvas.colours(breaks - 1))
    ax.set(xlim=(0, 1), ylim=(len(weights) + 0.6, 0.4), yticks=breaks)
    canvas.label(ax, "the stick", "break", "Each break takes a share of what is left")
    return ax


def plot_atoms(weights: Array, atoms: Array, base: Any, ax: Panels) -> Axes:
    ax = canvas.one(ax)
    atoms, which = np.unique(atoms, axis=0, return_inverse=True)
    weights = np.bincount(which.ravel(), weights)
    if atoms.ndim == 2:
        ax.scatter(
            atoms[:, 0], atoms[:, 1], 3000 * weights + 1, canvas.FIT, alpha=0.5, linewidths=0
        )
        canvas.label(ax, "first coordinate", "second coordinate", "An atom's area is its weight")
        return ax
    low, high = atoms[weights > 1e-4 * weights.max()][[0, -1]]  # no one can see the others
    if base is not None:
        edges = _grid([base], 120)
        masses = np.diff(base.cdf(edges))
        heights = 0.8 * weights.max() * masses / masses.max()
        ax.stairs(heights, edges, fill=True, color=canvas.DATA, label="base measure, rescaled")
        low, high = min(low, edges[0]), max(high, edges[-1])
        canvas.legend(ax, loc="upper right")
    shown = (atoms >= low) & (atoms <= high)
    ax.vlines(atoms[shown], 0, weights[shown], canvas.FIT, lw=1.2)
    ax.plot(atoms[shown], weights[shown], ".", color=canvas.FIT, markersize=4)
    ax.set_ylim(0, weights.max() * (1.05 if base is None else 1.2))
    canvas.label(ax, "atom", "weight")
    return ax


def plot_processes(
    processes: list[Process], centre: str, ax: Panels, level: float | None = None
) -> Array:
    if not processes:
        raise ValueError("There is nothing to draw. Give at least one alpha, or one size.")
    axes = canvas.several(ax, len(processes), 4, (2.9, 3.0), sharey=True)
    grid = _grid([process.base for process in processes], 400)
    for panel, (title, alpha, base, draws, seen) in zip(axes, processes):
        for weights, atoms in draws:
            order = np.argsort(atoms)
            below = np.append(0, weights[order].cumsum())[atoms[order].searchsorted(grid, "right")]
            panel.step(grid, below, color=canvas.FIT, alpha=0.5, lw=0.8, where="post")
        panel.lines[-1].set_label("draws")
        mean = base.cdf(grid)
        panel.plot(grid, mean, color="0.1", label=centre)
        if level:  # G(x) is Beta(alpha H(x), alpha (1 - H(x))), where H is the base
            shapes = np.maximum(alpha * np.array([mean, 1 - mean]), 1e-10)
            ends = [betaincinv(*shapes, (1 + sign * level) / 2) for sign in (-1, 1)]
            panel.fill_between(grid, *ends, color=canvas.DATA, lw=0, label=f"{level:.0%} band")
        if len(seen):
            panel.plot(seen, np.full(len(seen), -0.04), "|", color="C1")
        panel.set(
            xlim=grid[[0, -1]], ylim=(-0.08 if level else -0.03, 1.2), yticks=np.linspace(0, 1, 6)
        )
        canvas.label(panel, "x", "distribution function" if panel is axes[0] else None, title)
    # No distribution function goes above 1, so the legend is clear of every curve there.
    tight = {"handlelength": 0.9, "handletextpad": 0.4, "columnspacing": 0.8, "borderaxespad": 0.1}
    canvas.legend(axes[0], loc="upper left", ncols=3, **tight)
    return axes


def _grid(bases: list[Any], points: int) -> Array:
    """Over nearly all the mass of these bases, but not far into a heavy tail."""
    ends = np.array([base.ppf([0.002, 0.05, 0.95, 0.998]) for base in bases])
    reach = np.where(ends[:, 2] > ends[:, 1], ends[:, 2] - ends[:, 1], np.inf)
    low = np.maximum(ends[:, 0], ends[:, 1] - reach).min()
    high = np.minimum(ends[:, 3], ends[:, 2] + reach).max()
    margin = 0.04 * (high - low) or 1.0
    return np.linspace(low - margin, high + margin, points)
