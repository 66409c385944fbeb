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
    "tally": (*_MODEL, "posterior_draw", "log_predictive", "log_marginal_likelihood"),
    "_factors": (*_MODEL, "posterior_draw"),
    "_log_evidence": _MODEL,
    "_example": _LIKELIHOOD,
    # A user's own formula may hold a hyperparameter's first value in a constant.
    "_learn": (*_PRIOR, "posterior_draw", "log_predictive", "log_marginal_likelihood"),
    "_tails": _PRIOR,
    "_log_tail": (*_LIKELIHOOD, "cdf"),
    "_predictive_tail": (*_MODEL, "cdf", "log_predictive"),
    "_likelihood_reads": (*_LIKELIHOOD, "cdf", "sample"),
    "_precisions": _LIKELIHOOD,
    "_normal": _LIKELIHOOD,
    "_student": (*_MODEL, "log_predictive"),
    "_conditional": _LIKELIHOOD,
    "_measured": _LIKELIHOOD,
}
NATURAL_SCALE = {
    "log_likelihood": "likelihood",
    "log_predictive": "predictive",
    "log_prior_density": "prior_density",
}


def apply_subclass_rule(cls: Any, root: type) -> None:
    """Settle each member of the contract on a new kernel class.

    `cls._sources` maps the members in force to the classes that wrote them. A member that is no
    longer in force gets the default of `root`.
    """
    cls._written = frozenset(vars(cls))
    lineage = [base for base in cls.__mro__ if base not in (root, object)]
    nearest = {name: _author(lineage, name) for name in ASSUMES}
    ancestors = [vars(base)["_sources"] for base in lineage[:0:-1] if "_sources" in vars(base)]

    def stale(name: str, assumed: str) -> bool:
        for sources in ancestors:  # the first class to hold both says which two belong together
            if sources.get(name) is nearest[name] and assumed in sources:
                return sources[assumed] is not nearest[assumed]
        return False

    cls._sources = {
        name: author
        for name, author in nearest.items()
        if author is not None and not any(stale(name, assumed) for assumed in ASSUMES[name])
    }
    for name in ASSUMES:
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
    return frozenset(vars(cls).get("_written", vars(cls)))


def as_spelled(cls: type, name: str) -> str:
    """The name of a density in the scale in which the kernel's author wrote it."""
    author = vars(cls).get("_sources", {}).get(name)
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
