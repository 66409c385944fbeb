"""Frozen copies of a kernel, so that a change to its hyperparameters is seen and remembered."""

from operator import is_
from types import SimpleNamespace
from typing import Any

import numpy as np

from .kernel import MixingDistribution


def snapshot(value: Any, previous: Any = None) -> Any:
    """A copy that later changes to `value` do not reach; `previous` itself if nothing changed.

    It follows arrays, lists, tuples, dicts, kernels, dataclasses and namespaces. Other objects
    are held by reference.
    """
    alike = type(value) is type(previous)
    if isinstance(value, np.ndarray):
        same = alike and value.shape == previous.shape and value.tobytes() == previous.tobytes()
        return previous if same else value.copy()
    if type(value) is dict:
        old = previous if alike else {}
        same, new = alike and len(old) == len(value), {}
        for key, item in value.items():
            before = old.get(key, old)
            new[key] = item = before if item is before else snapshot(item, before)
            same = same and item is before
        return previous if same else new
    if isinstance(value, MixingDistribution | SimpleNamespace) or _is_record(value):
        now, before = vars(value), vars(previous) if alike else None
        if before and len(now) == len(before) and all(map(is_, now.values(), before.values())):
            return previous  # the usual case, and met at every iteration: the very same numbers
        attributes = snapshot(now, before)
        if attributes is before:
            return previous
        cls: Any = type(value)
        frozen = cls.__new__(cls)
        vars(frozen).update(attributes)
        return frozen
    if type(value) in (list, tuple):
        items = dict(enumerate(previous)) if alike else None
        copied = snapshot(dict(enumerate(value)), items)
        if copied is items:
            return previous
        fixed = type(value) is tuple and all(map(is_, copied.values(), value))
        return value if fixed else type(value)(copied.values())
    return previous if alike and isinstance(value, float | int) and value == previous else value


def _is_record(value: Any) -> bool:
    return hasattr(type(value), "__dataclass_fields__") and hasattr(value, "__dict__")


def numeric_attributes(kernel: MixingDistribution, shared: bool) -> dict[str, Any]:
    """The kernel's shared parameters, or else its other public numbers and arrays.

    A product lists those of its parts, with `_j` after a name that several parts use.
    """
    if parts := kernel._factors():
        return merge_names([numeric_attributes(factor.kernel, shared) for factor in parts])
    if (inner := kernel._wrapped()) is not None:
        return numeric_attributes(inner, shared)
    if shared:
        return {name: getattr(kernel, name) for name in kernel.shared_parameters}
    return {
        name: value
        for name, value in vars(kernel).items()
        if isinstance(value, float | int | np.ndarray | np.number)
        and not name.startswith(("_", "mh_"))
        and name not in kernel.shared_parameters
    }


def merge_names(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """One dict from several. A name that is used more than once gets its part's index."""
    names = [name for part in parts for name in part]
    return {
        name if names.count(name) == 1 else f"{name}_{j}": value
        for j, part in enumerate(parts)
        for name, value in part.items()
    }


def set_attributes(instance: Any, attributes: dict[str, object]) -> None:
    """Fill an instance that was made without `__init__`, as unpickling does."""
    if hasattr(instance, "__setstate__"):
        instance.__setstate__(attributes)
    else:
        vars(instance).update(attributes)


def plain_attributes(kernel: MixingDistribution) -> Any:
    """What a kernel would pickle, less its `internals`."""
    private, attributes = kernel._internals(), kernel.__getstate__() or {}
    if private and isinstance(attributes, dict):
        blank = object.__new__(type(kernel))
        blank._set_internals(private)
        attributes = {name: v for name, v in attributes.items() if name not in vars(blank)}
    return attributes
