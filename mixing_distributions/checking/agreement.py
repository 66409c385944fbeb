"""Monte Carlo checks that a kernel's methods describe one and the same model.

Each returns a line for the report, or raises. A discrepancy must exceed `Z` standard errors, so
that a right kernel fails about once in 10^8 comparisons.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logsumexp

from ..common.arrays import Array, Rng, Theta, as_theta, blocks, choose, size, take
from ..contract.coordinates import Coordinates
from ..contract.evaluation import checked, prior_draws
from ..contract.kernel import KernelError, MixingDistribution
from ..updates.metropolis import kernel_proposal, prior_spread

Z = 6.0
_ENOUGH = 300  # effective draws below which an importance estimate's own error is not to be trusted
_MOST_COORDINATES = 30


class Inconclusive(Exception):
    """Monte Carlo error is too large for a verdict."""


def fail(kernel: MixingDistribution, method: str, discrepancy: str) -> KernelError:
    return KernelError(f"{type(kernel).__name__}.{method} {discrepancy}")


class Reference:
    """The posterior and evidence of small sets of rows, from prior draws and the likelihood."""

    def __init__(self, kernel: MixingDistribution, x: Array, rng: Rng) -> None:
        self.kernel, self.x = kernel, x
        self.theta = prior_draws(kernel, _affordable(kernel, 300_000, rng), rng)
        self.rows = np.sort(rng.permutation(len(x))[:12])
        index = np.arange(size(self.theta))
        pieces = [
            kernel.log_likelihood_table(x[self.rows], take(self.theta, index[run]))
            for run in blocks(len(index), x[self.rows].size, 1 << 20)
        ]
        self.table = checked(kernel, "log_likelihood", np.vstack(pieces))

    def usable(self, sizes: tuple[int, ...]) -> list[tuple[list[int], Array, float, float]]:
        """(rows, weights, log evidence, its standard error) for sets that the draws can resolve."""
        found = []
        for m in sizes:
            for start in range(0, len(self.rows) - m + 1, m):
                log_weights = self.table[:, start : start + m].sum(axis=1)
                total = logsumexp(log_weights)
                weights = np.exp(log_weights - total)
                if weights @ weights < 1 / _ENOUGH:
                    rows, error = self.rows[start : start + m].tolist(), (weights @ weights) ** 0.5
                    found.append((rows, weights, total - math.log(len(weights)), error))
        if not found:
            raise Inconclusive("too few prior draws come near the data")
        return found


def check_evidence(reference: Reference, method: str, sizes: tuple[int, ...]) -> str:
    """The predictive or the marginal likelihood, against the prior mean of the likelihood."""
    kernel, worst = reference.kernel, 0.0
    for rows, _, expected, error in reference.usable(sizes):
        claimed = np.asarray(getattr(kernel, method)(reference.x[rows])).item()
        if not abs(claimed - expected) < Z * error + 0.01:
            raise fail(
                kernel,
                method,
                f"gives {claimed:.4g} for row(s) {rows}, but averaging the likelihood over "
                f"prior_draw gives {expected:.4g} (+/- {error:.1g}): the density is off by a "
                f"factor of {np.exp(claimed - expected):.3g}. Is a constant missing?",
            )
        worst = max(worst, abs(claimed - expected))
    return f"within {worst:.3f} of the likelihood averaged over prior draws, in logs"


def check_posterior_draw(reference: Reference, rng: Rng) -> str:
    kernel, m = reference.kernel, 4000
    prior, names = _scalars(reference.theta)
    sets = reference.usable((1, 3, 6))
    for rows, weights, _, _ in {len(found[0]): found for found in sets}.values():
        x = reference.x[rows]
        ways = {"posterior_draw": kernel.posterior_draw(x.copy(), m, rng)}
        if kernel.provides("posterior_draw_all"):
            copies, labels = np.concatenate([x] * m), np.repeat(np.arange(m), len(x))
            ways["posterior_draw_all"] = kernel.posterior_draw_all(copies, labels, m, rng)
        for method, theta in ways.items():
            drawn = _scalars({name: np.asarray(theta[name]) for name in reference.theta})[0]
            for j, name in enumerate(names):
                for cut in np.quantile(drawn[:, j], [0.15, 0.5, 0.85]):
                    share, below = np.mean(drawn[:, j] <= cut), prior[:, j] <= cut
                    expected = weights @ below
                    variance = max(weights**2 @ (below - expected) ** 2, weights @ weights / 10)
                    if abs(share - expected) > Z * math.sqrt(variance + 0.25 / m):
                        raise fail(
                            kernel,
                            method,
                            f"given row(s) {rows} puts {share:.0%} of {name} below {cut:.4g}, but "
                            f"prior_draw weighted by the likelihood puts {expected:.0%} there. "
                            "Is a rate used as a scale, or a variance as a deviation?",
                        )
    return "matches prior draws weighted by the likelihood"


def check_prior_density(kernel: MixingDistribution, rng: Rng) -> str:
    """Metropolis-Hastings on the prior density, started from prior draws, must drift nowhere."""
    theta = prior_draws(kernel, _affordable(kernel, 20_000, rng), rng)
    density = checked(kernel, "log_prior_density", kernel.log_prior_density(theta))
    if np.mean(density == -np.inf) > 0.01:
        raise fail(kernel, "log_prior_density", "is zero where prior_draw puts some of its draws.")
    coordinates, n = Coordinates(kernel.supports, theta), size(theta)
    spread = prior_spread(kernel, coordinates, rng) / math.sqrt(coordinates.width)

    def walk(current: Theta) -> tuple[Theta, Array | float]:
        z = coordinates.flatten(current)
        proposal, log_jacobian = coordinates.unflatten(z + spread * rng.standard_normal(z.shape))
        return proposal, log_jacobian - coordinates.unflatten(z)[1]

    def by_kernel(current: Theta) -> tuple[Theta, Array | float]:
        return kernel_proposal(kernel, current, rng.lognormal(-0.5, 1.0, n), rng)

    has_proposal = kernel.provides("mh_proposal")
    drift = _drift(theta, _run_on_prior(kernel, theta, by_kernel if has_proposal else walk, rng))
    if drift and has_proposal and not _drift(theta, _run_on_prior(kernel, theta, walk, rng)):
        raise fail(
            kernel,
            "mh_proposal",
            f"is not symmetric, or its Hastings ratio is wrong: on the prior, {drift}. "
            "Return (theta, log_hastings_ratio) for a proposal that is not symmetric.",
        )
    if drift:
        raise fail(
            kernel,
            "log_prior_density",
            f"is not the density of prior_draw: under Metropolis-Hastings on it, {drift}. "
            "Is a Jacobian missing?",
        )
    verdict = "is the density of prior_draw" + (", which mh_proposal keeps" if has_proposal else "")
    return verdict + ("" if is_normalised(kernel, rng) else "; its constant is not confirmed")


def is_normalised(kernel: MixingDistribution, rng: Rng) -> bool | None:
    """Whether the prior density, integrated over a box, gives the share of draws in that box.

    None means that Monte Carlo error leaves it open.
    """
    theta = prior_draws(kernel, n := _affordable(kernel, 40_000, rng), rng)
    coordinates = Coordinates(kernel.supports, theta)
    z = coordinates.flatten(theta)
    margin = (1 - 0.3 ** (1 / coordinates.width)) / 2
    low, high = np.quantile(z[: n // 4], [margin, 1 - margin], axis=0)
    hits = ((z[n // 4 :] >= low) & (z[n // 4 :] <= high)).all(axis=1)
    if (high <= low).any():
        return False
    points, log_jacobian = coordinates.unflatten(rng.uniform(low, high, z.shape))
    terms = kernel.log_prior_density(points) + log_jacobian + np.log(high - low).sum()
    total = logsumexp(terms)
    variance = np.exp(2 * (terms - total)).sum() + 1 / max(hits.sum(), 1)
    if not variance < 1 / _ENOUGH:
        return None
    return bool(abs(total - math.log(n * hits.mean())) < Z * math.sqrt(variance))


def check_sample(kernel: MixingDistribution, x: Array, rng: Rng) -> str:
    """The likelihood must give calibrated odds on which of two clusters drew a sample."""
    n = _affordable(kernel, 20_000, rng)
    source, rival = prior_draws(kernel, n, rng), prior_draws(kernel, n, rng)
    y = np.asarray(kernel.sample(source, rng), dtype=float)
    if y.shape != (n, *x.shape[1:]):
        raise fail(kernel, "sample", f"returned shape {y.shape}, not {(n, *x.shape[1:])}.")
    log_odds = kernel.log_likelihood(y, source) - kernel.log_likelihood(y, rival)
    if _score(np.nan_to_num(np.sign(log_odds) * expit(-log_odds)), slack=0.002) > Z:
        raise fail(kernel, "sample", "does not draw from the density that log_likelihood gives.")
    if not (kernel.provides("cdf") and y.ndim == 1):
        return "draws from the likelihood"
    for cut in np.quantile(x, [0.2, 0.5, 0.8]):
        errors = kernel.cdf(np.full(n, cut), source) - (y <= cut)
        if not _score(errors, slack=0.002) < Z:
            raise fail(kernel, "cdf", f"at {cut:.4g} is {errors.mean():+.3f} away from `sample`.")
    return "draws from the likelihood, and cdf agrees"


def check_gibbs_update(kernel: MixingDistribution, rng: Rng) -> str:
    """Parameters updated on data that they generated must still follow the prior."""
    if not kernel.provides("sample"):
        raise Inconclusive("that takes a `sample` method")
    theta = prior_draws(kernel, _affordable(kernel, 10_000, rng), rng)
    labels, moved = np.repeat(np.arange(size(theta)), 3), theta
    for _ in range(5):
        y = np.asarray(kernel.sample(take(moved, labels), rng), dtype=float)
        moved = as_theta(kernel.gibbs_update(y, labels, dict(moved), rng))
    if drift := _drift(theta, moved):
        raise fail(kernel, "gibbs_update", f"does not keep the posterior: {drift}.")
    return "keeps the joint distribution of parameters and data"


def _run_on_prior(
    kernel: MixingDistribution,
    theta: Theta,
    propose: Callable[[Theta], tuple[Theta, Array | float]],
    rng: Rng,
) -> Theta:
    current = kernel.log_prior_density(theta)
    for _ in range(20):
        proposal, log_hastings = propose(theta)
        candidate = checked(kernel, "log_prior_density", kernel.log_prior_density(proposal))
        accept = candidate + log_hastings > current - rng.standard_exponential(len(current))
        theta, current = choose(accept, proposal, theta), np.where(accept, candidate, current)
    return theta


def _drift(before: Theta, after: Theta) -> str:
    """In words, how paired draws differ in distribution; empty if they do not."""
    (old, names), new = _scalars(before), _scalars({name: after[name] for name in before})[0]
    for j, name in enumerate(names):
        for cut in np.quantile(old[:, j], [0.5, 0.1, 0.9]):
            was, now = old[:, j] <= cut, new[:, j] <= cut
            if _score(now.astype(float) - was) > Z:
                return (
                    f"the share of {name} below {cut:.4g} moves from {was.mean():.1%} "
                    f"to {now.mean():.1%}"
                )
    return ""


def _score(terms: Array, slack: float = 0.0) -> float:
    """Standard errors between zero and the mean of bounded terms."""
    return float((abs(terms.sum()) - slack * len(terms)) / math.sqrt(terms @ terms + 1))


def _scalars(theta: Theta) -> tuple[Array, list[str]]:
    """Some of the numbers in theta, as columns, and their names."""
    columns, names = [], []
    for name, value in theta.items():
        for index in list(np.ndindex(value.shape[1:]))[: _MOST_COORDINATES // len(theta) + 1]:
            columns.append(value[(slice(None), *index)])
            names.append(f"{name!r}{list(index) if index else ''}")
    return np.array(columns, dtype=float).T, names


def _affordable(kernel: MixingDistribution, wanted: int, rng: Rng) -> int:
    width = sum(value.size for value in prior_draws(kernel, 1, rng).values())
    return max(min(wanted, 20 * wanted // width), 200)
