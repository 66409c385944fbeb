"""Simulated data, and a score for recovering their groups."""

import numpy as np
from scipy.special import comb


def adjusted_rand(a, b):
    cells = np.unique(np.column_stack([a, b]), axis=0, return_counts=True)[1]
    rows, columns = (comb(np.unique(v, return_counts=True)[1], 2).sum() for v in (a, b))
    chance = rows * columns / comb(len(a), 2)
    return (comb(cells, 2).sum() - chance) / ((rows + columns) / 2 - chance)


def separated(n, rng, k=10, d=5):
    """Unit Gaussians whose centres are at least 8 apart."""
    while True:
        centres = rng.uniform(-10, 10, (k, d))
        if (np.linalg.norm(centres[:, None] - centres, axis=2) + 99 * np.eye(k)).min() > 8:
            labels = rng.integers(k, size=n)
            return centres[labels] + rng.standard_normal((n, d)), labels


def bumps(n, rng, k):
    """`k` overlapping Gaussians on a line, four deviations apart, standardised."""
    x = 4 * rng.integers(k, size=n) + rng.standard_normal(n)
    return (x - x.mean()) / x.std()
