"""What the two split-merge moves share."""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng
from mixing_distributions.common.compiled import inlined


def draw_members(labels: Array, rng: Rng) -> Array:
    """Pick two points, and list them and then the rest of their clusters, in random order."""
    n = len(labels)
    i = int(rng.random() * n)
    j = (i + 1 + int(rng.random() * (n - 1))) % n
    rest = (labels == labels[i]) | (labels == labels[j])
    rest[i] = rest[j] = False
    members = np.concatenate([(i, j), rest.nonzero()[0]])
    rng.shuffle(members[2:])
    return members


@inlined
def log_split_odds(first: int, second: int, offset: float, opening: float) -> float:
    """The prior odds of two clusters of these sizes against their union."""
    if opening == 0:
        return -np.inf
    apart = math.lgamma(first + offset) + math.lgamma(second + offset) - math.lgamma(1 + offset)
    return math.log(opening) + apart - math.lgamma(first + second + offset)


@inlined
def choose_side(
    log_ratio: float, prior_odds: float, uniform: float, forced: int
) -> tuple[int, float]:
    """Side 1 at odds `prior_odds * exp(log_ratio)`, unless `forced`; and its probability."""
    odds = prior_odds * math.exp(
        -200.0 if log_ratio < -200 else 200.0 if log_ratio > 200 else log_ratio
    )
    side = forced if forced >= 0 else 1 if uniform * (1 + odds) < odds else 0
    return side, (odds if side else 1.0) / (1 + odds)
