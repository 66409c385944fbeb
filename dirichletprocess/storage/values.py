"""Plain values and records, as JSON that refers to arrays by number."""

import copy
import datetime
import math
from typing import Any, TypeAlias

import numpy as np

from mixing_distributions.common.arrays import Array

from . import distributions
from .packing import pack, unpack
from .records import Record, Series

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")

Json: TypeAlias = Any


def encode(value: Any, arrays: list[Array], path: str = "model") -> Json:
    """The JSON form of `value`. Its arrays are appended to `arrays`."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays.append(np.asarray(value))
        return {"array" if isinstance(value, np.ndarray) else "scalar": len(arrays) - 1}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, datetime.date):
        return {"datetime" if isinstance(value, datetime.datetime) else "date": value.isoformat()}
    if type(value) in (list, tuple):
        items = [encode(item, arrays, f"{path}[{i}]") for i, item in enumerate(value)]
        return items if type(value) is list else {"tuple": items}
    if type(value) is dict:
        items = [encode(item, arrays, f"{path}.{key}") for key, item in value.items()]
        if all(type(key) is str for key in value):
            return {"named": dict(zip(value, items))}
        return {"dict": [[encode(key, arrays, path), item] for key, item in zip(value, items)]}
    if isinstance(value, Record):
        path = (value.user_class or value.kind).rpartition(":")[2]
        fields = {
            name: encode(item, arrays, path if name == "attributes" else f"{path}.{name}")
            for name, item in value.fields.items()
        }
        return {"record": {"kind": value.kind, "class": value.user_class, "fields": fields}}
    if isinstance(value, Series):
        return {"series": [len(value.items), encode(pack(value.items), arrays, path)]}
    if isinstance(value, np.random.Generator):
        return {"generator": encode(dict(value.bit_generator.state), arrays, path)}
    if distributions.is_from_scipy(value):
        if (law := distributions.describe(value)) is None:
            raise TypeError(
                f"Cannot save {path}, which is a {type(value).__name__}: this object of SciPy's "
                "would not come back the same. Make it in the class body or in a property, since "
                "a file holds neither."
            )
        return {"scipy": encode(law, arrays, path)}
    raise TypeError(
        f"Cannot save {path}, which is a {type(value).__name__}. A file holds numbers, text, "
        "dates, arrays, lists, dicts, SciPy distributions, kernels, priors and subclasses of "
        "dp.Move. Make a function into a method, or use pickle."
    )


def decode(node: Json, arrays: list[Array]) -> Any:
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
        case "date" | "datetime":
            return getattr(datetime, tag).fromisoformat(content)
        case "tuple":
            return tuple(decode(content, arrays))
        case "named":
            return {name: decode(item, arrays) for name, item in content.items()}
        case "dict":
            return dict(decode(content, arrays))
        case "record":
            fields = decode({"named": content["fields"]}, arrays)
            return Record(content["kind"], fields, content["class"])
        case "series":
            n, packed = decode(content, arrays)
            if not 0 <= n <= max(map(np.size, arrays)):  # each draw has its log likelihood
                raise ValueError(f"it claims {n} draws")
            return Series(unpack(packed, n))
        case "generator":
            return _generator(decode(content, arrays))
        case "scipy":
            return distributions.rebuild(decode(content, arrays))
    raise ValueError(f"it holds something marked {tag!r}")


def _generator(state: dict[str, Any]) -> np.random.Generator:
    if state["bit_generator"] not in _BIT_GENERATORS:
        raise ValueError(f"it names the unknown generator {state['bit_generator']!r}")
    bits = getattr(np.random, state["bit_generator"])()
    # NumPy takes these two positions on trust.
    if not (0 <= state["state"].get("pos", 0) <= 624 and 0 <= state.get("buffer_pos", 0) <= 4):
        raise ValueError("a random stream is out of range")
    bits.state = state
    if np.count_nonzero(copy.deepcopy(bits).random_raw(1300)[-50:]) < 25:
        raise ValueError("a random stream has run dry")
    return np.random.Generator(bits)
