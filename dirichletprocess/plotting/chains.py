"""Pictures of the chain."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from mixing_distributions.common.arrays import Array

from ..results import clusters, diagnostics
from ..results.chain import Draw, spread_out
from ..results.export import stacked_traces
from ..results.inference import Inference
from . import canvas
from .canvas import Panels


def plot_traces(chains: list[list[Draw]], ax: Panels, names: Sequence[str] | None = None) -> Array:
    every = stacked_traces(chains)
    each = [
        list(diagnostics.components({name: values}, axes=2).items())
        for name, values in every.items()
    ]
    traces = [trace for parts in each for trace in parts]
    if names is not None:
        by_name = dict(zip(every, each)) | {trace[0]: [trace] for trace in traces}
        names = [names] if isinstance(names, str) else names
        if unknown := [name for name in names if name not in by_name]:
            raise ValueError(f"There is no trace of {unknown[0]!r}. Choose from {list(every)}.")
        traces = [trace for name in names for trace in by_name[name]]
    elif chains[0][-1].values:  # a long vector must not crowd out the rest
        traces = [trace for parts in each for trace in (parts if len(parts) <= 6 else parts[:1])]
    most = 8 if names is None and not chains[0][-1].values else 16
    traces = traces[: most if ax is None or isinstance(ax, Axes) else np.asarray(ax).size]
    axes = canvas.several(ax, len(traces), 1 if len(traces) <= 8 else 2, (6.6, 1.4), sharex=True)
    for panel, (name, values) in zip(axes, traces):
        panel.plot(values.T, linewidth=0.6, alpha=1.0 if len(chains) == 1 else 0.7)
        canvas.label(panel, "draw" if panel is axes[-1] else None, name)
        if name == "n_clusters":
            canvas.whole_numbers(panel.yaxis)
    return axes


def plot_alpha(
    inference: Inference, ax: Panels, of_prior: str = "0.2", of_posterior: str | None = None
) -> Axes:
    draws = inference.recorded()
    prior = draws[0].prior.alpha_prior
    if draws[0].prior.alpha is None:
        raise ValueError("This model has no alpha that is learned under a dp.GammaPrior.")
    alpha = np.array([draw.prior.alpha for draw in draws]).reshape(len(draws), -1)
    if prior is None:
        return _plot_fixed_alpha(np.unique(alpha), canvas.one(ax), of_posterior or canvas.FIT)
    gamma, ax = stats.gamma(prior.shape, scale=1 / prior.rate), canvas.one(ax)
    grid = np.linspace(0, max(gamma.ppf(0.995), alpha.max()), 301)
    if alpha.shape[1] == 1:
        ax.hist(
            alpha,
            grid[::6].tolist(),
            density=True,
            alpha=0.5,
            color=of_posterior,
            label="posterior",
        )
    else:
        for name, values in zip(inference.group_names().names[:6], alpha.T):
            ax.hist(
                values, grid[::6].tolist(), density=True, histtype="step", label=f"group {name}"
            )
    ax.plot(grid[1:], gamma.pdf(grid[1:]), color=of_prior, label="prior")
    canvas.label(ax, "alpha", "density")
    canvas.legend(ax)
    return ax


def _plot_fixed_alpha(values: Array, ax: Axes, colour: str) -> Axes:
    ax.vlines(values, 0, 1, colour)
    ax.plot(values, np.ones(len(values)), "o", color=colour)
    ax.set(xlim=(min(0, 2 * values[0]), max(2 * values[-1], 1e-3)), ylim=(0, 1.05), yticks=[])
    shown = ", ".join(f"{value:g}" for value in values[:6]) + ", ..." * (len(values) > 6)
    canvas.label(ax, "alpha", title=f"alpha is fixed at {shown}")
    return ax


def plot_n_clusters(p: Array, ax: Panels) -> Axes:
    ax = canvas.one(ax)
    ax.bar(np.flatnonzero(p), p[p > 0])
    canvas.whole_numbers(ax.xaxis)
    canvas.label(ax, "number of clusters", "posterior probability")
    return ax


def plot_similarity(inference: Inference, ax: Panels) -> Axes:
    labels = clusters.partition(inference)
    rows = canvas.thinned(len(labels), 1000)
    matrix, labels = clusters.similarity(inference, rows), labels[rows]
    typicality = (matrix * (labels[:, None] == labels)).sum(axis=1)
    order, ax = np.lexsort((-typicality, labels)), canvas.one(ax)
    image = ax.imshow(
        matrix[np.ix_(order, order)], "Blues", vmin=0, vmax=1, interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="probability of sharing a cluster")
    ax.set(xlabel="points, ordered by cluster", ylabel="points, ordered by cluster")
    return ax


def plot_partition_posterior(
    chains: list[Inference], starts: list[int] | None, alpha: float | None, ax: Panels
) -> Axes:
    thinned = [one.with_draws(spread_out(one.labelled(), 300)) for one in chains]
    values = [clusters.log_partition_posterior(one, alpha) for one in thinned]
    ax = canvas.one(ax)
    ax.boxplot(values, showfliers=False, medianprops={"color": canvas.FIT})
    ax.set_xticks(np.arange(1, len(chains) + 1), list(map(str, starts or range(len(chains)))))
    canvas.label(ax, "clusters at the start" if starts else "chain", "log partition posterior")
    return ax
