"""What a kernel's hyperparameters are, and which of them are being learned."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..common import arguments
from ..common.arrays import Array, Rng, Theta


class Clusters(NamedTuple):
    """What a step on hyperparameters conditions on."""

    x: Array
    labels: Array
    theta: Theta


class Hyperparameter(NamedTuple):
    """All that the library knows of one argument of a built-in kernel.

    A user's entry in `hyperpriors` does the same work by general means. This form can hold an exact
    Gibbs step, which is faster.

    Attributes
    ----------
    check : callable
        `check(name, value)` validates it, both in the constructor and when a file is loaded.
    usual : optional
        Its value if it is unset, until it is learned or taken from the data.
    step : callable, optional
        `step(kernel, clusters, rng)` resamples it. If that moves theta too, it returns the new one.
    beside : tuple of str
        It is unset only while these are, since a scale that is given was meant for the usual shape.
    tail : callable, optional
        `tail(kernel, theta, sizes)` is the prior's chance of clusters so extreme, for the warning
        that the prior fights the data.
    """

    check: Callable[[str, Any], Any]
    usual: Any = None
    step: Callable[[Any, Clusters, Rng], Theta | None] | None = None
    beside: tuple[str, ...] = ()
    tail: Callable[[Any, Theta, Array], Array] | None = None
    is_shared: bool = False  # whether the likelihood reads it


@dataclass(frozen=True, slots=True, eq=False)
class Hyperprior:
    """Where a built-in hyperprior is centred, and how far the data may move away from that.

    Attributes
    ----------
    spread
        G, which comes from the data: a number, one for each column, or a matrix.
    degrees
        Of the Wishart around t G.
    power, edge, least, most
        t has the density t^(power - 1) exp(-edge / t), from `least` to `most`.
    centre
        For a Gaussian kernel, mu0 ~ N(centre, d G), with d columns.
    """

    spread: Any
    degrees: float = 2.0
    power: float = -0.5
    edge: float = 0.5
    least: float = 1e-200
    most: float = 1e200
    centre: Any = 0.0

    @property
    def fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def check(self, shape: tuple[int, ...]) -> None:
        """`shape` is that of the hyperparameter that it scales."""
        arguments.covariance("a hyperprior's spread", arguments.default(self.spread, 0))
        centre = arguments.real("a hyperprior's centre", self.centre + 0, 1)
        if np.shape(self.spread) != shape or np.shape(centre) not in [(), shape[:1]]:
            raise ValueError("a hyperprior has the wrong width")
        least_degrees = shape[0] + 1 if len(shape) == 2 else 2
        valid = least_degrees <= self.degrees < 1e9 and 0 < self.least < self.most < 1e300
        if not (valid and abs(self.power) < 1 and 0 <= self.edge < 1e9):
            raise ValueError("a hyperprior is out of range")


class Bookkeeping(NamedTuple):
    """What the library notes on a kernel, all under one attribute."""

    unset: tuple[str, ...] = ()  # the hyperparameters to which the user gave no value
    hyperprior: Hyperprior | None = None
    verified: tuple[str, ...] = ()  # the members in doubt that passed their check on the first data
    row_shape: tuple[int, ...] = ()


def note(kernel: Any, **changes: Any) -> None:
    vars(kernel)["_bookkeeping"] = kernel._bookkeeping._replace(**changes)


def put(kernel: Any, **values: object) -> None:
    """Set hyperparameters. Unlike an assignment, this does not fix them."""
    vars(kernel).update(values)


def fix(kernel: Any, *names: str) -> None:
    """Stop learning these hyperparameters, and any that are learned only beside them."""
    needs = {name: declared.beside for name, declared in kernel._declarations.items()}
    unset = kernel._bookkeeping.unset
    note(kernel, unset=tuple(k for k in unset if {k, *needs.get(k, ())}.isdisjoint(names)))
