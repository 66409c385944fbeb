"""Numbers in print, with as many digits as it takes to tell them apart."""

import numpy as np

from mixing_distributions.common.arrays import Array


def number(value: float, digits: int) -> str:
    whole = 10.0 ** int(digits) <= abs(value) < 1e12
    return f"{value:.0f}" if whole else f"{value:.{digits}g}"


def needed(values: Array) -> Array:
    """Along the first axis, the significant digits that tell each value from the nearest other."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    with np.errstate(all="ignore"):
        spacings = np.diff(ordered, axis=0, prepend=-np.inf, append=np.inf)
        spacings = np.where(spacings > 0, spacings, np.inf)
        counts = np.ceil(np.log10(np.abs(ordered) / np.minimum(spacings[1:], spacings[:-1]))) + 1
    counts = np.where(counts <= 16, np.maximum(np.nan_to_num(counts), 4), 4)  # beyond that is noise
    return np.take_along_axis(counts, np.argsort(order, axis=0), axis=0).astype(int)


def needed_by_row(columns: list[Array]) -> list[int]:
    """The digits with which a row's numbers differ from each other, and within their columns."""
    if not columns or not len(columns[0]):
        return []
    numbers = np.column_stack(columns)
    return np.maximum(needed(numbers).max(axis=1), needed(numbers.T).max(axis=0)).tolist()
