"""The words in which checks on a loaded file are written."""

from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"it does not hold {what}")


def is_array(value: object, kinds: str, shape: tuple[int, ...]) -> bool:
    native = isinstance(value, np.ndarray) and value.dtype.isnative and value.shape == shape
    return native and cast(Array, value).dtype.kind in kinds


def is_counts(value: Array, shape: tuple[int, ...], least: int = 0) -> bool:
    return is_array(value, "i", shape) and value.itemsize == 8 and value.min() >= least
