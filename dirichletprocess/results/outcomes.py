"""An outcome's distribution given other columns, under each of several draws of the measure.

It is a mixture whose weights follow what is given. Within a cluster, the outcome has the kernel's
closed-form conditional if there is one, or else its `cdf`, or else its density on a grid.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mixing_distributions.common.arrays import Array, Rng, Theta, blocks, patterns, size, take
from mixing_distributions.contract.kernel import Factor, MixingDistribution, parts
from mixing_distributions.contract.observations import atom_of, circle_of
from mixing_distributions.families.densities import log_of
from mixing_distributions.updates import cells, margins, tails
from mixing_distributions.updates.simulation import simulated

from ..progress import shown
from . import grids, mixtures
from .estimates import around_their_mean
from .grids import Grid, Tabulated
from .inference import Inference
from .mixtures import Atoms, Density, Mixture
from .variables import variable_of


class Outcome:
    """One variable of a model, and what the part of the kernel that models it can say.

    The `points` are those at which it will be asked about.
    """

    def __init__(self, inference: Inference, column: int, points: Array) -> None:
        self.variable = variable = variable_of(inference, column)
        self.inference, self.part, self.kind = inference, variable.part, variable.kind
        self.column = column = variable.column
        self.name = inference.layout.column_names()[column]
        self.index = self.part.columns.index(column)
        self.trials = (
            points[:, variable.settings] if variable.has_trials and variable.settings else None
        )
        kernel, x = self.part.kernel, self.part.rows(inference.state.data)
        whole = ~np.isnan(x).reshape(len(x), -1).any(axis=1)
        self.homes = inference.state.labels[whole]
        self.data = x = x[whole]
        is_whole_part = self.kind.has_one_outcome(x)
        column_values = x.reshape(len(x), -1)[:, self.index]
        self.values = self.kind.values(x) if is_whole_part else column_values
        self.has_cdf = kernel.provides("cdf") and is_whole_part
        self.has_levels = kernel.provides("decode") and not (
            self.kind.plain_cdf or self.kind.is_censored
        )
        self.is_discrete = self.has_levels or self.kind.is_discrete(kernel, x)
        self.atom = atom_of(kernel)
        self.theta = self.part.parameters(inference.state.theta)
        self.origin = circle_of(kernel, x, self.theta, self.index)
        self.is_closed = kernel.provides("conditional") and self.origin is None

    def part_of(self, kernel: MixingDistribution) -> Factor:
        return next(
            part for part in parts(kernel, self.inference.x[0].size) if self.column in part.columns
        )

    @functools.cached_property
    def observed_range(self) -> tuple[float, float]:
        """The first and last recorded values, on the sides that censoring leaves open."""
        if not self.kind.is_censored:
            return -np.inf, np.inf
        lower, upper = self.kind.times(self.part.rows(self.inference.x))
        ends = np.append(lower, upper)
        ends = ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.zeros(1)
        return (
            ends.min() if (lower == -np.inf).any() else -np.inf,
            ends.max() if (upper == np.inf).any() else np.inf,
        )

    @functools.cached_property
    def grid(self) -> Grid:
        values = self.values if self.trials is None else np.append([0, *self.values], self.trials)
        grid = grids.around(values, self.is_discrete, self.atom, self.origin, self.has_cdf)
        if self.has_levels:
            return grid.within(0, self.values.max())
        if self.has_cdf:
            return grid
        some = np.linspace(0, len(self.data) - 1, 15).astype(int)
        masses = [
            self.masses(
                self.part.kernel,
                self.blanked(self.data[[i]]),
                take(self.theta, self.homes[[i]]),
                grid,
                None,
            )
            for i in some
        ]
        found = grids.range_with_total_one(grid, np.reshape(masses, (len(some), -1)), self.values)
        if found is None:
            raise ValueError(
                f"The density of {self.name!r} under {type(self.part.kernel).__name__} does not "
                "add up to 1 over any usual range. Include its constant, and write `in_support` "
                "or `cdf`."
            )
        return found

    def blanked(self, x: Array) -> Array:
        """The part's rows, `(m, d)`, without the outcome."""
        rows = x.reshape(len(x), -1).copy()
        rows[:, [self.part.columns.index(j) for j in self.variable.columns]] = np.nan
        return rows

    def log_density(
        self,
        kernel: MixingDistribution,
        rows: Array,
        y: Array,
        theta: dict[str, Array],
        widths: Array | None,
    ) -> Array:
        """The log density of `y`, `(m, G)`, given the part's `rows`, by cluster: `(K, m, G)`."""
        flat = (-1,) if rows.shape[1] == 1 else (-1, rows.shape[1])
        points = self.kind.with_outcome(rows[:, None], self.index, y).reshape(flat)
        inside = margins.in_support(kernel, points)
        logs = np.full((len(next(iter(theta.values()))), len(points)), -np.inf)
        with np.errstate(all="ignore"):
            if widths is None and inside.any():  # a formula may be NaN beyond its support
                table = margins.of_observed(kernel, points).log_likelihood_table(
                    points[inside], theta
                )
                logs[:, inside] = np.where(table < np.inf, table, -np.inf)
            elif inside.any():
                logs[:, inside] = Density(widths).log_table(kernel, points[inside], theta)
        of_given = Density(widths).log_table(kernel, rows.reshape(flat), theta)
        return logs.reshape(*of_given.shape, -1) - np.maximum(of_given, -1e300)[..., None]

    def masses(
        self,
        kernel: MixingDistribution,
        rows: Array,
        theta: dict[str, Array],
        grid: Grid,
        widths: Array | None,
    ) -> Array:
        logs = self.log_density(kernel, rows, grid.nodes[None], theta, widths)
        return grids.with_piles(grid, np.exp(np.minimum(logs, 600)) * grid.weights)


class _Components:
    """The outcome under each of a run of atoms. Arrays broadcast to `(r, atoms, points)`.

    The first axis counts true values within the cells of what is given; it is usually of length 1.
    """

    def __init__(self, outcome: Outcome, run: Atoms, x: Array, widths: Array | None) -> None:
        part = outcome.part_of(run.kernel)
        self.outcome, self.kernel, self.owners = outcome, part.kernel, run.owners
        self.theta = part.parameters(run.theta)
        rows, columns = x.reshape(len(x), -1), list(part.columns)
        self.rows = rows[:, columns]
        given = np.flatnonzero(~np.isnan(self.rows[0])).tolist()
        self.widths = (
            widths[columns] if widths is not None and widths[columns][given].any() else None
        )
        points, logs = self.rows[None, None], np.zeros((1, 1, 1))
        if outcome.is_closed and self.widths is not None:
            points, logs = cells.true_values(self.kernel, self.rows, self.theta, self.widths)
            x = np.where(np.isin(np.arange(rows.shape[1]), columns), np.nan, rows)
        if np.isnan(x).all():
            logs = logs + np.zeros(len(x))
        else:
            logs = logs + Density(widths).log_table(run.kernel, x, run.theta)
        logs = logs - np.log(len(logs))
        self.log_weights = logs + log_of(run.weights)[:, None]
        self.each = {name: value[None, :, None] for name, value in self.theta.items()}
        if outcome.is_closed:
            self.law = self.kernel.conditional(points, self.each, outcome.index, given)
        self.distinct = self.rows if given else self.rows[:1]

    @functools.cached_property
    def tabulated(self) -> Tabulated:
        grid, outcome = self.outcome.grid, self.outcome
        if not outcome.has_cdf:
            masses = outcome.masses(self.kernel, self.distinct, self.theta, grid, self.widths)
            return Tabulated(grid, masses[None])
        ends = grid.highs.copy()
        if outcome.is_discrete:  # far out, a node stands for several whole numbers
            ends += (grid.weights - 1) // 2
        elif outcome.atom is not None:  # the cell below an atom stops short of it
            ends[(ends == outcome.atom) & (grid.lows < ends)] -= 1e-300
        ends = np.append(grid.lows[0] - outcome.is_discrete, ends)
        below = np.exp(self._by_cdf(ends[:, None, None], False))
        return Tabulated(grid, np.moveaxis(np.maximum(np.diff(below, axis=0), 0), 0, -1)[None])

    def _by_cdf(self, y: Array, upper: bool) -> Array:
        kind, points = self.outcome.kind, y
        if self.rows.shape[1] > 1 and not kind.plain_cdf:
            points = kind.outcome(kind.with_outcome(self.distinct, self.outcome.index, y))
        return tails.log_tail_anywhere(
            self.kernel, points, self.each, upper, y > np.median(self.outcome.values)
        )

    def log_tail(self, y: Array, upper: bool) -> Array:
        """`y` broadcasts to `(1, atoms, points)`."""
        if self.outcome.is_closed:
            return self.law.logsf(y) if upper else self.law.logcdf(y)
        if self.outcome.has_cdf:
            return self._by_cdf(y, upper)
        return log_of(self.tabulated.tail(y, upper))

    def cdf(self, y: Array) -> Array:
        return self.law.cdf(y) if self.outcome.is_closed else np.exp(self.log_tail(y, False))

    def log_density(self, y: Array) -> Array:
        """`y` has a value for each point."""
        if self.outcome.is_closed:
            return self.law.logpmf(y) if self.outcome.is_discrete else self.law.logpdf(y)
        return self.outcome.log_density(
            self.kernel, self.rows, y[:, None], self.theta, self.widths
        )[..., 0]


class Law:
    """What it gives has shape `(draws, points)`.

    Attributes
    ----------
    log_given : ndarray
        The log density of what is given.
    """

    def __init__(self, outcome: Outcome, runs: list[Atoms], x: Array, widths: Array | None) -> None:
        self.outcome, self.atoms = outcome, runs
        self.runs = [_Components(outcome, run, x, widths) for run in runs]
        self.owners = np.concatenate([run.owners for run in runs])
        self.starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        logs = np.concatenate([run.log_weights for run in self.runs], axis=1)
        self.log_given = self._log_sum(logs)
        self.log_shares = logs - np.maximum(self.log_given, -1e300)[self.owners]
        self.shares = np.exp(np.maximum(self.log_shares, -700))

    def _gathered(self, read: Callable[[_Components], Array]) -> Array:
        each = [np.broadcast_to(read(run), run.log_weights.shape) for run in self.runs]
        return each[0] if len(each) == 1 else np.concatenate(each, axis=1)

    def _log_sum(self, logs: Array) -> Array:
        top = np.maximum.reduceat(logs.max(axis=0), self.starts)
        terms = np.exp(np.maximum(logs - np.maximum(top, -1e300)[self.owners], -700))
        return top + np.log(np.add.reduceat(terms.sum(axis=0), self.starts))

    def _average(self, read: Callable[[_Components], Array]) -> Array:
        return np.add.reduceat((self.shares * self._gathered(read)).sum(axis=0), self.starts)

    @functools.cached_property
    def _total(self) -> Array | float:
        """A grid misses the part of a very wide cluster that lies far beyond the data."""
        if self.outcome.is_closed or self.outcome.has_cdf:
            return 1.0
        return np.maximum(self.share_on_grid(), 1e-300)

    def share_on_grid(self) -> Array:
        return self._average(lambda run: run.tabulated.total)

    def mean(self) -> Array:
        """The mean of the outcome, or for an angle its mean direction."""
        if self.outcome.is_closed:
            return self._average(lambda run: run.law.mean())
        nodes, origin = self.outcome.grid.nodes, self.outcome.origin
        if origin is not None:
            turns = self._average(lambda run: run.tabulated.masses @ np.exp(1j * nodes))
            return around_their_mean(np.angle(turns), origin)
        total = np.maximum(self.share_on_grid(), 1e-300)
        return self._average(lambda run: run.tabulated.masses @ nodes) / total

    def log_density(self, y: Array) -> Array:
        return self._log_sum(self.log_shares + self._gathered(lambda run: run.log_density(y)))

    def log_tail(self, y: Array, upper: bool) -> Array:
        logs = self._gathered(lambda run: run.log_tail(y[None, None], upper))
        return np.minimum(self._log_sum(self.log_shares + logs) - np.log(self._total), 0.0)

    def _cdf(self, y: Array) -> Array:
        """The distribution function at `y`, which has a value for each draw and point."""
        return self._average(lambda run: run.cdf(y[None, run.owners]))

    def quantile(self, q: float | Array) -> Array:
        """Find the quantiles by bisection, on a transformed scale that has no bounds."""
        outcome, shape = self.outcome, self.log_given.shape
        centre = float(np.median(outcome.values))
        spread = float(np.median(np.abs(outcome.values - centre)) or np.std(outcome.values)) or 1.0
        low, high = np.full(shape, -40.0), np.full(shape, 40.0)
        for _ in range(30):
            middle = (low + high) / 2
            y = centre + spread * np.sinh(middle)
            reached = self._cdf(y) >= q * self._total
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        below, found = centre + spread * np.sinh([low, high])
        if outcome.atom is not None:
            found[(below < outcome.atom) & (outcome.atom <= found)] = outcome.atom
        return np.floor(found) if outcome.is_discrete else found


def affordable_draws(
    outcome: Outcome, x: Array, widths: Array | None, on_grid: bool, is_curve: bool
) -> int:
    """Fewer where each needs a grid at every point, or true values within cells.

    A curve reads each distribution at one value, where a mean or a quantile reads it at many.
    """
    if is_curve and widths is None and not on_grid:
        return int(np.clip(40_000 // len(x), 1000 if outcome.is_closed else 400, 2000))
    if np.isnan(x.reshape(len(x), -1)[:, list(outcome.part.columns)]).all():
        return 2000 if len(x) <= 5 else 1000 if outcome.is_closed else 400
    is_cheap = outcome.is_closed or (len(x) <= 5 and not on_grid)
    return 1000 if is_cheap and widths is None else 200


def laws(
    outcome: Outcome, measures: Sequence[Mixture], x: Array, widths: Array | None, on_grid: bool
) -> Iterator[tuple[Array, Law]]:
    """Yield the outcome's distribution for blocks of rows of `x` that lack the same columns."""
    runs, rows = mixtures.atoms(measures), x.reshape(len(x), -1)
    columns = list(outcome.part.columns)
    floats = sum(len(run.weights) for run in runs) * len(columns)
    floats *= 1 if widths is None else cells.NODES
    floats *= 300 if on_grid and not np.isnan(rows[:, columns]).all() else 1
    for alike in patterns(np.isnan(rows)):
        for part in shown(blocks(len(alike), floats, 1 << 21)):
            yield alike[part], Law(outcome, runs, x[alike[part]], widths)


def drawn(outcome: Outcome, law: Law, x: Array, widths: Array | None, n: int, rng: Rng) -> Array:
    """`n` values from the predictive distribution of a `law` at the one row `x`."""
    chances = law.shares.sum(axis=0) * mixtures.importance_weights(law.log_given)[law.owners]
    counts, found = rng.multinomial(n, chances[:, 0] / chances.sum()), []
    ends = np.cumsum([len(run.weights) for run in law.atoms])
    for run, of_run in zip(law.atoms, np.split(counts, ends[:-1])):
        chosen = np.repeat(np.arange(len(of_run)), of_run)
        for some in blocks(len(chosen), 300 * x.size, 1 << 21) if len(chosen) else ():
            theta = take(run.theta, chosen[some])
            found.append(_one_from_each(outcome, run.kernel, theta, x, widths, rng))
    return rng.permutation(np.concatenate(found))


def _one_from_each(
    outcome: Outcome,
    kernel: MixingDistribution,
    theta: Theta,
    x: Array,
    widths: Array | None,
    rng: Rng,
) -> Array:
    """Draw one outcome from each cluster.

    The kernel draws it if only settings, such as the trials, are given. Otherwise the distribution
    function is inverted.
    """
    part, k = outcome.part_of(kernel), size(theta)
    modelled = [j for j in part.columns if j not in outcome.variable.settings]
    has_draws = part.kernel.provides("sample_given" if outcome.variable.settings else "sample")
    if has_draws and np.isnan(x.reshape(1, -1)[:, modelled]).all():
        rows = simulated(part.kernel, part.rows(x.repeat(k, axis=0)), part.parameters(theta), rng)
        return rows.reshape(k, -1)[:, outcome.index]
    each = Law(outcome, [Atoms(kernel, np.ones(k), theta, np.arange(k))], x, widths)
    return each.quantile(rng.uniform(1e-12, 1 - 1e-12, (k, 1)))[:, 0]
