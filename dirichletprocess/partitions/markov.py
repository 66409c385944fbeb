"""The sticky HDP prior on sequences of states, in its weak limit (Fox et al., 2011).

There are L states. Those that hold points come first, and the others are exchangeable.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.families.densities import dirichlet

from .base import NEW_GROUP, Fields, PartitionPrior, Tail
from .concentration import SMALLEST, Concentration, escobar_west, split_concentration
from .requirements import is_array, is_counts, require, require_hyperpriors

_MOST_STATES = 1000
_CANDIDATES = 16
_MOST_STICKINESS = 1 - 1e-12  # at 1, no state could ever be left


class Sequences(NamedTuple):
    """The rows in `order`, sequence after sequence, and which of those places begin one."""

    order: Array
    is_first: Array

    @classmethod
    def of(cls, groups: Array, n: int) -> Self:
        if not len(groups):
            return cls(np.arange(n), np.arange(n) == 0)
        order = np.argsort(groups, kind="stable")
        return cls(order, np.diff(groups[order], prepend=-1) > 0)

    @property
    def is_last(self) -> Array:
        return np.append(self.is_first[1:], True)

    def steps(self) -> tuple[Array, Array]:
        """Every row that has a successor, and that successor."""
        return self.order[~self.is_last], self.order[~self.is_first]


class MarkovPrior(PartitionPrior):
    """beta ~ Dirichlet(gamma / L), and row j of the transition matrix is Dirichlet with mean
    (1 - stickiness) beta + stickiness e_j and concentration alpha. A first state is from beta.

    So `alpha` is the paper's alpha + kappa. The matrix is integrated out, and beta is kept as
    `weights`, `(L,)`. `transitions` counts the steps between the K occupied states, and `firsts`
    and `lasts` are the states at the ends of each sequence.
    """

    is_serial = has_new_groups = True
    weights: Array
    transitions: Array
    firsts: Array
    lasts: Array

    def __init__(
        self, alpha: Concentration, gamma: Concentration, stickiness: float | None, truncation: int
    ) -> None:
        self.alpha, self.alpha_prior = split_concentration("alpha", alpha)
        self.gamma, self.gamma_prior = split_concentration("gamma", gamma)
        self.learns_stickiness = stickiness is None
        self.stickiness = 0.5 if stickiness is None else arguments.real("stickiness", stickiness)
        if not 0 <= self.stickiness < 1:
            raise ValueError(f"stickiness must be at least 0 and below 1, not {stickiness:g}.")
        self.truncation = self.most_clusters = arguments.count("truncation", truncation, least=2)
        if truncation > _MOST_STATES:
            raise ValueError(
                f"truncation must be at most {_MOST_STATES:,}, not {truncation:,}: an iteration's "
                "time grows with its square. The fit warns if a smaller one fills up."
            )

    def values(self) -> dict[str, Numbers]:
        return {"alpha": self.alpha, "gamma": self.gamma, "stickiness": self.stickiness}

    def hyperpriors(self) -> dict[str, str]:
        learned = {
            "gamma": self.gamma_prior,
            "stickiness": self.learns_stickiness and "Uniform(0, 1)",
        }
        return super().hyperpriors() | {name: str(law) for name, law in learned.items() if law}

    def sequences(self, n: int) -> Sequences:
        return Sequences.of(self.groups, n)

    # The transition matrix

    def prior_shapes(self) -> Array:
        """The Dirichlet parameters of each row, `(L, L)`."""
        stay = self.stickiness * np.eye(self.truncation)
        return self.alpha * ((1 - self.stickiness) * self.weights + stay)

    def shapes(self) -> Array:
        """The same, given the labels."""
        shapes, k = self.prior_shapes(), len(self.transitions)
        shapes[:k, :k] += self.transitions
        return shapes

    def mean_matrix(self) -> Array:
        shapes = self.shapes()
        return shapes / shapes.sum(axis=1, keepdims=True)

    def draw_matrix(self, rng: Rng) -> Array:
        return dirichlet(self.shapes(), rng)

    def log_steps(self, alpha: Array, stickiness: Array) -> Array:
        """log p(labels | first states, weights), for each pair of these values."""
        sources, targets = np.nonzero(self.transitions)
        alpha, stickiness = alpha[:, None], stickiness[:, None]
        means = (1 - stickiness) * self.weights[targets] + stickiness * (sources == targets)
        shapes = alpha * means + SMALLEST
        cells = gammaln(shapes + self.transitions[sources, targets]) - gammaln(shapes)
        rows = gammaln(alpha) - gammaln(alpha + self.transitions.sum(axis=1))
        return cells.sum(axis=1) + rows.sum(axis=1)

    # Gibbs steps

    def following(self, labels: Array, weights: Array, rng: Rng) -> Self:
        """The prior for new labels: table counts given `weights`, and then weights given those."""
        prior = self.replace(weights=weights, **self._summary(labels))
        return prior._with_new_weights(prior._tables(rng)[2], rng)

    def _summary(self, labels: Array) -> dict[str, Array]:
        sequences, k = self.sequences(len(labels)), int(labels.max()) + 1
        path = labels[sequences.order].astype(np.int64, copy=False)
        steps = (path[:-1] * k + path[1:])[~sequences.is_first[1:]]
        return {
            "transitions": np.bincount(steps, minlength=k * k).reshape(k, k),
            "firsts": path[sequences.is_first],
            "lasts": path[sequences.is_last],
        }

    def _tables(self, rng: Rng) -> tuple[int, int, Array]:
        """Fox et al.'s auxiliary counts: of all tables, and of those that stickiness overrode.

        Last, for each state, the draws from beta that chose it: the other tables, and first states.
        """
        k, rho = len(self.transitions), self.stickiness
        tables = _count_tables(self.transitions, self.prior_shapes()[:k, :k], rng)
        overrides = rng.binomial(tables.diagonal(), rho / (rho + (1 - rho) * self.weights[:k]))
        chosen = tables.sum(axis=0) - overrides + np.bincount(self.firsts, minlength=k)
        return int(tables.sum()), int(overrides.sum()), chosen

    def _with_new_weights(self, chosen: Array, rng: Rng) -> Self:
        shapes = np.full(self.truncation, self.gamma / self.truncation)
        shapes[: len(chosen)] += chosen
        return self.replace(weights=dirichlet(shapes, rng))

    def with_new_alpha(self, counts: Array, rng: Rng) -> Self:
        """Both concentrations and the stickiness, given the tables, with beta integrated out."""
        if not self.hyperpriors():
            return self
        prior = self._with_candidate(rng)
        tables, overrides, chosen = prior._tables(rng)
        new = {}
        if self.alpha_prior:
            departures = self.transitions.sum(axis=1)
            departures = departures[departures > 0]
            fewer = rng.random(len(departures)) * (departures + prior.alpha) < departures
            rate = self.alpha_prior.rate - np.log(rng.beta(prior.alpha + 1, departures)).sum()
            shape = self.alpha_prior.shape + (tables - fewer.sum())
            new["alpha"] = float(rng.standard_gamma(shape) / rate + SMALLEST)
        if self.learns_stickiness:
            drawn = rng.beta(1 + overrides, 1 + tables - overrides)
            new["stickiness"] = min(drawn, _MOST_STICKINESS)
        if self.gamma_prior:
            # The paper counts the states here, which is right only as L grows without bound.
            dishes = _count_tables(chosen, np.full(len(chosen), self.gamma / self.truncation), rng)
            given = int(dishes.sum()), int(chosen.sum())
            new["gamma"] = escobar_west(self.gamma_prior, self.gamma, *given, rng)
        return prior.replace(**new)._with_new_weights(chosen, rng)

    def _with_candidate(self, rng: Rng) -> Self:
        """Alpha and the stickiness, picked by likelihood among their values and some prior draws.

        With few states the data say little of either, and steps given the tables would crawl.
        """
        alpha, rho = np.full(_CANDIDATES, self.alpha), np.full(_CANDIDATES, self.stickiness)
        if law := self.alpha_prior:
            alpha[1:] = rng.standard_gamma(law.shape, _CANDIDATES - 1) / law.rate + SMALLEST
        if self.learns_stickiness:
            rho[1:] = rng.random(_CANDIDATES - 1)
        pick = (self.log_steps(alpha, rho) + rng.gumbel(size=_CANDIDATES)).argmax()
        return self.replace(alpha=float(alpha[pick]), stickiness=float(rho[pick]))

    # For results

    def next_state(self, matrix: Array, group: int | None) -> Array:
        """The distribution of the next state, `(L,)`, in `group` or else in a random sequence."""
        if group == NEW_GROUP:
            return self.weights
        return matrix[self.lasts].mean(axis=0) if group is None else matrix[self.lasts[group]]

    def predictive_weights(self, counts: Array, group: int | None = None) -> tuple[Array, float]:
        weights = self.next_state(self.mean_matrix(), group)
        return weights[: len(counts)], float(weights[len(counts) :].sum())

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        """Draw the probabilities of the next state. Empty `counts` give a prior draw of beta."""
        if k := len(counts):
            weights = self.next_state(self.draw_matrix(rng), group)
        else:
            weights = self._with_new_weights(counts, rng).weights
        return weights[:k], lambda negligible, most: (weights[k:], 1.0)

    def left_out_weights(self, counts: Array, labels: Array, rows: slice) -> Array:
        """The chance of the step into each state, times that of the step on from it."""
        k, states = len(counts), np.arange(self.truncation)[:, None]
        sources, targets = self.sequences(len(labels)).steps()
        neighbours = np.full((2, len(labels)), -1)
        neighbours[0, targets], neighbours[1, sources] = labels[sources], labels[targets]
        (before, after), home = neighbours[:, rows], labels[rows]
        has_before, has_after = before >= 0, after >= 0

        def seen(source: Array, target: Array) -> Array:
            """The number of such steps, without the two that the point takes part in."""
            own = 1 * ((source == before) & (target == home))
            return padded[source, target] - own - ((source == home) & (target == after))

        padded = np.pad(self.transitions, (0, self.truncation - k))
        shapes, from_itself = self.prior_shapes(), states == before
        into = shapes[before, states] + seen(before, states)
        onward = shapes[states, after] + (seen(states, after) + (from_itself & (states == after)))
        departures = padded.sum(axis=1)[:, None] - (states == home) + from_itself
        weights = np.where(has_before, into, self.weights[:, None])
        weights = weights * np.where(has_after, onward / (self.alpha + departures * has_after), 1)
        is_new = (states >= k) | ((states == home) & (counts[home] == 1))
        weights = np.vstack([(weights * ~is_new)[:k], (weights * is_new).sum(axis=0)])
        return weights / weights.sum(axis=0)

    # For files

    def saved_fields(self) -> Fields:
        return {name: getattr(self, name) for name in (*_ARGUMENTS, *_ATTRIBUTES)}

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        prior = cls(*(fields[name] for name in _ARGUMENTS))
        return prior.replace(**{name: fields[name] for name in _ATTRIBUTES})

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        require_hyperpriors(self.gamma_prior)
        require(type(self.learns_stickiness) is bool, "a prior on its stickiness")
        k, weights, ends = len(counts), self.weights, (self.firsts, self.lasts)
        holds = is_array(weights, "f", (self.truncation,)) and weights.min() >= 0
        require(holds and abs(weights.sum() - 1) < 1e-6, "a weight for each state")
        require(is_array(self.groups, "i", (counts.sum() if n_groups else 0,)), "groups")
        require(np.array_equal(np.unique(self.groups), np.arange(n_groups)), "groups")
        require(is_counts(self.transitions, (k, k)), "counts of transitions")
        for axis, states in enumerate(ends):
            require(is_counts(states, (max(n_groups, 1),)) and states.max() < k, "sequences")
            totals = self.transitions.sum(axis=axis) + np.bincount(states, minlength=k)
            require(np.array_equal(totals, counts), "transitions that agree with the sizes")
        for name, value in ({} if labels is None else self._summary(labels)).items():
            require(np.array_equal(getattr(self, name), value), f"{name} that agree with labels")


# The keys of a saved prior, which never change.
_ARGUMENTS = "alpha", "gamma", "stickiness", "truncation"
_ATTRIBUTES = (
    *("alpha_prior", "gamma_prior", "learns_stickiness"),
    *("groups", "weights", "transitions", "firsts", "lasts"),
)


def _count_tables(customers: Array, concentrations: Array, rng: Rng) -> Array:
    """For each entry, the tables that so many customers fill in a Chinese restaurant."""
    flat = customers.ravel()
    sizes = flat[used := np.flatnonzero(flat)]
    starts, tables = sizes.cumsum() - sizes, np.zeros(flat.shape, np.int64)
    earlier = np.arange(sizes.sum()) - starts.repeat(sizes)
    weights = concentrations.ravel()[used].repeat(sizes)
    opens = rng.random(len(earlier)) * (weights + earlier) <= weights
    if len(used):
        tables[used] = np.add.reduceat(opens, starts, dtype=np.int64)
    return tables.reshape(customers.shape)
