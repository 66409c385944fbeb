"""Pictures of how related samples differ."""

from typing import Any

import numpy as np

from mixing_distributions.common.arrays import Array

from . import canvas


def plot_differences(model: Any, ax: Any, columns: tuple[Any, Any]) -> Array:
    points, names = _plane(model, model.data, columns)
    chances = {"weight": model.weight_differs(), "location": model.location_differs()}
    axes, rows = (
        canvas.several(ax, 2, 2, (4.4, 3.8), sharex=True, sharey=True),
        canvas.thinned(len(points)),
    )
    for panel, (what, chance) in zip(axes, chances.items()):
        colour, size = _by_point(model, chance)[rows], canvas.dot_size(len(rows))
        dots = panel.scatter(
            *points[rows].T, size, colour, cmap="viridis", vmin=0, vmax=1, linewidths=0
        )
        canvas.label(panel, names[0], names[1], f"Differs in {what}")
    if model.data.ndim == 1:
        _name_strips(model, axes[0])
    axes[0].figure.colorbar(dots, ax=list(axes), label="posterior probability")
    return axes


def plot_calibration(model: Any, ax: Any, columns: tuple[Any, Any]) -> Array:
    stages = {"As observed": model.data, "Calibrated": _by_point(model, model.calibrate())}
    planes = {title: _plane(model, x, columns) for title, x in stages.items()}
    axes, rows = (
        canvas.several(ax, 2, 2, (4.4, 3.8), sharex=True, sharey=True),
        canvas.thinned(len(model.groups)),
    )
    for panel, (title, (points, names)) in zip(axes, planes.items()):
        colours = canvas.colours(model.groups[rows])
        panel.scatter(*points[rows].T, canvas.dot_size(len(rows)), colours, linewidths=0, alpha=0.7)
        canvas.label(panel, names[0], names[1], title)
    if model.data.ndim == 1:
        _name_strips(model, axes[0])
        return axes
    for j, name in enumerate(model.group_names[:10]):
        name = name if isinstance(name, str) else f"sample {name}"
        axes[0].scatter([], [], 20, canvas.colours(np.array([j])), label=name)
    canvas.legend(axes[0])
    return axes


def _by_point(model: Any, by_sample: list[Array]) -> Array:
    """Values given sample by sample, in the order of the model's points."""
    return np.concatenate(by_sample)[np.argsort(np.argsort(model.groups, kind="stable"))]


def _name_strips(model: Any, ax: Any) -> None:
    names = list(map(str, model.group_names))
    ax.set_yticks(range(len(names)), names, parse_math=False)


def _plane(model: Any, x: Array, columns: tuple[Any, Any]) -> tuple[Array, list[str]]:
    """Two columns to draw. One-dimensional samples are drawn as strips, one above the other."""
    names = model._column_names()
    if x.ndim == 1:
        strips = model.groups + np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
        return np.column_stack([x, strips]), [names[0], "sample"]
    chosen = [names.index(c) if c in names else c for c in columns]
    if len(chosen) != 2 or not all(c in range(len(names)) for c in chosen):
        raise ValueError(f"columns must be two of {names}, by name or index, not {columns!r}.")
    return x[:, chosen], [names[c] for c in chosen]
