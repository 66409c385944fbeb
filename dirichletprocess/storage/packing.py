"""Turn a long list of like objects into a few arrays, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixing_distributions import MixingDistribution

from .savable import Savable, rebuild


def pack(items: Sequence[Any]) -> dict[str, Any]:
    """A tree of arrays that holds `items`. An object that recurs is held once."""
    if not items:
        return {"each": []}
    first = items[0]
    distinct = {id(item): item for item in items}
    if len(distinct) == 1:
        return {"same": first}
    alike = all(type(item) is type(first) for item in items)
    if alike and type(first) in (float, int, bool) and np.array(items).dtype.kind != "O":
        return {"numbers": np.array(items)}
    if len(distinct) < len(items):
        position = {key: i for i, key in enumerate(distinct)}
        index = np.array([position[id(item)] for item in items])
        return {"distinct": pack(list(distinct.values())), "index": index}
    if alike and isinstance(first, np.ndarray) and first.ndim:
        if len({(item.dtype, item.ndim, item.shape[1:]) for item in items}) == 1:
            lengths = np.array([len(item) for item in items])
            return {"joined": np.concatenate(items), "lengths": lengths}
    elif alike and type(first) is dict and first:
        if all(list(item) == list(first) for item in items):
            return {"fields": {key: pack([item[key] for item in items]) for key in first}}
    elif alike and type(first) is list and first:
        if all(len(item) == len(first) for item in items):
            return {"positions": [pack(column) for column in zip(*items)]}
    elif alike and isinstance(first, MixingDistribution | Savable):
        return {"class": type(first), "attributes": pack([vars(item) for item in items])}
    return {"each": list(items)}


def unpack(packed: dict[str, Any], n: int) -> list[Any]:
    """The `n` items that `pack` was given."""
    if "same" in packed:
        return [packed["same"]] * n
    if "numbers" in packed:
        items = packed["numbers"].tolist()
    elif "distinct" in packed:
        distinct = unpack(packed["distinct"], min(int(packed["index"].max()) + 1, n))
        items = [distinct[i] for i in packed["index"].tolist()]
    elif "joined" in packed:
        joined, ends = packed["joined"], packed["lengths"].cumsum().tolist()
        items = [joined[start:end] for start, end in zip([0, *ends], ends)]
    elif "fields" in packed:
        columns = [unpack(field, n) for field in packed["fields"].values()]
        items = [dict(zip(packed["fields"], values)) for values in zip(*columns)]
    elif "positions" in packed:
        items = [list(values) for values in zip(*(unpack(p, n) for p in packed["positions"]))]
    elif "class" in packed:
        items = [rebuild(packed["class"], state) for state in unpack(packed["attributes"], n)]
    else:
        items = packed["each"]
    if len(items) != n:
        raise ValueError(f"a field of the chain has {len(items)} draws, not {n}")
    return items
