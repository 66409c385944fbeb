"""SciPy's distributions, by name and parameters."""

import ast
import math
import operator
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from mixing_distributions.common.arrays import Array
from mixing_distributions.contract import base_measure
from mixing_distributions.contract.scipy_copies import mend_copies

_MULTIVARIATE = {
    "multivariate_normal": ("mean", "cov"),
    "multivariate_t": ("loc", "shape", "df"),
    "matrix_normal": ("mean", "rowcov", "colcov"),
    "matrix_t": ("mean", "row_spread", "col_spread", "df"),
    "dirichlet": ("alpha",),
    "multinomial": ("n", "p"),
    "multivariate_hypergeom": ("m", "n"),
    "wishart": ("df", "scale"),
    "invwishart": ("df", "scale"),
    "vonmises_fisher": ("mu", "kappa"),
}
_MAY_BE_SINGULAR = ("multivariate_normal", "multivariate_t")
# By SciPy's class: the constructor of a `stats.Covariance`, and how to get back its arguments.
_COVARIANCES: dict[str, tuple[str, Callable[[Any], tuple[Any, ...]]]] = {
    "CovViaDiagonal": ("from_diagonal", lambda c: (np.diag(c.covariance),)),
    "CovViaPrecision": ("from_precision", lambda c: (c._precision, c._cov_matrix)),
    "CovViaCholesky": ("from_cholesky", lambda c: (c._factor,)),
    "CovViaEigendecomposition": ("from_eigendecomposition", lambda c: ((c._w, c._v),)),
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


def is_from_scipy(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats")


def describe(law: Any) -> list[Any] | str | None:
    """[name, args, kwds] of a frozen distribution, or the formula of a newer one.

    It is None unless what is rebuilt from that has the same draws and the same density.
    """
    try:
        with np.errstate(all="ignore"):
            saved = _recipe(law)
            pairs = zip(_behaviour(law), _behaviour(rebuild(saved)))
            return saved if all(np.array_equal(*pair, equal_nan=True) for pair in pairs) else None
    except Exception:  # SciPy has many objects, and each fails in its own way
        return None


def _recipe(law: Any) -> list[Any] | str:
    from scipy import stats

    kind = type(law).__name__
    if kind in _COVARIANCES:
        constructor, arguments = _COVARIANCES[kind]
        return [f"Covariance.{constructor}", arguments(law), {}]
    if kind == "rv_sample":
        return ["rv_discrete", (), {"values": (law.xk, law.pk)}]
    if kind == "rv_histogram":
        heights, edges = map(np.asarray, law._histogram)
        uneven = not np.allclose(np.diff(edges), edges[1] - edges[0])
        density = uneven if law._density is None else law._density
        return [kind, ((heights, edges),), {"density": density}]
    if hasattr(law, "dist"):
        is_named = type(getattr(stats, law.dist.name, None)) is type(law.dist)
        kwds = {key: _plain(value) for key, value in law.kwds.items()}
        return [law.dist.name if is_named else law.dist, tuple(map(_plain, law.args)), kwds]
    if (name := kind.removesuffix("_frozen")) in _MULTIVARIATE:
        args = [getattr(law, field) for field in _MULTIVARIATE[name]]
        if type(getattr(law, "cov_object", None)).__name__ in _COVARIANCES:
            args[1] = law.cov_object
        singular = bool(getattr(law, "allow_singular", True))
        return [name, tuple(args), {"allow_singular": singular} if name in _MAY_BE_SINGULAR else {}]
    # SciPy shortens long arrays to their edges, so the edges must be all of them.
    with np.printoptions(floatmode="unique", threshold=sys.maxsize, edgeitems=10**9):
        return repr(law)


def _plain(argument: Any) -> Any:
    return argument if np.isscalar(argument) else np.asarray(argument)


def _behaviour(law: Any) -> tuple[Array, Array]:
    if type(law).__name__ in _COVARIANCES:
        return law.covariance, law.whiten(np.eye(law.shape[-1]))
    draws = base_measure.draw(law, 20, np.random.default_rng(0))
    return draws, base_measure.log_density(law, draws)


def rebuild(saved: list[Any] | str) -> Any:
    from scipy import stats

    mend_copies()
    if isinstance(saved, str):
        return _evaluate(ast.parse(saved, mode="eval").body, stats)
    name, args, kwds = saved
    if name in [f"Covariance.{constructor}" for constructor, _ in _COVARIANCES.values()]:
        return operator.attrgetter(name)(stats)(*args)
    if name in _MAY_BE_SINGULAR:  # older files do not say
        kwds = {"allow_singular": True} | kwds
    family = getattr(stats, name, None) if isinstance(name, str) else name
    is_listed = name in (*_MULTIVARIATE, "rv_discrete", "rv_histogram")
    if not is_listed and not isinstance(family, stats.rv_continuous | stats.rv_discrete):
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
