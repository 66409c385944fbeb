"""The values of a user's own sampler, which the chain records beside the model's."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from mixing_distributions.common.arrays import Array

Values: TypeAlias = dict[str, Any]  # Python numbers, and arrays of numbers

NO_VALUES: Values = {}
# The chain's own fields, and what ArviZ and `record` call theirs.
_TAKEN = {
    *("alpha", "n_clusters", "log_likelihood", "largest_share", "labels", "weights"),
    *("cluster_parameters", "point_parameters", "prior_parameters", "shared_parameters"),
    *("total_log_likelihood", "chain", "draw", "keep_labels"),
}


def as_values(given: object, source: str, like: Values | None = None) -> Values:
    """A copy that its author cannot change, with the names and shapes of any `like`."""
    if given is None:
        given = NO_VALUES
    if not isinstance(given, Mapping):
        raise TypeError(f"{source} must give a dict of values by name, not {given!r:.40}.")
    values = {name: _numbers(name, value, source) for name, value in given.items()}
    if like is None:
        return values or NO_VALUES
    if values.keys() != like.keys():
        name = next(iter(like.keys() - values.keys() or values.keys() - like.keys()))
        fault = f"has no {name!r}" if name in like else f"has a new value, {name!r}"
        raise ValueError(f"{source} {fault}. Every draw must have the same: {list(like)}.")
    for name, old in like.items():
        if (shape := getattr(values[name], "shape", ())) != getattr(old, "shape", ()):
            raise ValueError(f"{source} gave {name!r} the shape {shape}, after {np.shape(old)}.")
    return {name: values[name] for name in like} or NO_VALUES


def _numbers(name: object, value: object, source: str) -> Array | float:
    if not isinstance(name, str) or name in _TAKEN:
        why = "the chain has a field of that name" if name in _TAKEN else "a name must be text"
        raise ValueError(f"{source} cannot record {name!r}: {why}. Call it something else.")
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiub":
        raise TypeError(
            f"{source} gave {name!r} as {value!r:.40}, which is not a number or an array of them."
        )
    return array if array.ndim else array.item()


def copied(values: Values) -> Values:
    return {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in values.items()}
