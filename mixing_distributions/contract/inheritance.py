"""The subclass rule: who changes the likelihood or the prior loses what assumed the old one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.registry import is_built_in
from .base_measure import is_base_measure
from .row_by_row import looped

_LIKELIHOOD = ("log_likelihood",)
_PRIOR = ("prior_draw", "log_prior_density")
_MODEL = _LIKELIHOOD + _PRIOR

# Each member of the contract, and the members whose inherited form it takes for granted.
ASSUMES: dict[str, tuple[str, ...]] = {
    "log_likelihood": (),
    "prior_draw": ("log_prior_density",),
    "log_prior_density": ("prior_draw",),
    "prior_parameters_update": _PRIOR,
    "posterior_draw": _MODEL,
    "log_predictive": _MODEL,
    "log_marginal_likelihood": _MODEL,
    "gibbs_update": _MODEL,
    "log_gibbs_density": (*_MODEL, "gibbs_update"),
    "shared_parameters_update": _LIKELIHOOD,
    "sample": _LIKELIHOOD,
    "cdf": _LIKELIHOOD,
    "in_support": _LIKELIHOOD,
    "n_columns": _LIKELIHOOD,
    "data_kind": _LIKELIHOOD,
    "integrates_missing": _LIKELIHOOD,
    "takes_infinity": _LIKELIHOOD,
    "log_likelihood_table": _LIKELIHOOD,
    "log_likelihood_totals": _LIKELIHOOD,
    "posterior_draw_all": (*_MODEL, "posterior_draw"),
    "log_marginal_likelihood_all": (*_MODEL, "log_marginal_likelihood"),
    "tally": _MODEL,
    "_factors": (*_MODEL, "posterior_draw"),
    "_example": _LIKELIHOOD,
}
# The same, for members that stay on the class when they no longer hold, and are merely not used.
# Those that begin with an underscore are speed-ups, each described where the library calls it.
OPTIONAL: dict[str, tuple[str, ...]] = {
    "log_cdf": (*_LIKELIHOOD, "cdf"),
    "log_sf": (*_LIKELIHOOD, "cdf"),
    "log_margin": _LIKELIHOOD,
    "conditional": _LIKELIHOOD,
    "sample_given": (*_LIKELIHOOD, "sample"),
    "_declarations": (),
    "_learn": _PRIOR,
    "_log_evidence": _MODEL,
    "_predictive_tail": (*_MODEL, "cdf", "log_predictive"),
    "_precisions": _LIKELIHOOD,
    "_normal": _LIKELIHOOD,
    "_student": (*_MODEL, "log_predictive"),
}
# A program may have these names for something else, so they count only with so many arguments.
_ARGUMENTS = {"log_cdf": 2, "log_sf": 2, "log_margin": 3, "conditional": 4, "sample_given": 3}
CONJUGATE = ("posterior_draw", "log_predictive", "log_marginal_likelihood")
# A user's override of one of these may only wrap its parent's, so a check on the data decides.
_DOUBTED_BY = {"tally": CONJUGATE, "_declarations": (*_PRIOR, *CONJUGATE)}
NATURAL_SCALE = {
    "log_likelihood": "likelihood",
    "log_predictive": "predictive",
    "log_prior_density": "prior_density",
}


def apply_subclass_rule(cls: Any, root: type) -> None:
    """Settle each member of the contract on a new kernel class.

    `cls._sources` maps the members in force to the classes that wrote them. A member that is no
    longer in force gets the default of `root`. One in `cls._in_doubt` is not used until it has
    been verified on data.
    """
    _supply_cdf(cls, root)
    cls._written = _written(cls)
    lineage = [base for base in cls.__mro__ if base not in (root, object)]
    assumptions = ASSUMES | OPTIONAL
    nearest = {name: _author(lineage, name) for name in assumptions}
    ancestors = [vars(base)["_sources"] for base in lineage[:0:-1] if "_sources" in vars(base)]

    def stale(name: str, assumed: str) -> bool:
        for sources in ancestors:  # the first class to hold both says which two belong together
            if sources.get(name) is nearest[name] and assumed in sources:
                return sources[assumed] is not nearest[assumed]
        return False

    cls._sources = {
        name: author
        for name, author in nearest.items()
        if author is not None
        and not any(stale(name, assumed) for assumed in assumptions[name])
        and (name not in _ARGUMENTS or takes(cls, name, _ARGUMENTS[name]))
    }
    doubts = {name for name in _ARGUMENTS if not is_built_in(cls._sources.get(name, root))}
    doubts |= {
        name
        for name, others in _DOUBTED_BY.items()
        if name in cls._sources
        and any(stale(name, other) and not is_built_in(nearest[other] or cls) for other in others)
    }
    if "cdf" in cls._sources and hasattr(cls._sources["cdf"].cdf, "supplied_by"):
        doubts.add("cdf")
    cls._in_doubt = frozenset(doubts)
    for name in [*ASSUMES, *(doubts & {"log_cdf", "log_sf"})]:
        author = cls._sources.get(name, root)
        by_row = not cls.vectorized and author is not root and not is_built_in(author)
        written = author if {name, NATURAL_SCALE.get(name)} & _written(author) else root
        for member, value in _members(written, name).items():
            value = (
                looped(member, value)
                if by_row and written is author and inspect.isfunction(value)
                else value
            )
            if inspect.getattr_static(cls, member) is not value:
                setattr(cls, member, value)


def takes(cls: type, name: str, count: int) -> bool:
    """Whether a member is a method that can be called with so many arguments."""
    try:
        method = inspect.getattr_static(cls, name)
        inspect.signature(method).bind(*range(count + 1))
    except (AttributeError, TypeError, ValueError):
        return False
    return inspect.isfunction(method)


def _supply_cdf(cls: Any, root: Any) -> None:
    """A class that writes a log tail, and has no `cdf` that still holds, gets one from it."""
    written = vars(cls)
    keeps_its_parents = cls.cdf is not root.cdf and not {"log_likelihood", "likelihood"} & set(
        written
    )
    name = next((k for k in ("log_cdf", "log_sf") if k in written and takes(cls, k, 2)), None)
    if name is None or "cdf" in written or keeps_its_parents:
        return
    log_tail = written[name]

    def cdf(self: Any, x: Any, theta: Any) -> Any:
        """P(X <= x | theta)."""
        logs = log_tail(self, x, theta)
        return np.exp(logs) if name == "log_cdf" else -np.expm1(logs)

    if not is_built_in(cls):
        cdf.supplied_by = name  # type: ignore[attr-defined]
    cls.cdf = cdf


def was_dropped(cls: Any, name: str) -> bool:
    """Whether a parent has a member that the rule took from this class."""
    return name not in vars(cls).get("_sources", {}) and any(
        name in vars(base).get("_sources", {}) for base in cls.__mro__[1:]
    )


def _author(lineage: list[type], name: str) -> type | None:
    for base in lineage:
        written = _written(base)
        if name in written or NATURAL_SCALE.get(name) in written:
            return base
        measure = vars(base).get("base_measure")
        if name in _PRIOR and (is_base_measure(measure) or isinstance(measure, property)):
            return base
    return None


def _written(cls: type) -> frozenset[str]:
    if "_written" in vars(cls):
        return vars(cls)["_written"]
    return frozenset(k for k in vars(cls) if k not in _ARGUMENTS or takes(cls, k, _ARGUMENTS[k]))


def as_spelled(cls: type, name: str) -> str:
    """The member that the kernel's author wrote, and from which this method comes."""
    author = vars(cls).get("_sources", {}).get(name)
    if name in _PRIOR and not (author and {name, NATURAL_SCALE.get(name)} & _written(author)):
        return "base_measure"
    if source := getattr(getattr(cls, name, None), "supplied_by", None):
        return source
    return NATURAL_SCALE.get(name, name) if author and name not in _written(author) else name


def _members(author: type, name: str) -> dict[str, Any]:
    """A member as its author wrote it; for a density, in both scales.

    The missing scale is tied to the author's own function, not looked up on the instance, so that
    an override may call either one through `super()`.
    """
    written = vars(author)
    if name not in NATURAL_SCALE:
        return {name: written[name]}
    natural = NATURAL_SCALE[name]
    return {
        name: written[name] if name in written else _rescaled(written[natural], np.log, name),
        natural: written[natural]
        if natural in written
        else _rescaled(written[name], np.exp, natural),
    }


def _rescaled(method: Any, transform: Callable[[Any], Any], name: str) -> Callable[..., Any]:
    def density(self: Any, *args: Any, **kwargs: Any) -> Any:
        value = method.__get__(self, type(self))(*args, **kwargs)
        with np.errstate(divide="ignore", invalid="ignore"):
            return transform(value)

    density.__name__ = name
    return density
