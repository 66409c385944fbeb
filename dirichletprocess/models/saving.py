"""How `save` reaches the storage, which is built on the models and so hands itself in."""

import os
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


class Store(NamedTuple):
    check: Callable[[object, PathLike], None]  # raises now whatever `write` would be sure to raise
    write: Callable[[object, PathLike], None]


_stores: list[Store] = []


def use(new: Store) -> None:
    _stores[:] = [new]


def store() -> Store:
    return _stores[0]
