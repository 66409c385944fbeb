"""A model's `resolution`: the width of the cell that each recorded value stands for."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from mixing_distributions.common import arguments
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


def _rounding(kernel: MixingDistribution, x: Array, layout: Layout) -> Rounding | None:
    stated, always = layout.resolution, isinstance(kernel, PerturbedGaussian)
    if stated is None:
        if not (always or learning(kernel)):
            return None
        grid, token = detected_widths(kernel, x, always)
        widths, is_token = grid + token, token > 0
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
        widths, is_token = widths * continuous, np.zeros(len(widths), dtype=bool)
    return Rounding(x, widths, is_token) if widths.any() else None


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
