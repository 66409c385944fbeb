"""Which moves a model makes, when the user has or has not chosen them."""

import copy
from typing import Any

from mixing_distributions import MixingDistribution
from mixing_distributions.evidence import is_integrable, leaves

from .base import Move
from .collapsed import CollapsedGibbs
from .gibbs import Gibbs
from .split_merge import SplitMerge

_MOST_COLLAPSED = 2000  # with more points, integrating parameters out gains less than it costs


def default_moves(kernel: MixingDistribution, n: int) -> list[Move]:
    """The moves that give the most effective draws a second; see docs/moves.md."""
    if kernel.provides("tally") and is_integrable(kernel):
        if n <= _MOST_COLLAPSED:
            return [CollapsedGibbs(), SplitMerge(scans=0)]
        return [Gibbs(), SplitMerge(scans=0, proposals=0.25)]
    if all(
        is_integrable(leaf)
        or (leaf.provides("log_gibbs_density") and leaf.provides("log_prior_density"))
        for leaf in leaves(kernel)
    ) and not is_integrable(kernel):
        return [Gibbs(), SplitMerge(proposals=0.1)]
    return [Gibbs()]


def own_moves(moves: Any) -> list[Any]:
    """A copy of a user's moves, as a list."""
    chosen = list(moves) if isinstance(moves, list | tuple) else [moves]
    if not chosen:
        raise ValueError("moves is empty. Give at least one, or None for the defaults.")
    for move in chosen:
        if isinstance(move, type):
            raise TypeError(f"moves holds the class {move.__name__}; write {move.__name__}().")
        if not callable(move):
            raise TypeError(f"moves must be a list such as [dp.Gibbs()], but holds {move!r}.")
    return [copy.copy(move) for move in chosen]
