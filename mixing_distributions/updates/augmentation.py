"""Data as they were recorded, where the sampler works on a draw of their true values."""

from typing import NamedTuple

from ..common.arrays import Array, Rng, Theta
from ..contract.kernel import MixingDistribution
from . import missing
from .rounding import Rounding


class Augmentation(NamedTuple):
    """Some values were rounded, or some are missing, or both."""

    recorded: Array
    rounding: Rounding | None
    missing_mask: Array | None  # of the values, `(n, d)`, that must be drawn

    def first_values(self, kernel: MixingDistribution, rng: Rng) -> Array:
        x = self.recorded if self.rounding is None else self.rounding.scattered(kernel, rng)
        return x if self.missing_mask is None else missing.roughly_filled(kernel, x)

    def redrawn(
        self, kernel: MixingDistribution, x: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Array:
        """The true values `x`, after a step on each given its cluster."""
        if self.missing_mask is not None:
            x = missing.filled(kernel, x, self.missing_mask, labels, theta, rng)
        return x if self.rounding is None else self.rounding.redrawn(kernel, x, labels, theta, rng)
