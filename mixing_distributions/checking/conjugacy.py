"""Checks of the posterior draw, the predictive and the marginal likelihood, in any dimension.

Two samples whose densities have a known ratio, up to a constant, can be held to that ratio, and
they reveal the constant (Meng and Wong, 1996). The prior and the posterior given a row are such a
pair, and so are two posteriors a row apart. In many dimensions or under a vague prior the first
pair does not overlap, and then the prior density or `sample` must serve.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..common.arrays import Array, Rng, Theta, as_theta, blocks, choose, join, size, take
from ..common.bridge import solve_bridge
from ..contract.evaluation import prior_draws
from ..contract.kernel import MixingDistribution, coordinates_of
from .verdicts import Inconclusive, Z, affordable, drift, fail, scalars, score

_OVERLAP = 12.0  # draws that two samples must share for a verdict


class Bridge(NamedTuple):
    """The log of the constant, its standard error, and how the samples belie their ratio."""

    log_constant: float
    error: float
    discrepancy: str


def bridge(first: Theta, second: Theta, log_ratio: Callable[[Theta], Array]) -> Bridge | None:
    """For `second` ~ `first` times exp(log_ratio) over a constant. None if they hardly overlap."""
    logs = [np.nan_to_num(log_ratio(theta), nan=-1e300, neginf=-1e300) for theta in (first, second)]
    middle, *doubts = solve_bridge(*logs)
    if not (shared := min(doubts[0].sum(), doubts[1].sum())) >= _OVERLAP:
        return None
    # Where each sample might be taken for the other, the two must look alike.
    kept = [np.flatnonzero(doubt > 1e-6) for doubt in doubts]
    weights = np.concatenate([doubts[0][kept[0]], -doubts[1][kept[1]]])
    values, names = scalars(
        join([take(first, kept[0]), take({k: second[k] for k in first}, kept[1])])
    )
    values = np.column_stack([values, np.concatenate([logs[0][kept[0]], logs[1][kept[1]]])])
    order, found = np.argsort(values, axis=0), ""
    mass = np.abs(weights)[order].cumsum(axis=0)
    for j, name in enumerate([*names, "the likelihood"]):
        for share in (0.2, 0.5, 0.8):
            below = (
                values[:, j]
                <= values[order[np.searchsorted(mass[:, j], share * mass[-1, j]), j], j]
            )
            centred = below - np.abs(weights) @ below / mass[-1, j]
            if score(weights * centred) > Z:
                found = f"{name} is too often {'high' if weights @ centred > 0 else 'low'}"
    return Bridge(middle, shared**-0.5, found)


class Conjugacy:
    """The samples and constants of one kernel, which several checks share."""

    def __init__(self, kernel: MixingDistribution, x: Array, rng: Rng) -> None:
        self.kernel, self.rng = kernel, rng
        self.x = x[rng.permutation(len(x))[np.arange(12) % len(x)]]
        self.prior = prior_draws(kernel, affordable(kernel, 200_000, rng), rng)
        self.count = affordable(kernel, 10_000, rng)
        self.posterior = functools.cache(self._posterior)
        self.step, self.evidence = functools.cache(self._step), functools.cache(self._evidence)

    def _posterior(self, rows: tuple[int, ...]) -> Theta:
        if not rows:
            return self.prior
        return as_theta(self.kernel.posterior_draw(self.x[list(rows)], self.count, self.rng))

    def log_likelihood(self, rows: Sequence[int], theta: Theta) -> Array:
        x, index = self.x[list(rows)], np.arange(size(theta))
        runs = blocks(len(index), x.size, 1 << 20)
        return np.concatenate(
            [
                self.kernel.log_likelihood_table(x, take(theta, index[run])).sum(axis=1)
                for run in runs
            ]
        )

    def _step(self, rows: tuple[int, ...]) -> Bridge | None:
        """Bridge from the posterior without the last of these rows to the posterior with it."""
        ratio = functools.partial(self.log_likelihood, rows[-1:])
        if self.kernel.provides("posterior_draw"):
            return bridge(self.posterior(rows[:-1]), self.posterior(rows), ratio)
        return None

    def _evidence(self, rows: tuple[int, ...]) -> Bridge | None:
        """The marginal likelihood of some rows, from the prior's draws or else from its density."""
        if not self.kernel.provides("posterior_draw"):
            logs = self.log_likelihood(rows, self.prior)
            weights = np.exp(logs - logsumexp(logs))
            error = float(weights @ weights) ** 0.5
            return (
                Bridge(logsumexp(logs) - math.log(len(logs)), error, "") if error < 0.06 else None
            )
        found = bridge(
            self.prior, self.posterior(rows), functools.partial(self.log_likelihood, rows)
        )
        if (found is None or found.error > 0.03) and self.kernel.provides("log_prior_density"):
            above, below = self._integral(rows), self._integral(())
            if above and below:
                error = math.hypot(above.error, below.error)
                return Bridge(above.log_constant - below.log_constant, error, above.discrepancy)
        return found

    def _integral(self, rows: tuple[int, ...]) -> Bridge | None:
        """Integrate likelihood times prior, by a bridge to a Gaussian fitted to half the draws."""
        theta, half = take(self.posterior(rows), np.arange(self.count)), self.count // 2
        coordinates = coordinates_of(self.kernel, theta)
        z = coordinates.flatten(theta)
        if coordinates.whole.any() or coordinates.circular.any():
            return None
        try:
            centre = z[:half].mean(axis=0)
            root = np.linalg.cholesky(np.atleast_2d(np.cov(z[:half].T)))
        except np.linalg.LinAlgError:  # padded parameters, or ones that determine each other
            return None

        def log_ratio(points: Theta) -> Array:
            some, log_jacobian = coordinates.unflatten(points["the parameters"])
            logs = log_jacobian + np.reshape(self.kernel.log_prior_density(some), -1)
            if rows:
                logs += self.log_likelihood(
                    rows, choose(logs > -np.inf, some, take(theta, np.zeros(len(logs), int)))
                )
            scores = np.linalg.solve(root, (points["the parameters"] - centre).T)
            return (
                logs
                + ((scores**2).sum(axis=0) + len(root) * math.log(2 * math.pi)) / 2
                + np.log(np.diag(root)).sum()
            )

        fitted = centre + self.rng.standard_normal(z.shape) @ root.T
        return bridge({"the parameters": fitted}, {"the parameters": z[half:]}, log_ratio)

    # The checks

    def check_posterior_draw(self) -> str:
        kernel, hint = self.kernel, "Is a rate used as a scale, or a variance as a deviation?"
        if kernel.provides("sample"):
            self._check_on_simulated_data(hint)
        found = {rows: self.evidence(rows) for rows in _SETS}
        anchored = any(found.values()) or kernel.provides("sample")
        found |= {
            (*rows, -1): self.step((*rows, -1)) for rows in [(0,), (0, 1, 2), tuple(range(11))]
        }
        for rows, result in found.items():
            if result and result.discrepancy:
                what = f"given {len(rows)} row(s) is not the prior times the likelihood"
                raise fail(kernel, "posterior_draw", f"{what}: {result.discrepancy}. {hint}")
        if kernel.provides("posterior_draw_all"):
            labels = np.repeat(np.arange(self.count), 3)
            together = kernel.posterior_draw_all(
                self.x[np.tile([0, 1, 2], self.count)], labels, self.count, self.rng
            )
            if moved := drift(self.posterior((0, 1, 2)), as_theta(together)):
                raise fail(kernel, "posterior_draw_all", f"differs from posterior_draw: {moved}.")
        if not anchored:
            raise Inconclusive(_FAR + ", or `sample`")
        return "is the prior times the likelihood"

    def _check_on_simulated_data(self, hint: str) -> None:
        """A posterior draw can be exchanged with the parameters that made the data."""
        kernel, count = self.kernel, min(self.count, 1500)
        source = take(self.prior, np.arange(count))
        for m in (1, 4):
            labels = np.repeat(np.arange(count), m)
            y = np.asarray(kernel.sample(take(source, labels), self.rng), dtype=float)
            if not np.all(np.isfinite(y)) or not np.all(kernel.in_support(y)):
                return  # under a very vague prior, a float cannot hold the data
            drawn = as_theta(
                MixingDistribution.posterior_draw_all(kernel, y, labels, count, self.rng)
            )
            fits = [
                {"the likelihood": kernel.log_likelihood_totals(y, labels, theta)}
                for theta in (source, drawn)
            ]
            gap = np.nan_to_num(np.sign(fits[0]["the likelihood"] - fits[1]["the likelihood"]))
            worse = (
                "it fits them "
                + ("worse" if gap.sum() > 0 else "better")
                + " than their source does"
            )
            if moved := drift(source, drawn) or (score(gap, slack=0.02) > Z and worse):
                raise fail(
                    kernel, "posterior_draw", f"is wrong on data from the prior: {moved}. {hint}"
                )

    def check_evidence(self, method: str) -> str:
        """The predictive or the marginal likelihood, against the prior mean of the likelihood."""
        kernel, errors = self.kernel, []

        def claimed(rows: tuple[int, ...]) -> float:
            return float(np.asarray(getattr(kernel, method)(self.x[list(rows)])).item())

        def hold(what: str, value: float, found: Bridge) -> None:
            if not abs(value - found.log_constant) < Z * found.error + 0.01:
                raise fail(
                    kernel,
                    method,
                    f"gives {value:.4g} {what}, but the likelihood and the prior give "
                    f"{found.log_constant:.4g} (+/- {found.error:.1g}): the density is off by a "
                    f"factor of {np.exp(value - found.log_constant):.3g}. Is a constant missing?",
                )

        for rows in _SETS:
            if (len(rows) == 1 or method != "log_predictive") and (found := self.evidence(rows)):
                hold(f"for {self.x[list(rows)].tolist()!s:.80}", claimed(rows), found)
                errors.append(found.error)
        for rows in [(0, -1), (*range(11), -1)] if method != "log_predictive" else []:
            if found := self.step(rows):
                hold(
                    f"more for {len(rows)} rows than for one fewer",
                    claimed(rows) - claimed(rows[:-1]),
                    found,
                )
        if not errors:
            raise Inconclusive(_FAR)
        return f"is the likelihood averaged over the prior, to {Z * min(errors) + 0.01:.2f} in logs"


_SETS = [(0,), (1,), (2,), (3,), (4,), (0, 1), (0, 1, 2), (0, 1, 2, 3, 4, 5)]
_FAR = "too few prior draws come near the data; add `log_prior_density` with `supports`"
