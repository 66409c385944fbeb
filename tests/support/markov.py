"""The sticky HDP-HMM written out as a way to generate data. It shares nothing with the library."""

import itertools
from collections import Counter

import numpy as np


def dirichlet(shapes, rng):
    """By normalised Gamma draws, in logs, since their shapes may be tiny."""
    shapes = np.maximum(shapes, 1e-200)
    logs = np.log(rng.gamma(shapes + 1)) + np.log(rng.random(shapes.shape)) / shapes
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def matrices(alpha, gamma, stickiness, states, rng):
    """A draw of the first state's law `(m, L)` and the matrix `(m, L, L)`, for values `(m,)`."""
    beta = dirichlet(np.outer(gamma, np.ones(states)) / states, rng)
    kappa = (alpha * stickiness)[:, None, None]
    return beta, dirichlet(
        (alpha[:, None, None] - kappa) * beta[:, None] + kappa * np.eye(states), rng
    )


def walk(first, matrix, n, rng):
    path = [rng.choice(len(first), p=first)]
    while len(path) < n:
        path.append(rng.choice(len(first), p=matrix[path[-1]]))
    return np.array(path)


def partition_prior(beta, matrix, groups):
    """The probability of each partition: of every path that gives it, averaged over the draws."""
    total, states = Counter(), beta.shape[1]
    beta, matrix = beta.T.copy(), matrix.transpose(1, 2, 0).copy()
    for path in itertools.product(range(states), repeat=len(groups)):
        p, latest = 1.0, {}
        for group, state in zip(groups, path):
            p = p * (matrix[latest[group], state] if group in latest else beta[state])
            latest[group] = state
        names = list(dict.fromkeys(path))
        total[tuple(map(names.index, path))] += p.mean()
    return total.__getitem__
