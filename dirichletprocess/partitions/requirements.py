"""The words in which checks on a loaded file are written."""

from typing import cast

import numpy as np

from mixing_distributions.common.arrays import Array

from .concentration import GammaPrior


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"it does not hold {what}")


def is_array(value: object, kinds: str, shape: tuple[int, ...]) -> bool:
    native = isinstance(value, np.ndarray) and value.dtype.isnative and value.shape == shape
    return native and cast(Array, value).dtype.kind in kinds


def is_counts(value: Array, shape: tuple[int, ...], least: int = 0) -> bool:
    return is_array(value, "i", shape) and value.itemsize == 8 and value.min() >= least


def require_hyperpriors(*priors: object) -> None:
    holds = all(isinstance(prior, GammaPrior | None) for prior in priors)
    require(holds, "a prior on its concentration")


def require_groups(
    groups: Array, cells: Array, counts: Array, labels: Array | None, n_groups: int
) -> None:
    """`cells` are the counts by cluster and group."""
    require(is_counts(groups, (counts.sum(),)) and groups.max() == n_groups - 1, "groups")
    require(
        is_counts(cells, (len(counts), n_groups)) and cells.sum(axis=0).all(), "counts by group"
    )
    require(np.array_equal(cells.sum(axis=1), counts), "counts by group")
    if labels is not None:
        found = np.bincount(labels.astype(np.int64) * n_groups + groups, minlength=cells.size)
        require(np.array_equal(found, cells.ravel()), "counts by group that agree with the labels")
