"""A sampler's present state and the draws that it has recorded: all that a result may read."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from mixing_distributions.checking.first_use import encode_supported
from mixing_distributions.common.arrays import Array, Rng, by_cluster
from mixing_distributions.common.table import Data
from mixing_distributions.common.warning import ModelWarning, warn
from mixing_distributions.contract.kernel import MixingDistribution

from ..inputs.groups import GroupName, GroupNames
from ..inputs.layout import Layout
from ..moves.base import MoveLike
from ..moves.state import State
from ..partitions.base import NEW_GROUP
from .chain import Chain, Draw, spread_out
from .values import Values

# The cells of the table of draws by points that a summary reads, unless that is under 100 draws.
_CELLS = 10**7

P = TypeVar("P")


@dataclass(eq=False)
class Inference:
    """A model holds one and advances it. `Chains` holds one with the draws of all its models.

    Attributes
    ----------
    title : str
        What messages call the model.
    seed, rng
        Results have randomness of their own, so that looking at them never changes the chain.
    replacements : int
        Goes up whenever the observations are replaced by other units.
    changes : int
        Goes up whenever the observations change at all.
    stepped : dict or None
        What the user's `step` last returned; None if the model has never run with one.
    submodels : dict
        The other models that the user's sampler holds, by name.
    """

    title: str
    state: State
    moves: list[MoveLike]
    layout: Layout
    seed: int
    rng: Rng
    draws: list[Draw] = field(default_factory=list)
    replacements: int = 0
    changes: int = 0
    stepped: Values | None = None
    submodels: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.chain = Chain(self.draws)
        self.stepping = False  # whether the user's step is at work on it
        self.mixing_reported = False  # whether `fit` has warned that it has not mixed
        self.forks = 0  # the copies that `rstyle` has made of it
        self._remembered: dict[str, tuple[Draw, Draw, int, Any]] = {}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Inference, tuple(getattr(self, f.name) for f in dataclasses.fields(self))

    def __deepcopy__(self, memo: dict[int, object]) -> "Inference":
        """Draws are never written to, so a copy shares them."""
        names = ("state", "moves", "rng", "submodels")
        own = copy.deepcopy({name: getattr(self, name) for name in names}, memo)
        return dataclasses.replace(self, **own, draws=self.draws.copy())

    def with_draws(self, draws: list[Draw]) -> "Inference":
        """The same state, with another chain."""
        return dataclasses.replace(self, draws=draws)

    def pooled_with(self, others: "list[Inference]") -> "Inference":
        """A copy that has the draws of other chains too.

        Their counters of changes to the data are translated, so that they compare with this one's.
        """
        draws = self.draws.copy()
        for other in others:
            same = np.array_equal(self.x, other.x, equal_nan=True)
            if same and (other.replacements, other.changes) == (self.replacements, self.changes):
                draws += other.draws
                continue
            for draw in other.draws:
                replacements = self.replacements if draw.replacements == other.replacements else -1
                changes = self.changes if same and draw.changes == other.changes else -1
                draws.append(draw._replace(replacements=replacements, changes=changes))
        return self.with_draws(draws)

    # The data

    @property
    def kernel(self) -> MixingDistribution:
        return self.state.kernel

    @property
    def x(self) -> Array:
        """The observations, as the kernel takes them."""
        return self.state.recorded

    def points(self, x: Data) -> Array:
        """New points, as the kernel takes them."""
        return self.kernel.encode(self.layout.new_points(x, self.kernel))

    def supported_points(self, x: Data) -> Array:
        """As `points`, but one that the kernel cannot produce is an error."""
        return encode_supported(self.kernel, self.layout.new_points(x, self.kernel))

    def group_names(self) -> GroupNames:
        if self.layout.groups is None:
            raise AttributeError(f"A {self.title} has no groups.")
        return self.layout.groups

    def position(self, group: GroupName) -> int | None:
        """The position of a group that the user named."""
        if group is None:
            return None
        if self.layout.groups is None:
            raise ValueError(f"A {self.title} has no groups, but group={group!r}.")
        position = self.layout.groups.position(group)
        if position == NEW_GROUP and not self.state.prior.has_new_groups:
            raise ValueError(f"{self.title} gives results for its own samples, not for a new one.")
        return position

    def rows(self, group: int | None) -> Array:
        """Which points are in a group. With none, or a new one, all of them."""
        every = np.arange(len(self.x))
        return every if group in (None, NEW_GROUP) else every[self.state.prior.groups == group]

    def by_group(self, values: Array) -> list[Array]:
        """Values for all points, divided among the groups."""
        return by_cluster(values, self.state.prior.groups, len(self.group_names().names))

    def prior_as(self, kind: Callable[..., P], result: str) -> P:
        """The prior, for a result that only one kind of model has."""
        if not isinstance(self.state.prior, cast(type, kind)):
            raise AttributeError(f"A {self.title} has no {result}.")
        return cast(P, self.state.prior)

    # The draws

    def current(self) -> Draw:
        state = self.state
        kernel = state.frozen_kernel()
        return Draw(
            state.labels,
            state.counts,
            state.theta,
            state.prior,
            kernel,
            0.0,
            self.replacements,
            self.changes,
        )

    def recorded(self) -> list[Draw]:
        if not self.draws:
            raise ValueError("The chain is empty. Call fit(), or record() after stepping by hand.")
        return self.draws

    def pooled(self) -> list[Draw]:
        """All draws, for a result that pools them. It warns if many were made on other data.

        A sampler that changes the data all the time has latent values, and is meant to be pooled.
        """
        draws = self.recorded()
        if draws[0].changes != self.changes and self.stepped is None:
            stale = [draw.changes for draw in draws if draw.changes != self.changes]
            if len(stale) >= 10 * len(set(stale)) and len(set(stale)) < 10:
                warn(
                    f"{len(stale):,} of these {len(draws):,} draws were made before "
                    "change_observations, so this result mixes the posteriors of the old and the "
                    "new data. Call burn() to drop them, and fit() for new ones.",
                    ModelWarning,
                )
        return draws

    def has_labels(self, draw: Draw) -> bool:
        return draw.labels is not None and draw.replacements == self.replacements

    def labelled(self) -> list[Draw]:
        """The draws that kept labels for the present observations."""
        draws = list(filter(self.has_labels, self.recorded()))
        if not draws:
            raise ValueError(
                "The chain holds no labels for the present observations. "
                "Call fit() with keep_labels=True."
            )
        return draws

    def of_these_data(self, draws: list[Draw], result: str) -> list[Draw]:
        """These draws, for a result that scores them on the data, which the chain does not keep."""
        if stale := sum(draw.changes != self.changes for draw in draws):
            raise ValueError(
                f"{result} needs the data on which each draw was made, but the observations have "
                f"changed since {stale} of the {len(draws)} draws. burn() those first."
            )
        return draws

    def thinned(self) -> list[Draw]:
        """As many `labelled` draws as a summary can afford to read."""
        self.with_draws(draws := self.labelled()).pooled()
        return spread_out(draws, min(max(_CELLS // len(self.x), 100), 2000))

    def remembered(self, name: str, compute: Callable[[], P]) -> P:
        """A function of the `labelled` draws, kept until they or the data change."""
        draws, found = self.labelled(), self._remembered.get(name)
        first, last, changes, value = found or (None, None, None, None)
        if first is not draws[0] or last is not draws[-1] or changes != self.changes:
            value = compute()
            self._remembered[name] = draws[0], draws[-1], self.changes, value
        return cast(P, value)

    def fixed_rng(self) -> Rng:
        """The same stream at every call, for results that should not change when asked twice."""
        return np.random.default_rng([self.seed, 2])
