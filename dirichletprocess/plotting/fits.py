"""The data beside the fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.evaluation import prior_draws

from ..posterior import mixtures
from ..posterior.chain import spread_out
from . import canvas

_MOST_PAIRS, _MOST_GROUPS = 6, 12
_UNFITTED = "Not fitted yet"


def plot_fit(model: Any, ax: Any, level: float, group: Any = None) -> Any:
    kind, rows = _kind(model), _rows(model, group)
    if kind == "censored":
        return plot_survival(model, ax, level, group=group)
    if model._width > 2:
        return _pairs(model, ax, rows)
    ax = canvas.one(ax)
    if kind == "trials" and np.ptp(model._state.data[:, 1]):
        _proportions(model, ax, group)
    elif kind in ("counts", "trials") or (kind == "mixed" and model._width == 1):
        _bars(model, ax, level, group, kind)
    elif model._width == 1:
        _curve(model, ax, level, group)
    else:
        _scatter(model, ax, rows, (0, 1))
        if kind == "continuous" and len(model.chain):
            _contours(model, ax, group)
    if not len(model.chain):
        canvas.label(ax, title=_UNFITTED)
    return ax


def plot_groups(model: Any, ax: Any, level: float) -> Array:
    names = model.group_names[:_MOST_GROUPS]
    axes = canvas.several(ax, len(names), 3 if len(names) != 4 else 2, sharex=True, sharey=True)
    for panel, name in zip(axes, names):
        if model._width > 2:
            _scatter(model, panel, _rows(model, name), (0, 1))
        else:
            plot_fit(model, panel, level, name)
        canvas.label(panel, title=name if isinstance(name, str) else f"group {name}")
        if panel is not axes[0] and panel.get_legend():
            panel.get_legend().remove()
    notes = [] if len(model.chain) else [_UNFITTED]
    if len(names) < len(model.group_names):
        notes.append(f"The first {len(names)} of {len(model.group_names)} groups")
    if model._width > 2:
        notes.append(f"The first 2 of {model._width} columns")
    if notes:
        axes[0].figure.suptitle(". ".join(notes), fontsize="medium")
    return axes


def plot_survival(
    model: Any, ax: Any, level: float, group: Any = None, color: Any = None, label: Any = None
) -> Axes:
    x = model._state.data[_rows(model, group)]
    flagged = x.ndim == 2 and x.shape[1] == 2 and model.kernel.data_kind in ("censored", None)
    if x.ndim == 2 and not (flagged and np.isin(x[:, 1], (0, 1)).all()):
        raise ValueError("A survival plot needs times, or rows of (time, 1 if right-censored).")
    times, censored = (x[:, 0], x[:, 1] == 1) if flagged else (x, np.zeros(len(x), dtype=bool))
    grid = np.linspace(min(times.min(), 0), times.max() + 0.05 * abs(times.max()), 200)
    frame = (
        model.posterior_frame(grid, level, kind="survival", group=group)
        if len(model.chain)
        else None
    )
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
        _band(ax, frame, level, line.get_color(), label)
    canvas.label(ax, model._column_names()[0] if model._names else "time", "survival")
    ax.set_ylim(0, 1.02)
    canvas.legend(ax)
    return ax


def kaplan_meier(times: Array, censored: Array) -> tuple[Array, Array]:
    steps, which, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = len(times) - leaving.cumsum() + leaving
    return steps, np.cumprod(1 - np.bincount(which, ~censored) / at_risk)


def _rows(model: Any, group: Any) -> Array:
    position, every = model._group(group), np.arange(len(model.labels))
    return every if position is None or position < 0 else every[model.groups == position]


def _kind(model: Any) -> str:
    """The kernel's `data_kind`, or a guess at it."""
    kernel, x = model.kernel, model._state.data
    if kernel.data_kind is not None:
        return kernel.data_kind
    if kernel.provides("decode"):
        return "mixed"
    whole = (x == np.round(x)).all(axis=0)
    if x.ndim == 2:
        return "mixed" if whole.any() or not np.ptp(x, axis=0).all() else "continuous"
    if not whole:
        return "continuous"
    rng = np.random.default_rng(0)
    theta = prior_draws(kernel, 20, rng)
    if kernel.provides("sample"):
        return "continuous" if (np.asarray(kernel.sample(theta, rng)) % 1).any() else "counts"
    with np.errstate(all="ignore"):
        between = kernel.log_likelihood_table(x[:20] + 0.5, theta)
    return "continuous" if np.isfinite(between).any() and (x.min() < 0 or x.min() > 2) else "counts"


def _band(ax: Axes, frame: Any, level: float, colour: Any, label: Any = None) -> None:
    ax.plot(frame.x, frame.mean, color=colour, label=label or "posterior mean")
    name = None if label else f"{level:.0%} credible band"
    ax.fill_between(frame.x, frame.lower, frame.upper, color=colour, alpha=0.25, lw=0, label=name)


def _margin(model: Any) -> float:
    """A kernel that does not say what it models may not be defined beyond its data."""
    return 0.0 if model.kernel.data_kind is None else 0.1


def _span(values: Array, margin: float, points: int) -> Array:
    low, high = np.nanmin(values), np.nanmax(values)
    pad = margin * ((high - low) or abs(high) or 1.0)
    return np.linspace(low - pad, high + pad, points)


def _curve(model: Any, ax: Axes, level: float, group: Any) -> None:
    everyone, x = model._state.data, model._state.data[_rows(model, group)]
    everyone, x = everyone[everyone == everyone], x[x == x]
    low, high = np.quantile(everyone, [0.05, 0.95])  # a few far points must not flatten the rest
    everyone = everyone[(np.abs(everyone - (low + high) / 2) <= 3 * (high - low)) | (low == high)]
    grid, bins = _span(everyone, _margin(model), 300), int(np.clip(2 * len(x) ** 0.5, 8, 100))
    edges = _span(everyone, 0.0 if np.ptp(everyone) else 0.1, bins + 1)
    step = np.diff(np.unique(everyone)).min(initial=np.inf)
    if step < np.inf and np.ptp(everyone) / step < 10 * bins:  # rounded data: whole steps to a bar
        width = step * np.ceil(np.ptp(everyone) / step / bins)
        edges = np.arange(everyone.min() - step / 2, everyone.max() + width, width)
    each = np.full(len(x), 1 / (max(len(x), 1) * (edges[1] - edges[0])))
    beyond = np.count_nonzero((x < edges[0]) | (x > edges[-1]))
    name = f"data ({beyond} more beyond the axis)" if beyond else "data"
    heights, _, _ = ax.hist(x, edges.tolist(), weights=each, color=canvas.DATA, label=name)
    if len(model.chain):
        frame = model.posterior_frame(grid, level, group=group)
        frame = mixtures.PosteriorFrame(*(v[frame.mean > 0] for v in vars(frame).values()))
        _band(ax, frame, level, canvas.FIT)
        # A density may be unbounded at the end of its support.
        top = 1.15 * max(np.max(heights), np.quantile(frame.upper, 0.98))
        ax.set_ylim(0, max(top, ax.get_ylim()[1] if model._group(group) else 0))
    canvas.label(ax, model._column_names()[0], "density")
    canvas.legend(ax)


def _bars(model: Any, ax: Axes, level: float, group: Any, kind: str) -> None:
    x = model._state.data[_rows(model, group)]
    counts = x[:, 0] if kind == "trials" else x[x == x]
    low, high = counts.min(), counts.max()
    if kind != "mixed" and _margin(model):
        low, high = max(low - 2, min(low, 0)), high + 2
    width = np.ceil((high - low + 1) / 1000)
    values = np.arange(low, high + 1, width)
    shares = np.bincount(((counts - low) // width).astype(int), minlength=len(values)) / len(counts)
    ax.bar(values, shares / width, 0.85 * width, color=canvas.DATA, label="data")
    if len(model.chain):
        points = np.column_stack([values, np.full(len(values), x[0, 1])]) if x.ndim == 2 else values
        frame = model.posterior_frame(model.kernel.decode(points), level, group=group)
        name, mean = f"{level:.0%} credible interval", frame.mean
        ax.vlines(values, frame.lower, frame.upper, canvas.FIT, alpha=0.5, label=name)
        ax.plot(values, mean, "o", color=canvas.FIT, markersize=4, label="posterior mean")
    canvas.whole_numbers(ax.xaxis)
    _name_levels(model, ax.xaxis, 0)
    canvas.label(ax, model._column_names()[0], "probability")
    canvas.legend(ax)


def _proportions(model: Any, ax: Axes, group: Any) -> None:
    """Successes out of unequal numbers of trials are only comparable as shares."""
    x = model._state.data[_rows(model, group)]
    edges = np.linspace(0, 1, 26)

    def bars(rows: Array) -> Array:
        tried = rows[rows[:, 1] > 0]
        return np.histogram(tried[:, 0] / tried[:, 1], edges)[0] / max(len(tried), 1)

    ax.bar(edges[:-1] + 0.02, bars(x), 0.036, color=canvas.DATA, label="data")
    if len(model.chain):
        draws = mixtures.sample(model._predictives(group), 100_000, model._fixed_rng())
        ax.plot(edges[:-1] + 0.02, bars(draws), "o", markersize=4, label="posterior mean")
    canvas.label(ax, " / ".join(model._names or ("successes", "trials")), "probability")
    canvas.legend(ax)


def _name_levels(model: Any, axis: Any, column: int) -> bool:
    """If a column holds codes for levels, name them on its axis."""
    x = model._state.data
    if not model.kernel.provides("decode"):
        return False
    codes = x.reshape(len(x), -1)[:, column]
    values, first = np.unique(codes, return_index=True)
    values, first = values[values == values], first[values == values]
    if len(values) > 20 or (values % 1).any():
        return False
    shown = model.kernel.decode(x[first]).reshape(len(first), -1)[:, column]
    axis.set_ticks(values, [v if isinstance(v, str) else f"{v:g}" for v in shown], parse_math=False)
    return True


def _clusters(model: Any) -> Array:
    if any(map(model._has_labels, model.chain._draws)):
        return model.partition()
    return model.labels if len(model.chain) else np.full(len(model.labels), 7)  # grey


def _scatter(model: Any, ax: Axes, rows: Array, columns: tuple[int, int]) -> None:
    rows = rows[canvas.thinned(len(rows))]
    points = model._state.data[rows][:, columns]
    for j, axis in enumerate((ax.xaxis, ax.yaxis)):
        if _name_levels(model, axis, columns[j]):
            points[:, j] += np.random.default_rng(j).uniform(-0.25, 0.25, len(points))
    size = canvas.dot_size(len(rows)) / (1 if model._width == 2 else 2)
    colours = canvas.colours(_clusters(model)[rows])
    ax.scatter(points[:, 0], points[:, 1], size, colours, linewidths=0, alpha=0.8)
    canvas.label(ax, *(model._column_names()[j] for j in columns))


def _contours(model: Any, ax: Axes, group: Any) -> None:
    """Contours that enclose 25, 50, 75 and 95% of the fitted mass."""
    first, second = np.meshgrid(
        *(_span(column, _margin(model), 56) for column in model._state.data.T)
    )
    some = [model._predictive(d, model._group(group)) for d in spread_out(model._draws(), 100)]
    density = np.exp(model._log_density(some, np.column_stack([first.ravel(), second.ravel()])))
    ranked = np.sort(density)[::-1]
    cuts = np.searchsorted(ranked.cumsum(), ranked.sum() * np.array([0.25, 0.5, 0.75, 0.95]))
    levels = np.unique(ranked[cuts])
    ax.contour(first, second, density.reshape(first.shape), levels, colors="0.3", linewidths=0.7)


def _pairs(model: Any, ax: Any, rows: Array) -> Array:
    d, x = min(model._width, _MOST_PAIRS), model._state.data
    axes = canvas.several(ax, d * d, d, (1.9, 1.8)).reshape(d, d)
    labels, names = _clusters(model)[rows], model._column_names()
    for i, j in np.ndindex(d, d):
        panel: Any = axes[i, j]
        if i == j:
            shown = np.unique(labels)[:20]
            parts = [x[rows[labels == c], j] for c in shown]
            edges = _span(x[:, j], 0.01, 26)
            panel.hist(
                parts, edges, stacked=True, color=canvas.colours(shown), histtype="stepfilled"
            )
            panel.set_yticks([])
            _name_levels(model, panel.xaxis, j)
        else:
            _scatter(model, panel, rows, (j, i))
        canvas.label(panel, names[j] if i == d - 1 else "", names[i] if j == 0 else "")
        panel.tick_params(labelbottom=i == d - 1, labelleft=j == (i == 0), labelsize="small")
    if not len(model.chain):
        axes[0, 0].figure.suptitle(_UNFITTED)
    return axes
