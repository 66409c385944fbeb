"""A conjugate kernel as running statistics, which points join and leave one at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..common.arrays import Array
from ..common.compiled import inlined


class Tally(NamedTuple):
    """A conjugate kernel as four functions of `row`, the floats that summarise one cluster.

    The functions are compiled, so they may only index `row` and `x`, loop, and use `math`.

    Attributes
    ----------
    empty : ndarray, shape (w,)
        The row of a cluster with no points.
    data : ndarray, shape (n,) or (n, d)
        The observations, in whatever form the functions want them as `x`.
    absorb : callable
        `absorb(row, x, sign)` adds (`sign` 1) or removes (`sign` -1) an observation.
    refresh : callable
        `refresh(row)` stores in the row what the predictive needs, after `absorb`.
    log_predictive : callable
        `log_predictive(row, x)` is the log density of one more observation.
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
