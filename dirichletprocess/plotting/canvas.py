"""Axes, colours and labels."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from mixing_distributions.common.arrays import Array

from ..results.estimates import PosteriorFrame, centre_of

Panels: TypeAlias = Axes | Sequence[Axes] | Array | None  # where to draw; None makes a new figure

DATA, FIT = "0.82", "C0"
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"


def one(ax: Panels) -> Axes:
    if ax is None:
        return pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib axes, not {type(ax).__name__}.")
    return ax


def several(
    ax: Any, count: int, across: int, size: tuple[float, float] = (3.6, 3.0), **shared: Any
) -> Array:
    """A flat array of `count` axes: the user's, a grid in place of the user's one, or new ones."""
    across = min(across, count)
    down = math.ceil(count / across)
    if ax is None:
        figsize = (size[0] * across + 0.4, size[1] * down + 0.3)
        figure = pyplot.figure(figsize=figsize, layout="constrained")
        grid = figure.add_gridspec(down, across)
    elif isinstance(ax, Axes) and count > 1 and (place := ax.get_subplotspec()) is not None:
        grid = place.subgridspec(down, across)  # type: ignore[assignment]
        ax.remove()
    elif np.size(ax) < count:
        raise ValueError(f"This plot needs {count} axes, but ax holds {np.size(ax)}.")
    else:
        return np.ravel(ax)[:count]
    axes = np.ravel(grid.subplots(**shared))
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def label(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    """Names are plain text: a dollar sign does not start a formula."""
    for put, name in [(ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)]:
        if name is not None:
            put(name, parse_math=False)  # type: ignore[operator]
    ax.spines[["top", "right"]].set_visible(False)


def entry(name: str) -> str:
    """A user's name as an artist's label. Matplotlib leaves out those that begin with "_"."""
    return _NO_WIDTH + name if name.startswith("_") and not name.startswith("_nolegend_") else name


def legend(ax: Axes, **options: Any) -> None:
    for text in ax.legend(frameon=False, fontsize="small", **options).get_texts():
        text.set(text=text.get_text().removeprefix(_NO_WIDTH), parse_math=False)


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def colours(labels: Array) -> Array:
    """A colour for each label. The first ten are Matplotlib's usual ones."""
    palette = pyplot.get_cmap("tab20")(np.r_[0:20:2, 1:20:2])
    return palette[np.asarray(labels) % 20]


def thinned(n: int, most: int = 5000) -> Array:
    """At most `most` rows, in an order in which no group is drawn on top of another."""
    return np.random.default_rng(0).permutation(n)[:most]


def dot_size(n: int) -> float:
    return float(np.clip(4000 / n, 2, 22))


def band(
    ax: Axes, frame: PosteriorFrame, level: float, colour: ColorType, label: str | None = None
) -> None:
    centre, values = centre_of(frame)
    ax.plot(frame.x, values, color=colour, label=entry(label or f"posterior {centre}"))
    name = None if label else f"{level:.0%} credible band"
    ax.fill_between(frame.x, frame.lower, frame.upper, color=colour, alpha=0.25, lw=0, label=name)
