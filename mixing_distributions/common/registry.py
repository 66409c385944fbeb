"""Classes by name, filled as they are defined."""

from typing import Generic, TypeVar

T = TypeVar("T")

_OURS = ("mixing_distributions.", "dirichletprocess.")


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith(_OURS)


class Registry(Generic[T]):
    """Built-in classes keep their names. Among the others, the latest definition wins."""

    def __init__(self) -> None:
        self.built_in: dict[str, type[T]] = {}
        self.by_name: dict[str, type[T]] = {}
        self.by_path: dict[str, type[T]] = {}

    def add(self, cls: type[T]) -> None:
        if is_built_in(cls):
            self.built_in[cls.__name__] = cls
        else:
            self.by_name[cls.__name__] = self.by_path[self.key(cls)] = cls

    def public(self) -> dict[str, type[T]]:
        ours = {name: cls for name, cls in self.built_in.items() if not name.startswith("_")}
        return self.by_name | ours

    @staticmethod
    def key(cls: type) -> str:
        """The name under which a class is saved."""
        return cls.__name__ if is_built_in(cls) else f"{cls.__module__}:{cls.__name__}"

    def find(self, key: str) -> type[T] | None:
        """The class saved under `key`. A user's class may since have moved to another module."""
        if ":" not in key:
            return self.built_in.get(key)
        return self.by_path.get(key) or self.by_name.get(key.partition(":")[2])
