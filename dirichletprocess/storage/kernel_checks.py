"""What must hold of a loaded kernel: the range and shape of each hyperparameter."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np

import mixing_distributions as md
from mixing_distributions.common import arguments
from mixing_distributions.common.arguments import MOST_REPEATS
from mixing_distributions.common.registry import is_built_in
from mixing_distributions.contract.kernel import MixingDistribution, check_loaded, factors, wrapped
from mixing_distributions.families.responses import RESPONSES
from mixing_distributions.families.selection import Selected

from . import kinds

Rule: TypeAlias = Callable[[str, Any], object]


def _numbers(least: float, ndim: int) -> Rule:
    """Floats above `least`, in at most `ndim` axes. Such values are not far from overflow."""

    def rule(name: str, value: Any) -> None:
        if type(value) is not float:
            value = arguments.real(name, value, ndim)
        if not np.all((least < value) & (abs(value) < 1e305)):
            raise ValueError(f"{name} is out of range")

    return rule


def _share(name: str, value: Any) -> None:
    if not np.all((arguments.real(name, value, 1) >= 0) & (value <= 1)):
        raise ValueError(f"{name} is no probability")


def _levels(name: str, value: Any) -> None:
    if md.Categorical(levels=value).levels != tuple(map(tuple, value)):
        raise ValueError("the levels of a category are not text or numbers")


def _coefficients(name: str, value: Any) -> None:
    if value.dtype != float or not (np.abs(value) < 1e300).all():
        raise ValueError(f"{name} is not finite")


_REAL, _REALS = _numbers(-math.inf, 0), _numbers(-math.inf, 1)
_POSITIVE, _POSITIVES = _numbers(0, 0), _numbers(0, 1)
_PAIR, _COVARIANCE = arguments.pair, arguments.covariance

_RATE = {"a0": _POSITIVE, "b0": _POSITIVE}
_WEIBULL = _RATE | {"phi": _POSITIVE, "unit": _POSITIVE, "phi_prior": _PAIR, "b0_prior": _PAIR}
_RESPONSE = {"effect_prior": _PAIR, "fixed_effect_prior": _PAIR, "beta": _coefficients}
_WISHART = {"mu0": _REALS, "nu0": _POSITIVE, "scale0": _COVARIANCE}

# The attributes of each kind of kernel.
FIELDS: dict[str, Mapping[str, Rule]] = {
    "kernel/gaussian": _RATE | {"mu0": _REAL, "kappa0": _POSITIVE},
    "kernel/diagonal gaussian": {"mu0": _REALS} | dict.fromkeys(["kappa0", "a0", "b0"], _POSITIVES),
    "kernel/multivariate gaussian": _WISHART | {"kappa0": _POSITIVE},
    "kernel/gaussian of known variance": {
        "mu0": _REALS,
        "variance": _COVARIANCE,
        "variance0": _COVARIANCE,
    },
    "kernel/semi-conjugate gaussian": _RATE
    | {"mu0": _REAL, "variance0": _POSITIVE, "b0_prior": _PAIR},
    "kernel/semi-conjugate multivariate gaussian": _WISHART | {"covariance0": _COVARIANCE},
    "kernel/perturbed gaussian": {
        **dict.fromkeys(["m1", "m2"], _REALS),
        **dict.fromkeys(["s2", "psi2", "scale"], _COVARIANCE),
        **dict.fromkeys(["nu1", "nu2", "k0", "epsilon"], _POSITIVE),
        "k0_prior": _PAIR,
        "phi": _share,
    },
    "kernel/log-normal": _RATE | {"mu0": _REAL, "kappa0": _POSITIVE},
    "kernel/student t": _RATE | {"df": _POSITIVE, "mu0": _REAL, "variance0": _POSITIVE},
    "kernel/negative binomial": _RATE | {"excess": _POSITIVE},
    "kernel/multinomial": {"concentration": _POSITIVES},
    "kernel/von mises": _RATE,
    "kernel/linear regression": _RATE | {"mu0": _REALS, "kappa0": _POSITIVE},
    "kernel/zero-inflated": {"zero_prior": _PAIR},
    "kernel/poisson": _RATE,
    "kernel/exponential": _RATE,
    "kernel/binomial": _RATE,
    "kernel/gamma": _RATE,
    "kernel/categorical": {"concentration": _POSITIVE, "levels": _levels},
    "kernel/beta": _RATE | {"upper": _POSITIVE, "b0_prior": _PAIR},
    "kernel/bounded beta": {"upper": _POSITIVE, "tail": _POSITIVE},
    "kernel/weibull": _WEIBULL,
    "kernel/censored weibull": _WEIBULL,
    "kernel/variable selection": {"relevance": _share},
    **{f"kernel/{name} response": _RESPONSE for name in RESPONSES},
    "kernel/normal response": _RESPONSE | {"residual_variance": _POSITIVE},
}
_BY_COLUMN = (_REALS, _POSITIVES, _COVARIANCE, _share, _levels)


def check_kernel(kernel: MixingDistribution, width: int | None) -> None:
    """`width` is that of its rows, unless a user's code stands between them and the kernel."""
    if arguments.count("mh_steps", kernel.mh_steps) > MOST_REPEATS:
        raise ValueError("mh_steps is out of range")
    arguments.positive("mh_step_size", kernel.mh_step_size)
    kind = cast(tuple[str, str], kinds.kind_of(type(kernel)))[0]
    parent = kinds.KERNELS[kind]
    if type(kernel).log_likelihood is not parent.log_likelihood:
        width = None
    if width is not None and kernel.n_columns not in (None, width):
        raise ValueError(f"{type(kernel).__name__} does not read {width} columns")
    if type(kernel).prior_draw is parent.prior_draw:
        _check_fields(kernel, FIELDS.get(kind, {}), width)
    if isinstance(kernel, Selected):
        check_kernel(kernel.kernel, width)
    if (inner := wrapped(kernel)) is not None:
        check_kernel(inner, 1)
    check_loaded(kernel, width)
    for factor in factors(kernel):
        check_kernel(factor.kernel, len(factor.columns))


def _check_fields(kernel: MixingDistribution, rules: Mapping[str, Rule], width: int | None) -> None:
    widths = set() if width is None else {width}
    for name, rule in rules.items():
        value = getattr(kernel, name, None)
        if value is None:
            if is_built_in(type(kernel)):
                raise ValueError(f"{type(kernel).__name__}.{name} is unset")
            continue
        rule(name, value)
        if rule in _BY_COLUMN and (rule is _levels or np.ndim(value)):
            widths.add(len(value))
    if len(widths) > 1:
        raise ValueError(f"the hyperparameters of {type(kernel).__name__} differ in width")
    degrees = [getattr(kernel, name) for name in ("nu0", "nu1", "nu2") if name in rules]
    if any(nu is not None and nu <= max(widths, default=1) - 1 for nu in degrees):
        raise ValueError("a Wishart prior has too few degrees of freedom")
