"""Copies and pickles of the SciPy distributions that SciPy itself copies wrongly, in silence.

`stats.Normal(mu=50, sigma=10)` comes back as a standard normal, and `stats.poisson_binom(p)` as a
row of separate coins. A reducer in `copyreg` serves `copy`, `pickle` and cloudpickle alike,
however deep the distribution lies. The functions that rebuild one register the reducers too, so
that a worker process which was sent a distribution can send it back.
"""

import copyreg
import functools
import sys
from typing import Any


def mend_copies() -> None:
    """Register the reducers. Until `scipy.stats` is imported, there is nothing to copy."""
    if "scipy.stats" in sys.modules:
        _register()


@functools.cache
def _register() -> None:
    from scipy import stats

    if hasattr(stats, "Normal"):
        copyreg.pickle(stats.Normal, lambda law: (_blank, (type(law),), vars(law)))
    if hasattr(stats, "poisson_binom"):
        frozen = type(stats.poisson_binom([0.5]))
        copyreg.pickle(frozen, lambda law: (_poisson_binom, (law.args, law.kwds)))


def _blank(cls: type) -> Any:
    """`Normal.__new__` would make a standard normal, since a copy gives it no arguments."""
    _register()
    return object.__new__(cls)


def _poisson_binom(args: tuple[Any, ...], kwds: dict[str, Any]) -> Any:
    from scipy import stats

    _register()
    return stats.poisson_binom(*args, **kwds)
