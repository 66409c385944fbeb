"""A mixture under a prior on partitions that its user wrote."""

from __future__ import annotations

from mixing_distributions.common.arrays import Seed
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike
from mixing_distributions.updates.rounding import Resolution

from ..moves.defaults import Moves
from ..moves.start import Start
from ..partitions.base import ExchangeablePrior
from .single import SingleSample


class Mixture(SingleSample):
    """A mixture of one sample, under a prior on partitions of your own.

    Parameters
    ----------
    data : array of shape (n,) or (n, d)
    prior : ExchangeablePrior
        An instance of your subclass. The model keeps a copy.
    kernel, moves, initial_clusters, resolution, missing, rng
        As for `DirichletProcess`.
    """

    def __init__(
        self,
        data: Data,
        kernel: KernelLike | None = None,
        *,
        prior: ExchangeablePrior,
        moves: Moves | None = None,
        initial_clusters: Start = None,
        resolution: Resolution = "auto",
        missing: str = "error",
        rng: Seed = None,
    ) -> None:
        if not isinstance(prior, ExchangeablePrior):
            raise TypeError(
                f"prior must be an instance of a subclass of dp.ExchangeablePrior, not {prior!r}."
            )
        if not prior.offset > -1:
            raise ValueError(f"The prior's offset must be above -1, not {prior.offset}.")
        super().__init__(
            data, kernel, prior.replace(), moves, initial_clusters, resolution, missing, rng
        )
