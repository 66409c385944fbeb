"""Densities of the observed part of a row. NaN marks a value that is left out."""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array, Rng, Theta, patterns, size, take
from ..common.registry import is_built_in
from ..contract.evaluation import flat_pairs, log_prior_predictive
from ..contract.kernel import KernelError, MixingDistribution, given_columns, parts
from ..contract.observations import observations
from . import partial_normal


def _is_native(kernel: MixingDistribution) -> bool:
    """A user's own `encode` may give NaN any meaning."""
    return kernel.integrates_missing or (
        kernel.provides("encode") and not is_built_in(type(kernel))
    )


def has_margins(kernel: MixingDistribution) -> bool:
    return (
        kernel.integrates_missing or kernel.provides("log_margin") or kernel.provides("conditional")
    )


def missing_mask(kernel: MixingDistribution, x: Array) -> Array:
    """Which values, `(n, d)`, are missing, and not integrated out by the kernel's own methods."""
    mask = np.isnan(x).reshape(len(x), -1)
    for part in parts(kernel, mask.shape[1]) if mask.any() else ():
        mask[:, list(part.columns)] &= not _is_native(part.kernel)
    return mask


def require_margins(kernel: MixingDistribution, mask: Array, purpose: str) -> None:
    """Raise an error unless these values, `(n, d)`, can be integrated out."""
    mask = mask.reshape(len(mask), -1)
    for part in parts(kernel, mask.shape[1]):
        leaf, own = part.kernel, mask[:, list(part.columns)]
        if leaf.integrates_missing or not own.any():
            continue
        given = given_columns(leaf, own.shape[1])
        if (lacking := own[:, given].any(axis=1)).any():
            raise ValueError(
                f"{type(leaf).__name__} conditions on its covariates, so {purpose} cannot leave "
                f"one out, as in row {lacking.argmax()}. To average over a covariate, model it "
                "beside the outcome in an md.Product."
            )
        outcomes = np.delete(own, observations(leaf).settings(own.shape[1]), axis=1)
        partly = own.any(axis=1) & ~outcomes.all(axis=1)
        if partly.any() and not has_margins(leaf):
            remedy = "Give it a `log_margin` or a `conditional`."
            raise KernelError(
                f"{purpose} needs a density for part of a row, as in row {partly.argmax()}, and "
                f"{type(leaf).__name__} has none. "
                + ("Give or leave out all of its columns." if is_built_in(type(leaf)) else remedy)
            )


def in_support(kernel: MixingDistribution, x: Array) -> Array:
    """As the kernel's own, for rows that may lack values."""
    if not np.isnan(x).any() or not (mask := missing_mask(kernel, x)).any():
        return np.asarray(kernel.in_support(x))
    inside = np.ones(len(x), dtype=bool)
    for part in parts(kernel, mask.shape[1]):
        if (whole := ~mask[:, list(part.columns)].any(axis=1)).any():
            inside[whole] &= np.asarray(part.kernel.in_support(part.rows(x[whole])))
    return inside


def of_observed(kernel: MixingDistribution, x: Array) -> MixingDistribution:
    """A kernel whose densities are those of the observed values of `x`."""
    if np.isnan(x).any() and missing_mask(kernel, x).any():
        return Observed(kernel, x.size // len(x))
    return kernel


class Observed(MixingDistribution):
    def __init__(self, kernel: MixingDistribution, width: int) -> None:
        self.kernel, self.width = kernel, width

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        return self.kernel.prior_draw(n, rng)

    def pieces(
        self, x: Array, theta: Theta
    ) -> Iterator[tuple[MixingDistribution, Array, Array, Theta, list[int] | None]]:
        """A part's kernel, some rows, their values, its parameters, and any columns that they have.

        Those are None for whole rows. A Gaussian takes all of its other rows together, and gets [].
        """
        for part in parts(self.kernel, x.size // len(x)):
            leaf, y, own = part.kernel, part.rows(x), theta and part.parameters(theta)
            mask = np.isnan(y).reshape(len(y), -1) & (not _is_native(leaf))
            whole, partial = np.flatnonzero(~mask.any(axis=1)), np.flatnonzero(mask.any(axis=1))
            if len(whole):
                yield leaf, whole, y.take(whole, axis=0), own, None
            if len(partial) and leaf.provides("_normal"):
                yield leaf, partial, y.take(partial, axis=0), own, []
            elif len(partial) and has_margins(leaf):
                for alike in patterns(mask[partial]):
                    columns = np.flatnonzero(~mask[partial[alike[0]]]).tolist()
                    if len(columns) > len(given_columns(leaf, mask.shape[1])):
                        yield leaf, partial[alike], y[partial[alike]], own, columns

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        rows, each, shape = flat_pairs(x, theta, x.ndim - (self.width > 1))
        return self.log_likelihood_totals(rows, np.arange(len(rows)), each).reshape(shape)

    def log_likelihood_table(self, x: Array, theta: Theta) -> Array:
        table = np.zeros((size(theta), len(x)))
        for kernel, rows, y, own, columns in self.pieces(x, theta):
            if columns is None:
                logs = kernel.log_likelihood_table(y, own)
            elif columns:
                logs = _log_margin(
                    kernel, y[None], {k: v[:, None] for k, v in own.items()}, columns
                )
            else:
                logs = partial_normal.log_table(y, *partial_normal.moments(kernel, own))
            table[:, rows if len(rows) < len(x) else slice(None)] += logs
        return table

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        totals = np.zeros(size(theta))
        for kernel, rows, y, own, columns in self.pieces(x, theta):
            if columns is None:
                totals += kernel.log_likelihood_totals(y, labels[rows], own)
                continue
            if columns:
                logs = _log_margin(kernel, y, take(own, labels[rows]), columns)
            else:
                logs = partial_normal.log_pairs(
                    y, labels[rows], *partial_normal.moments(kernel, own)
                )
            totals += np.bincount(labels[rows], logs, len(totals))
        return totals


def _log_margin(kernel: MixingDistribution, x: Array, theta: Theta, columns: list[int]) -> Array:
    owner = type(kernel) if kernel.provides("log_margin") else MixingDistribution
    return owner.log_margin(kernel, x, theta, columns)


def has_predictive(kernel: MixingDistribution, x: Array) -> bool:
    """Of part of a row, only a Gaussian's is known."""
    if not kernel.provides("log_predictive"):
        return False
    pieces = (
        observed.pieces(x, {}) if isinstance(observed := of_observed(kernel, x), Observed) else ()
    )
    return all(columns is None or leaf.provides("_student") for leaf, *_, columns in pieces)


def log_predictive(kernel: MixingDistribution, x: Array) -> Array:
    """Of the observed values, if the kernel `has_predictive`."""
    if not isinstance(observed := of_observed(kernel, x), Observed):
        return log_prior_predictive(kernel, x)
    total = np.zeros(len(x))
    for part, rows, y, _, columns in observed.pieces(x, {}):
        of_rows = log_prior_predictive if columns is None else partial_normal.log_predictive
        total[rows] += of_rows(part, y)
    return total
