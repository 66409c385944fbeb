"""The data beside what the model would have observed."""

import numpy as np
from matplotlib.axes import Axes
from scipy import stats
from scipy.special import ndtri

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.observations import observations

from ..results import replicates
from ..results.posterior import Posterior
from . import canvas
from .canvas import Panels
from .survival import distribution_of_times

_MOST_COLUMNS, _REPLICATES = 4, 30


def plot_check(posterior: Posterior, ax: Panels) -> Array:
    kernel, kind = posterior.kernel, observations(posterior.kernel)
    x = posterior.x[replicates.some_rows(posterior)]
    others, residuals = (
        replicates.replicates(posterior, _REPLICATES),
        replicates.quantile_residuals(posterior),
    )
    columns = np.flatnonzero(~np.isnan(others).all(axis=(0, 1)))
    columns = columns[np.isin(columns, kind.outcomes(x))]
    columns = columns[: 1 if kind.has_one_outcome(x) else _MOST_COLUMNS]
    if not len(columns) and residuals is None:
        kernel.require("sample", "plot_check()")
    axes = canvas.several(ax, len(columns) + (residuals is not None), 2 if len(columns) != 3 else 3)
    for panel, j in zip(axes, columns):
        observed = x.reshape(len(x), -1)[:, j]
        steps, below = _distribution(observed[observed == observed])
        if kind.chart(kernel, x) == "survival":
            steps, below = distribution_of_times(posterior, x)
        for s, other in enumerate(others):
            name = "replicated" if s == 0 else None
            panel.step(
                *_distribution(other[:, j]),
                where="post",
                color=canvas.FIT,
                alpha=0.25,
                lw=0.8,
                label=name,
            )
        panel.step(steps, below, where="post", color="0.1", lw=1.4, label="observed")
        pad = 0.15 * (np.ptp(steps) or 1.0)
        panel.set_xlim(steps[0] - pad, steps[-1] + pad)
        canvas.label(panel, posterior.layout.column_names()[j], "share at or below")
    if len(columns):
        canvas.legend(axes[0], loc="lower right")
    if residuals is not None:
        _against_normal(axes[-1], residuals)
    return axes


def _distribution(values: Array) -> tuple[Array, Array]:
    ordered = np.sort(values)
    return np.append(ordered[0], ordered), np.arange(len(values) + 1) / len(values)


def _against_normal(ax: Axes, residuals: Array) -> None:
    n, ranks = len(residuals), np.arange(1, len(residuals) + 1)
    expected = ndtri((ranks - 0.375) / (n + 0.25))
    lower, upper = (ndtri(stats.beta.ppf(p, ranks, n + 1 - ranks)) for p in (0.025, 0.975))
    ax.fill_between(expected, lower, upper, color=canvas.DATA, lw=0, label="95% pointwise band")
    ax.plot(expected, np.sort(residuals), ".", color=canvas.FIT, markersize=4)
    canvas.label(ax, "normal quantile", "quantile residual")
    canvas.legend(ax, loc="upper left")
