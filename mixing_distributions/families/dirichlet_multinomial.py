"""Rows of counts that vary more than a multinomial's, such as reads of species or genes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaln, polygamma

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..common.compiled import Stream, jit, standard_gamma, stream
from ..contract.hyperparameters import Hyperparameter
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from .declarations import POSITIVE, POSITIVES
from .densities import TINY, dirichlet, log_normal
from .multinomial import Multinomial, log_beta, log_orders

_LOG_VARIANCE = 9.0  # of the precision's log-normal prior
# Beyond this precision the distribution is as good as multinomial, and its formula is inaccurate.
_MULTINOMIAL = 1e10


class DirichletMultinomial(MixingDistribution):
    """Clusters of rows of counts that vary more than a multinomial allows.

    Each row is multinomial with probabilities of its own, which are Dirichlet(precision * p) around
    its cluster's `p`. The row's total is taken as given. A cluster's parameters are `p`, of shape
    `(K, d)`, and `precision`, of shape `(K,)`. Their prior is::

        p              ~ Dirichlet(concentration)
        log(precision) ~ Normal(log(precision0), standard deviation 3)

    Parameters
    ----------
    concentration : float or array of shape (d,)
        The parameter of the prior of `p`, for all categories or for each.
    precision0 : float, optional
        The prior median of the precision. By default it is the geometric mean of the number of
        categories and of a typical row's total.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> counts = [[30, 2, 1], [18, 9, 0], [25, 1, 6], [1, 4, 22], [0, 12, 31], [3, 1, 40]]
    >>> model = dp.DirichletProcess(counts, md.DirichletMultinomial(), rng=1).fit(100)
    >>> model.point_parameters["p"].shape
    (6, 3)
    """

    supports = {"p": "simplex", "precision": "positive"}
    data_kind = "counts"
    _declarations = {
        "concentration": Hyperparameter(POSITIVES, 1.0),
        "precision0": Hyperparameter(POSITIVE),
    }
    _totals: Numbers = 1.0
    concentration: Any
    precision0: float

    def __init__(self, concentration: ArrayLike = 1.0, precision0: float | None = None) -> None:
        hyper.declare(self, concentration=concentration, precision0=precision0)

    def set_defaults(self, x: Array) -> None:
        Multinomial.set_defaults(self, x)  # type: ignore[arg-type]
        hyper.start(
            self, None, precision0=math.sqrt(x.shape[1] * hyper.typical_size(x.sum(axis=1)))
        )

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        shapes = _shapes(theta)
        return log_orders(x) + log_beta(shapes + x) - log_beta(shapes)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        (precision0,) = hyper.known(self, "precision0")
        return {
            "p": np.maximum(dirichlet(np.tile(self.concentration, (n, 1)), rng), TINY),
            "precision": rng.lognormal(math.log(precision0), _LOG_VARIANCE**0.5, n),
        }

    def log_prior_density(self, theta: Theta) -> Array:
        of_p = np.log(theta["p"]) @ (self.concentration - 1) - log_beta(self.concentration)
        return of_p + self._of_log_precision(theta["precision"]) - np.log(theta["precision"])

    def _of_log_precision(self, precision: Array) -> Array:
        return log_normal(np.log(precision), math.log(self.precision0), _LOG_VARIANCE)

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """p is Dirichlet given each count's number of tables in a Chinese restaurant.

        The precision is picked from a cloud around it (Tjelmeland, 2004).
        """
        k, tables, shapes = size(theta), np.zeros(theta["p"].shape), _shapes(theta)
        _count_tables(np.ascontiguousarray(x, float), labels, shapes, stream(rng), tables)
        p = np.maximum(dirichlet(self.concentration + tables, rng), TINY)
        steps = rng.standard_normal((5, k)) * np.exp(rng.uniform(-4, 1, k))
        tried = theta["precision"] * np.exp(steps - steps[0])
        logs = [self._log_fits(x, labels, {"p": p, "precision": one}) for one in tried]
        chosen = (logs + self._of_log_precision(tried) + rng.gumbel(size=(5, k))).argmax(axis=0)
        return {"p": p, "precision": tried[chosen, np.arange(k)]}

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return Multinomial.sample(self, {"p": dirichlet(_shapes(theta), rng)}, rng)  # type: ignore[arg-type]

    in_support = Multinomial.in_support  # type: ignore[assignment]
    support_hint = Multinomial.support_hint  # type: ignore[assignment]

    # Speed-ups, which pass over the zeros

    def _log_fits(self, x: Array, labels: Array, theta: Theta) -> Array:
        """Each cluster's log likelihood, without the terms that hold no parameter."""
        shapes, fits = _shapes(theta), np.zeros(len(x))
        _fill(np.ascontiguousarray(x, float), labels, shapes, gammaln(shapes), fits)
        return np.bincount(labels, fits, size(theta))

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        return self._log_fits(x, labels, theta) + np.bincount(labels, log_orders(x), size(theta))

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        shapes, table = _shapes(theta), np.zeros((size(theta), len(x)))
        x, constants = np.ascontiguousarray(x, float), gammaln(shapes)
        for c, line in enumerate(table):
            _fill(x, np.full(len(x), c), shapes, constants, line)
        return table + log_orders(x)

    def _log_evidence(self, x: Array, labels: Array, theta: Theta) -> float:
        """Prior x likelihood over a Dirichlet that is like the posterior, in time linear in d."""
        members, shapes = labels == np.arange(size(theta))[:, None], _shapes(theta)
        for _ in range(5):  # Minka's (2000) fixed point
            own = shapes[labels]
            tables = members @ (own * (digamma(own + x) - digamma(own)))
            p = (self.concentration + tables) / (self.concentration + tables).sum(1, keepdims=True)
            shapes = _shapes(best := theta | {"p": p})
        bends = members @ (own**2 * (polygamma(1, own) - polygamma(1, own + x)))
        sharpness = (self.concentration + bends).sum(axis=1)
        like = self.concentration + bends
        log_peak = (
            (like * np.log(like / sharpness[:, None])).sum(1) - log_beta(like) - np.log(p).sum(1)
        )
        of_precision = np.log(theta["precision"] * np.sqrt(4 * math.pi / sharpness))
        joint = self.log_prior_density(best) + self.log_likelihood_totals(x, labels, best)
        return float((joint - log_peak + of_precision).sum())

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"totals": self._totals}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._totals = arguments.real("totals", saved["totals"], 1)

    def _example(self, rng: Rng) -> Array:
        d = hyper.dimension(self.concentration)
        return rng.multinomial(8, rng.dirichlet(np.ones(d), 20))


def _shapes(theta: Theta) -> Array:
    return np.maximum(np.minimum(theta["precision"], _MULTINOMIAL)[..., None] * theta["p"], TINY)


@jit
def _fill(x: Array, labels: Array, shapes: Array, constants: Array, out: Array) -> None:
    for i in range(len(x)):
        c, total, precision = labels[i], 0.0, 0.0
        for j in range(x.shape[1]):
            precision += shapes[c, j]
            if x[i, j]:
                out[i] += math.lgamma(shapes[c, j] + x[i, j]) - constants[c, j]
                total += x[i, j]
        out[i] += math.lgamma(precision) - math.lgamma(precision + total)


@jit
def _count_tables(x: Array, labels: Array, shapes: Array, source: Stream, tables: Array) -> None:
    """Customer t opens one with probability a / (a + t). Runs that do not are skipped."""
    for i in range(len(x)):
        for j in range(x.shape[1]):
            a, t = shapes[labels[i], j], 1.0
            tables[labels[i], j] += 1.0 if x[i, j] else 0.0
            while t < x[i, j]:
                then = t + np.floor(standard_gamma(source, 1.0) / math.log1p(a / t))
                if then < x[i, j] and standard_gamma(source, 1.0) >= math.log((a + then) / (a + t)):
                    tables[labels[i], j] += 1
                t = then + 1
