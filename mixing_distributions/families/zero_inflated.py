"""A point mass at zero beside any one-column kernel."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import betaln, expit, logit, xlog1py, xlogy

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, as_theta, size
from ..common.table import Data
from ..contract.coordinates import Support
from ..contract.hyperparameters import Hyperparameter
from ..contract.kernel import KernelError, KernelLike
from ..contract.observations import observations
from ..updates import tails
from ..updates.metropolis import kernel_proposal
from ..updates.setting_up import set_up
from . import hyperparameters as hyper
from .declarations import PAIR
from .wrapper import Wrapper


class ZeroInflated(Wrapper):
    """Any kernel of one column, with an extra probability of an exact zero in each cluster.

    A value is zero with probability `zero`, and otherwise comes from the kernel. A cluster has that
    parameter, of shape `(K,)`, beside those of the kernel. The "density" at zero is a probability.
    Counts are zero more often than `zero` says, since their kernel gives zeros too. It is conjugate
    if its kernel is conjugate and continuous.

    Parameters
    ----------
    kernel : MixingDistribution
        The distribution of the other values. If it is your own and has neither `sample` nor `cdf`,
        set its `data_kind` to "counts" or "continuous" to say what whole numbers are.
    zero_prior : (a, b)
        The Beta prior of `zero`.

    Examples
    --------
    >>> import dirichletprocess as dp
    >>> import mixing_distributions as md
    >>> costs = [0, 0, 0, 0, 120.5, 88.1, 301.2]
    >>> model = dp.DirichletProcess(costs, md.ZeroInflated(md.LogNormal()), rng=1).fit(100)
    >>> sorted(model.cluster_parameters)
    ['mean', 'variance', 'zero']
    """

    n_columns = 1
    _declarations = {"zero_prior": Hyperparameter(PAIR, (1.0, 1.0))}
    zero_prior: tuple[float, float]
    _discrete: bool | None = None
    _usual = 1.0  # a value that the kernel takes, to stand in for zeros

    def __init__(self, kernel: KernelLike, zero_prior: tuple[float, float] = (1.0, 1.0)) -> None:
        super().__init__(kernel)
        hyper.declare(self, zero_prior=zero_prior)

    @property
    def supports(self) -> Mapping[str, Support]:  # type: ignore[override]
        return {**self.kernel.supports, "zero": (0.0, 1.0)}

    @property
    def data_kind(self) -> str | None:  # type: ignore[override]
        return "counts" if self._counts() else "continuous with zeros"

    def _counts(self) -> bool:
        return (
            self.kernel.data_kind in ("counts", "trials")
            if self._discrete is None
            else self._discrete
        )

    def _mixed(self, x: Array, zero: Numbers, log_density: Callable[[Array], Array]) -> Array:
        """The log density, given the kernel's."""
        x = np.asarray(x, dtype=float)
        others = np.log1p(-zero) + log_density(
            x if self._counts() else np.where(x == 0, self._usual, x)
        )
        return np.where(
            x == 0, np.logaddexp(np.log(zero), others) if self._counts() else np.log(zero), others
        )

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        with np.errstate(divide="ignore"):
            return self._mixed(
                x, theta["zero"], lambda y: self.kernel.log_likelihood(y, self._its(theta))
            )

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        theta = as_theta(self.kernel.prior_draw(n, rng))
        if "zero" in theta:
            raise KernelError(f"{type(self.kernel).__name__} has a parameter 'zero' already.")
        return theta | self._zero_draw(np.zeros(n), np.zeros(n), rng)

    def _zero_draw(self, zeros: Array, others: Array, rng: Rng) -> Theta:
        a, b = self.zero_prior
        return {"zero": np.clip(rng.beta(a + zeros, b + others), 1e-300, 1 - 1e-16)}

    def log_prior_density(self, theta: Theta) -> Array:
        (a, b), zero = self.zero_prior, theta["zero"]
        of_zero = xlogy(a - 1, zero) + xlog1py(b - 1, -zero) - betaln(a, b)
        return self.kernel.log_prior_density(self._its(theta)) + np.where(
            (zero > 0) & (zero < 1), of_zero, -np.inf
        )

    def sample(self, theta: Theta, rng: Rng) -> Array:
        values = self.kernel.sample(self._its(theta), rng)
        return np.where(rng.random(np.shape(values)) < theta["zero"], 0.0, values)

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=False)

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return self._log_tail(x, theta, upper=True)

    def _log_tail(self, x: Array, theta: Theta, upper: bool) -> Array:
        with np.errstate(all="ignore"):
            logs = np.log1p(-theta["zero"]) + tails.log_tail(
                self.kernel, x, self._its(theta), upper
            )
            return np.where(np.less(x, 0) == upper, np.logaddexp(np.log(theta["zero"]), logs), logs)

    # Updates. Given which zeros are the kernel's own, the two parts are independent.

    def _its_rows(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> tuple[Array, Array]:
        its = x != 0
        if self._counts():
            zero = theta["zero"]
            at_zero = self.kernel.log_likelihood_table(np.zeros(1), self._its(theta))[:, 0]
            its |= rng.random(len(x)) < expit(at_zero - logit(zero))[labels]
        return x[its], labels[its]

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        rows, k = self._its_rows(x, labels, theta, rng), size(theta)
        others = np.bincount(rows[1], minlength=k)
        return self._its_update(*rows, theta, rng) | self._zero_draw(
            np.bincount(labels, minlength=k) - others, others, rng
        )

    def mh_proposal(self, theta: Theta, step: Array, rng: Rng) -> tuple[Theta, Array]:
        proposal, log_hastings = kernel_proposal(self.kernel, self._its(theta), step, rng)
        old = theta["zero"]
        new = expit(np.clip(logit(old) + step * rng.standard_normal(len(step)), -600, 36))
        return proposal | {"zero": new}, log_hastings + np.log(new * (1 - new) / (old * (1 - old)))

    def posterior_draw(self, x: Array, n: int, rng: Rng) -> Theta:
        others = x[x != 0]
        theta = (
            self.kernel.posterior_draw(others, n, rng)
            if len(others)
            else self.kernel.prior_draw(n, rng)
        )
        return as_theta(theta) | self._zero_draw(
            np.full(n, len(x) - len(others)), np.full(n, len(others)), rng
        )

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        return ZeroInflated.gibbs_update(self, x, labels, {"zero": np.zeros(k)}, rng)

    def log_predictive(self, x: Array) -> Array:
        return self._mixed(x, self.zero_prior[0] / sum(self.zero_prior), self.kernel.log_predictive)

    def log_marginal_likelihood(self, x: Array) -> float:
        (a, b), others = self.zero_prior, x[x != 0]
        of_zeros = betaln(a + (len(x) - len(others)), b + len(others)) - betaln(a, b)
        return float(of_zeros + (self.kernel.log_marginal_likelihood(others) if len(others) else 0))

    def _needs(self, name: str) -> bool | None:
        if name in ("posterior_draw", "posterior_draw_all", "log_marginal_likelihood"):
            return self.kernel.provides(name.removesuffix("_all")) and not self._counts()
        if name == "log_predictive":
            return self.kernel.provides(name)
        return self._has_update() if name == "gibbs_update" else super()._needs(name)

    def _its(self, theta: Theta) -> Theta:
        return {name: value for name, value in theta.items() if name != "zero"}

    # The data

    def set_defaults(self, x: Array) -> None:
        usual = 1.0 if self.kernel.in_support(np.ones(1))[0] else 0.5
        others = x[x != 0] if x.any() else np.array([usual])
        set_up(self.kernel, others)
        self._usual = float(others[0])
        self._discrete = observations(self.kernel).is_discrete(self.kernel, others)

    def in_support(self, x: Array) -> Array:
        return (x == 0) | self.kernel.in_support(x)

    def support_hint(self) -> str:
        return f"A value is zero, or as follows. {self.kernel.support_hint()}"

    def _example(self, rng: Rng) -> Data | None:
        values = self.kernel._example(rng)
        return None if values is None else np.append(np.asarray(values), np.zeros(5))

    def _internals(self) -> dict[str, Any]:
        return super()._internals() | {"discrete": self._discrete, "usual": self._usual}

    def _set_internals(self, saved: dict[str, Any]) -> None:
        super()._set_internals(saved)
        self._discrete = saved["discrete"] and True
        self._usual = float(arguments.real("usual", saved["usual"]))
