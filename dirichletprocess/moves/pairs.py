"""What the two split-merge moves share."""

import math

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.common.compiled import inlined


@inlined
def draw_members(labels: Array, uniforms: Array, members: Array) -> int:
    """Pick two points, and list them and then the rest of their clusters, in random order.

    Returns how many there are. `uniforms` and `members` are as long as `labels`.
    """
    n = len(labels)
    i = int(uniforms[0] * n)
    j = (i + 1 + int(uniforms[1] * (n - 1))) % n
    members[0], members[1], size = i, j, 2
    for point in range(n):
        if (labels[point] == labels[i] or labels[point] == labels[j]) and point != i and point != j:
            place = 2 + int(uniforms[size] * (size - 1))
            members[size] = members[place]
            members[place] = point
            size += 1
    return size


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
    odds = prior_odds * math.exp(min(max(log_ratio, -200.0), 200.0))
    side = forced if forced >= 0 else 1 if uniform * (1 + odds) < odds else 0
    return side, (odds if side else 1.0) / (1 + odds)
