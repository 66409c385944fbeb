"""Comparisons whose tolerance is set by Monte Carlo error."""

import numpy as np

EFFORT = 1
BATCHES = 50
Z = 5.5  # with 49 degrees of freedom, a right sampler exceeds it once in 700,000 comparisons


def standard_error(values):
    """Of the mean over the first axis, by batch means, which allows for autocorrelation."""
    values = np.asarray(values, dtype=float)
    usable = len(values) // BATCHES * BATCHES
    means = values[:usable].reshape(BATCHES, -1, *values.shape[1:]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(BATCHES)


def assert_probabilities(events, expected, expected_error=0.0, names=None):
    """Each column of `events` must be true as often as `expected` says.

    The allowance of 0.002 covers an oracle's own error and the skew of rare events. A chain too
    noisy to tell fails as well.
    """
    events = np.asarray(events, dtype=float)
    binomial = np.sqrt(np.abs(expected * (1 - expected)) / len(events))
    error = np.hypot(np.maximum(standard_error(events), binomial), expected_error)
    assert error.max() < 0.03, f"too noisy to tell: standard error {error.max():.3f}"
    gap = events.mean(axis=0) - expected
    worst = np.argmax(np.abs(gap) - Z * error)
    assert abs(gap[worst]) < Z * error[worst] + 0.002, (
        f"{worst if names is None else names[worst]} is off: {expected[worst] + gap[worst]:.4f} "
        f"against {expected[worst]:.4f}, with standard error {error[worst]:.4f}"
    )


def assert_same_joint(forward, step, draws):
    """Geweke's (2004) test, on the quartiles of each statistic.

    `forward()` gives the statistics of an independent draw of parameters and data from the model.
    `step()` gives them after redrawing the data and making one iteration of the sampler.
    """
    draws, independent = draws * EFFORT, draws * EFFORT // 2
    direct = [forward() for _ in range(independent)]
    names = list(direct[0])
    direct = np.array([list(row.values()) for row in direct])
    sampled = np.array(
        [[row[name] for name in names] for row in (step() for _ in range(draws + 300))]
    )
    cuts = np.quantile(direct, [0.25, 0.5, 0.75], axis=0)[None]
    expected = (direct[:, None] <= cuts).mean(axis=0).ravel()
    events = (sampled[300:, None] <= cuts).reshape(draws, -1)
    assert_probabilities(
        events, expected, np.sqrt(expected * (1 - expected) / independent), names * 3
    )
