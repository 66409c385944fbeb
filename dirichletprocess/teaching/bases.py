"""Base measures: SciPy's two kinds of distribution, and a posterior's, behind one interface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixing_distributions.common.arrays import Array, Seed
from mixing_distributions.common.reading import read_table
from mixing_distributions.common.table import Data
from mixing_distributions.contract.base_measure import is_discrete


class Base:
    """A SciPy distribution of either kind, with the older kind's names."""

    def __init__(self, law: Any) -> None:
        self.law = law

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """`size` draws, shape `(size,)` or `(size, d)`."""
        rng = np.random.default_rng(random_state)
        if not hasattr(self.law, "rvs"):
            return np.asarray(self.law.sample(size, rng=rng))
        # SciPy drops the first axis of a single multivariate draw.
        return np.asarray(self.law.rvs(size=size + 1, random_state=rng))[:-1]

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function."""
        # The newer discrete distributions interpolate between whole numbers.
        is_stepped = not hasattr(self.law, "rvs") and is_discrete(self.law)
        return self.law.cdf(np.floor(x) if is_stepped else x)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function."""
        return self.law.ppf(q) if hasattr(self.law, "ppf") else self.law.icdf(q)


class PosteriorBase(Base):
    """The prior's base with weight alpha, mixed with each observation with weight 1."""

    def __init__(self, observations: Array, alpha: float, prior: Base | None) -> None:
        self.observations, self.alpha, self.base = observations, alpha, prior

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        """`size` draws, shape `(size,)` or `(size, d)`."""
        rng, n = np.random.default_rng(random_state), len(self.observations)
        if self.base is None:
            return self.observations[rng.integers(n, size=size)]
        draws = self.base.rvs(size, rng).astype(float)
        chosen = (rng.random(size) * (n + self.alpha)).astype(int)
        draws[chosen < n] = self.observations[chosen[chosen < n]]
        return draws

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function. In several columns, the chance that none is above `x`."""
        if self.observations.ndim == 1:
            below: Any = np.searchsorted(np.sort(self.observations), x, side="right")
        else:
            below = (self.observations <= np.asarray(x)[..., None, :]).all(axis=-1).sum(axis=-1)
        of_prior = 0.0 if self.base is None else self.alpha * self.base.cdf(x)
        return (of_prior + below) / (self.alpha + len(self.observations))

    def ppf(self, q: ArrayLike) -> Array:
        """The least value at which the distribution function reaches `q`."""
        x, q = np.sort(self.observations), np.asarray(q, dtype=float)
        # The answer is the first observation that reaches q, unless the prior's share gets there
        # sooner, with the `before` observations that lie below it.
        before = np.searchsorted(self.cdf(x), q - 1e-14)
        first = np.append(x, np.inf)[before]
        if self.base is None:
            return first
        share = (q * (self.alpha + len(x)) - before) / self.alpha
        return np.minimum(first, self.base.ppf(np.clip(share, 0, 1)))


def as_base(base: Any, on_a_line: bool = False) -> Base:
    """Check what a user gave as a base. A picture needs one that is `on_a_line`."""
    if isinstance(base, tuple) and len(base) == 2 and isinstance(base[1], PosteriorBase):
        base = base[1]  # all that `posterior_process` returned
    if isinstance(base, type) or not (hasattr(base, "rvs") or hasattr(base, "icdf")):
        raise TypeError(
            "base must be a SciPy distribution, such as stats.norm() or stats.Normal(), "
            f"not {base!r:.100}."
        )
    base = base if isinstance(base, Base) else Base(base)
    try:
        some = base.rvs(2, 0)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"base must be one distribution, with all its parameters: {error}"
        ) from None
    if np.any(some != some):
        raise ValueError("base draws NaN, so one of its parameters is not valid.")
    if on_a_line and some.ndim > 1:
        raise ValueError(
            f"This plot needs a base whose draws are numbers, not of shape {some.shape[1:]}."
        )
    return base


def read_values(data: Data, name: str) -> Array:
    """Shape `(n,)` or `(n, d)`, with no gaps."""
    x = read_table(data, name).numbers(allow_missing=True)
    if len(gaps := np.flatnonzero(np.isnan(x).reshape(len(x), -1).any(axis=1))):
        raise ValueError(f"Row {gaps[0]} of {name} has a missing value. Leave it out.")
    return x
