"""What a file holds, as plain values that name no class and no attribute of the library."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mixing_distributions.common.registry import Registry


@dataclass(eq=False)
class Record:
    """One thing of a `kind` that the format defines. A user's subclass of it is named too."""

    kind: str
    fields: dict[str, Any]
    user_class: str | None = None


@dataclass(eq=False)
class Series:
    """One value for each draw of a chain. A file joins them into a few arrays."""

    items: list[Any]


class UnknownClassError(ValueError):
    """A file names a user's class that has not been defined."""


def find_class(registry: Registry[Any], key: str) -> type:
    found = registry.find(key)
    if found is None:
        module, _, name = key.partition(":")
        how = "run its definition" if module == "__main__" else f"run `from {module} import {name}`"
        raise UnknownClassError(f"needs the class {name}: {how}, then load it again.")
    return found


def mapped(value: Any, convert: Callable[[Any], object]) -> Any:
    """A list, tuple or dict with its items converted; the same one if none of them changes."""
    old = list(value.values()) if type(value) is dict else value
    new = list(map(convert, old))
    if all(a is b for a, b in zip(old, new)):
        return value
    return dict(zip(value, new)) if type(value) is dict else type(value)(new)
