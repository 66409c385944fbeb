"""What a move is."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from mixing_distributions.common.arrays import Rng
from mixing_distributions.common.registry import Registry

from .state import State

MOVES: Registry[Move] = Registry()

MoveLike: TypeAlias = Callable[[State, Rng], None]  # a plain function will do, but cannot be saved


class Move:
    """A Markov chain step on the partition. Subclass it and write `__call__`."""

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        MOVES.add(cls)

    def __call__(self, state: State, rng: Rng) -> None:
        """Take one step that keeps the posterior, and hand the result to `state.assign`."""
        raise NotImplementedError(f"{type(self).__name__} must define __call__(self, state, rng).")

    def check(self, state: State) -> None:
        """Raise a ValueError that names what the kernel or prior lacks. Runs once, at the start."""

    def __repr__(self) -> str:
        settings = [f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_"]
        return f"{type(self).__name__}({', '.join(settings)})"
