"""Classes by name, filled as they are defined."""

from typing import Generic, TypeVar

T = TypeVar("T")

PACKAGES = ("mixing_distributions", "dirichletprocess")


def is_built_in(definition: object) -> bool:
    """Whether a class or function is the library's own."""
    package, dot, _ = str(getattr(definition, "__module__", "")).partition(".")
    return bool(dot) and package in PACKAGES


class Registry(Generic[T]):
    """Built-in classes keep their names, unless they yield. Else the latest definition wins."""

    def __init__(self) -> None:
        self.built_in: dict[str, type[T]] = {}
        self.yielding: dict[str, type[T]] = {}
        self.by_name: dict[str, type[T]] = {}
        self.by_path: dict[str, type[T]] = {}

    def add(self, cls: type[T]) -> None:
        """Note a class as it is defined. Ours are listed only when `offer` is called for them."""
        if not is_built_in(cls):
            self.by_name[cls.__name__] = self.by_path[self.key(cls)] = cls

    def offer(self, cls: type[T], yields: bool = False) -> None:
        (self.yielding if yields else self.built_in)[cls.__name__] = cls

    def public(self) -> dict[str, type[T]]:
        return self.yielding | self.by_name | self.built_in

    @staticmethod
    def key(cls: type) -> str:
        """The name under which a user's class is saved."""
        return f"{cls.__module__}:{cls.__name__}"

    def find(self, key: str) -> type[T] | None:
        """The class saved under `key`. A user's class may since have moved to another module."""
        return self.by_path.get(key) or self.by_name.get(key.partition(":")[2])
