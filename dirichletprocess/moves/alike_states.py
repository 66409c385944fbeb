"""States that say nothing of what follows them, beyond that it follows one of them."""

import itertools

import numpy as np
from scipy.special import xlogy

from mixing_distributions.common.arrays import Array

_LEAST_SIZE = 5  # points; the row of a smaller state says nothing
_LEAST_MEMORY = 0.1  # the share of the doubt between two states that the next state settles


def alike_sets(transitions: Array) -> list[list[int]]:
    """Sets of two or more states whose rows of counts are alike, by joining the nearest first."""
    sets = [[j] for j in np.flatnonzero(transitions.sum(axis=1) >= _LEAST_SIZE).tolist()]
    while len(sets) > 1:
        rows = [transitions[members].sum(axis=0) for members in sets]
        pairs = itertools.combinations(range(len(sets)), 2)
        memory, i, j = min((_memory(np.array([rows[i], rows[j]])), i, j) for i, j in pairs)
        if memory > _LEAST_MEMORY:
            break
        sets[i] += sets.pop(j)
    return [members for members in sets if len(members) > 1]


def _memory(rows: Array) -> float:
    """The mutual information of two states with their successors, as a share of their entropy.

    Chance alone gives half a nat for each successor but one, which is taken off.
    """

    def entropy(counts: Array) -> float:
        return float(-xlogy(counts, counts / counts.sum()).sum())

    sources, targets = rows.sum(axis=1), rows.sum(axis=0)
    information = entropy(sources) + entropy(targets) - entropy(rows)
    return (information - (np.count_nonzero(targets) - 1) / 2) / entropy(sources)
