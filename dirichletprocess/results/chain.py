"""The recorded states of a sampler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from mixing_distributions import MixingDistribution
from mixing_distributions.common.arrays import Array, Numbers, Theta, read_only
from mixing_distributions.contract.snapshots import numeric_attributes

from ..limits import require_memory
from ..partitions.base import PartitionPrior
from .values import NO_VALUES, Values


class Draw(NamedTuple):
    """One recorded state. Nothing in it is ever written to, so draws can share their parts."""

    labels: Array | None  # None if they were not kept
    counts: Array
    theta: Theta
    prior: PartitionPrior
    kernel: MixingDistribution
    log_likelihood: float
    replacements: int  # goes up whenever the observations are replaced by other units
    changes: int = 0  # and this, whenever they change at all
    values: Values = NO_VALUES  # of the user's own sampler


class Chain:
    """The draws that a model has recorded, which you get as `model.chain`.

    Every field has one entry for each draw, and `len(chain)` is their number. Other parameters of
    the model and of its kernel, such as `gamma`, `discount`, `rho` or `b0`, are attributes too.

    `chain[name]` gives any of these, or a value that your own sampler recorded. Such a value has
    shape `(draws, ...)`, with NaN for draws that were made before it.

    Clusters are renumbered from draw to draw, so never average labels or cluster parameters by
    their position. `point_parameters` can be averaged.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> chain = dp.DirichletProcess(dp.datasets.galaxies(), rng=1).fit(100).chain
    >>> chain.n_clusters.shape, chain.labels.shape, chain.point_parameters["mean"].shape
    ((100,), (100, 82), (100, 82))
    """

    def __init__(self, draws: list[Draw] | None = None) -> None:
        self._draws = [] if draws is None else draws
        self._stacked: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self._draws)

    def __repr__(self) -> str:
        return f"<Chain of {len(self)} draws>"

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError(f"A chain is indexed by name, as in chain['alpha'], not by {name!r}.")
        recorded = self._draws[-1].values if self._draws else NO_VALUES
        if name in recorded:
            gap = np.full(np.shape(recorded[name]), np.nan)
            return np.array([draw.values.get(name, gap) for draw in self._draws])
        if name not in self:
            raise KeyError(f"The chain has no {name!r}. Your own values are {list(recorded)}.")
        return getattr(self, name)

    def __contains__(self, name: str) -> bool:
        ours = isinstance(getattr(Chain, name, None), property)
        return ours or any(
            name in draw.values or name in scalars(draw) for draw in self._draws[-1:]
        )

    @property
    def alpha(self) -> Array:
        """The concentration, with shape `(draws,)` or `(draws, groups)`. NaN if there is none."""
        return self._column("alpha", lambda draw: draw.prior.values().get("alpha", np.nan))

    @property
    def n_clusters(self) -> Array:
        """The number of clusters that hold points, with shape `(draws,)`."""
        return self._column("n_clusters", lambda draw: len(draw.counts), int)

    @property
    def log_likelihood(self) -> Array:
        """The sum of each point's log density under its own cluster, with shape `(draws,)`."""
        return self._column("log_likelihood", lambda draw: draw.log_likelihood)

    @property
    def labels(self) -> Array:
        """Each point's cluster, `(draws, n)`, in the smallest integer type that holds them.

        The numbering changes from draw to draw. If no labels were kept, `n` is 0. Where only some
        were, or the number of points changed, -1 fills the gaps.
        """
        kept = [draw.labels for draw in self._draws]
        lengths = {0 if labels is None else len(labels) for labels in kept}
        if len(lengths) == 1 and kept[0] is not None:
            return np.array(kept)
        dtype = np.min_scalar_type(-max(self.n_clusters.max(initial=0), 1))
        table = np.full((len(kept), max(lengths, default=0)), -1, dtype)
        for row, labels in zip(table, kept):
            if labels is not None:
                row[: len(labels)] = labels
        return table

    @property
    def weights(self) -> list[Array]:
        """For each draw, the share of the points in each cluster, `(K,)`."""
        return self._list("weights", lambda draw: read_only(draw.counts / draw.counts.sum()))

    @property
    def cluster_parameters(self) -> list[Theta]:
        """For each draw, `theta`: a dict of arrays of shape `(K, ...)`."""
        return self._list("theta", lambda draw: {k: read_only(v) for k, v in draw.theta.items()})

    @property
    def point_parameters(self) -> Theta:
        """The parameters of each point's own cluster: arrays of shape `(draws, n, ...)`."""
        draws = self._draws
        if not draws:
            return {}
        if stale := sum(
            d.labels is None or d.replacements != draws[-1].replacements for d in draws
        ):
            raise ValueError(
                f"point_parameters needs labels of the same points in every draw, but {stale} of "
                f"the {len(draws)} kept none, or were of other points. burn() those first."
            )
        each = sum(value[0].nbytes for value in draws[0].theta.values()) * draws[0].counts.sum()
        require_memory(
            float(each) * len(draws), "point_parameters", "Keep fewer draws with `thin`."
        )
        return {
            name: np.array([draw.theta[name][labels_of(draw)] for draw in draws])
            for name in draws[0].theta
        }

    @property
    def prior_parameters(self) -> list[dict[str, Numbers]]:
        """For each draw, the kernel's hyperparameters by name."""
        return self._list("prior_parameters", lambda draw: _shown(draw.kernel, shared=False))

    @property
    def shared_parameters(self) -> list[dict[str, Numbers]]:
        """For each draw, the parameters that all clusters share, by name."""
        return self._list("shared_parameters", lambda draw: _shown(draw.kernel, shared=True))

    def __getattr__(self, name: str) -> Array:
        if not name.startswith("_"):
            if not self._draws and name in ("gamma", "discount", "rho", "epsilon", "phi"):
                return np.zeros(0)
            if self._draws and name in scalars(self._draws[0]):
                return self._column(name, lambda draw: scalars(draw)[name])
            if self._draws and name in self._draws[-1].values:
                return self[name]
        raise AttributeError(f"The chain has no field {name!r}.")

    def _list(self, name: str, read: Callable[[Draw], Any]) -> list[Any]:
        """A field of every draw. Draws are only ever appended, so each is read once."""
        values = self._stacked.setdefault(name, [])
        values.extend(map(read, self._draws[len(values) :]))
        return values.copy()

    def _column(self, name: str, read: Callable[[Draw], Numbers], dtype: type = float) -> Array:
        values = self._stacked.get(name, ())
        if len(values) < len(self._draws):
            more: Array = np.array([read(draw) for draw in self._draws[len(values) :]], dtype)
            values = self._stacked[name] = np.concatenate([values, more]) if len(values) else more
        return np.array(values, dtype)


def labels_of(draw: Draw) -> Array:
    """The labels of a draw that is known to have kept them."""
    assert draw.labels is not None
    return draw.labels


def scalars(draw: Draw) -> dict[str, Numbers]:
    """The parameters of a draw that belong to no cluster. A clash of names gives `kernel.name`."""
    of_kernel = numeric_attributes(draw.kernel, False) | numeric_attributes(draw.kernel, True)
    of_prior = draw.prior.values()
    return {f"kernel.{k}" if k in of_prior else k: v for k, v in of_kernel.items()} | of_prior


def spread_out(draws: list[Draw], most: int) -> list[Draw]:
    """At most `most` of the draws, evenly spaced."""
    if len(draws) <= most:
        return draws
    return [draws[i] for i in np.linspace(0, len(draws) - 1, most).round().astype(int)]


def _shown(kernel: MixingDistribution, shared: bool) -> dict[str, Numbers]:
    values = numeric_attributes(kernel, shared)
    return {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


class ShiftedByGroup(Protocol):
    """A kernel whose clusters differ a little from group to group."""

    def _seen_by(self, theta: Theta, group: int | None) -> Theta:
        """The clusters as one group sees them; for None, without any shift."""

    def _unshifted(self) -> MixingDistribution:
        """The kernel of those last clusters."""


def is_shifted(kernel: MixingDistribution) -> bool:
    return hasattr(kernel, "_seen_by")


def seen_by(kernel: MixingDistribution, theta: Theta, group: int | None) -> Theta:
    return cast(ShiftedByGroup, kernel)._seen_by(theta, group) if is_shifted(kernel) else theta
