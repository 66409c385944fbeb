"""The data beside the fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.warning import ModelWarning, warn
from mixing_distributions.contract.kernel import given_columns
from mixing_distributions.contract.observations import observations

from ..results import clusters, conditional, densities, functionals, mixtures, profiles
from ..results.chain import spread_out
from ..results.functionals import Parameter
from ..results.inference import Inference
from ..results.variables import variables
from . import canvas
from .canvas import Panels
from .levels import name_levels
from .risks import plot_profiles
from .series import plot_changes
from .survival import plot_survival

_MOST_PAIRS, _MOST_GROUPS = 6, 12
_UNFITTED = "Not fitted yet"


def plot(inference: Inference, ax: Panels, level: float, group: int | None) -> Axes | Array:
    if inference.state.prior.is_ordered:
        return plot_changes(inference, ax, level)
    if inference.layout.covariates:
        return plot_profiles(profiles.cluster_profiles(inference, level), ax)
    if inference.layout.groups and group is None:
        return _plot_groups(inference, ax, level)
    return _plot_sample(inference, ax, level, group)


def plot_measure(
    inference: Inference, parameter: Parameter, ax: Panels, level: float, group: int | None
) -> Axes:
    frame, ax = functionals.measure_cdf(inference, parameter, None, level, group), canvas.one(ax)
    canvas.band(ax, frame, level, canvas.FIT)
    canvas.label(
        ax, functionals.parameter_reader(inference, parameter)[0], "share of G at or below"
    )
    ax.set_ylim(0, 1.02)
    canvas.legend(ax, loc="upper left")
    return ax


def _plot_sample(inference: Inference, ax: Panels, level: float, group: int | None) -> Axes | Array:
    chart = observations(inference.kernel).chart(inference.kernel, inference.x)
    if chart == "survival":
        return plot_survival(inference, ax, level, group)
    if chart == "regression":
        return _regression(inference, ax, level, group)
    if chart == "pairs":
        return _pairs(inference, ax, inference.rows(group))
    panel = canvas.one(ax)
    if chart == "proportions":
        _proportions(inference, panel, group)
    elif chart in ("counts", "levels"):
        _bars(inference, panel, level, group, padded=chart == "counts")
    elif chart == "curve":
        _curve(inference, panel, level, group)
    else:
        _scatter(inference, panel, inference.rows(group), (0, 1))
        if chart == "contours" and inference.draws:
            _contours(inference, panel, group)
    if not inference.draws:
        canvas.label(panel, title=_UNFITTED)
    return panel


def _plot_groups(inference: Inference, ax: Panels, level: float) -> Array:
    every, width = inference.group_names().names, inference.layout.columns.width
    names = every[:_MOST_GROUPS]
    axes = canvas.several(ax, len(names), 3 if len(names) != 4 else 2, sharex=True, sharey=True)
    for group, (panel, name) in enumerate(zip(axes, names)):
        if observations(inference.kernel).chart(inference.kernel, inference.x) == "regression":
            _regression(inference, panel, level, group, most=1)
        elif width > 2:
            _scatter(inference, panel, inference.rows(group), (0, 1))
        else:
            _plot_sample(inference, panel, level, group)
        canvas.label(panel, title=name if isinstance(name, str) else f"group {name}")
        if panel is not axes[0] and panel.get_legend():
            panel.get_legend().remove()
    notes = [] if inference.draws else [_UNFITTED]
    if len(names) < len(every):
        notes.append(f"The first {len(names)} of {len(every)} groups")
    if width > 2:
        notes.append(f"The first 2 of {width} columns")
    if notes:
        axes[0].figure.suptitle(". ".join(notes), fontsize="medium")
    return axes


def _margin(inference: Inference) -> float:
    """A kernel that does not say what it models may not be defined beyond its data."""
    return 0.1 if observations(inference.kernel).declared else 0.0


def _span(values: Array, margin: float, points: int) -> Array:
    finite = values[np.isfinite(values)]
    low, high = finite.min(), finite.max()
    pad = margin * ((high - low) or abs(high) or 1.0)
    return np.linspace(low - pad, high + pad, points)


def _curve(inference: Inference, ax: Axes, level: float, group: int | None) -> None:
    everyone, x = inference.x, inference.x[inference.rows(group)]
    atom, total = observations(inference.kernel).atom, max(int(np.count_nonzero(x == x)), 1)
    at_atom, only_atom = np.count_nonzero(x == atom), (everyone == atom).all()
    everyone = everyone[(everyone == everyone) & ((everyone != atom) | only_atom)]
    x = x[(x == x) & (x != atom)]
    low, high = np.quantile(everyone, [0.05, 0.95])  # a few far points must not flatten the rest
    everyone = everyone[(np.abs(everyone - (low + high) / 2) <= 3 * (high - low)) | (low == high)]
    grid, bins = _span(everyone, _margin(inference), 300), int(np.clip(2 * len(x) ** 0.5, 8, 100))
    edges = _span(everyone, 0.0 if np.ptp(everyone) else 0.1, bins + 1)
    step = np.diff(np.unique(everyone)).min(initial=np.inf)
    if step < np.inf and np.ptp(everyone) / step < 10 * bins:  # rounded data: whole steps to a bar
        width = step * np.ceil(np.ptp(everyone) / step / bins)
        edges = np.arange(everyone.min() - step / 2, everyone.max() + width, width)
    each = np.full(len(x), 1 / (total * (edges[1] - edges[0])))
    beyond = np.count_nonzero((x < edges[0]) | (x > edges[-1]))
    name = "data"
    if len({draw.changes for draw in inference.draws[-3:]}) > 1:
        name = "latent values, last draw"
        grid = _with_the_bulk(inference, grid, group)
    name += f" ({beyond} more beyond the axis)" * bool(beyond)
    heights, _, _ = ax.hist(x, edges.tolist(), weights=each, color=canvas.DATA, label=name)
    if inference.draws:
        frame = densities.frame(inference, grid[grid != atom], level, "density", group)
        frame = frame.at(frame.mean > 0)
        canvas.band(ax, frame, level, canvas.FIT)
        # A density may be unbounded at the end of its support.
        top = 1.15 * max(np.max(heights), np.quantile(frame.upper, 0.98))
        ax.set_ylim(0, max(top, ax.get_ylim()[1] if group else 0))
    note = None if atom is None else f"exactly {atom:g}: {at_atom / total:.0%} of the data"
    if note and inference.draws:
        note += f", {np.exp(densities.log_density(inference, [atom], group))[0]:.0%} fitted"
    canvas.label(ax, inference.layout.column_names()[0], "density")
    canvas.legend(ax, title=note, title_fontsize="small")


def _with_the_bulk(inference: Inference, grid: Array, group: int | None) -> Array:
    """One draw of latent values may span much less than their density does."""
    if not inference.kernel.provides("sample"):
        return _span(grid, 3 * _margin(inference), len(grid))
    each = densities.predictives(inference, group)
    bulk = np.quantile(mixtures.sample(each, 4000, inference.fixed_rng()), [0.01, 0.99])
    return _span(np.append(grid, bulk), 0.0, len(grid))


def _bars(inference: Inference, ax: Axes, level: float, group: int | None, padded: bool) -> None:
    x = inference.x[inference.rows(group)]
    counts = x[:, 0] if x.ndim == 2 else x[x == x]
    low, high = counts.min(), counts.max()
    if padded and _margin(inference):
        low, high = max(low - 2, min(low, 0)), high + 2
    width = np.ceil((high - low + 1) / 1000)
    values = np.arange(low, high + 1, width)
    shares = np.bincount(((counts - low) // width).astype(int), minlength=len(values)) / len(counts)
    ax.bar(values, shares / width, 0.85 * width, color=canvas.DATA, label="data")
    if inference.draws:
        points = np.column_stack([values, np.full(len(values), x[0, 1])]) if x.ndim == 2 else values
        frame = densities.frame(inference, inference.kernel.decode(points), level, "density", group)
        name, mean = f"{level:.0%} credible interval", frame.mean
        ax.vlines(values, frame.lower, frame.upper, canvas.FIT, alpha=0.5, label=name)
        ax.plot(values, mean, "o", color=canvas.FIT, markersize=4, label="posterior mean")
    canvas.whole_numbers(ax.xaxis)
    name_levels(inference.kernel, inference.x, ax.xaxis, 0)
    canvas.label(ax, inference.layout.column_names()[0], "probability")
    canvas.legend(ax)


def _proportions(inference: Inference, ax: Axes, group: int | None) -> None:
    """Successes out of unequal numbers of trials are only comparable as shares."""
    x = inference.x[inference.rows(group)]
    edges = np.linspace(0, 1, 26)

    def bars(rows: Array) -> Array:
        tried = rows[rows[:, 1] > 0]
        return np.histogram(tried[:, 0] / tried[:, 1], edges)[0] / max(len(tried), 1)

    ax.bar(edges[:-1] + 0.02, bars(x), 0.036, color=canvas.DATA, label="data")
    if inference.draws:
        draws = mixtures.sample(
            densities.predictives(inference, group), 100_000, inference.fixed_rng()
        )
        ax.plot(edges[:-1] + 0.02, bars(draws), "o", markersize=4, label="posterior mean")
    canvas.label(
        ax, " / ".join(inference.layout.columns.names or ("successes", "trials")), "probability"
    )
    canvas.legend(ax)


def _regression(
    inference: Inference, ax: Panels, level: float, group: int | None, most: int = 4
) -> Axes | Array:
    """The response against each covariate, and its mean with the others at their medians.

    A censored response has its survival curves at a few values of each covariate instead.
    """
    kernel, x, rows = inference.kernel, inference.x, inference.rows(group)
    given = given_columns(kernel, x.shape[1])
    response = next(
        variable for variable in variables(inference) if set(variable.settings) & set(given)
    )
    medians = {j: np.quantile(x[:, j], 0.5, method="lower") for j in given}
    axes = (
        canvas.several(ax, min(len(given), most), 2, (4.6, 3.6))
        if min(len(given), most) > 1
        else np.array([canvas.one(ax)])
    )
    for panel, j in zip(axes, given):
        if response.kind.is_censored and inference.draws:
            values = np.unique(x[:, j])
            values = (
                values if len(values) <= 3 else np.unique(np.quantile(x[:, j], [0.1, 0.5, 0.9]))
            )
            for value in values:
                at = medians | {j: value}
                label = f"{inference.layout.column_names()[j]} = {value:.4g}"
                plot_survival(inference, panel, level, group, at, response.column, label=label)
            continue
        _scatter(inference, panel, rows, (j, response.column))
        if not inference.draws:
            canvas.label(panel, title=_UNFITTED)
            continue
        grid = np.unique(x[:, j])
        grid = grid if len(grid) <= 25 else _span(grid, 0.0, 25)
        covariates = {i: grid if i == j else np.full(len(grid), medians[i]) for i in given}
        try:
            frame = conditional.regress(inference, covariates, level, None, response.column, group)
        except ValueError as error:
            warn(
                f"The plot has no curve, because the mean could not be computed. {error}",
                ModelWarning,
            )
            canvas.label(panel, title="No mean could be computed")
            continue
        canvas.band(panel, frame.at(slice(None), grid), level, "0.2")
        if panel is axes[0]:
            canvas.legend(panel)
    return axes if len(axes) > 1 else axes[0]


def _clusters(inference: Inference) -> Array:
    if any(map(inference.has_labels, inference.draws)):
        return clusters.partition(inference)
    return (
        inference.state.labels if inference.draws else np.full(len(inference.state.labels), 7)
    )  # grey


def _scatter(inference: Inference, ax: Axes, rows: Array, columns: tuple[int, int]) -> None:
    rows = rows[canvas.thinned(len(rows))]
    points = inference.x[rows][:, columns]
    for j, axis in enumerate((ax.xaxis, ax.yaxis)):
        if name_levels(inference.kernel, inference.x, axis, columns[j]):
            points[:, j] += np.random.default_rng(j).uniform(-0.25, 0.25, len(points))
    size = canvas.dot_size(len(rows)) / (1 if inference.layout.columns.width == 2 else 2)
    colours = canvas.colours(_clusters(inference)[rows])
    ax.scatter(points[:, 0], points[:, 1], size, colours, linewidths=0, alpha=0.8)
    canvas.label(ax, *(inference.layout.column_names()[j] for j in columns))


def _contours(inference: Inference, ax: Axes, group: int | None) -> None:
    """Contours that enclose 25, 50, 75 and 95% of the fitted mass."""
    first, second = np.meshgrid(
        *(_span(column, _margin(inference), 56) for column in inference.x.T)
    )
    some = [densities.predictive(d, group) for d in spread_out(inference.draws, 100)]
    density = np.exp(
        densities.log_mean_density(
            inference, some, np.column_stack([first.ravel(), second.ravel()])
        )
    )
    ranked = np.sort(density)[::-1]
    cuts = np.searchsorted(ranked.cumsum(), ranked.sum() * np.array([0.25, 0.5, 0.75, 0.95]))
    levels = np.unique(ranked[cuts])
    ax.contour(first, second, density.reshape(first.shape), levels, colors="0.3", linewidths=0.7)


def _pairs(inference: Inference, ax: Panels, rows: Array) -> Array:
    x = inference.x
    # The upper ends of right-censored values are all infinite.
    columns = np.flatnonzero(np.isfinite(x).any(axis=0))[:_MOST_PAIRS].tolist()
    d = len(columns)
    axes = canvas.several(ax, d * d, d, (1.9, 1.8)).reshape(d, d)
    labels, names = _clusters(inference)[rows], inference.layout.column_names()
    for row, across in np.ndindex(d, d):
        panel: Any = axes[row, across]
        i, j = columns[row], columns[across]
        if i == j:
            shown = np.unique(labels)[:20]
            parts = [x[rows[(labels == c) & np.isfinite(x[rows, j])], j] for c in shown]
            edges = _span(x[:, j], 0.01, 26)
            panel.hist(
                parts, edges, stacked=True, color=canvas.colours(shown), histtype="stepfilled"
            )
            panel.set_yticks([])
            name_levels(inference.kernel, inference.x, panel.xaxis, j)
        else:
            _scatter(inference, panel, rows, (j, i))
        canvas.label(panel, names[j] if row == d - 1 else "", names[i] if across == 0 else "")
        panel.tick_params(
            labelbottom=row == d - 1, labelleft=across == (row == 0), labelsize="small"
        )
        for axis in (panel.xaxis, panel.yaxis):
            if len(axis.get_ticklocs()) > 12:  # a small panel has no room to name every level
                axis.get_major_locator().set_params(nbins=10)
    if not inference.draws:
        axes[0, 0].figure.suptitle(_UNFITTED)
    return axes
