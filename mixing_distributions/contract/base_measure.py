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

# A kernel can square a parameter of either size, or divide by its square.
_SMALLEST, _LARGEST = 1e-130, 1e130
_ROUNDING = 4 * math.ulp(1.0)


def is_base_measure(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(map(is_distribution, value.values()))


def is_distribution(value: object) -> bool:
    """A frozen distribution, one of the newer objects, or anything that acts like either."""
    draws = hasattr(value, "rvs") or hasattr(value, "sample")
    unfrozen = type(value).__name__.endswith("_gen") or isinstance(value, type)
    return draws and not unfrozen and (hasattr(value, "logpdf") or hasattr(value, "logpmf"))


def hyperpriors_of(kernel: Any) -> Mapping[str, Distribution]:
    """An attribute of that name which is no dict of distributions is the user's own business."""
    declared = kernel.hyperpriors
    return declared if declared is not None and is_base_measure(declared) else {}


def has_base_measure(kernel: Any) -> bool:
    """A property is not read to find out, since freezing a SciPy distribution is slow."""
    is_property = isinstance(getattr(type(kernel), "base_measure", None), property)
    return bool(is_property and kernel._bookkeeping.unset) or is_base_measure(
        base_measure_of(kernel)
    )


_RECENT: dict[tuple[object, ...], tuple[object, object]] = {}


def base_measure_of(kernel: Any) -> Any:
    """A property that follows declared hyperparameters is read once for each of their values."""
    if (
        not isinstance(getattr(type(kernel), "base_measure", None), property)
        or "hyperpriors" not in vars(kernel)
        and type(kernel).hyperpriors is None
    ):
        return kernel.base_measure
    values = list(vars(kernel).values())
    key = (type(kernel), *map(_fingerprint, values))
    if (found := _RECENT.get(key)) is None:
        if len(_RECENT) > 64:
            _RECENT.clear()
        # The values are kept, so that no other object can come to have one of their ids.
        found = _RECENT[key] = kernel.base_measure, values
    return found[0]


def _fingerprint(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if type(value) in (list, dict):
        return tuple(map(_fingerprint, value.values() if type(value) is dict else value))
    return value if isinstance(value, float | int) else id(value)


def log_at(law: Distribution, values: Array) -> Array:
    """The log density or probability of a one-dimensional distribution, broadcast."""
    return law.logpmf(values) if is_discrete(law) else law.logpdf(values)


def draw(law: Distribution, n: int, rng: Rng) -> Array:
    """Shape `(n, ...)`, even where SciPy would drop an axis of length one.

    A vague prior's draws underflow or overflow: half of those of `stats.gamma(0.001)` are 0.0. They
    are moved just inside the support, where a kernel is defined.
    """
    family = _family(law)
    low, high = law.support() if hasattr(law, "support") else (-math.inf, math.inf)
    with np.errstate(over="ignore", divide="ignore"):
        if not hasattr(law, "rvs"):
            values = np.asarray(law.sample(n, rng=rng))
        elif hasattr(law, "dist"):  # the ends of the support have the shape of one draw
            values = np.asarray(law.rvs(size=(n, *np.shape(low)), random_state=rng))
        else:
            values = np.asarray(law.rvs(size=max(n, 2), random_state=rng))[:n]
    if values.ndim == 1 and hasattr(law, "dim"):
        values = values.reshape((n, 1, 1) if "wishart" in family else (n, 1))
    if is_discrete(law):
        return values if hasattr(law, "rvs") else values.astype(np.int64)
    if values.dtype.kind != "f":
        return values
    if "wishart" in family:
        return _invertible(values)
    return _inside(values, 0.0, 1.0) if family == "dirichlet" else _inside(values, low, high)


def _inside(values: Array, low: Any, high: Any) -> Array:
    limits = np.vectorize(_limits) if isinstance(low, np.ndarray) else _limits
    least, most = limits(low, high)
    return np.minimum(np.maximum(values, least), most)


def _limits(low: float, high: float) -> tuple[float, float]:
    """Far enough from the ends that SciPy's (x - loc) / scale does not round to one of them."""
    at_low = _ROUNDING * abs(low) if math.isfinite(low) else 0.0
    at_high = _ROUNDING * abs(high) if math.isfinite(high) else 0.0
    least = low + (at_low + _SMALLEST)
    most = high - (at_low + at_high + _SMALLEST)
    return max(float(least), -_LARGEST), min(float(most), _LARGEST)


def _invertible(matrices: Array) -> Array:
    """Covariances with each variance in range, and correlations that stop short of singular."""
    identity = np.eye(matrices.shape[-1])
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    allowed = np.fmin(np.fmax(variances, _SMALLEST), _LARGEST)
    with np.errstate(all="ignore"):
        correlations = matrices / _outer(np.sqrt(variances))
    correlations[~np.isfinite(correlations).all(axis=(1, 2))] = identity
    sound = (variances == allowed).all(axis=1) & (np.linalg.eigvalsh(correlations)[:, 0] > 1e-12)
    shrunk = (correlations + 1e-12 * identity) * _outer(np.sqrt(allowed))
    return np.where(sound[:, None, None], matrices, shrunk)


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]


def log_density(law: Distribution, values: Array) -> Array:
    """The log density under `law` of each of `values`, which have shape `(K, ...)`."""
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
    if family == "vonmises_fisher":  # SciPy's raises an error off the sphere
        lengths = np.linalg.norm(values, axis=-1)
        on_sphere = np.abs(lengths - 1) < 1e-9
        logs = law.logpdf(np.where(on_sphere[:, None], values, law.mu))
        return np.where(on_sphere, logs, -np.inf)
    if family == "multivariate_t" and _is_singular(law):  # SciPy's is not zero off the plane
        axes, deviations = _plane(law)
        offsets = values - law.loc
        distances = np.linalg.norm(offsets - offsets @ axes @ axes.T, axis=-1)
        on_plane = distances < 1e-6 * (deviations.max() + np.linalg.norm(offsets, axis=-1))
        return np.where(on_plane, law.logpdf(values), -np.inf)
    return np.reshape(log_at(law, values), (k, -1)).sum(axis=1)


def support(law: Distribution) -> Support:
    family = _family(law)
    if family in _SUPPORTS:
        return _SUPPORTS[family]
    low, high = law.support() if hasattr(law, "support") else (-math.inf, math.inf)
    limits = float(np.min(low)), float(np.max(high))
    if is_discrete(law):
        return limits
    return {(-math.inf, math.inf): "real", (0.0, math.inf): "positive"}.get(limits, limits)


_SUPPORTS = {
    "dirichlet": "simplex",
    "wishart": "positive_definite",
    "invwishart": "positive_definite",
    "vonmises": "circular",
}


def constrained(laws: object) -> dict[str, Distribution]:
    """The distributions of a base measure that lie on a sphere or a plane, or have a set total."""
    if not isinstance(laws, Mapping):
        return {}
    kinds = ("vonmises_fisher", "multinomial", "multivariate_hypergeom")
    return {name: law for name, law in laws.items() if _family(law) in kinds or _is_singular(law)}


def walk(law: Distribution, values: Array, step: Array, rng: Rng) -> Array:
    """A symmetric proposal from `values`, `(K, d)`, which keeps the constraint of their law."""
    k, d = values.shape
    step = np.reshape(step, (-1, 1))
    if is_discrete(law):  # one cell gives to another
        transfers = np.zeros((k, d), dtype=np.int64)
        transfers[:, :2] = 1, -1
        amounts = np.round(np.minimum(step, 1e9) * rng.standard_normal((k, 1)))
        return values + amounts.astype(np.int64) * rng.permuted(transfers, axis=1)
    if _is_singular(law):
        axes, deviations = _plane(law)
        return values + (step * deviations * rng.standard_normal((k, len(deviations)))) @ axes.T
    moved = values + step * rng.standard_normal((k, d))
    return moved / np.linalg.norm(moved, axis=1, keepdims=True)


def _rank(law: Distribution) -> int:
    return (law.shape_info if _family(law) == "multivariate_t" else law.cov_object).rank


def _is_singular(law: Distribution) -> bool:
    return _family(law) in ("multivariate_normal", "multivariate_t") and _rank(law) < law.dim


def _plane(law: Distribution) -> tuple[Array, Array]:
    """The principal axes of a singular normal or t, as columns, and its scale along each."""
    variances, axes = np.linalg.eigh(law.shape if _family(law) == "multivariate_t" else law.cov)
    first = law.dim - _rank(law)
    return axes[:, first:], np.sqrt(variances[first:])


def _family(law: Distribution) -> str:
    return getattr(getattr(law, "dist", None), "name", type(law).__name__.removesuffix("_frozen"))


def is_discrete(law: Distribution) -> bool:
    if hasattr(law, "rvs") or not hasattr(law, "logpdf"):
        return not hasattr(getattr(law, "dist", law), "logpdf")
    return any(cls.__name__ == "DiscreteDistribution" for cls in type(law).__mro__)


class SuppliedSupports:
    """The default of `supports`, which a class or an instance overrides by plain assignment."""

    def __get__(self, kernel: object, cls: type | None = None) -> dict[str, Support]:
        laws = None if kernel is None else base_measure_of(kernel)
        if laws is None or not is_base_measure(laws):
            return {}
        return {name: support(law) for name, law in laws.items()}
