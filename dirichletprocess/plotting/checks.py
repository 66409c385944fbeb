"""The data beside what the model would have observed."""

import numpy as np
from matplotlib.axes import Axes
from scipy import stats
from scipy.special import ndtri

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.observations import observations
from mixing_distributions.updates.simulation import require_simulation

from ..results import replicates
from ..results.inference import Inference
from . import canvas
from .canvas import Panels
from .levels import name_levels
from .survival import empirical_survival

_MOST_COLUMNS, _REPLICATES = 4, 30


def plot_check(inference: Inference, ax: Panels) -> Array:
    kernel = inference.kernel
    x = inference.x[replicates.some_rows(inference)]
    others = replicates.replicates(inference, _REPLICATES)
    residuals = replicates.quantile_residuals(inference)
    curves = _observed_curves(kernel, x)
    columns = [j for j in sorted(curves) if not np.isnan(others[..., j]).all()][:_MOST_COLUMNS]
    if not columns and residuals is None:
        require_simulation(kernel, "plot_check()")
    axes = canvas.several(ax, len(columns) + (residuals is not None), 2 if len(columns) != 3 else 3)
    for panel, j in zip(axes, columns):
        for s, other in enumerate(others):
            panel.step(
                *_distribution(other[:, j]),
                where="post",
                color=canvas.FIT,
                alpha=0.25,
                lw=0.8,
                label="replicated" if s == 0 else None,
            )
        steps, below = curves[j]
        panel.step(steps, below, where="post", color="0.1", lw=1.4, label="observed")
        pad = 0.15 * (np.ptp(steps) or 1.0)
        panel.set_xlim(steps[0] - pad, steps[-1] + pad)
        # A replicate may hold a declared level that the data lack.
        rows = np.tile(x.reshape(len(x), -1), (len(others) + 1, 1))
        rows[len(x) :, j] = others[..., j].ravel()
        name_levels(kernel, rows.reshape(-1, *x.shape[1:]), panel.xaxis, j, coded_only=True)
        canvas.label(panel, inference.layout.column_names()[j], "share at or below")
    if columns:
        canvas.legend(axes[0], loc="lower right")
    if residuals is not None:
        _against_normal(axes[-1], residuals)
    return axes


def _observed_curves(kernel: MixingDistribution, x: Array) -> dict[int, tuple[Array, Array]]:
    """By column, the steps of each outcome's empirical distribution function.

    Replicates are not censored, so censored values get Kaplan and Meier's or Turnbull's estimate.
    """
    if parts := kernel._factors():
        return {
            part.columns[j]: curve
            for part in parts
            for j, curve in _observed_curves(part.kernel, part.rows(x)).items()
        }
    kind = observations(kernel)
    if kind.is_censored:
        _, steps, surviving = empirical_survival(*kind.times(x))
        return {0: (np.append(steps[0] if len(steps) else 0.0, steps), np.append(0, 1 - surviving))}
    outcomes = kind.outcomes(x)[: 1 if kind.has_one_outcome(x) else None]
    columns = {j: x.reshape(len(x), -1)[:, j] for j in outcomes}
    return {j: _distribution(v[np.isfinite(v)]) for j, v in columns.items() if np.isfinite(v).any()}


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
