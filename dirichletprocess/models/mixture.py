"""A mixture under a prior on partitions that its user wrote."""

from __future__ import annotations

from mixing_distributions.common.arrays import Seed
from mixing_distributions.common.table import Data
from mixing_distributions.contract.kernel import KernelLike
from mixing_distributions.updates.rounding import Resolution

from ..docstrings import described
from ..moves.defaults import Moves
from ..moves.start import Start
from ..partitions.base import ExchangeablePrior
from .single import SingleSample


@described
class Mixture(SingleSample):
    """A mixture of one sample, under a prior on partitions that you have written.

    Parameters
    ----------
    %(data)s
    %(kernel)s
    prior : ExchangeablePrior
        An instance of your subclass. The model keeps a copy.
    %(moves)s
    %(initial_clusters)s
    %(resolution)s
    %(missing)s
    %(rng)s

    Examples
    --------
    This prior is that of a Dirichlet process with a concentration of 2.

    >>> import numpy as np
    >>> import dirichletprocess as dp
    >>> from scipy.special import gammaln
    >>> class Ewens(dp.ExchangeablePrior):
    ...     def log_v(self, n, t):
    ...         return t * np.log(2) + gammaln(2) - gammaln(2 + n)
    >>> model = dp.Mixture(dp.datasets.galaxies(), prior=Ewens(), rng=1).fit(100)
    >>> print(model.n_clusters_prior(2).round(2))
    [0.   0.33 0.67]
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
