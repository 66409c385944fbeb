"""A model's `resolution`: the width of the cell that each recorded value stands for."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from mixing_distributions.common import arguments, grids
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Table
from mixing_distributions.common.warning import warn
from mixing_distributions.contract.kernel import MixingDistribution, learning, measured
from mixing_distributions.families.perturbed import PerturbedGaussian
from mixing_distributions.updates import gaps
from mixing_distributions.updates.rounding import Resolution, Rounding, detected_widths, spikes

from .layout import Layout


def stated_widths(resolution: Resolution, table: Table) -> Array | float | None:
    """None for "auto"; a number for every continuous column; or one for each column."""
    if isinstance(resolution, str) and resolution == "auto":
        return None
    expected = f'"auto", a number, or one for each of the {len(table.columns)} column(s)'
    if isinstance(resolution, str | None):
        raise ValueError(f"resolution must be {expected}, not {resolution!r}.")
    if isinstance(resolution, Mapping):
        named = {table.position(key): width for key, width in resolution.items()}
        resolution = [named.get(j, 0.0) for j in range(len(table.columns))]
    widths = arguments.real("resolution", resolution, 1)
    if np.min(widths) < 0 or np.shape(widths) not in [(), (len(table.columns),)]:
        raise ValueError(f"resolution must be {expected}, and not negative, but is {resolution!r}.")
    return widths


def integrates(missing: str) -> bool:
    if not isinstance(missing, str) or missing not in ("error", "integrate"):
        raise ValueError(f'missing must be "error" or "integrate", not {missing!r}.')
    return missing == "integrate"


def rounding_of(kernel: MixingDistribution, x: Array, layout: Layout) -> Rounding | None:
    """How these data were rounded, and what must be filled in; None if there is neither."""
    rounding = _rounding(kernel, x, layout)
    if not layout.missing or not (cells := gaps.to_draw(kernel, x)).any():
        return rounding
    exact = Rounding(x, np.zeros(cells.shape[1]), np.zeros(cells.shape[1], dtype=bool))
    return dataclasses.replace(rounding or exact, gaps=cells)


def rounding_of_new_values(
    kernel: MixingDistribution, x: Array, layout: Layout, old_x: Array, old: Rounding | None
) -> Rounding | None:
    """The same units keep their grid, and a new value that lies off it is exact.

    Only where most of a column has changed, and shows a grid by itself, is that one taken.
    """
    rows, before = x.reshape(len(x), -1), old_x.reshape(len(x), -1)
    changed = (rows != before) & (rows == rows)
    fresh = rounding_of(kernel, x, layout)
    if old is None or not old.widths.any():
        if fresh is None or layout.resolution is not None:
            return fresh
        is_new = changed.mean(axis=0) > 0.5
        return _unless_idle(
            dataclasses.replace(fresh, widths=fresh.widths * is_new, jitter=fresh.jitter & is_new)
        )
    fresh = fresh or Rounding(x, np.zeros(rows.shape[1]), np.zeros(rows.shape[1], dtype=bool))
    widths, jitter, exact = old.widths.copy(), old.jitter.copy(), np.zeros(rows.shape, dtype=bool)
    for j, column in enumerate(rows.T):
        new, on_grid = column[changed[:, j]], old.centres[np.isfinite(old.centres[:, j]), j]
        if (
            len(new) > len(x) / 2
            and (len(new) == len(x) and layout.resolution is not None or grids.has_ties(new))
            and fresh.widths[j]
            and not (fresh.jitter[j] and old.widths[j])
        ):
            widths[j], jitter[j] = fresh.widths[j], fresh.jitter[j]
        elif widths[j]:
            kept = ~changed[:, j] & (old.centres[:, j] == column) | np.isin(column, on_grid)
            if len(on_grid) and not jitter[j]:
                steps = np.nan_to_num(column - on_grid[0], posinf=0, neginf=0) / widths[j]
                kept |= np.abs(steps - steps.round()) < 1e-9
            kept &= np.isfinite(column)
            exact[:, j] = ~kept & np.isfinite(column) & kept.any()
            widths[j] *= kept.any()
    return _unless_idle(
        Rounding(x, widths, jitter & (widths > 0), fresh.gaps, exact if exact.any() else None)
    )


def _unless_idle(rounding: Rounding) -> Rounding | None:
    return rounding if rounding.widths.any() or rounding.gaps is not None else None


def _rounding(kernel: MixingDistribution, x: Array, layout: Layout) -> Rounding | None:
    stated, always = layout.resolution, isinstance(kernel, PerturbedGaussian)
    if stated is None:
        if not (always or learning(kernel)):
            return None
        grid, jitter = detected_widths(kernel, x, always)
        widths, is_jitter = grid + jitter, jitter > 0
    elif not np.any(stated):
        return None
    else:
        continuous, widths = measured(kernel, x).any(axis=0), np.zeros(x.size // len(x))
        # In a regression it is for the covariates, which come first.
        widths[: layout.covariates.width if layout.covariates else len(widths)] = stated
        if not widths[continuous].any() or (np.ndim(stated) and widths[~continuous].any()):
            raise ValueError(
                f"resolution is for continuous columns, and must be 0 for the others. Under "
                f"{type(kernel).__name__}, those are columns {np.flatnonzero(continuous).tolist()}."
            )
        widths, is_jitter = widths * continuous, np.zeros(len(widths), dtype=bool)
    return Rounding(x, widths, is_jitter) if widths.any() else None


def warn_of_spikes(kernel: MixingDistribution, x: Array, layout: Layout) -> None:
    found = spikes(kernel, x, always=isinstance(kernel, PerturbedGaussian))
    if found:
        j, value, share = found[0]
        more = f" So it is in {len(found) - 1} more column(s)." if len(found) > 1 else ""
        remedy = f"Subtract {value:g} and use" if value else "Use"
        remedy += " md.ZeroInflated(kernel)"
        warn(
            f"The value {value:g} makes up {share:.0%} of {layout.column_names()[j]!r}, which is "
            f"fitted as continuous.{more} That value will get a narrow cluster of its own, whose "
            f"density means little. {remedy}, or give a column of a few values to md.Categorical "
            "in an md.Product."
        )
