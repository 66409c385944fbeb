"""The default kernel of a series: a line, with heavy-tailed autoregressive noise about it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import gammaln, stdtr, stdtrit

from ..common import arguments
from ..common.arrays import Array, Numbers, Rng, Theta, size
from ..contract.kernel import MixingDistribution
from ..contract.serial import Serial
from ..contract.tally import Tally
from . import lines
from .carried_noise import Segments, predecessors
from .densities import gamma_draw, log_normal, log_of
from .series_scales import scales_of

MOST_AUTOCORRELATION = 0.98
LEAST_DF, MOST_DF = 3.0, 100.0

_SLOPE_CHANCES = {None: (0.5, 0.25, 0.25), True: (0.0, 0.5, 0.5), False: (1.0, 0.0, 0.0)}
_REACH = 3  # a value enters its own density, and those of the next two that are observed
_NODES = np.sinh(np.linspace(-4.5, 4.5, 25))  # of a quadrature, in scales from a peak


class Student:
    """Student's t with this mean and variance, with the methods of a frozen SciPy distribution."""

    def __init__(self, mean: Numbers, variance: Numbers, df: Numbers) -> None:
        self.centre, self.df = np.asarray(mean), df
        self.scale = np.sqrt(variance * (1 - 2 / df))

    def mean(self) -> Array:
        return self.centre

    def logpdf(self, y: Array) -> Array:
        """A missing value has the density 1."""
        z, power = (y - self.centre) / self.scale, (self.df + 1) / 2
        constant = gammaln(power) - gammaln(self.df / 2) - np.log(np.pi * self.df) / 2
        logs = constant - np.log(self.scale) - power * np.log1p(z**2 / self.df)
        return np.where(y == y, logs, 0.0)

    def cdf(self, y: Array) -> Array:
        return stdtr(self.df, (y - self.centre) / self.scale)

    def logcdf(self, y: Array) -> Array:
        return log_of(self.cdf(y))

    def logsf(self, y: Array) -> Array:
        return log_of(stdtr(self.df, (self.centre - y) / self.scale))

    def ppf(self, p: Array) -> Array:
        return self.centre + self.scale * stdtrit(self.df, p)

    def isf(self, p: Array) -> Array:
        return self.centre - self.scale * stdtrit(self.df, p)

    def draw(self, rng: Rng) -> Array:
        return self.centre + self.scale * rng.standard_t(self.df, self.centre.shape)


class Autoregressive(Serial):
    """A value is its segment's level at that time, plus noise. Columns are independent.

    With r = autocorrelation^g, the noise is r times that of the last observed value, g steps
    before, plus a Student t innovation with `df` degrees of freedom and the squared scale
    s^2 (1 - r^2). But r is 0 at the start of a segment, and after a value that lies more than
    `leap` from its predecessor, so that an outlier leaves no trace.

    s^2 ~ InvGamma(a0, b0), and a segment's first level is N(mu0, s^2 / kappa0). Its slope is 0 half
    of the time, and else N(0, s^2 / kappa0) times `gentle` or `steep`. All segments share
    `autocorrelation`, which is 0 half of the time and else uniform, and `df`, whose inverse is
    uniform.

    `theta` holds `mean`, which is the level in the middle of the segment, `slope`, and `variance`,
    which is that of the noise. `next_level`, `next_mean` and `next_variance` are of the value that
    would follow the segment if it went on. Each is `(K,)`, or `(K, d)` for several columns.

    Parameters
    ----------
    trend, autocorrelated : bool, optional
        True rules out a slope, or an autocorrelation, of 0. False rules out any other.
    """

    supports = {"mean": "real", "variance": "positive", "next_variance": "positive"}
    data_kind = "continuous"
    integrates_missing = True
    shared_parameters = ("autocorrelation", "df")
    _updates_its_scale = True
    # Each of these is a number, or has one for each column.
    mu0: Any
    kappa0: Any
    b0: Any
    leap: Any
    autocorrelation: Any
    df: Any
    gentle: float
    steep: float

    def __init__(self, trend: bool | None = None, autocorrelated: bool | None = None) -> None:
        self.trend = _switch("trend", trend)
        self.autocorrelated = _switch("autocorrelation", autocorrelated)
        self.a0 = 2.0

    def set_defaults(self, x: Array) -> None:
        columns = np.array([scales_of(column) for column in _columns(x).T])
        centre, spread, noise, leap = columns.T if x.ndim == 2 else columns[0].tolist()
        self.mu0, self.kappa0, self.b0, self.leap = centre, noise / spread, self.a0 * noise, leap
        self.gentle, self.steep = 4 / len(x), 2 / math.sqrt(len(x))
        self.autocorrelation = self._as_shared(
            np.full(len(columns), 0.1 * bool(self.autocorrelated))
        )
        self.df = self._as_shared(np.full(len(columns), 5.0))

    # A lone value

    def log_likelihood(self, x: Array, theta: Theta) -> Array:
        return self._over_columns(self._lone(theta).logpdf(x))

    def log_cdf(self, x: Array, theta: Theta) -> Array:
        return self._over_columns(self._lone(theta).logcdf(x))

    def log_sf(self, x: Array, theta: Theta) -> Array:
        return self._over_columns(self._lone(theta).logsf(x))

    def conditional(self, x: Array, theta: Theta, column: int, given: list[int]) -> Any:
        parts = theta["mean"], theta["variance"], self.df
        mean, variance, df = (part[..., column] if np.ndim(self.mu0) else part for part in parts)
        return Student(mean + np.zeros(x.shape[:-1]), variance, df)

    def sample(self, theta: Theta, rng: Rng) -> Array:
        return self._lone(theta).draw(rng)

    def prior_draw(self, n: int, rng: Rng) -> Theta:
        shape = (n, *np.shape(self.mu0))
        square = self.b0 / gamma_draw(np.full(shape, self.a0), rng)
        level, slope = np.sqrt(square / self.kappa0) * rng.standard_normal((2, *shape))
        kind = np.searchsorted(np.cumsum(_SLOPE_CHANCES[self.trend]), rng.random(shape), "right")
        mean, variance = self.mu0 + level, square / (1 - 2 / self.df)
        return {
            "mean": mean,
            "slope": slope * np.array([0.0, self.gentle, self.steep])[kind],
            "variance": variance,
            "next_level": mean,
            "next_mean": mean,
            "next_variance": variance,
        }

    def _proposals(self, n: int, first: Array, rng: Rng) -> tuple[Theta, Array]:
        """Most levels are drawn near the first values, which may be far out in the prior's tail."""
        theta = self.prior_draw(n, rng)
        centre = np.median(np.where(first == first, first, self.mu0), axis=0)
        square = theta["variance"] * (1 - 2 / self.df)
        near = rng.normal(centre, np.sqrt(square))
        level = np.where(rng.random(near.shape) < 0.8, near, theta["mean"])
        of_prior = log_normal(level, self.mu0, square / self.kappa0)
        log_excess = np.logaddexp(0, math.log(4) + log_normal(level, centre, square) - of_prior)
        levels = dict.fromkeys(["mean", "next_level", "next_mean"], level)
        return theta | levels, self._over_columns(math.log(5) - log_excess)

    def _lone(self, theta: Theta) -> Student:
        return Student(theta["mean"], theta["variance"], self.df)

    def _over_columns(self, logs: Array) -> Array:
        return logs.sum(axis=-1) if np.ndim(self.mu0) else logs

    # The whole series

    def log_likelihood_totals(self, x: Array, labels: Array, theta: Theta) -> Array:
        return np.bincount(labels, self._log_terms(x, labels, theta).sum(axis=1), size(theta))

    def _log_terms(self, x: Array, labels: Array, theta: Theta) -> Array:
        y = _columns(x)
        return _Laws(self, labels, theta).of(y).logpdf(y)

    def _at(self, theta: Theta, lengths: Array, places: Array) -> Theta:
        from_middle = places - (lengths - 1) / 2
        return theta | {"mean": theta["mean"] + (theta["slope"].T * from_middle).T}

    def _seen_by(self, theta: Theta, group: int | None) -> Theta:
        return theta | {"mean": theta["next_mean"], "variance": theta["next_variance"]}

    def _after(self, theta: Theta, x: Array, before: Array) -> Theta:
        is_seen, level = x == x, theta["next_level"] + theta["slope"]
        carried = np.where(np.abs(x - before) > self.leap, 0.0, self.autocorrelation)
        noise = np.where(is_seen, x, theta["next_mean"]) - theta["next_level"]
        unknown = np.where(is_seen, 0.0, theta["next_variance"])
        return theta | {
            "next_level": level,
            "next_mean": level + carried * noise,
            "next_variance": carried**2 * unknown + (1 - carried**2) * theta["variance"],
        }

    # Updates

    def _conjugate(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> _Lines:
        y = _columns(x)
        weights = _weights(y, _Laws(self, labels, theta).of(y), rng)
        return _Lines(self, y, weights)

    def gibbs_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        given_weights = self._conjugate(x, labels, theta, rng)
        return given_weights.posterior_draw_all(x, labels, size(theta), rng)

    def shared_parameters_update(self, x: Array, labels: Array, theta: Theta, rng: Rng) -> Theta:
        """`df` with the weights integrated out, and then `autocorrelation` with `theta` so."""
        y, k, phi = _columns(x), size(theta), np.atleast_1d(self.autocorrelation)
        law = _with_new_df(y, _Laws(self, labels, theta).of(y), rng)
        given_weights = _Lines(self, y, _weights(y, law, rng))
        proposals = {None: [self._walk, self._jump], True: [self._walk], False: []}
        current = lines.log_evidences(given_weights.summaries(labels, k, phi))
        for propose in proposals[self.autocorrelated]:
            moved, log_odds = propose(phi, len(y), rng)
            if (moved != phi).any():
                candidate = lines.log_evidences(given_weights.summaries(labels, k, moved))
                accept = candidate + log_odds > current - rng.standard_exponential(len(phi))
                phi, current = np.where(accept, [moved, candidate], [phi, current])
        self.df, self.autocorrelation = self._as_shared(law.df), self._as_shared(phi)
        return given_weights.posterior_draw_all(x, labels, k, rng)

    def _walk(self, phi: Array, n: int, rng: Rng) -> tuple[Array, Array]:
        """A proposal that leaves a zero as it is, and its log prior and Hastings ratio."""
        moved = phi + rng.lognormal(0.3, 1) / math.sqrt(n) * rng.standard_normal(len(phi))
        allowed = (
            (moved > 0) & (moved < MOST_AUTOCORRELATION) & ((phi != 0) | bool(self.autocorrelated))
        )
        return np.where(allowed, moved, phi), np.zeros(len(phi))

    def _jump(self, phi: Array, n: int, rng: Rng) -> tuple[Array, Array]:
        """The same, to or from zero. A jump from zero lands near it, or else anywhere."""
        near = min(4 / math.sqrt(n) / MOST_AUTOCORRELATION, 1.0)
        reach = np.where(rng.random(len(phi)) < 0.5, near, 1.0) * MOST_AUTOCORRELATION
        moved = np.where(phi == 0, reach * rng.random(len(phi)), 0.0)
        log_excess = np.log(0.5 + 0.5 / near * (phi + moved < near * MOST_AUTOCORRELATION))
        return moved, np.where(phi == 0, -log_excess, log_excess)

    def _as_shared(self, values: Numbers) -> Numbers:
        return values if np.ndim(self.mu0) else np.asarray(values).item()

    # One value given all the others

    def _turns(self, x: Array) -> list[Array]:
        is_seen = _columns(x == x)
        ranks = is_seen.cumsum(axis=0)
        return [is_seen & (ranks % _REACH == turn) for turn in range(_REACH)]

    def _log_gains(self, x: Array, moved: Array, labels: Array, theta: Theta) -> Array:
        y, laws = _columns(x), _Laws(self, labels, theta)
        gains = [laws.gains(y, _columns(moved), turn) for turn in self._turns(x)]
        return np.sum(gains, axis=0)

    def _unrounded(
        self, x: Array, centres: Array, widths: Array, labels: Array, theta: Theta, rng: Rng
    ) -> Array:
        y, laws = _columns(x), _Laws(self, labels, theta)
        moved = centres + widths * (rng.random(y.shape) - 0.5)
        needed = -rng.standard_exponential(y.shape)
        moved = np.where((widths > 0) & (centres == centres), moved, y)
        for turn in self._turns(x):
            y = np.where(turn & (laws.gains(y, moved, turn) > needed), moved, y)
        return y.reshape(x.shape)

    def _left_out(self, x: Array, labels: Array, theta: Theta, widths: Array | None) -> Array:
        y, laws, last = _columns(x), _Laws(self, labels, theta), size(theta) - 1
        halves = np.zeros(y.shape[1]) if widths is None else widths / 2
        beside = (
            laws.of(y, np.maximum(labels - 1, 0)),
            laws.of(y, np.minimum(labels + 1, last), backward=True),
        )
        before, after = (_log_mean_over_cells(law, y, halves) for law in beside)
        # In its own segment, a value's density has a peak by each neighbour, and no closed form.
        peaks = [
            law.centre + law.scale * _NODES[:, None, None]
            for law in (laws.of(y), laws.of(y, backward=True))
        ]
        cell = y + halves * np.linspace(-1, 1, 9 if halves.any() else 1)[:, None, None]
        nodes = np.sort(np.nan_to_num(np.concatenate([*peaks, cell])), axis=0)
        logs = np.sum([laws.gains(y, nodes, turn) for turn in self._turns(x)], axis=0)
        top = logs.max(axis=0)
        masses = np.diff(nodes, axis=0) * _mean_between(logs - top)
        in_cell = (masses * ((nodes[:-1] >= cell[0]) & (nodes[1:] <= cell[-1]))).sum(axis=0)
        own = np.where(halves > 0, log_of(in_cell / np.where(halves > 0, 2 * halves, 1)), -top)
        own = np.where(y == y, own - log_of(masses.sum(axis=0)), 0.0)
        return np.array([before, own, after]).sum(axis=2)

    def _filled(self, x: Array, labels: Array, theta: Theta, rng: Rng, means: bool) -> Array:
        """Each gap is bridged from its start, with the moments that normal noise would have."""
        y, laws = _columns(x).copy(), _Laws(self, labels, theta)
        levels, ahead, of_ahead = laws.moments(y)
        _, behind, of_behind = laws.moments(y, backward=True)
        ahead, behind, variance = (
            ahead - levels,
            behind - levels,
            _columns(theta["variance"])[labels],
        )
        phi, df = np.atleast_1d(self.autocorrelation), np.atleast_1d(self.df)
        lacking = np.vstack([np.isnan(y), np.zeros(y.shape[1], dtype=bool)])
        at = rows, columns = np.nonzero(lacking & ~np.roll(lacking, 1, axis=0))
        while len(rows):
            precision = 1 / of_ahead[at] + 1 / of_behind[at] - 1 / variance[at]
            noise = (ahead[at] / of_ahead[at] + behind[at] / of_behind[at]) / precision
            noise = noise if means else Student(noise, 1 / precision, df[columns]).draw(rng)
            y[at] = levels[at] + noise
            goes_on = lacking[rows + 1, columns]
            at = rows, columns = rows[goes_on] + 1, columns[goes_on]
            carried = phi[columns] * (labels[rows] == labels[rows - 1])
            ahead[at], of_ahead[at] = carried * noise[goes_on], (1 - carried**2) * variance[at]
        return y.reshape(x.shape)

    # Tables and files

    def _label(self, name: str, index: tuple[int, ...], columns: tuple[str, ...] | None) -> str:
        is_idle = name.startswith("next_") or (name == "slope" and self.trend is False)
        return "" if is_idle else super()._label(name, index, columns)

    def _check_loaded(self, width: int | None) -> None:
        _switch("trend", self.trend)
        _switch("autocorrelation", self.autocorrelated)
        for name in ("a0", "gentle", "steep"):
            arguments.positive(name, getattr(self, name) + 0)
        each = [self.mu0, self.kappa0, self.b0, self.leap, self.autocorrelation, self.df]
        shapes = {np.shape(arguments.real("a hyperparameter", value + 0, 1)) for value in each}
        if shapes != {() if width == 1 else (width,)}:
            raise ValueError("its hyperparameters do not have the width of its rows")
        if not (
            np.min([self.kappa0, self.b0, self.leap]) > 0
            and np.max(np.abs([*np.ravel(each), self.a0, self.gentle, self.steep])) < 1e305
            and 0
            <= np.min(self.autocorrelation)
            <= np.max(self.autocorrelation)
            <= MOST_AUTOCORRELATION
            and LEAST_DF <= np.min(self.df) <= np.max(self.df) <= MOST_DF
        ):
            raise ValueError("a hyperparameter is out of range")


class _Laws:
    """The laws of a series' values, `(..., n, d)`, given its segments and their parameters."""

    def __init__(self, kernel: Autoregressive, labels: Array, theta: Theta) -> None:
        if (labels[1:] < labels[:-1]).any():
            raise ValueError("Autoregressive is for the segments of a series. Use ChangePoints.")
        self.kernel, self.labels, self.times = kernel, labels, np.arange(len(labels))
        self.segments = Segments(labels, theta, kernel.autocorrelation)

    def moments(self, y: Array, labels: Array | None = None, backward: bool = False) -> Array:
        """The level, mean and variance of each value given those before it, or those after.

        `labels` put the values in other segments. Going backward is exact for normal noise.
        """
        if backward:
            sources = predecessors(y[::-1], self.kernel.leap)[-2::-1]
            sources = np.where(sources < 0, -1, len(y) - 1 - sources)
        else:
            sources = predecessors(y, self.kernel.leap)[..., :-1, :]
        labels = self.labels if labels is None else labels
        return self.segments.moments(y, labels, self.times, sources)

    def of(self, y: Array, labels: Array | None = None, backward: bool = False) -> Student:
        _, mean, variance = self.moments(y, labels, backward)
        return Student(mean, variance, self.kernel.df)

    def gains(self, y: Array, moved: Array, turn: Array) -> Array:
        """What the log likelihood gains by moving each value of one turn; 0 for the others."""
        moved = np.where(turn, moved, y)
        changes = self.of(moved).logpdf(moved) - self.of(y).logpdf(y)
        gains = np.zeros(changes.shape)
        for j in np.flatnonzero(turn.any(axis=0)):
            rows = np.flatnonzero(turn[:, j])
            gains[..., rows, j] = np.add.reduceat(changes[..., j], rows, axis=-1)
        return gains


class _Lines(MixingDistribution):
    """The kernel of one series given each value's weight, which is conjugate."""

    def __init__(self, kernel: Autoregressive, y: Array, weights: Array) -> None:
        self.kernel, self.y, self.weights, self.unit = kernel, y, weights, np.sqrt(kernel.b0)
        self.values = np.ascontiguousarray((y - kernel.mu0) / self.unit)
        self.sources = predecessors(y, kernel.leap)
        self.empty = lines.empty_rows(
            kernel.a0,
            np.atleast_1d(kernel.kappa0),
            np.array(_SLOPE_CHANCES[kernel.trend]),
            np.array([0.0, kernel.gentle, kernel.steep]) ** 2,
        )

    def points(self, phi: Numbers) -> Array:
        return lines.points_of(self.values, self.weights, self.sources, np.array(phi, ndmin=1))

    def tally(self, x: Array) -> list[Tally]:
        return lines.tallies(self.empty, self.points(self.kernel.autocorrelation))

    def summaries(self, labels: Array, k: int, phi: Numbers) -> Array:
        return lines.summaries(self.empty, self.points(phi), labels, k)

    def posterior_draw_all(self, x: Array, labels: Array, k: int, rng: Rng) -> Theta:
        kernel, counts = self.kernel, np.bincount(labels, minlength=k)
        rows = self.summaries(labels, k, kernel.autocorrelation)
        first, slope, square = lines.posterior_draw(rows, rng)
        theta = {
            "mean": kernel.mu0 + self.unit * (first + slope * (counts[:, None] - 1) / 2),
            "slope": self.unit * slope,
            "variance": kernel.b0 * square / (1 - 2 / kernel.df),
        }
        segments, ends = Segments(labels, theta, kernel.autocorrelation), counts.cumsum()
        following = segments.moments(self.y, np.arange(k), ends, self.sources[ends])
        theta["next_level"], theta["next_mean"], theta["next_variance"] = following
        return {name: value.reshape(k, *x.shape[1:]) for name, value in theta.items()}


def _weights(y: Array, law: Student, rng: Rng) -> Array:
    """Draw the weights given which a Student t innovation is normal (Geweke, 1993).

    A missing value gets a weight of 0.
    """
    squares = ((y - law.centre) / law.scale) ** 2
    weights = 2 * rng.standard_gamma((law.df + 1) / 2, y.shape) / (law.df + squares)
    return np.where(y == y, np.maximum(weights, 1e-300), 0.0)


def _with_new_df(y: Array, law: Student, rng: Rng) -> Student:
    """The law after a Metropolis step on the inverse of each column's df, at the same scales."""
    df = np.atleast_1d(law.df)
    step = rng.lognormal(0.3, 0.7) / math.sqrt(max(len(y), 100))
    inverse = 1 / df + step * rng.standard_normal(len(df))
    moved = 1 / np.where((inverse > 1 / MOST_DF) & (inverse < 1 / LEAST_DF), inverse, 1 / df)

    def with_df(df: Array) -> Student:
        return Student(law.centre, law.scale**2 / (1 - 2 / df), df)

    gains = (with_df(moved).logpdf(y) - law.logpdf(y)).sum(axis=0)
    return with_df(np.where(gains > -rng.standard_exponential(len(df)), moved, df))


def _log_mean_over_cells(law: Student, y: Array, halves: Array) -> Array:
    if not halves.any():
        return law.logpdf(y)
    below = law.centre - np.abs(y - law.centre)  # the lower tail does not round to 1
    masses = (law.cdf(below + halves) - law.cdf(below - halves)) / np.maximum(2 * halves, 1e-300)
    return np.where((halves > 0) & (y == y), log_of(np.nan_to_num(masses)), law.logpdf(y))


def _mean_between(logs: Array) -> Array:
    """The mean of a function between consecutive nodes, if its log is linear there."""
    fall = np.maximum(np.abs(np.diff(logs, axis=0)), 1e-9)
    return np.exp(np.maximum(logs[1:], logs[:-1])) * -np.expm1(-fall) / fall


def _columns(x: Array) -> Array:
    return x.reshape(len(x), -1)


def _switch(name: str, value: object) -> bool | None:
    if not isinstance(value, bool | np.bool_ | None):
        raise ValueError(f"{name} must be True, False or None, not {value!r}.")
    return None if value is None else bool(value)
