"""A base measure given as SciPy distributions, one for each parameter."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammaln, xlogy

from ..common.arrays import Array, Rng
from .coordinates import Support

# SciPy is not imported here: a user who holds a distribution has done that already.
Distribution: TypeAlias = Any


def is_base_measure(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(map(is_distribution, value.values()))


def is_distribution(value: object) -> bool:
    """A frozen distribution, one of the newer objects, or anything that acts like either."""
    draws = hasattr(value, "rvs") or hasattr(value, "sample")
    unfrozen = type(value).__name__.endswith("_gen") or isinstance(value, type)
    return draws and not unfrozen and (hasattr(value, "logpdf") or hasattr(value, "logpmf"))


def draw(law: Distribution, n: int, rng: Rng) -> Array:
    """Shape `(n, ...)`, even where SciPy would drop an axis of length one."""
    if not hasattr(law, "rvs"):
        values = np.asarray(law.sample(n, rng=rng))
        return values.astype(np.int64) if _is_discrete(law) else values
    if hasattr(law, "dist"):
        shape = np.broadcast_shapes(*map(np.shape, [*law.args, *law.kwds.values()]))
        return np.asarray(law.rvs(size=(n, *shape), random_state=rng))
    values = np.asarray(law.rvs(size=max(n, 2), random_state=rng))[:n]
    if values.ndim == 1 and hasattr(law, "dim"):
        return values.reshape((n, 1, 1) if "wishart" in _family(law) else (n, 1))
    return values


def log_density(law: Distribution, values: Array) -> Array:
    """Of each of `values`, `(K, ...)`."""
    family, k = _family(law), len(values)
    if family == "dirichlet":  # SciPy's refuses what rounding has put a hair off the simplex
        constant = gammaln(law.alpha.sum()) - gammaln(law.alpha).sum()
        return constant + xlogy(law.alpha - 1, np.maximum(values, 1e-300)).sum(axis=-1)
    if "wishart" in family:
        spectra, logs = np.linalg.eigvalsh(values), np.full(k, -np.inf)
        usable = spectra[:, 0] > 1e-14 * spectra[:, -1]
        if usable.any():
            logs[usable] = law.logpdf(np.moveaxis(values[usable], 0, -1))
        return logs
    logs = law.logpmf(values) if _is_discrete(law) else law.logpdf(values)
    return np.reshape(logs, (k, -1)).sum(axis=1)


def support(law: Distribution) -> Support:
    family = _family(law)
    if family in _SUPPORTS:
        return _SUPPORTS[family]
    low, high = law.support() if hasattr(law, "support") else (-math.inf, math.inf)
    limits = float(np.min(low)), float(np.max(high))
    if _is_discrete(law):
        return limits
    return {(-math.inf, math.inf): "real", (0.0, math.inf): "positive"}.get(limits, limits)


_SUPPORTS = {
    "dirichlet": "simplex",
    "wishart": "positive_definite",
    "invwishart": "positive_definite",
    "vonmises": "circular",
}


def _family(law: Distribution) -> str:
    return getattr(getattr(law, "dist", None), "name", type(law).__name__.removesuffix("_frozen"))


def _is_discrete(law: Distribution) -> bool:
    if hasattr(law, "rvs"):
        return not hasattr(getattr(law, "dist", law), "logpdf")
    return any(cls.__name__ == "DiscreteDistribution" for cls in type(law).__mro__)


class SuppliedSupports:
    """The default of `supports`, which a class or an instance overrides by plain assignment."""

    def __get__(self, kernel: object, cls: type | None = None) -> dict[str, Support]:
        laws = getattr(kernel, "base_measure", None)
        if laws is None or not is_base_measure(laws):
            return {}
        return {name: support(law) for name, law in laws.items()}
