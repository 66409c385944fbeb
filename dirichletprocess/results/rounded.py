"""Which columns are rounded so coarsely that a result must tell a cell from its middle."""

import numpy as np

from mixing_distributions.common.arrays import Array, take
from mixing_distributions.contract.observations import measured
from mixing_distributions.updates import margins

from . import mixtures
from .chain import Draw, spread_out
from .inference import Inference

_MOST_BEND = 1 / 16  # of a log density over a cell: that of a Gaussian twice as wide as the cell


def grid_widths(inference: Inference) -> Array:
    """Of each column's cells, `(d,)`, without the widths that stand for no grid."""
    rounding = inference.state.rounding
    if rounding is None:
        return np.zeros(inference.x[0].size)
    return rounding.widths * ~rounding.jitter


def coarse_widths(inference: Inference, widths: Array | None = None) -> Array | None:
    """The widths, but zero where every point's cluster is far wider; None if all are zero."""
    widths = grid_widths(inference) if widths is None else widths
    if not widths.any():
        return None
    x = inference.x[:: len(inference.x) // 500 + 1]
    draws = spread_out(inference.draws, 7) or [inference.current()]
    bends = np.median([_bends(draw, x, widths) for draw in draws], axis=0)
    coarse = (bends > _MOST_BEND).any(axis=0)
    return widths * coarse if coarse.any() else None


def _bends(draw: Draw, x: Array, widths: Array) -> Array:
    """The second difference of each value's log density over its cell, `(n, d)`."""
    kernel, rows = margins.of_observed(draw.kernel, x), x.reshape(len(x), -1)
    table = mixtures.log_density(draw.kernel, x, draw.theta)
    homes = (table + np.log(draw.counts)[:, None]).argmax(axis=0)
    theta, each = take(draw.theta, homes), np.arange(len(x))
    halves, bends = widths * measured(draw.kernel, x) / 2, np.zeros(rows.shape)
    for j in np.flatnonzero(widths):
        total = -2 * table[homes, each]
        for sign in (-1, 1):
            moved = (rows + sign * halves * (np.arange(len(widths)) == j)).reshape(x.shape)
            inside = margins.in_support(draw.kernel, moved)
            logs = kernel.log_likelihood_totals(np.where(inside, moved.T, x.T).T, each, theta)
            total = total + np.where(inside, logs, -1e100)
        bends[:, j] = np.abs(total)
    return bends
