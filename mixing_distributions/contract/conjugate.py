"""A conjugate kernel from its sufficient statistics."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..common.arrays import Array, Rng, Theta, as_theta
from ..common.docstrings import described
from ..common.registry import is_built_in
from . import tracing
from .inheritance import takes
from .kernel import MixingDistribution, lacks
from .tally import Tally

Statistics = dict[str, Array]
F = TypeVar("F", bound=Callable[..., Any])
_FORMULAS = {"statistics": 1, "log_evidence": 1, "draw": 2}  # with their numbers of arguments


def _from(formula: str) -> Callable[[F], F]:
    """Mark a derived method, so that messages can name the formula that the user wrote."""

    def mark(method: F) -> F:
        method.supplied_by = formula  # type: ignore[attr-defined]
        return method

    return mark


@described
class Conjugate(MixingDistribution):
    """The base class of kernels whose posterior depends on the data only through some sums.

    Write `log_likelihood`, `statistics`, `log_evidence` and `draw`. The prior and posterior draws,
    the predictive density, the marginal likelihood and the collapsed moves all follow from them.

    The last two take `s`, a dict of the statistics summed over each cluster's rows, with the number
    of rows as `s["n"]`. Where all are zero the cluster is empty, and the formulas must give the
    prior.

    Examples
    --------
    Here the data are 0 or 1, and each cluster's probability has a uniform prior.

    >>> import numpy as np
    >>> import mixing_distributions as md
    >>> from scipy.special import betaln
    >>> class Coin(md.Conjugate):
    ...     def log_likelihood(self, x, theta):
    ...         return np.log(np.where(x == 1, theta["p"], 1 - theta["p"]))
    ...
    ...     def statistics(self, x):
    ...         return {"heads": x}
    ...
    ...     def log_evidence(self, s):
    ...         return betaln(1 + s["heads"], 1 + s["n"] - s["heads"])
    ...
    ...     def draw(self, s, rng):
    ...         return {"p": rng.beta(1 + s["heads"], 1 + s["n"] - s["heads"])}
    >>> print(np.exp(Coin().log_marginal_likelihood(np.array([1, 1, 1]))).round(2))
    0.25
    """

    _formulas: Any  # the class whose statistics, evidence and draw are in force

    def __init_subclass__(cls, **kwargs: Any) -> None:
        written = [
            name
            for name, count in _FORMULAS.items()
            if name in vars(cls) and takes(cls, name, count)
        ]
        # A program that extends a built-in family may have one of these names for something else.
        is_family = is_built_in(getattr(cls, "_formulas", None)) and cls._formulas is not Conjugate
        if len(written) == len(_FORMULAS) or (written and not is_family) or is_built_in(cls):
            cls._formulas = cls
            for name, method in vars(Conjugate).items():
                if (
                    hasattr(method, "supplied_by")
                    and name not in vars(cls)
                    and not is_built_in(cls)
                ):
                    setattr(cls, name, method)
        super().__init_subclass__(**kwargs)
        if cls.tally is Conjugate.tally:  # it can be compiled only if the evidence can be traced
            cls._in_doubt |= {"tally"}  # type: ignore[attr-defined]

    def statistics(self, x: Array) -> Statistics:
        """The sufficient statistics of each observation, which the library sums over clusters.

        If a factor of the marginal likelihood depends on the data alone, make its logarithm one
        more statistic.

        Parameters
        ----------
        %(x)s

        Returns
        -------
        dict of ndarray, each of shape (n, ...)
            Each statistic by name. The count "n" is added for you.
        """
        raise lacks(self, "statistics")

    def log_evidence(self, s: Statistics) -> Array:
        """The log marginal likelihood of each cluster, from its summed statistics.

        Parameters
        ----------
        %(s)s

        Returns
        -------
        ndarray, in the shape of `s["n"]`
            The log density of each cluster's rows together, with the parameters integrated out.
        """
        raise lacks(self, "log_evidence")

    def draw(self, s: Statistics, rng: Rng) -> Theta:
        """Draw each cluster's parameters from their posterior, given its summed statistics.

        Parameters
        ----------
        %(s)s
        %(rng)s

        Returns
        -------
        dict of ndarray, each of shape (K, ...)
            One draw for each cluster.
        """
        raise lacks(self, "draw")

    @_from("statistics")
    def _sums(self, x: Array, labels: Array, k: int) -> Statistics:
        sums = {"n": np.bincount(labels, minlength=k).astype(float)}
        for name, values in self._each_row(x).items():
            if values.ndim == 1:
                sums[name] = np.bincount(labels, values, k).astype(float)
                continue
            width = math.prod(values.shape[1:])
            places = (labels[:, None] * width + np.arange(width)).ravel()
            sums[name] = (
                np.bincount(places, values.ravel(), k * width)
                .astype(float)
                .reshape(k, *values.shape[1:])
            )
        return sums

    def _each_row(self, x: Array) -> Statistics:
        found = self._formulas.statistics(self, np.asarray(x, dtype=float))
        return {name: np.asarray(values, dtype=float) for name, values in found.items()}

    @_from("draw")
    def prior_draw(self, n: int, rng: Rng) -> Theta:
        try:
            s = self._sums(np.empty((0, *self._bookkeeping.row_shape)), np.zeros(0, np.int64), n)
        except (IndexError, ValueError):  # the kernel has seen no rows, or needs at least one
            s = collections.defaultdict(lambda: np.zeros(n))
        return as_theta(self._formulas.draw(self, s, rng))

    @_from("draw")
    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        s = self._sums(x, np.zeros(len(x), np.int64), 1)
        s = {name: value.repeat(n, axis=0) for name, value in s.items()}
        return as_theta(self._formulas.draw(self, s, rng))

    @_from("draw")
    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        return as_theta(self._formulas.draw(self, self._sums(x, labels, k), rng))

    @_from("log_evidence")
    def log_predictive(self, x: Array) -> Array:
        return self._formulas.log_evidence(self, self._each_row(x) | {"n": np.ones(len(x))})

    @_from("log_evidence")
    def log_marginal_likelihood(self, x: Array) -> float:
        s = self._sums(x, np.zeros(len(x), np.int64), 1)
        return np.asarray(self._formulas.log_evidence(self, s)).item()

    @_from("log_evidence")
    def log_marginal_likelihood_all(self, x: Array, labels: Array, k: int) -> Array:
        return self._formulas.log_evidence(self, self._sums(x, labels, k))

    @_from("log_evidence")
    def tally(self, x: Array) -> list[Tally]:
        each = self._each_row(x) | {"n": np.ones(len(x))}
        return [tracing.tally(lambda s: self._formulas.log_evidence(self, s), each)]


Conjugate._formulas = Conjugate
