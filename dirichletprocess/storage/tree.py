"""Objects as JSON that refers to arrays by number. Only registered classes come back."""

import math
from typing import Any

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array
from mixing_distributions.contract.kernel import KERNELS

from .savable import SAVABLE, Savable, rebuild

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnknownClassError(ValueError):
    """A file names a class that has not been defined."""


def encode(value: Any, arrays: list[Array], path: str = "model") -> Any:
    """The JSON form of `value`. Its arrays are appended to `arrays`."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return {"array" if isinstance(value, np.ndarray) else "scalar": len(arrays) - 1}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if type(value) in (list, tuple):
        items = [encode(item, arrays, f"{path}[{i}]") for i, item in enumerate(value)]
        return items if type(value) is list else {"tuple": items}
    if type(value) is dict:
        pairs = [[encode(k, arrays), encode(v, arrays, f"{path}.{k}")] for k, v in value.items()]
        return {"dict": pairs}
    if isinstance(value, type) and issubclass(value, MixingDistribution):
        return {"kernel": KERNELS.key(value)}
    if isinstance(value, type) and issubclass(value, Savable):
        return {"class": SAVABLE.key(value)}
    if isinstance(value, MixingDistribution | Savable):
        if isinstance(value, MixingDistribution):
            path = type(value).__name__
        state = value.__getstate__() or {}
        return {"object": [encode(type(value), arrays), encode(state, arrays, path)]}
    if isinstance(value, np.random.Generator):
        return {"generator": encode(dict(value.bit_generator.state), arrays, path)}
    if _is_named_distribution(value):
        return {"scipy": encode([value.dist.name, value.args, value.kwds], arrays, path)}
    raise TypeError(
        f"Cannot save {path}, which is a {type(value).__name__}. A file holds numbers, text, "
        "arrays, lists, dicts, frozen SciPy distributions, kernels and subclasses of dp.Move. "
        "Make a function into a method, or use pickle."
    )


def decode(node: Any, arrays: list[Array]) -> Any:
    if isinstance(node, list):
        return [decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((tag, content),) = node.items()
    match tag:
        case "array":
            return arrays[content]
        case "scalar":
            return arrays[content][()]
        case "float":
            return float(content)
        case "tuple":
            return tuple(decode(content, arrays))
        case "dict":
            return dict(decode(content, arrays))
        case "kernel" | "class":
            return _find(KERNELS if tag == "kernel" else SAVABLE, content)
        case "object":
            return rebuild(*decode(content, arrays))
        case "generator":
            return _generator(decode(content, arrays))
        case "scipy":
            name, args, kwds = decode(content, arrays)
            return _distribution(name)(*args, **kwds)
    raise ValueError(f"it holds something marked {tag!r}")


def _find(registry: Any, key: str) -> type:
    found = registry.find(key)
    if found is None and ":" in key:
        module, _, name = key.partition(":")
        how = "run its definition" if module == "__main__" else f"run `from {module} import {name}`"
        raise UnknownClassError(f"The file needs the class {name}: {how}, then load it again.")
    if found is None:
        raise ValueError(f"it names the unknown class {key!r}")
    return found


def _generator(state: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError(f"it names the unknown generator {state['bit_generator']!r}")
    bits = getattr(np.random, state["bit_generator"])()
    bits.state = state
    return np.random.Generator(bits)


def _distribution(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"it names the unknown distribution {name!r}")
    return family


def _is_named_distribution(value: Any) -> bool:
    from scipy import stats

    name = getattr(getattr(value, "dist", None), "name", None)
    return isinstance(name, str) and type(getattr(stats, name, None)) is type(value.dist)
