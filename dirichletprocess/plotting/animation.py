"""A sampler at work: the points, and the clusters that they sit in."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Theta
from mixing_distributions.contract.kernel import given_columns
from mixing_distributions.contract.observations import observations
from mixing_distributions.contract.serial import Serial
from mixing_distributions.updates.margins import in_support

from ..results.inference import Inference
from ..results.mixtures import log_density
from . import canvas
from .canvas import Panels
from .levels import name_levels

# A Gaussian in the plane has 95% of its mass where its density is over 5% of the highest.
_CONTOUR = np.log(0.05)
_MOST_DRAWN = 30


class Frame(NamedTuple):
    """One state. `colours` numbers each point's cluster as the frame before did."""

    labels: Array
    colours: Array
    kernel: MixingDistribution
    theta: Theta


def animate(inference: Inference, frames: list[Frame], ax: Panels) -> FuncAnimation:
    axes, x, kernel = canvas.one(ax), inference.x, inference.kernel
    names, chart = inference.layout.column_names(), observations(kernel).chart(kernel, x)
    outline = None
    if x.ndim == 1 and inference.state.prior.is_serial:
        x, names = np.column_stack([np.arange(len(x)), x]), ["position", names[0]]
    elif x.ndim == 1:
        is_discrete = chart == "levels" or observations(kernel).is_discrete(kernel, x)
        grid = np.linspace(np.nanmin(x), np.nanmax(x), 300)
        grid, outline = np.unique(grid.round()) if is_discrete else grid, _curves
        x, names = _stacked(x, is_discrete), [names[0], "probability" if is_discrete else "density"]
        axes.set_ylim(0, 1.3 * np.nanmax(x[:, 1]))
        name_levels(kernel, inference.x, axes.xaxis, 0)
    elif given_columns(kernel, 2) == [1]:
        x, names = x[:, ::-1], names[::-1]
    dots = axes.scatter(x[:, 0], x[:, 1], canvas.dot_size(len(x)), linewidths=0)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if (
        inference.x.ndim == 2
        and chart in ("contours", "scatter")
        and kernel.data_kind in (None, "continuous")
    ):
        sides = [np.linspace(*ends, 100) for ends in (axes.get_xlim(), axes.get_ylim())]
        grid, outline = np.stack(np.meshgrid(*sides), axis=-1), _contours
    canvas.label(axes, *names)
    drawn: list[Any] = []

    def show(step: int) -> list[Any]:
        frame = frames[step]
        while drawn:
            drawn.pop().remove()
        dots.set_color(canvas.colours(frame.colours))  # type: ignore[arg-type]
        if outline and not (isinstance(kernel, Serial) or kernel.covariates):
            drawn.extend(outline(axes, frame, grid))
        count = len(np.unique(frame.labels))
        axes.set_title(f"Iteration {step}: {count} cluster{'s' * (count > 1)}")
        return [dots, *drawn]

    show(0)
    return FuncAnimation(axes.figure, show, len(frames), interval=200)  # type: ignore[arg-type]


def _stacked(x: Array, is_discrete: bool) -> Array:
    """The points of a histogram of dots, whose stacks are as high as the density."""
    edges = np.histogram_bin_edges(x[x == x], 40)
    width = edges[1] - edges[0]
    # Rounded values would fill some bins twice as often as others, so a bin holds whole steps.
    step = 1.0 if is_discrete else np.diff(np.unique(x[x == x])).min(initial=width)
    width = step * np.ceil(width / step)
    bins = np.floor((x - edges[0] + step / 2) / width)
    order, ranks = np.argsort(bins, kind="stable"), np.empty(len(x))
    ranks[order] = 1 + np.arange(len(x)) - np.searchsorted(bins[order], bins[order])
    return np.column_stack(
        [x, np.where(x == x, ranks, np.nan) / (np.count_nonzero(x == x) * width)]
    )


def _log_table(frame: Frame, points: Array) -> Array:
    inside = in_support(frame.kernel, points)
    logs = np.full((frame.labels.max() + 1, len(points)), -np.inf)
    logs[:, inside] = log_density(frame.kernel, points[inside], frame.theta)
    return logs


def _largest(frame: Frame) -> list[tuple[int, Array]]:
    """The clusters to outline, each with its colour."""
    _, first, counts = np.unique(frame.labels, return_index=True, return_counts=True)
    return [(k, canvas.colours(frame.colours[first[k]])) for k in np.argsort(-counts)[:_MOST_DRAWN]]


def _curves(ax: Axes, frame: Frame, grid: Array) -> list[Any]:
    shares = np.bincount(frame.labels) / len(frame.labels)
    curves = shares[:, None] * np.exp(_log_table(frame, grid))
    lines = [ax.plot(grid, curves[k], color=colour, lw=1.2)[0] for k, colour in _largest(frame)]
    return lines + ax.plot(grid, curves.sum(axis=0), color="0.15", lw=1)


def _contours(ax: Axes, frame: Frame, grid: Array) -> list[Any]:
    if not frame.kernel.provides("in_support") and not observations(frame.kernel).declared:
        return []  # the kernel may not be defined between its data
    logs = _log_table(frame, grid.reshape(-1, 2)).reshape(-1, *grid.shape[:2])
    logs = np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -50)
    return [
        ax.contour(
            *grid.T.swapaxes(1, 2),
            logs[k],
            [_CONTOUR],
            colors=[colour],
            linewidths=1.2,
            linestyles="solid",
        )
        for k, colour in _largest(frame)
        if logs[k].min() < _CONTOUR
    ]
