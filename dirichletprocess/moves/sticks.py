"""The ordered sticks of a Dirichlet process, and three moves on their order.

The moves are those of Hastie, Liverani and Richardson (2015), the first two from Papaspiliopoulos
and Roberts (2008). Each returns whether it was accepted, or None if there was nothing to propose.
"""

import math

import numpy as np

from mixing_distributions.common.arrays import Array, Rng


class Sticks:
    """Positions up to the last occupied one, with the cluster (or -1), size and stick of each."""

    def __init__(self, order: list[int], counts: Array, alpha: float, rng: Rng) -> None:
        self.order, self.alpha = order, alpha
        sizes = np.append(counts, 0)[order]
        self.sizes: list[int] = sizes.tolist()
        sticks = rng.beta(1 + sizes, alpha + (sizes.sum() - sizes.cumsum()))
        self.sticks: list[float] = np.clip(sticks, 1e-300, 1 - 1e-16).tolist()

    def weights(self) -> tuple[Array, float]:
        """The weight at each position, and the mass beyond the last."""
        remains = np.cumprod([1.0, *(1 - v for v in self.sticks)])
        return remains[:-1] * self.sticks, float(remains[-1])

    def swap_any_two(self, rng: Rng) -> bool | None:
        """Move 1: two occupied positions exchange their clusters, and keep their weights."""
        occupied = [c for c, size in enumerate(self.sizes) if size]
        if len(occupied) < 2:
            return None
        a, b = sorted(occupied.pop(int(rng.random() * len(occupied))) for _ in range(2))
        log_ratio = math.log(self.sticks[b]) - math.log(self.sticks[a])
        log_ratio += sum(math.log1p(-v) for v in self.sticks[a:b])
        return self._swap(a, b, (self.sizes[a] - self.sizes[b]) * log_ratio, rng)

    def swap_neighbours(self, rng: Rng) -> bool | None:
        """Move 2: neighbours exchange their clusters and their sticks."""
        c = self._neighbours(rng)
        if c is None or self._shortens(c):
            return None if c is None else False
        v, w = self.sticks[c : c + 2]
        log_ratio = self.sizes[c] * math.log1p(-w) - self.sizes[c + 1] * math.log1p(-v)
        return self._swap(c, c + 1, log_ratio, rng, (w, v))

    def swap_and_reweigh(self, rng: Rng) -> bool | None:
        """Move 3: neighbours exchange their clusters, with weights scaled to suit the new order.

        The paper's ratio (its equation 8) lacks the Jacobian of the map on the sticks.
        """
        c = self._neighbours(rng)
        if c is None or self._shortens(c):
            return None if c is None else False
        (v, w), (m, n) = self.sticks[c : c + 2], self.sizes[c : c + 2]
        beyond = self.alpha + sum(self.sizes[c + 2 :])
        r1, r2 = (1 + beyond + n) / (beyond + n), (beyond + m) / (1 + beyond + m)
        first, second = v, (1 - v) * w  # as shares of what is left at c
        scale = (first + second) / (second * r1 + first * r2)
        new_v = second * r1 * scale
        new_w = first * r2 * scale / (1 - new_v) if new_v < 1 else 1.0
        if not (0 < new_v < 1 and 0 < new_w < 1):
            return False
        log_ratio = (m + n) * math.log(scale) + n * math.log(r1) + m * math.log(r2)
        log_jacobian = math.log(r1 * r2) + 2 * math.log(scale) + math.log((1 - v) / (1 - new_v))
        return self._swap(c, c + 1, log_ratio + log_jacobian, rng, (new_v, new_w))

    def _neighbours(self, rng: Rng) -> int | None:
        return int(rng.random() * (len(self.sizes) - 1)) if len(self.sizes) > 1 else None

    def _shortens(self, c: int) -> bool:
        """Whether the swap would empty the last position, so that no move could reverse it."""
        return c + 2 == len(self.sizes) and self.sizes[c] == 0

    def _swap(
        self, a: int, b: int, log_ratio: float, rng: Rng, sticks: tuple[float, float] | None = None
    ) -> bool:
        if -rng.standard_exponential() >= log_ratio:
            return False
        self.order[a], self.order[b] = self.order[b], self.order[a]
        self.sizes[a], self.sizes[b] = self.sizes[b], self.sizes[a]
        if sticks:
            self.sticks[a], self.sticks[b] = sticks
        return True


LABEL_MOVES = {1: Sticks.swap_any_two, 2: Sticks.swap_neighbours, 3: Sticks.swap_and_reweigh}
