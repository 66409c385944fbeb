"""A conjugate kernel as running statistics, which points join and leave one at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..common.arrays import Array
from ..common.compiled import inlined


class Tally(NamedTuple):
    """A conjugate kernel in the form that the compiled collapsed moves use.

    Each cluster is summarised by `row`, an array of w floats that is updated as points join and
    leave. The four functions are compiled, so they may only index `row` and `x`, loop, and use
    `math`.

    Parameters
    ----------
    empty : ndarray, shape (w,)
        The row of a cluster with no points.
    data : ndarray, shape (n,) or (n, d)
        The observations, in whatever form the functions want them as `x`.
    absorb : callable
        `absorb(row, x, sign)` adds an observation to the row if `sign` is 1, and removes it if
        `sign` is -1.
    refresh : callable
        `refresh(row)` is called after `absorb`, and stores in the row whatever the predictive
        density needs.
    log_predictive : callable
        `log_predictive(row, x)` is the log density of one more observation in the cluster.
    log_evidence : callable
        `log_evidence(row)` is the log marginal likelihood, up to a constant. This and the
        predictive may both leave out terms that depend on a single observation alone.
    """

    empty: Array
    data: Array
    absorb: Callable[..., None]
    refresh: Callable[..., None]
    log_predictive: Callable[..., float]
    log_evidence: Callable[..., float]


@inlined
def fold(product: float, total: float, factor: float) -> tuple[float, float]:
    """Keep a sum of logs as `log(product) + total`, which needs a log only now and then."""
    if 1e-100 < factor < 1e100 and 1e-200 < product < 1e200:
        return product * factor, total
    return 1.0, total + math.log(product) + math.log(factor)
