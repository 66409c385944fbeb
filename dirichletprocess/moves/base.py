"""What a move is."""

from mixing_distributions.common.arrays import Rng

from ..storage.savable import Savable
from .state import State


class Move(Savable):
    """A Markov chain step on the partition. Subclass it and write `__call__`."""

    def __call__(self, state: State, rng: Rng) -> None:
        """Take one step that keeps the posterior, and hand the result to `state.assign`."""
        raise NotImplementedError(f"{type(self).__name__} must define __call__(self, state, rng).")

    def check(self, state: State) -> None:
        """Raise a ValueError that names what the kernel or prior lacks. Runs once, at the start."""

    def __repr__(self) -> str:
        settings = [f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_"]
        return f"{type(self).__name__}({', '.join(settings)})"
