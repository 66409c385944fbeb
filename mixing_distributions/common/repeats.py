"""Rows that repeat, as counts do, need their likelihood only once."""

from typing import NamedTuple

import numpy as np

from .arrays import Array


class Distinct(NamedTuple):
    """`values[positions]` are the rows."""

    values: Array
    positions: Array


def distinct_rows(x: Array) -> Distinct | None:
    """None unless it would save at least half."""
    first = x if x.ndim == 1 else x[:, 0]
    if len(x) < 40 or x.size > 4 * len(x) or len(np.unique(first[:200])) > 0.8 * min(len(x), 200):
        return None
    values, index = np.unique(x, return_inverse=True, axis=None if x.ndim == 1 else 0)
    return Distinct(values, index.ravel().astype(np.int64)) if 2 * len(values) <= len(x) else None
