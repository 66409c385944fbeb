"""Operations on `theta`, the dict of arrays whose leading axis counts clusters."""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiled import jit

Array: TypeAlias = NDArray[Any]
Theta: TypeAlias = dict[str, Array]
Numbers: TypeAlias = float | Array
Rng: TypeAlias = np.random.Generator
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | Rng | None

BLOCK = 1 << 15  # floats in a working array, so that a few of them stay in the processor's cache


def size(theta: Theta) -> int:
    """The number of clusters."""
    return len(next(iter(theta.values())))


def take(theta: Theta, index: Array) -> Theta:
    """The clusters at the given integer positions."""
    return {name: value.take(index, axis=0) for name, value in theta.items()}


def join(thetas: Sequence[Theta]) -> Theta:
    """Several sets of clusters, one after the other."""
    return {name: np.concatenate(list(map(itemgetter(name), thetas))) for name in thetas[0]}


def choose(mask: Array, chosen: Theta, otherwise: Theta) -> Theta:
    """`chosen` where the mask holds; the mask covers the leading axes."""
    return {name: np.where(mask.T, chosen[name].T, old.T).T for name, old in otherwise.items()}


def as_theta(draw: Mapping[str, ArrayLike]) -> Theta:
    """What a kernel drew, as arrays."""
    return {name: np.asarray(value) for name, value in draw.items()}


def copies(theta: Theta) -> Theta:
    """Copy the arrays for a kernel's method, which may write to what it is given."""
    return {name: value.copy() for name, value in theta.items()}


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def blocks(n: int, width: int, budget: int = BLOCK) -> list[slice]:
    """Cut `n` rows into runs that hold about `budget` items, at `width` items a row."""
    if 0 < n * width <= budget:
        return [slice(0, n)]
    step = max(budget // max(width, 1), 1)
    return [slice(start, min(start + step, n)) for start in range(0, n, step)]


def by_cluster(x: Array, labels: Array, k: int) -> list[Array]:
    """The rows of each cluster."""
    order, edges = np.empty(len(labels), np.int64), np.zeros(k + 2, np.int64)
    _counting_sort(labels, order, edges)
    rows, bounds = x.take(order, axis=0), edges.tolist()
    return [rows[bounds[c] : bounds[c + 1]] for c in range(k)]


@jit
def _counting_sort(labels: Array, order: Array, edges: Array) -> None:
    for label in labels:
        edges[label + 2] += 1
    for c in range(2, len(edges)):
        edges[c] += edges[c - 1]
    for i in range(len(labels)):
        order[edges[labels[i] + 1]] = i
        edges[labels[i] + 1] += 1


def patterns(mask: Array) -> Iterator[Array]:
    """The positions of each set of rows that have the same mask."""
    if (mask == mask[0]).all():
        yield np.arange(len(mask))
        return
    kinds = np.unique(np.packbits(mask, axis=1), axis=0, return_inverse=True)[1].ravel()
    yield from (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1))
