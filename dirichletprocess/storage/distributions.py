"""SciPy's distributions, by name and parameters."""

import ast
import math
import operator
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

_MULTIVARIATE = {
    "multivariate_normal": ("mean", "cov"),
    "multivariate_t": ("loc", "shape", "df"),
    "matrix_normal": ("mean", "rowcov", "colcov"),
    "dirichlet": ("alpha",),
    "multinomial": ("n", "p"),
    "wishart": ("df", "scale"),
    "invwishart": ("df", "scale"),
    "vonmises_fisher": ("mu", "kappa"),
}
_MAKERS = {
    "Normal",
    "Uniform",
    "Logistic",
    "Binomial",
    "Mixture",
    "exp",
    "log",
    "abs",
    "truncate",
    "order_statistic",
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}


def describe(value: Any) -> list[Any] | str | None:
    """[name, args, kwds] of a frozen distribution, the formula of a newer one, or None."""
    from scipy import stats

    if not type(value).__module__.startswith("scipy.stats"):
        return None
    name = getattr(getattr(value, "dist", None), "name", None)
    if isinstance(name, str) and type(getattr(stats, name, None)) is type(value.dist):
        return [name, value.args, value.kwds]
    if (name := type(value).__name__.removesuffix("_frozen")) in _MULTIVARIATE:
        return [name, tuple(getattr(value, field) for field in _MULTIVARIATE[name]), {}]
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        formula = repr(value)
    try:  # it is saved only if it comes back the same
        points = value.icdf(0.3)
        return (
            formula
            if np.array_equal(rebuild(formula).logpdf(points), value.logpdf(points))
            else None
        )
    except (AttributeError, SyntaxError, TypeError, ValueError):
        return None


def rebuild(saved: list[Any] | str) -> Any:
    from scipy import stats

    if isinstance(saved, str):
        return _evaluate(ast.parse(saved, mode="eval").body, stats)
    name, args, kwds = saved
    family = getattr(stats, name, None)
    if name not in _MULTIVARIATE and not isinstance(
        family, stats.rv_continuous | stats.rv_discrete
    ):
        raise ValueError(f"it names the unknown distribution {name!r}")
    return cast(Callable[..., Any], family)(*args, **kwds)


def _evaluate(node: ast.expr, stats: Any) -> Any:
    """A formula is read, not run: it holds numbers, arithmetic and SciPy's own constructors."""
    match node:
        case ast.Constant(value=float() | int() as number):
            return float(number)
        case ast.Name(id="inf"):
            return math.inf
        case ast.List(elts=items):
            return [_evaluate(item, stats) for item in items]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluate(operand, stats))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_evaluate(left, stats), _evaluate(right, stats))
        case ast.Call(
            func=ast.Attribute(value=ast.Name(id="np")) | ast.Name(id="array"), args=[one]
        ):
            return np.array(_evaluate(one, stats))[()]
        case ast.Call(func=ast.Name(id=name), args=args, keywords=named):
            options = {str(k.arg): _evaluate(k.value, stats) for k in named}
            return _maker(name, stats)(*(_evaluate(arg, stats) for arg in args), **options)
    raise ValueError("a distribution's formula holds something that is not allowed")


def _maker(name: str, stats: Any) -> Any:
    name = name.removeprefix("Standard")
    if name in _MAKERS:
        return getattr(stats, name)
    titles = getattr(
        sys.modules["scipy.stats._distribution_infrastructure"], "_distribution_names", {}
    )
    family = getattr(
        stats, next((k for k, title in titles.items() if title == name), name.lower()), None
    )
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"it names the unknown distribution {name!r}")
    return stats.make_distribution(family)
