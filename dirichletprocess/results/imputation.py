"""The data with their missing values filled in."""

from typing import cast

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng, Theta, patterns, take
from mixing_distributions.contract.kernel import MixingDistribution, parts
from mixing_distributions.contract.observations import circle_of, measured
from mixing_distributions.contract.serial import Serial
from mixing_distributions.updates import cells, missing

from ..limits import require_memory
from ..progress import shown
from . import rounded
from .chain import Draw, is_shifted, labels_of, seen_by, spread_out
from .estimates import mean_direction
from .inference import Inference

_MOST_DRAWS = 1000


def impute(inference: Inference, count: int | None) -> Array:
    kernel, x = inference.kernel, inference.x
    draws = inference.of_these_data(inference.labelled(), "impute()")
    mask = np.isnan(x).reshape(len(x), -1)
    rows = np.flatnonzero(mask.any(axis=1))
    missing.require_draws(kernel, mask, "impute()")
    widths = rounded.coarse_widths(inference)

    def whole(values: Array) -> Array:
        filled = x.copy()
        filled[rows] = np.where(np.isnan(x[rows]), values.reshape(x[rows].shape), x[rows])
        return kernel.decode(filled)

    def one(draw: Draw, rng: Rng, means: bool) -> Array:
        if isinstance(draw.kernel, Serial):
            every = labels_of(draw).astype(np.int64)
            return draw.kernel._filled(x, every, draw.theta, rng, means)[rows]
        values, labels = x[rows], labels_of(draw)[rows].astype(np.int64)
        groups = draw.prior.groups[rows] if is_shifted(draw.kernel) else np.zeros(len(rows), int)
        for j in np.unique(groups):
            some, theta = groups == j, seen_by(draw.kernel, draw.theta, j)
            true = _unrounded(draw.kernel, values[some], take(theta, labels[some]), widths, rng)
            values[some] = missing.filled(
                draw.kernel, true, mask[rows[some]], labels[some], theta, rng, means
            )
        return values

    if count is not None:
        require_memory(
            8.0 * arguments.count("draws", count) * x.size,
            f"{count:,} imputations",
            "Ask for fewer.",
        )
        chosen = np.linspace(len(draws) - 1, 0, count).round().astype(int)
        return np.array([whole(one(draws[s], inference.rng, means=False)) for s in chosen])
    rng, most = inference.fixed_rng(), min(max(10**7 // max(x[rows].size, 1), 50), _MOST_DRAWS)
    values = np.array([one(draw, rng, means=True) for draw in shown(spread_out(draws, most))])
    values = values.reshape(len(values), len(rows), mask.shape[1])
    summary = _means(values, x.reshape(mask.shape))
    for f in parts(kernel, mask.shape[1]):
        for j in f.columns if f.kernel.provides("decode") else ():  # levels have no mean
            for i in np.flatnonzero(mask[rows, j]):
                summary[i, j] = np.bincount(values[:, i, j].astype(int)).argmax()
        theta = f.parameters(inference.state.theta)
        for index, j in enumerate(f.columns):
            if (
                mask[:, j].any()
                and (origin := circle_of(f.kernel, f.rows(x), theta, index)) is not None
            ):
                summary[:, j] = mean_direction(values[:, :, j], origin)
    return whole(summary)


def _means(values: Array, x: Array) -> Array:
    """Over the draws. Under a heavy tail there may be no mean, and the median stands in for it.

    The sign of that is a mean beyond all of its column's values, and beyond nearly all its draws.
    """
    means = np.nanmean(values, axis=0)
    for i, j in np.argwhere((means < np.fmin.reduce(x)) | (means > np.fmax.reduce(x))):
        lower, median, upper = np.nanquantile(values[:, i, j], [0.05, 0.5, 0.95], method="lower")
        means[i, j] = means[i, j] if lower <= means[i, j] <= upper else median
    return means


def _unrounded(
    kernel: MixingDistribution, x: Array, theta: Theta, widths: Array | None, rng: Rng
) -> Array:
    """The rows with a draw of each rounded value that says something of a missing one."""
    rows = x.reshape(len(x), -1).copy()
    for part in parts(kernel, rows.shape[1]) if widths is not None and len(x) else ():
        columns = list(part.columns)
        if len(columns) > 1 and part.kernel.provides("conditional"):
            of_part = cast(Array, widths)[columns] * measured(part.kernel, rows[:, columns])
            for alike in patterns(np.isnan(rows[:, columns])):
                own = take(part.parameters(theta), alike)
                rows[alike[:, None], columns] = cells.drawn(
                    part.kernel, rows[alike][:, columns], own, of_part[alike[0]], rng
                )
    return rows.reshape(x.shape)
