"""What a move is."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from mixing_distributions.common.arrays import Rng
from mixing_distributions.common.registry import Registry

from ..docstrings import described
from .state import State

MOVES: Registry[Move] = Registry()

MoveLike: TypeAlias = Callable[[State, Rng], None]  # a plain function will do, but cannot be saved


@described
class Move:
    """The base class of moves, which are Markov chain steps on the partition.

    To write one, subclass this and define `__call__`. A model takes a list of moves as `moves`, and
    makes each of them in every iteration.
    """

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        MOVES.add(cls)

    def __call__(self, state: State, rng: Rng) -> None:
        """Take one step that leaves the posterior invariant, and give it to `state.assign`.

        Parameters
        ----------
        state : State
            The data, the kernel, the prior, and the current labels and parameters.
        %(generator)s
        """
        raise NotImplementedError(f"{type(self).__name__} must define __call__(self, state, rng).")

    def check(self, state: State) -> None:
        """Refuse a model that the move cannot serve. It is called once, when the model is made.

        Parameters
        ----------
        state : State
            The model's first state.

        Raises
        ------
        ValueError
            If the kernel or the prior lacks something that the move needs. The message names it.
        """

    def __repr__(self) -> str:
        settings = [f"{name}={value!r}" for name, value in vars(self).items() if name[0] != "_"]
        return f"{type(self).__name__}({', '.join(settings)})"
