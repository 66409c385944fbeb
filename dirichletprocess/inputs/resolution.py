"""A model's `resolution`: the width of the cell that each recorded value stands for."""

from collections.abc import Mapping

import numpy as np

from mixing_distributions.common import arguments, grids
from mixing_distributions.common.arrays import Array
from mixing_distributions.common.table import Table
from mixing_distributions.common.warning import DataWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.observations import measured
from mixing_distributions.updates import margins
from mixing_distributions.updates.augmentation import Augmentation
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


def augmentation_of(
    kernel: MixingDistribution,
    x: Array,
    layout: Layout,
    before: tuple[Array, Rounding | None] | None = None,
) -> Augmentation | None:
    """How these data were rounded, and what must be filled in; None if there is neither.

    `before` are the values that the same units had, and how those were rounded.
    """
    rounding = _rounding(kernel, x, layout)
    if before is not None and (rounding or before[1]):
        rounding = _kept_grid(x, rounding, *before, layout.resolution is not None)
    mask = margins.missing_mask(kernel, x) if layout.missing else np.zeros(0)
    if rounding is None and not mask.any():
        return None
    return Augmentation(x, rounding, mask if mask.any() else None)


def _kept_grid(
    x: Array, fresh: Rounding | None, old_x: Array, old: Rounding | None, is_stated: bool
) -> Rounding | None:
    """The same units keep their grid, and a new value that lies off it is exact.

    Only where most of a column has changed, and those values show a grid, is the `fresh` one taken.
    """
    rows, before = x.reshape(len(x), -1), old_x.reshape(len(x), -1)
    none = Rounding(old_x, np.zeros(rows.shape[1]), np.zeros(rows.shape[1], dtype=bool))
    old, fresh = old or none, fresh or none
    widths, jitter, exact = old.widths.copy(), old.jitter.copy(), np.zeros(rows.shape, dtype=bool)
    for j, column in enumerate(rows.T):
        is_number = np.isfinite(column)
        new = column[is_number & (column != before[:, j])]
        is_fresh = (
            len(new) > len(x) / 2
            and grids.has_ties(new)
            and not (fresh.jitter[j] and old.widths[j])
        )
        if fresh.widths[j] and (
            is_fresh or is_stated and (len(new) == is_number.sum() or not widths[j])
        ):
            widths[j], jitter[j] = fresh.widths[j], fresh.jitter[j]
        elif widths[j]:
            centres = old.centres[np.isfinite(old.centres[:, j]), j]
            on_grid = np.isin(column, centres)
            if len(centres) and not jitter[j]:
                steps = np.where(is_number, column - centres[0], 0.0) / widths[j]
                on_grid |= is_number & (np.abs(steps - steps.round()) < 1e-9)
            widths[j] *= on_grid.any()
            exact[:, j] = is_number & ~on_grid & on_grid.any()
    return (
        Rounding(x, widths, jitter & (widths > 0), exact if exact.any() else None)
        if widths.any()
        else None
    )


def _rounding(kernel: MixingDistribution, x: Array, layout: Layout) -> Rounding | None:
    stated = layout.resolution
    if stated is None:
        grid, jitter = detected_widths(kernel, x)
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
    found = spikes(kernel, x)
    if found:
        j, value, share = found[0]
        more = f" So it is in {len(found) - 1} more column(s)." if len(found) > 1 else ""
        remedy = f"Subtract {value:g} and use" if value else "Use"
        remedy += " md.ZeroInflated(kernel)"
        warn(
            f"The value {value:g} makes up {share:.0%} of {layout.column_names()[j]!r}, which is "
            f"fitted as continuous.{more} That value will get a narrow cluster of its own, whose "
            f"density means little. {remedy}, or give a column of a few values to md.Categorical "
            "in an md.Product.",
            DataWarning,
        )
