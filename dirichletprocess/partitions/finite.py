"""The prior on partitions of a mixture of finite mixtures (Miller and Harrison, 2018)."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, logsumexp

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array, Numbers, Rng
from mixing_distributions.families.densities import dirichlet

from .base import ExchangeablePrior, Fields, Tail
from .requirements import is_array, require
from .seating import Seating

_LONGEST = 100_000  # the prior on K is tabulated this far, or until it underflows


class FinitePrior(ExchangeablePrior):
    """K ~ `log_pmf`, and weights ~ Dirichlet(gamma, ..., gamma)."""

    def __init__(self, log_pmf: Array, gamma: float) -> None:
        self.offset, self.log_pmf = gamma, log_pmf
        self.most_clusters = len(self.log_pmf) - 1
        self._series: dict[int | tuple[int, int], Array] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_series": {}}

    def values(self) -> dict[str, Numbers]:
        return {"gamma": self.offset}

    def _terms(self, n: int, t: int) -> Array:
        """log of k_(t) / (gamma k)^(n) p(k), for k from t on."""
        k = np.arange(t, len(self.log_pmf))
        rising = gammaln(self.offset * k + n) - gammaln(self.offset * k)
        return gammaln(k + 1) - gammaln(k - t + 1) - rising + self.log_pmf[t:]

    def _table(self, n: int, size: int) -> Array:
        """log V(n, t) at index t, summed in log space and extended on demand.

        It has a factor gamma^t that the paper keeps with the cluster sizes.
        """
        table = self._series.get(n, np.zeros(1))
        if len(table) < size:
            more = [
                logsumexp(self._terms(n, t)) + t * math.log(self.offset)
                if t <= self.most_clusters
                else -math.inf
                for t in range(len(table), size)
            ]
            table = self._series[n] = np.append(table, more)
        return table

    def log_v(self, n: int, t: Array) -> Array:
        return self._table(n, int(t.max()) + 1)[t]

    def opening(self, n: int, size: int) -> Array:
        table, weights = self._table(n, size + 1), np.zeros(size)
        m = int(min(size, self.most_clusters))
        weights[1:m] = np.exp(table[2 : m + 1] - table[1:m])
        weights[0] = 1.0
        return weights

    def components_given(self, n: int, t: int) -> Array:
        """P(K = k | t clusters among n points) at index k. With no points, the prior."""
        terms = self._terms(n, t) if n else self.log_pmf
        return np.append(np.zeros(t), np.exp(terms - logsumexp(terms)))

    def _draw_components(self, counts: Array, rng: Rng) -> int:
        key = int(counts.sum()), len(counts)
        if key not in self._series:
            cdf = self.components_given(*key).cumsum()
            self._series[key] = cdf[: np.searchsorted(cdf, cdf[-1])]
        return int(np.searchsorted(self._series[key], rng.random(), side="right"))

    def seating_newcomers(self, counts: Array, rng: Rng) -> Seating:
        """The weight of a new cluster falls with each point seated, unless K is drawn first."""
        return _GivenComponents(self, counts, self._draw_components(counts, rng))

    def draw_weights(self, counts: Array, rng: Rng, group: int | None = None) -> tuple[Array, Tail]:
        k, t = self._draw_components(counts, rng), len(counts)
        weights = dirichlet(np.append(counts, np.zeros(k - t)) + self.offset, rng)
        return weights[:t], lambda negligible, most: (weights[t:], 1.0)

    def saved_fields(self) -> Fields:
        return {"log_pmf": self.log_pmf, "gamma": self.offset}

    @classmethod
    def from_saved(cls, fields: Fields) -> Self:
        return cls(fields["log_pmf"], float(arguments.positive("gamma", fields["gamma"])))

    def check_saved(self, counts: Array, labels: Array | None, n_groups: int) -> None:
        super().check_saved(counts, labels, n_groups)
        _check_components(self)


@functools.lru_cache(maxsize=1)  # every draw of a chain has the same one
def _check_components(prior: FinitePrior) -> None:
    log_pmf = prior.log_pmf
    require(is_array(log_pmf, "f", (len(log_pmf),)), "a prior on the number of components")
    whole = abs(logsumexp(log_pmf)) < 1e-6 and log_pmf[0] == -np.inf < log_pmf[-1]
    require(whole, "a prior on the number of components")


class _GivenComponents(Seating):
    def __init__(self, prior: FinitePrior, sizes: Array, components: int) -> None:
        self.components = components
        super().__init__(prior, sizes, 0)

    def openings(self, size: int) -> Array:
        return self.prior.offset * np.maximum(self.components - np.arange(size), 0.0)


def tabulate_components(components: Any) -> Array:
    """log P(K = k) at index k, given K >= 1."""
    with np.errstate(all="ignore"):
        p = _probabilities(components)
        if p.ndim != 1 or not (p >= 0).all() or not abs(p.sum() - 1) < 0.01 or not p[1:].any():
            raise ValueError(
                f"components must give probabilities for K = 1, 2, ..., {_LONGEST:,} that are not "
                f"negative and sum to 1, but they sum to {np.sum(p[1:]):.4g}."
            )
        p = np.trim_zeros(np.append(0.0, p[1:]), "b")
        return np.log(p / p.sum())


def _probabilities(components: Any) -> Array:
    k = np.arange(1, _LONGEST + 1)
    if components is None:
        return np.append(0.0, 0.1 * 0.9 ** (k - 1.0))
    if hasattr(components, "pmf"):
        return np.append(components.cdf(0), components.pmf(k))
    if callable(components):
        try:
            p = np.asarray(components(k), dtype=float)
        except (TypeError, ValueError):
            p = np.zeros(0)
        return np.append(0.0, p if p.shape == k.shape else _one_at_a_time(components))
    if isinstance(components, int | np.integer):
        components = {components: 1.0}
    if isinstance(components, Mapping):
        if not all(
            isinstance(key, int | np.integer) and 1 <= key <= _LONGEST for key in components
        ):
            raise ValueError(f"components must count from 1, but has {list(components)}.")
        return np.bincount(list(components), list(components.values()))
    if not isinstance(components, list | tuple | np.ndarray):
        raise TypeError(
            "components must be a SciPy discrete distribution, a pmf (function, array or dict) or "
            f"a whole number, not {type(components).__name__}."
        )
    p = np.array(components, dtype=float)
    if p.ndim == 1 and len(p) and p[0] != 0:
        raise ValueError("components[k] is P(K = k), so components[0] must be 0. Put a 0 in front.")
    return p


def _one_at_a_time(pmf: Callable[[int], float]) -> Array:
    values: list[float] = []
    for k in range(1, _LONGEST + 1):
        try:
            values.append(float(pmf(k)))
        except (OverflowError, IndexError):  # as k! does, long after the mass has run out
            break
    return np.array(values)
