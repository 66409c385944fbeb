"""Kernels for a response: a cluster effect, plus fixed effects that all clusters share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, stdtr

from ..common import arguments
from ..common.arrays import Array, Rng, Theta, size
from ..common.compiled import bounded_exp, jit
from ..contract.hyperparameters import Hyperparameter
from ..contract.kernel import MixingDistribution
from . import hyperparameters as hyper
from . import newton
from .binomial import log_choose
from .declarations import PAIR, POSITIVE
from .densities import inverse_gamma_scale_draw, is_count, log_inverse_gamma, log_normal
from .newton import StudentPrior


def _tail_of_effects(kernel: Any, theta: Theta, sizes: Array) -> Array:
    prior = kernel.priors()[0]
    return stdtr(prior.degrees, -np.abs(theta["effect"] - prior.centre) / prior.scale)


class Response(MixingDistribution):
    """Rows are (response, trials or offset, fixed effects...). A NaN response is unobserved.

    The linear predictor has a last axis of length r, which is 1 except for a categorical response.
    `effect` is `(K, r)`, and the shared `beta` is `(p, r)`.
    """

    shared_parameters: tuple[str, ...] = ("beta",)
    integrates_missing = True
    data_kind = "mixed"
    mh_steps = 1
    rule = "a number"
    _declarations = {
        "effect_prior": Hyperparameter(PAIR, tail=_tail_of_effects),
        "fixed_effect_prior": Hyperparameter(PAIR),
    }
    effect_prior: tuple[float, float]
    fixed_effect_prior: tuple[float, float]
    has_prior_mean = True  # whether the response's mean is finite when its effect is Student t

    def __init__(
        self,
        effect_prior: tuple[float, float],
        fixed_effect_prior: tuple[float, float],
        predictors: int = 1,
    ) -> None:
        hyper.declare(self, effect_prior=effect_prior, fixed_effect_prior=fixed_effect_prior)
        self._predictors, self._centre, self._unit = predictors, 0.0, 1.0

    def set_defaults(self, x: Array) -> None:
        self.beta = np.zeros((x.shape[1] - 2, self._predictors))

    # A family gives these four

    def allows(self, y: Array, extra: Array) -> Array:
        return np.ones(len(y), dtype=bool)

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        raise NotImplementedError

    def mean(self, extra: Array, eta: Array) -> Array:
        raise NotImplementedError

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]:
        """The gradient `(n, r)` of the log density in eta, and minus its Hessian `(n, r, r)`."""
        raise NotImplementedError

    def fit_dispersion(self, y: Array, eta: Array) -> float:
        """Move any dispersion to its mode, and return its term of the Laplace approximation."""
        return 0.0

    def priors(self) -> tuple[StudentPrior, StudentPrior]:
        """The priors of the cluster effects and of the fixed effects."""
        (degrees, scale), (beta_degrees, beta_scale) = self.effect_prior, self.fixed_effect_prior
        of_effects = StudentPrior(degrees, self._centre, scale * self._unit)
        return of_effects, StudentPrior(beta_degrees, 0.0, beta_scale * self._unit)

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        y, eta = x[..., 0], theta["effect"] + x[..., 2:] @ self.beta
        if not np.isnan(y).any():
            return self.log_density(y, x[..., 1], eta)
        return np.where(y == y, self.log_density(np.nan_to_num(y), x[..., 1], eta), 0.0)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return {"effect": self.priors()[0].draw((n, self._predictors), rng)}

    def log_prior_density(self, theta: Theta) -> Array:
        return self.priors()[0].log_density(theta["effect"]).sum(axis=-1)

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        effect = theta["effect"]
        if len(self.beta):
            effect, self.beta = newton.update_fixed_effects(self, x, labels, effect, rng)
        return {"effect": effect}

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        return name if self._predictors == 1 else f"{name}[level {index[0] + 1}]"

    def _log_evidence(self, x: Array, labels: Array, theta: Theta) -> float:
        design = np.hstack([labels[:, None] == np.arange(size(theta)), x[:, 2:]])
        return newton.laplace_evidence(self.copy(), x, design, theta["effect"])

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {
            "predictors": self._predictors,
            "centre": self._centre,
            "unit": self._unit,
        }

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._predictors = arguments.count("predictors", saved["predictors"])
        self._centre = float(arguments.real("centre", saved["centre"]))
        self._unit = float(arguments.positive("unit", saved["unit"]))

    def _check_loaded(self, width: int | None) -> None:
        shape = self.beta.shape if width is None else (width - 2, self._predictors)
        if (
            self.beta.shape != shape
            or self.beta.dtype != float
            or not (np.abs(self.beta) < 1e300).all()
        ):
            raise ValueError("beta does not suit the fixed effects")


class BinomialResponse(Response):
    rule = "a whole number from 0 to its number of trials"

    def allows(self, y: Array, extra: Array) -> Array:
        return is_count(y) & (y <= extra)

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        return log_choose(extra, y) + y * eta[..., 0] - extra * _softplus(eta[..., 0])

    def mean(self, extra: Array, eta: Array) -> Array:
        return extra * expit(eta[..., 0])

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]:
        p = expit(eta[:, 0])
        return (y - extra * p)[:, None], (extra * p * (1 - p))[:, None, None]


class BernoulliResponse(BinomialResponse):
    rule = "0 or 1"

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        out = _softplus((1 - 2 * y) * eta[..., 0])
        return np.negative(out, out=out)


class PoissonResponse(Response):
    rule = "a whole number from 0"
    has_prior_mean = False

    def allows(self, y: Array, extra: Array) -> Array:
        return is_count(y)

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        return y * (eta[..., 0] + extra) - self.mean(extra, eta) - gammaln(y + 1)

    def mean(self, extra: Array, eta: Array) -> Array:
        return np.exp(np.minimum(eta[..., 0] + extra, 300))

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]:
        rate = self.mean(extra, eta)
        return (y - rate)[:, None], rate[:, None, None]


class NormalResponse(Response):
    """The priors are in units of the response's deviation, and centred on its mean.

    The shared variance is InvGamma(1, b0), and b0 is learned.
    """

    _b0: float | None = None  # in files of format 1 it is fixed, at a tenth of the variance

    shared_parameters = ("beta", "residual_variance")
    data_kind = "continuous response"
    _declarations = Response._declarations | {"residual_variance": Hyperparameter(POSITIVE)}
    _updates_its_scale = True

    def set_defaults(self, x: Array) -> None:
        super().set_defaults(x)
        centre, variance = (value.item() for value in hyper.centre_and_variance(x[:, 0]))
        self._centre, self._unit, self.residual_variance = centre, math.sqrt(variance), variance
        self._b0 = 0.1 * variance

    def _scale(self) -> float:
        return self._b0 or 0.1 * self._unit**2

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"b0": self._b0}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._b0 = arguments.positive("b0", saved.get("b0"))

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        return log_normal(y, eta[..., 0], self.residual_variance)

    def mean(self, extra: Array, eta: Array) -> Array:
        return eta[..., 0]

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]:
        precision = 1 / self.residual_variance
        return (y[:, None] - eta) * precision, np.full((len(y), 1, 1), precision)

    def _variance_posterior(self, y: Array, eta: Array) -> tuple[float, float]:
        return 1 + len(y) / 2, self._scale() + float(((y - eta[:, 0]) ** 2).sum()) / 2

    def fit_dispersion(self, y: Array, eta: Array) -> float:
        a, b = self._variance_posterior(y, eta)
        self.residual_variance = b / a
        of_prior = log_inverse_gamma(b / a, 1.0, self._scale()) + math.log(b / a)
        return float(of_prior) + math.log(2 * math.pi / a) / 2

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        theta = super().shared_parameters_update(x, labels, theta, rng)
        a, b = self._variance_posterior(x[:, 0], theta["effect"][labels] + x[:, 2:] @ self.beta)
        self.residual_variance = b / rng.standard_gamma(a)
        if self._b0:  # which is Gamma(1/2), with a tenth of the response's variance as its mean
            variances, hyperprior = np.array([self.residual_variance]), (0.5, 5 / self._unit**2)
            self._b0 = max(
                inverse_gamma_scale_draw(variances, 1.0, hyperprior, rng), 1e-26 * self._unit**2
            )
        return theta


class CategoricalResponse(Response):
    """A multinomial logit, with the first level as the baseline."""

    def _log_probabilities(self, eta: Array) -> Array:
        logits = np.concatenate([np.zeros((*eta.shape[:-1], 1)), eta], axis=-1)
        logits -= logits.max(axis=-1, keepdims=True)
        return logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True))

    def log_density(self, y: Array, extra: Array, eta: Array) -> Array:
        logs = self._log_probabilities(eta)
        chosen = np.broadcast_to(y.astype(int), logs.shape[:-1])[..., None]
        return np.take_along_axis(logs, chosen, axis=-1)[..., 0]

    def mean(self, extra: Array, eta: Array) -> Array:
        return np.exp(self._log_probabilities(eta))

    def derivatives(self, y: Array, extra: Array, eta: Array) -> tuple[Array, Array]:
        p, r = self.mean(extra, eta)[:, 1:], self._predictors
        return (y[:, None] == np.arange(1, r + 1)) - p, p[:, :, None] * (np.eye(r) - p[:, None, :])


def _softplus(eta: Array) -> Array:
    """log(1 + exp(eta)), several times faster than np.logaddexp."""
    out = np.array(eta, dtype=float, order="C")
    _soften(out.reshape(-1))
    return out


@jit
def _soften(values: Array) -> None:
    """log(1 + e) is 2 artanh(e / (2 + e)), whose series needs no call and so is vectorised."""
    for i in range(len(values)):
        e = bounded_exp(-abs(values[i]))
        s, odd, even = e / (2 + e), 0.0, 0.0
        square = s * s
        for j in range(8):
            odd = odd * (square * square) + 1 / (31 - 4 * j)
            even = even * (square * square) + 1 / (29 - 4 * j)
        values[i] = (values[i] if values[i] > 0 else 0.0) + 2 * s * (even + square * odd)


RESPONSES: dict[str, type[Response]] = {
    "bernoulli": BernoulliResponse,
    "binomial": BinomialResponse,
    "poisson": PoissonResponse,
    "normal": NormalResponse,
    "categorical": CategoricalResponse,
}
