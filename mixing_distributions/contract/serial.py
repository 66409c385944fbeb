"""What a kernel must say if a value depends on its time, and on the values before it."""

from typing import Self

import numpy as np

from ..common.arrays import Array, Rng, Theta
from .kernel import MixingDistribution


class Serial(MixingDistribution):
    """A kernel for the segments of a series.

    Its `log_likelihood`, `sample` and `cdf` are of a lone value, such as the first of a segment.
    Every method that takes both `x` and `labels` takes the whole series, in order of time.
    """

    def _log_terms(self, x: Array, labels: Array, theta: Theta) -> Array:
        """The log density of each value given those before it, `(n, d)`."""
        raise NotImplementedError

    def _conjugate(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> MixingDistribution:
        """Draw auxiliary variables, and return the conjugate kernel of this series given those.

        It has a `tally`, and a `posterior_draw_all` that gives this kernel's `theta`.
        """
        raise NotImplementedError

    def _at(self, theta: Theta, lengths: Array, places: Array) -> Theta:
        """Segments of these lengths as they are at these places, which count from 0 in each."""
        raise NotImplementedError

    def _seen_by(self, theta: Theta, group: int | None) -> Theta:
        """The parameters of a lone value that is distributed as each segment's next one."""
        raise NotImplementedError

    def _unshifted(self) -> Self:
        """The kernel of those parameters."""
        return self

    def _after(self, theta: Theta, x: Array, before: Array) -> Theta:
        """What `_seen_by` needs, once each segment has gone on to `x` from the value `before`."""
        raise NotImplementedError

    def _proposals(self, n: int, first: Array, rng: Rng) -> tuple[Theta, Array]:
        """`n` draws for a segment that begins with these rows, and their log importance weights."""
        return self.prior_draw(n, rng), np.zeros(n)

    def _turns(self, x: Array) -> list[Array]:
        """Masks, `(n, d)`, each of values that are independent given all the others."""
        raise NotImplementedError

    def _log_gains(self, x: Array, moved: Array, labels: Array, theta: Theta) -> Array:
        """What the log likelihood gains if one value alone is replaced by its own in `moved`."""
        raise NotImplementedError

    def _left_out(self, x: Array, labels: Array, theta: Theta, widths: Array | None) -> Array:
        """Each row's log density given the others, `(3, n)`.

        That is in the segment before its own, in its own, and in the one after. In a column that
        has one of these `widths`, it is the mean over a cell.
        """
        raise NotImplementedError

    def _filled(self, x: Array, labels: Array, theta: Theta, rng: Rng, means: bool) -> Array:
        """The series with a draw, or else the mean, in place of each missing value."""
        raise NotImplementedError

    def _cell_of_ties(self, column: Array) -> float:
        """The cell of a column with too few values to show a grid, such as sparse counts; else 0.

        Taken as exact, every run of ties would be a segment with no noise. The cells do not touch,
        or else a level that drifted over their border could pass for a clean step.
        """
        values = np.unique(column)
        is_sparse = 1 < len(values) <= min(5, len(column) / 4)
        return float(np.diff(values).min()) / 2 if is_sparse else 0.0

    def _unrounded(
        self, x: Array, centres: Array, widths: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Array:
        """The true values `x` after a Metropolis step on each that has a cell."""
        raise NotImplementedError
