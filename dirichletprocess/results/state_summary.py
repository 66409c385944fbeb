"""One sequence of states that stands for a chain, in which each label is a state of most draws."""

import numpy as np

from mixing_distributions.common.arrays import Array

from . import losses


def summary_of_states(draws: list[Array], loss: str) -> Array:
    """The partition of least loss, unless Binder's keeps more states apart.

    The variation of information would join two states that overlap, though every draw has both.
    """
    found = [
        _without_slivers(losses.minimise_loss(draws, each), draws)
        for each in dict.fromkeys([loss, "binder"])
    ]
    return max(found, key=np.max)


def _without_slivers(chosen: Array, draws: list[Array]) -> Array:
    """A loss may hedge on a doubtful point by setting it apart, which would pass for a state.

    A cluster stays if, in half of the draws, some cluster has most of its points in it. The points
    of the others go to the likeliest of those that stay.
    """
    overlaps = [losses.overlap(labels, chosen) for labels in draws]
    backing = np.zeros(chosen.max() + 1)
    for overlap in overlaps:
        backing[np.unique(overlap.argmax(axis=1))] += 1
    kept = np.flatnonzero(backing >= min(len(draws) / 2, backing.max()))
    rows = np.flatnonzero(~np.isin(chosen, kept))
    votes, moved = np.zeros((len(rows), len(kept))), chosen.copy()
    for labels, overlap in zip(draws, overlaps):
        votes[np.arange(len(rows)), overlap[:, kept].argmax(axis=1)[labels[rows]]] += 1
    moved[rows] = kept[votes.argmax(axis=1)]
    return losses.by_size(np.unique(moved, return_inverse=True)[1])
