"""Draws of rows from given clusters, at the covariates or numbers of trials of other rows."""

import numpy as np

from ..common.arrays import Array, Rng, Theta, take
from ..contract.kernel import KernelError, MixingDistribution, lacks, leaves, parts
from ..contract.observations import observations


def can_simulate(kernel: MixingDistribution) -> bool:
    return all(leaf.provides("sample") or leaf.provides("sample_given") for leaf in leaves(kernel))


def require_simulation(kernel: MixingDistribution, purpose: str) -> None:
    for leaf in leaves(kernel):
        if not can_simulate(leaf):
            has_settings = observations(leaf).settings(leaf.n_columns or 1 << 10)
            other = " or sample_given" if has_settings else ""
            raise lacks(leaf, "sample", f"{other}, which {purpose} needs")


def takes_rows(kernel: MixingDistribution) -> bool:
    """Whether `simulated` reads anything from the rows that it is given."""
    return any(leaf.provides("sample_given") for leaf in leaves(kernel))


def simulated(kernel: MixingDistribution, x: Array, theta: Theta, rng: Rng) -> Array:
    """A row like each of `x`, from a cluster of its own. Without `sample_given`, all is new."""
    out = np.array(x, dtype=float).reshape(len(x), -1)
    for part in parts(kernel, out.shape[1]):
        leaf, own, columns = part.kernel, part.parameters(theta), list(part.columns)
        settings = out[:, columns][:, observations(leaf).settings(len(columns))]
        known = ~np.isnan(settings).any(axis=1) & leaf.provides("sample_given")
        if len(rows := np.flatnonzero(known)):
            drawn = outcomes_redrawn(leaf, part.rows(x)[rows], take(own, rows), rng)
            out[rows[:, None], columns] = drawn.reshape(len(rows), -1)
        if len(rows := np.flatnonzero(~known)):
            drawn = np.asarray(leaf.sample(take(own, rows), rng), dtype=float)
            out[rows[:, None], columns] = drawn.reshape(len(rows), -1)
    return out.reshape(x.shape)


def outcomes_redrawn(kernel: MixingDistribution, x: Array, theta: Theta, rng: Rng) -> Array:
    """The kernel's `sample_given`, on a copy, and one row at a time if it is not `vectorized`."""
    x = np.array(x, dtype=float)
    try:
        if kernel.vectorized:
            return np.asarray(kernel.sample_given(x, theta, rng), dtype=float)
        clusters = [dict(zip(theta, values)) for values in zip(*theta.values())]
        return np.array([kernel.sample_given(*pair, rng) for pair in zip(x, clusters)], float)
    except ValueError as error:
        raise KernelError(
            f"{type(kernel).__name__}.sample_given raised ValueError: {error}. It also gets draws "
            "from the base measure. If those overflow, centre the covariates or narrow the prior."
        ) from error
