"""Pictures of how related samples differ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixing_distributions.common.arrays import Array

from ..results import related
from ..results.inference import Inference
from . import canvas
from .canvas import Panels


def plot_differences(
    inference: Inference, ax: Panels, columns: tuple[int | str, int | str]
) -> Array:
    points, names = _plane(inference, inference.x, columns)
    chances = {
        "weight": related.weight_differs(inference),
        "location": related.location_differs(inference),
    }
    axes = canvas.several(ax, 2, 2, (4.4, 3.8), sharex=True, sharey=True)
    rows = canvas.thinned(len(points))
    for panel, (what, chance) in zip(axes, chances.items()):
        colour, size = chance[rows], canvas.dot_size(len(rows))
        dots = panel.scatter(
            *points[rows].T, size, colour, cmap="viridis", vmin=0, vmax=1, linewidths=0
        )
        canvas.label(panel, names[0], names[1], f"Differs in {what}")
    if inference.x.ndim == 1:
        _name_strips(inference, axes[0])
    axes[0].figure.colorbar(dots, ax=list(axes), label="posterior probability")
    return axes


def plot_calibration(
    inference: Inference, ax: Panels, columns: tuple[int | str, int | str]
) -> Array:
    stages = {"As observed": inference.x, "Calibrated": related.calibrated(inference)}
    planes = {title: _plane(inference, x, columns) for title, x in stages.items()}
    axes = canvas.several(ax, 2, 2, (4.4, 3.8), sharex=True, sharey=True)
    rows = canvas.thinned(len(inference.state.prior.groups))
    for panel, (title, (points, names)) in zip(axes, planes.items()):
        colours = canvas.colours(inference.state.prior.groups[rows])
        panel.scatter(*points[rows].T, canvas.dot_size(len(rows)), colours, linewidths=0, alpha=0.7)
        canvas.label(panel, names[0], names[1], title)
    if inference.x.ndim == 1:
        _name_strips(inference, axes[0])
        return axes
    for j, name in enumerate(inference.group_names().names[:10]):
        name = name if isinstance(name, str) else f"sample {name}"
        axes[0].scatter([], [], 20, canvas.colours(np.array([j])), label=canvas.entry(name))
    canvas.legend(axes[0])
    return axes


def _name_strips(inference: Inference, ax: Axes) -> None:
    names = list(map(str, inference.group_names().names))
    ax.set_yticks(range(len(names)), names, parse_math=False)


def _plane(
    inference: Inference, x: Array, columns: tuple[int | str, int | str]
) -> tuple[Array, list[str]]:
    """Two columns to draw. One-dimensional samples are drawn as strips, one above the other."""
    names = inference.layout.column_names()
    if x.ndim == 1:
        strips = inference.state.prior.groups + np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
        return np.column_stack([x, strips]), [names[0], "sample"]
    chosen: list[Any] = [names.index(str(c)) if names.count(str(c)) == 1 else c for c in columns]
    if len(chosen) != 2 or not all(c in range(len(names)) for c in chosen):
        raise ValueError(f"columns must be two of {names}, by name or index, not {columns!r}.")
    return x[:, chosen], [names[c] for c in chosen]
