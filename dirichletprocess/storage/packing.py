"""Turn a long list of like values into a few arrays, and back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .records import Record


def pack(items: Sequence[Any]) -> dict[str, Any]:
    """A tree of arrays that holds `items`. A value that recurs is held once."""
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
    elif alike and isinstance(first, Record) and len({(r.kind, r.user_class) for r in items}) == 1:
        fields = pack([item.fields for item in items])
        return {"kind": first.kind, "class": first.user_class, "records": fields}
    return {"each": list(items)}


def unpack(
    packed: dict[str, Any], n: int, parts: Callable[..., list[Any]] | None = None
) -> list[Any]:
    """The `n` items that `pack` was given. `parts` unpacks what they are made of."""
    parts = parts or unpack
    if "same" in packed:
        return [packed["same"]] * n
    if "numbers" in packed:
        items = packed["numbers"].tolist()
    elif "distinct" in packed:
        if packed["index"].min() < 0:
            raise ValueError("a field of the chain has a negative index")
        distinct = parts(packed["distinct"], min(int(packed["index"].max()) + 1, n))
        items = [distinct[i] for i in packed["index"].tolist()]
    elif "joined" in packed:
        joined, ends = packed["joined"], packed["lengths"].cumsum().tolist()
        if packed["lengths"].min() < 0 or ends[-1] != len(joined):
            raise ValueError("the lengths of a field of the chain do not add up")
        items = [joined[start:end] for start, end in zip([0, *ends], ends)]
    elif "fields" in packed:
        columns = [parts(field, n) for field in packed["fields"].values()]
        items = [dict(zip(packed["fields"], values)) for values in zip(*columns)]
    elif "positions" in packed:
        items = [list(values) for values in zip(*(parts(p, n) for p in packed["positions"]))]
    elif "records" in packed:
        items = [Record(packed["kind"], f, packed["class"]) for f in parts(packed["records"], n)]
    else:
        items = packed["each"]
    if len(items) != n:
        raise ValueError(f"a field of the chain has {len(items)} draws, not {n}")
    return items
