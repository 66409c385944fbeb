"""The classes whose instances a saved file may hold, besides kernels."""

from typing import Any

from mixing_distributions.common.registry import Registry

SAVABLE: Registry["Savable"] = Registry()


class Savable:
    """An object that is saved as its class's name and its attributes.

    Both are part of the saved format: renaming either takes a new version and a migration.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        SAVABLE.add(cls)


def rebuild(cls: type, state: dict[str, Any]) -> Any:
    """An instance with the given attributes, made without calling its `__init__`."""
    instance: Any = object.__new__(cls)
    if hasattr(instance, "__setstate__"):
        instance.__setstate__(state)
    else:
        vars(instance).update(state)
    return instance
