"""The tables of a Chinese restaurant."""

import math

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mixing_distributions.common.arrays import Array

from . import canvas
from .canvas import Panels

_MOST_TABLES, _MOST_NUMBERED = 99, 12
_PITCH = 2.6  # from the centre of one table to that of the next


def plot(labels: Array, names: Array, chances: Array, ax: Panels) -> Axes:
    """The tables fill the axes, and small ones show less, so that their text stays legible."""
    tables = np.arange(len(chances))
    if len(tables) > _MOST_TABLES + 1:
        tables = np.append(np.sort(np.argsort(-chances[:-1])[:_MOST_TABLES]), tables[-1])
    if ax is None:
        size = np.array([6.4, 4.2]) * np.clip(math.sqrt(len(tables) / 18), 1, 1.9)
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax = canvas.one(ax)
    width, height = np.array([ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi
    columns = np.arange(1, len(tables) + 1)
    cells = np.minimum(width / columns, height / np.ceil(len(tables) / columns))
    across, cell = columns[cells.argmax()], cells.max()  # the side of a table's square, in points
    is_numbered = (
        cell > 60 and len(labels) < 100 and np.bincount(labels, minlength=1).max() <= _MOST_NUMBERED
    )
    for place, table in enumerate(tables):
        x, y = _PITCH * (place % across), -_PITCH * (place // across)
        seated, colour = np.flatnonzero(labels == table), canvas.colours(np.array(table))
        if len(seated):
            ax.add_patch(Circle((x, y), 0.8, color=colour, alpha=0.25))
        else:
            ax.add_patch(Circle((x, y), 0.8, fill=False, linestyle=":"))
        name = (
            "new"
            if not len(seated)
            else f"table {names[table]}"
            if is_numbered
            else f"n={len(seated)}"
        )
        chance = f"{chances[table]:.{2 if chances.min() >= 0.02 else 3}f}"
        text = f"{name}\n{chance}"
        ax.text(x, y, text, ha="center", va="center", size=np.clip(cell / 6.5, 5, 10))
        angles = np.pi / 2 - np.linspace(0, 2 * np.pi, min(len(seated), 200), endpoint=False)
        seats = x + 1.05 * np.cos(angles), y + 1.05 * np.sin(angles)
        if is_numbered:
            for customer, left, up in zip(seated, *seats):
                ax.text(
                    left,
                    up,
                    str(customer + 1),
                    ha="center",
                    va="center",
                    color=colour,
                    weight="bold",
                )
        else:
            ax.plot(*seats, "o", color=colour, markersize=min(cell / 14, 6), markeredgewidth=0)
    half = _PITCH / 2
    ax.set(xlim=(-half, _PITCH * across - half), ylim=(y - half, half), aspect="equal")
    title = f"{len(labels):,} customer{'s' * (len(labels) != 1)}, and where the next may sit"
    if len(tables) < len(chances):
        title += f" (the {_MOST_TABLES} largest of {len(chances) - 1:,} tables)"
    ax.set_title(title)
    ax.set_axis_off()
    return ax
