"""Which moves a model makes, when the user has or has not chosen them."""

import copy
from collections.abc import Sequence
from typing import Any, TypeAlias

from mixing_distributions import Gaussian, MixingDistribution
from mixing_distributions.checking.normalising import has_evidence
from mixing_distributions.common.arrays import Array
from mixing_distributions.updates.evidence import is_integrable
from mixing_distributions.updates.learning import learned

from .base import MoveLike
from .collapsed import CollapsedGibbs
from .flow import Flow
from .gibbs import Gibbs
from .marginal import Marginal, suits
from .pooled import PooledGibbs
from .split_merge import SplitMerge

Moves: TypeAlias = MoveLike | Sequence[MoveLike]


def default_moves(kernel: MixingDistribution, x: Array) -> list[MoveLike]:
    """The moves that give the most effective draws a second; see docs/moves.md."""
    n, d = len(x), x.size // len(x)
    if not (is_integrable(kernel) and kernel.provides("tally")):
        return sweeps(kernel) + [SplitMerge(proposals="auto")] * has_evidence(kernel)
    if n > 2000 and suits(kernel) and d <= 10:
        # On a line, Marginal splits and merges too.
        rate: float | str = 0.02 if isinstance(kernel, Gaussian) else "auto"
        return [Gibbs(), Marginal(steps=min(n // 8, 5000)), SplitMerge(scans=0, proposals=rate)]
    # Integrating parameters out pays where they are many beside the points that inform them.
    if n > min(400 * d, 2000):
        return [Gibbs(), SplitMerge(scans=0, proposals="auto")]
    if learned(kernel):  # which makes an iteration dear enough to afford many proposals
        return [CollapsedGibbs(), SplitMerge(scans=0, proposals="auto")]
    return [CollapsedGibbs(), Flow(runs=min(n, 50)), SplitMerge(scans=0)]


def sweeps(kernel: MixingDistribution) -> list[MoveLike]:
    """A kernel with a tally is compiled, and gains little from being called less."""
    return [Gibbs() if kernel.is_conjugate and kernel.provides("tally") else PooledGibbs()]


def as_moves(moves: Moves) -> list[MoveLike]:
    """A copy of a user's moves, as a list."""
    chosen: list[Any] = list(moves) if isinstance(moves, list | tuple) else [moves]
    if not chosen:
        raise ValueError("moves is empty. Give at least one, or None for the defaults.")
    for move in chosen:
        if isinstance(move, type):
            raise TypeError(f"moves holds the class {move.__name__}; write {move.__name__}().")
        if not callable(move):
            raise TypeError(f"moves must be a list such as [dp.Gibbs()], but holds {move!r}.")
    return [copy.copy(move) for move in chosen]
