"""Hyperparameters and SciPy's distributions, as a kernel prints them."""

import inspect
from typing import Any

import numpy as np


def brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return brief(value.tolist()) if value.size <= 9 else f"<array {value.shape}>"
    if isinstance(value, list | tuple):
        items = ", ".join(map(brief, value[:9])) + (", ..." if len(value) > 9 else "")
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {brief(item)}" for key, item in value.items()) + "}"
    if not type(value).__module__.startswith("scipy.stats"):
        return repr(value)
    if hasattr(value, "dist"):
        named = [f"{key}={brief(item)}" for key, item in value.kwds.items()]
        return f"{value.dist.name}({', '.join([*map(brief, value.args), *named])})"
    family, frozen, _ = type(value).__name__.partition("_frozen")
    if not frozen:
        return str(value)
    names = [k for k in inspect.signature(type(value)).parameters if k != "allow_singular"]
    given = [getattr(value, k) for k in names if not callable(getattr(value, k, print))]
    return f"{family}({', '.join(map(brief, given))})"
