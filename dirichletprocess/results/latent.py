"""Leave-one-out scores of a model whose data are latent values.

Given a draw, a unit's observations have the density of their likelihood integrated over the
mixture that the other units leave for it. That integral is taken by importance sampling. Half the
points come from a Student t fitted to the unit's own posterior, and half from the clusters.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, logsumexp, softmax

from mixing_distributions.common.arrays import Array, Rng, take
from mixing_distributions.contract.kernel import parts
from mixing_distributions.contract.observations import measured, observations
from mixing_distributions.updates import margins

from ..moves.own import checked_logs
from ..progress import shown
from . import criticism
from .chain import Draw, is_shifted, labels_of, spread_out
from .criticism import LeaveOneOut
from .inference import Inference
from .mixtures import Density
from .values import Values, copied

_DRAWS, _POINTS, _DEGREES = 300, 24, 5.0


def leave_one_out(
    inference: Inference, log_likelihood: Callable[[Array, Values], ArrayLike]
) -> LeaveOneOut:
    if not callable(log_likelihood):
        raise TypeError("log_likelihood must be a function of (latent, values).")
    draws = [draw for draw in inference.labelled() if draw.values or not inference.stepped]
    integral, rng = _Integral(inference, log_likelihood), inference.fixed_rng()
    for _ in range(6):
        integral.adapt(spread_out(draws, 8), rng)
    draws = spread_out(draws, _DRAWS)
    logs = np.array([integral.log_terms(draw, rng)[1] for draw in shown(draws)])
    each = logsumexp(logs, axis=1)
    # One over a noisy estimate is too large on average, by its relative variance.
    noise = np.maximum((softmax(logs, axis=1) ** 2).sum(axis=1) - 1 / logs.shape[1], 0)
    each += np.log1p(noise)
    first, second = logsumexp(-each, axis=0), logsumexp(-2 * each, axis=0)
    is_reliable = (np.exp(2 * first - second) >= 20) & (noise.mean(axis=0) < 0.25)
    return criticism.scored(math.log(len(draws)) - first, is_reliable)


class _Integral:
    def __init__(self, inference: Inference, of_user: Callable[[Array, Values], ArrayLike]) -> None:
        kernel, self.x, self.of_user = inference.kernel, inference.state.data, of_user
        self.rows = self.x.reshape(len(self.x), -1)
        (n, d), self.submodels = self.rows.shape, list(inference.submodels)
        self.is_whole, is_continuous = np.zeros(d, dtype=bool), measured(kernel, self.x).all(axis=0)
        for part in parts(kernel, d):
            kind = observations(part.kernel)
            is_count = kind.is_discrete(part.kernel, part.rows(self.x)) and len(part.columns) == 1
            self.is_whole[list(part.columns)] = is_count and not part.kernel.provides("decode")
        if not (self.is_whole | is_continuous).all() or is_shifted(kernel):
            raise ValueError("loo(log_likelihood=) needs latent values that are numbers or counts.")
        self.centres = self.rows.copy()
        spread = np.maximum(self.rows.std(axis=0), 1e-9 + self.is_whole)
        self.roots = np.tile(np.diag(spread), (n, 1, 1))

    def adapt(self, draws: list[Draw], rng: Rng) -> None:
        """Fit each unit's t to its weighted points, in which the last fit counts as a few."""
        points, logs = map(np.concatenate, zip(*(self.log_terms(draw, rng) for draw in draws)))
        weights = softmax(np.maximum(logs, -1e300).reshape(len(draws), -1, len(self.x)), axis=1)
        weights = weights.reshape(logs.shape) / len(draws)
        self.centres = np.einsum("mi,mia->ia", weights, points)
        offsets = points - self.centres
        covariance = np.einsum("mi,mia,mib->iab", weights, offsets, offsets)
        before = self.roots @ self.roots.transpose(0, 2, 1)
        self.roots = np.linalg.cholesky(covariance + 0.1 * before + np.diag(self.is_whole / 6))

    def log_terms(self, draw: Draw, rng: Rng) -> tuple[Array, Array]:
        """Points for each unit, `(m, n, d)`, and the logs of the terms of its integral."""
        (n, d), kernel, shares = self.rows.shape, draw.kernel, draw.counts / draw.counts.sum()
        noise = rng.standard_normal((_POINTS, n, d))
        noise /= np.sqrt(rng.chisquare(_DEGREES, (_POINTS, n, 1)) / _DEGREES)
        points = self.centres + np.einsum("iab,mib->mia", self.roots, noise)
        if by_clusters := kernel.provides("sample"):
            theta = take(draw.theta, rng.choice(len(shares), _POINTS * n, p=shares))
            drawn = np.reshape(kernel.sample(theta, rng), points.shape)
            # A count stands for its unit cell, so that both kinds of point have a density.
            points = np.concatenate(
                [points, drawn + self.is_whole * (rng.random(drawn.shape) - 0.5)]
            )
        values = np.where(self.is_whole, np.round(points), points).reshape(-1, *self.x.shape[1:])
        with np.errstate(all="ignore"):
            is_inside = margins.in_support(kernel, values)
            safe = np.where(is_inside, values.T, np.concatenate([self.x] * len(points)).T).T
            table = Density().log_table(kernel, safe, draw.theta).reshape(-1, len(points), n)
            new = Density().log_base(kernel, safe, 30, rng).reshape(1, len(points), n)
            weights = draw.prior.left_out_weights(
                draw.counts, labels_of(draw).astype(int), slice(0, n)
            )
            prior = logsumexp(np.concatenate([table, new]) + np.log(weights)[:, None], axis=0)
            is_inside = is_inside.reshape(prior.shape) & (prior > -np.inf)
            proposal = self._log_t(points)
            if by_clusters:
                of_clusters = logsumexp(table + np.log(shares)[:, None, None], axis=0)
                proposal = np.logaddexp(proposal, of_clusters)
            fits = [self._fit(*pair, draw) for pair in zip(np.split(safe, len(points)), is_inside)]
        return points, np.where(is_inside, fits + prior - proposal - math.log(_POINTS), -np.inf)

    def _fit(self, latent: Array, is_inside: Array, draw: Draw) -> Array:
        try:
            logs = self.of_user(np.where(is_inside, latent.T, self.x.T).T, copied(draw.values))
        except KeyError as error:
            if (name := next(iter(error.args), None)) not in self.submodels:
                raise
            raise ValueError(
                f"log_likelihood asks for the submodel {name!r}, but a draw holds only numbers. "
                f"Let your step also return values[{name!r}].data under a name of its own, and "
                "read that. The submodel's present data are just those of the last draw."
            ) from None
        return checked_logs(logs, (len(self.x),), "log_likelihood")

    def _log_t(self, points: Array) -> Array:
        d = points.shape[-1]
        noise = np.einsum("iab,mib->mia", np.linalg.inv(self.roots), points - self.centres)
        constant = gammaln((_DEGREES + d) / 2) - gammaln(_DEGREES / 2)
        constant -= d / 2 * math.log(_DEGREES * math.pi) + np.linalg.slogdet(self.roots)[1]
        return constant - (_DEGREES + d) / 2 * np.log1p((noise**2).sum(axis=-1) / _DEGREES)
