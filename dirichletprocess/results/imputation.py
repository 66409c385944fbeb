"""The data with their missing values filled in."""

import numpy as np

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.kernel import KernelError, MixingDistribution, seen_by
from mixing_distributions.updates import gaps

from ..limits import require_memory
from .chain import Draw, labels_of, spread_out
from .posterior import Posterior

_MOST_DRAWS = 1000


def impute(posterior: Posterior, count: int | None) -> Array:
    kernel, x = posterior.kernel, posterior.x
    draws = posterior.of_these_data(posterior.labelled(), "impute()")
    cells = np.isnan(x).reshape(len(x), -1)
    rows = np.flatnonzero(cells.any(axis=1))
    _require_conditionals(kernel, cells)

    def whole(values: Array) -> Array:
        filled = x.copy()
        filled[rows] = values
        return kernel.decode(filled)

    def one(draw: Draw, rng: Rng, means: bool) -> Array:
        values, labels = x[rows], labels_of(draw)[rows].astype(np.int64)
        groups = (
            draw.prior.groups[rows]
            if draw.kernel.provides("_seen_by")
            else np.zeros(len(rows), int)
        )
        for j in np.unique(groups):
            some, theta = groups == j, seen_by(draw.kernel, draw.theta, j)
            values[some] = gaps.filled(
                draw.kernel, values[some], cells[rows[some]], labels[some], theta, rng, means
            )
        return values

    if count is not None:
        require_memory(
            8.0 * arguments.count("draws", count) * x.size,
            f"{count:,} imputations",
            "Ask for fewer.",
        )
        chosen = np.linspace(len(draws) - 1, 0, count).round().astype(int)
        return np.array([whole(one(draws[s], posterior.rng, means=False)) for s in chosen])
    rng, most = posterior.fixed_rng(), min(max(10**7 // max(x[rows].size, 1), 50), _MOST_DRAWS)
    values = np.array([one(draw, rng, means=True) for draw in spread_out(draws, most)])
    values = values.reshape(len(values), len(rows), cells.shape[1])
    summary = np.nanmean(values, axis=0)
    for f in gaps.parts(kernel, cells.shape[1]):
        for j in f.columns if f.kernel.provides("decode") else ():  # levels have no mean
            for i in np.flatnonzero(cells[rows, j]):
                summary[i, j] = np.bincount(values[:, i, j].astype(int)).argmax()
    return whole(
        np.where(cells[rows], summary, x[rows].reshape(summary.shape)).reshape(x[rows].shape)
    )


def _require_conditionals(kernel: MixingDistribution, cells: Array) -> None:
    for f in gaps.parts(kernel, cells.shape[1]):
        own = cells[:, list(f.columns)]
        if (
            not is_built_in(type(f.kernel))
            and (own.any(axis=1) & ~own.all(axis=1)).any()
            and not (f.kernel.provides("_normal") or f.kernel.provides("_normal_outcome"))
        ):
            raise KernelError(
                f"{type(f.kernel).__name__} has no way to draw part of a row given the rest, which "
                "impute() needs."
            )
