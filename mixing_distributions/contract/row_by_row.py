"""Methods written for one row and one cluster, made to take whole arrays."""

import contextvars
import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Theta

Method: TypeAlias = Callable[..., Any]

_USUAL = (TypeError, ValueError, IndexError)


def looped(name: str, method: Method) -> Method:
    """`name` is the method's, in either scale. One that turns out to want arrays gets them."""
    loop = _LOOPS.get(name.removeprefix("log_"))
    zero = -math.inf if name.startswith("log_") else 0.0
    if loop is None or hasattr(method, "row_by_row"):
        return method

    def once(kernel: Any, *args: object) -> Array:
        try:
            return np.asarray(method(kernel, *args))
        except OverflowError:  # `math.exp` of a wild proposal
            return np.asarray(zero)

    @functools.wraps(method)
    def wrapper(kernel: Any, *args: Any, **named: Any) -> Any:
        if named or _inside.get():  # a call through `super()` is for one row already
            return method(kernel, *args, **named)
        token = _inside.set(True)
        try:
            return loop(kernel, functools.partial(once, kernel), *args)
        except _USUAL as error:
            if loop is _over_pairs:
                raise
            try:
                return method(kernel, *args)
            except _USUAL:
                raise error from None
        finally:
            _inside.reset(token)

    wrapper.row_by_row = True  # type: ignore[attr-defined]
    return wrapper


_inside = contextvars.ContextVar("inside", default=False)


def _leading(kernel: Any, theta: Theta) -> int:
    """How many axes of `theta` count clusters."""
    name, like = next(iter(kernel.prior_draw(2, np.random.default_rng(0)).items()))
    return np.ndim(theta[name]) - np.ndim(like) + 1


def _over_pairs(kernel: Any, call: Method, x: ArrayLike, theta: Theta) -> Array:
    x, axes = np.asarray(x), _leading(kernel, theta)
    if not axes:
        return call(x[()], theta).reshape(())
    shape = np.broadcast_shapes(x.shape[:axes], *(np.shape(v)[:axes] for v in theta.values()))
    x, *values = (np.broadcast_to(v, shape + np.shape(v)[axes:]) for v in (x, *theta.values()))
    out = np.empty(shape)
    for index in np.ndindex(shape):
        out[index] = call(x[index], dict(zip(theta, [value[index] for value in values]))).item()
    return out


def _clusters(theta: Theta) -> list[Theta]:
    return [dict(zip(theta, values)) for values in zip(*theta.values())]


_LOOPS: dict[str, Method] = {
    "likelihood": _over_pairs,
    "cdf": _over_pairs,
    "sf": _over_pairs,
    "prior_density": lambda _, call, theta: np.array(
        [call(one).item() for one in _clusters(theta)]
    ),
    "predictive": lambda _, call, x: np.array([call(row).item() for row in x]),
    "sample": lambda _, call, theta, rng: np.array([call(one, rng) for one in _clusters(theta)]),
}
