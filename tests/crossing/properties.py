"""What must hold of each result. A property is a function of a `Case`.

`assert` is for what holds of any chain, and `expect` for what holds of one that has converged.
"""

import copy
import pickle
import re
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from models import assert_same_chain, assert_valid

import dirichletprocess as dp

from .cases import GROUPS
from .recipes import ROWS, SECOND, on_circle

PROPERTIES = {}
FACTOR = 2.0**20  # a change of units that loses no digit


class Doubt(AssertionError):
    """A failure that a short chain might show by chance."""


def expect(condition, message):
    if not np.all(condition):
        raise Doubt(message)


def prop(suits=lambda case: True, costly=False):
    """A cheap property runs on every case that it `suits`, and a costly one on a covering few."""

    def register(check):
        check.suits, check.costly, PROPERTIES[check.__name__] = suits, costly, check
        return check

    return register


def offering(result):
    return lambda case: case.has(result)


def with_warnings(call):
    """The result, and the messages of the library's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return call(), [str(warning.message) for warning in caught]


def middle(estimate):
    return np.asarray(getattr(estimate, "median", estimate.mean))


def assert_probabilities(p, what="a probability"):
    assert np.all((np.asarray(p) >= -1e-9) & (np.asarray(p) <= 1 + 1e-9)), f"{what} is {p}"


def assert_shares(p):
    assert_probabilities(p)
    np.testing.assert_allclose(np.sum(p, axis=-1), 1, atol=1e-6)


def assert_estimate(estimate, angle=False, slack=0.0):
    """The median is in the interval. A mean more than a width, and `slack`, outside it warns."""
    mean, warned = with_warnings(lambda: np.asarray(estimate.mean))
    lower, upper, median = np.asarray(estimate.lower), np.asarray(estimate.upper), middle(estimate)
    shown = f"{median}, with mean {mean}, from {lower} to {upper}"
    assert np.isfinite([median, lower, upper]).all(), f"not finite: {shown}"
    width = (upper - lower) % (2 * np.pi) if angle else upper - lower
    assert np.all(width >= 0), f"the limits cross: {shown}"

    def outside(value):
        offset = value - (lower + width / 2)
        return np.abs(on_circle(offset) if angle else offset) - width / 2 - 1e-9 * np.abs(upper)

    expect(warned or outside(mean) <= width + slack, f"the mean is far out, in silence: {shown}")
    assert np.all(outside(median) <= 0), f"the median is outside its interval: {shown}"


def capped(frame, case, column):
    """A frame of quantiles, with those that censored data have not reached at the last time."""
    if not column.censored:
        return frame
    ends = np.array([case.table[n] for n in column.names[: 1 + (column.censored == "interval")]])
    last, parts = ends[np.isfinite(ends)].max(), [frame.lower, frame.upper, frame.median]
    assert ("not reached" in repr(frame)) == np.isinf(parts).any(), frame
    if np.isinf(parts).any():
        assert np.all(np.isinf(parts) | (np.array(parts) <= last)), f"{frame} goes beyond {last}"
    mean, warned = with_warnings(lambda: frame.mean)
    mean, lower, upper, median = np.nan_to_num([mean, *parts], nan=np.nan, posinf=last)
    return SimpleNamespace(mean=median if warned else mean, lower=lower, upper=upper, median=median)


def assert_table(table):
    """As `assert_estimate`, for a table that a call is about to make."""
    table, warned = with_warnings(table)
    shown, lower, upper = table.get("median", table["mean"]), table["lower"], table["upper"]
    assert np.isfinite([shown, lower, upper]).all() and np.all(lower <= upper), table
    reach = upper - lower + 1e-9 * np.abs(upper) + 0.1 * ((lower >= 0) & (upper <= 1))
    far = (shown < lower - reach) | (shown > upper + reach)
    expect(warned or ~far, f"{shown[far]} is far outside {lower[far]} to {upper[far]}, in silence")


def assert_near_angles(estimates, angles):
    """The angles of every case lie within a quarter turn of their mean."""
    centre = np.angle(np.exp(1j * angles[angles != 0]).mean())
    expect(np.abs(on_circle(estimates - centre)) < np.pi / 2, f"{estimates} for angles by {centre}")


def is_mass(case):
    """Which of the case's `ordered_points` have a probability, and not a density."""
    if case.has_one_variable and case.columns[0].zeros and not case.columns[0].discrete:
        return case.ordered_points == 0
    return np.full(len(case.rows), all(c.discrete for c in case.outcomes))


def is_shattered(case):
    share = 0.25 if case.builder.ordered else 0.7  # in a series, short segments soon end
    return case.fit.n_clusters_posterior().argmax() > share * len(case.fit.data)


def is_plain_model(case):
    return not case.has("predict_response")


def is_scalar(case):
    return case.has_one_variable and case.columns[0].kind != "level" and is_plain_model(case)


def is_angle(case):
    return case.has_one_variable and case.columns[0].kind == "angle"


def described(case):
    """The rows that a prediction resembles: of a series, the last segment."""
    return SECOND if case.builder.ordered else np.ones(ROWS, bool)


def own_densities(case, table):
    """The log density of every row, in its own group."""
    if not case.builder.grouped:
        return case.fit.log_density(table)
    return np.where(GROUPS == "a", *(case.fit.log_density(table, group=g) for g in "ab"))


# The fit


@prop()
def fits(case):
    fit, warned = with_warnings(lambda: case.fit)
    for model in getattr(fit, "models", [fit]):
        assert_valid(model)
    if not case.recipe.own_prior:
        assert not [text for text in warned if "prior fights" in text], "no prior was set"


@prop()
def summary(case):
    text = f"{case.fit.summary()}\n{case.fit!r}\n{case.fit.kernel!r}"
    assert not re.search(r"\bnan\b", text.split("R-hat")[0]), text
    assert_probabilities(list(case.fit.acceptance_rates.values()))


@prop(costly=True)
def goes_on_with_options(case):
    model = case.model()
    learns = model.kernel.provides("prior_parameters_update")
    assert_valid(model.fit(5, thin=2, update_prior=learns, keep_labels=False))
    assert np.isfinite(model.log_density(case.points, **case.where)).all()
    np.testing.assert_allclose(model.point_log_likelihood().sum(), model.log_likelihood())


@prop()
def data_come_back(case):
    data = case.fit.data.reshape(ROWS, -1)
    for j, (name, given) in enumerate(case.table.items()):
        seen = np.array([value is not None and value == value for value in given])
        assert np.all(data[seen, j] == given[seen]), name


# The distribution of the data


@prop()
def density(case):
    logs = case.fit.log_density(case.ordered_points, **case.where)
    assert np.isfinite(logs).all(), f"the data have log densities {logs}"
    frame = case.fit.posterior_frame(case.ordered_points, **case.where)
    np.testing.assert_allclose(case.fit.density(case.ordered_points, **case.where), np.exp(logs))
    assert_probabilities(np.exp(logs)[is_mass(case)])
    assert_probabilities(frame.upper[is_mass(case)])
    assert_estimate(frame, slack=np.inf)  # a new cluster's spike may rightly carry the mean


@prop(is_plain_model, costly=True)
def survival(case):
    x = case.ordered_points
    above, below = (case.fit.posterior_frame(x, kind=k, **case.where) for k in ("survival", "cdf"))
    np.testing.assert_allclose(case.fit.survival(x, **case.where), above.mean)
    for frame in (above, below):
        assert_probabilities([frame.mean, frame.lower, frame.upper])
        assert_estimate(frame, slack=0.1)
    if len(case.outcomes) == 1:
        np.testing.assert_allclose(above.mean + below.mean, 1, atol=0.01)
    if case.has_one_variable:
        assert np.all(np.diff(below.mean) >= -1e-6), f"the cdf falls: {below.mean}"


@prop(lambda case: is_scalar(case) and (case.columns[0].discrete or case.columns[0].zeros))
def masses_are_steps_of_the_cdf(case):
    x = case.ordered_points if case.columns[0].discrete else np.zeros(1)
    before = x - (1 if case.columns[0].discrete else 1e-12 * case.unit)
    steps = case.fit.survival(before, **case.where) - case.fit.survival(x, **case.where)
    np.testing.assert_allclose(case.fit.density(x, **case.where), steps, atol=0.02)


@prop(lambda case: is_scalar(case) and case.columns[0].continuous, costly=True)
def density_is_the_slope_of_the_cdf(case):
    x, values = case.ordered_points, case.values[case.columns[0].name]
    x, h = x[x != 0], 1e-10 * np.median(np.abs(values))
    steps = case.fit.survival(x - h, **case.where) - case.fit.survival(x + h, **case.where)
    masses = 2 * h * case.fit.density(x, **case.where)
    expect(np.abs(steps - masses) < 0.1 * masses + 1e-14, f"steps of {steps} for {masses}")


@prop(is_scalar, costly=True)
def beyond_the_data(case):
    """Far out, at zero and outside the support, every curve is still a curve."""
    size = np.ceil(np.abs(case.values[case.columns[0].name]).max() / case.unit) * case.unit
    x = size * np.array([-1e6, -1, 0, 3, 1e3, 1e6])
    assert np.all(case.fit.density(x, **case.where) >= 0)
    assert np.all(case.fit.posterior_frame(x, **case.where).lower >= 0)
    above = case.fit.survival(x, **case.where)
    assert_probabilities(above)
    assert np.all(np.diff(above) <= 1e-3), f"survival rises: {above}"
    if case.columns[0].kind in ("positive", "count", "share"):
        np.testing.assert_allclose(above[:2], 1, atol=1e-6)
    frame = case.fit.posterior_frame(x, kind="hazard", **case.where)
    assert np.all(np.array([frame.mean, frame.lower, frame.upper]) >= 0), frame
    if case.columns[0].discrete:
        assert np.all(frame.mean <= 1.001) and np.all(frame.upper <= 1.001), frame


@prop(lambda case: len(case.outcomes) == 1 and is_plain_model(case))
def hazard(case):
    frame = case.fit.posterior_frame(case.ordered_points, kind="hazard", **case.where)
    assert np.all(frame.lower >= 0) and np.isfinite(frame.mean).all(), frame
    assert_probabilities(np.array([frame.mean, frame.upper])[:, is_mass(case)], "a hazard")
    assert_estimate(frame, slack=np.inf)
    if case.columns[0].zeros and case.columns[0].kind in ("positive", "count", "share"):
        at_zero = case.fit.posterior_frame([0.0], kind="hazard", **case.where).mean
        np.testing.assert_allclose(at_zero, case.fit.density([0.0], **case.where), atol=0.02)


@prop(is_scalar)
def quantile(case):
    frame = capped(case.fit.quantile([0.1, 0.5, 0.9], **case.where), case, case.columns[0])
    values = case.values[case.columns[0].name]
    if is_angle(case):
        return assert_estimate(frame, slack=np.inf)
    assert np.all(np.diff([frame.lower, frame.upper]) >= 0), f"quantiles fall: {frame}"
    slack = case.grid.get(case.columns[0].name, 0) * case.unit / 2 + 1e-9 * np.abs(values)
    inside = (values >= frame.lower[0] - slack) & (values <= frame.upper[2] + slack)
    expect(inside[described(case)].mean() > 0.5, f"{frame} holds {inside.mean():.0%} of the data")
    assert_estimate(frame, slack=1.0 * case.columns[0].discrete + 0.1 * np.ptp(values))


@prop(is_plain_model)
def sample(case):
    """The central 90% of each column holds most of its data, and draws agree with the cdf."""
    drawn = case.fit.sample(2000, **case.where).reshape(2000, -1)
    assert drawn.shape[1] == len(case.table)
    for c in case.outcomes:
        column, values = drawn[:, list(case.table).index(c.name)], case.values[c.name]
        if c.kind == "level":
            assert set(column) <= set(values), set(column)
            continue
        column = column.astype(float)
        assert not np.isnan(column).any(), f"{c.name} has NaN"
        assert not c.discrete or np.all(column == np.round(column)), f"{c.name} has fractions"
        assert c.kind in ("real", "angle", "unknown") or column.min() >= 0, column.min()
        if c.kind == "angle":
            column, values = on_circle(column - values[-1]), on_circle(values - values[-1])
        low, high = np.quantile(column, [0.05, 0.95], method="nearest")
        slack = case.grid.get(c.name, 0) * case.unit_of(c.name) / 2 + 1e-9 * np.abs(values)
        share = ((values >= low - slack) & (values <= high + slack))[described(case)].mean()
        # Where nearly every point sits alone, the predictive is the prior that the case chose.
        if len(case.outcomes) == len(case.columns) and not is_shattered(case):
            expect(share > 0.5, f"{low} to {high} holds {share:.0%} of {c.name}")
    if is_scalar(case) and case.fit.kernel.provides("cdf"):
        x = case.ordered_points
        gaps = (drawn[:, :1] > x).mean(axis=0) - case.fit.survival(x, **case.where)
        assert np.abs(gaps).max() < 0.08, f"draws and survival differ by {gaps}"  # 7 errors


@prop()
def functional(case):
    """Of each parameter, the mean under the mixing measure."""
    weights, theta = case.fit.posterior_clusters(**case.where)
    assert_shares(weights)
    assert_shares(case.fit.prior_clusters(**case.where)[0])
    assert not any(np.isnan(value).any() for value in theta.values()), "an atom is NaN"
    name = next(iter(theta))

    def mean(weights, theta):
        return weights @ theta[name].reshape(len(weights), -1)[:, 0]

    estimate = case.fit.posterior_functional(mean, **case.where)
    assert_estimate(estimate, slack=0.1 * (estimate.lower >= 0 and estimate.upper <= 1))


@prop(costly=True)
def random_densities(case):
    for function in (case.fit.posterior_function, case.fit.prior_function):
        values = function(**case.where)(case.ordered_points)
        assert np.all(values >= 0), values
        assert_probabilities(values[is_mass(case)])


@prop(costly=True)
def measure_cdf(case):
    frame = case.fit.measure_cdf(**case.where)
    assert_probabilities([frame.mean, frame.lower, frame.upper])
    assert np.isfinite(frame.x).all() and np.all(np.diff(frame.mean) >= -1e-9)
    assert_estimate(frame, slack=0.15)


# Margins, conditionals and gaps


def has_two_outcomes(case):
    return len(case.outcomes) == len(case.columns) == 2


@prop(has_two_outcomes, costly=True)
def margins(case):
    """By name or in the documented order, the joint is a margin times a conditional."""
    points, fit, where = case.points, case.fit, case.where
    for asked, given in [case.columns, case.columns[::-1]]:
        keys = {"columns": asked.names, "given": given.names}
        conditional = fit.log_density(points, **keys, **where)
        margin = fit.log_density({n: points[n] for n in given.names}, columns=given.names, **where)
        if not fit.resolution.any():
            joint = fit.log_density(points, **where)
            expect(np.abs(margin + conditional - joint) < 0.1, f"{margin + conditional} != {joint}")
        if asked.discrete:
            assert_probabilities(np.exp(conditional))
        assert_estimate(fit.posterior_frame(points, **keys, **where), slack=np.inf)


@prop(lambda case: has_two_outcomes(case) and all(c.kind != "level" for c in case.columns))
def margins_by_position(case):
    for asked, given in [case.columns, case.columns[::-1]]:
        keys = {"columns": asked.names, "given": given.names} | case.where
        rows = np.column_stack([case.points[name] for name in asked.names + given.names])
        np.testing.assert_allclose(*(case.fit.log_density(x, **keys) for x in (rows, case.points)))


def regression_of(case):
    """The response, and the covariates at some points."""
    response = case.outcomes[-1]
    return response, {k: v for k, v in case.points.items() if k not in response.names}


@prop(lambda case: not case.has_one_variable and case.columns[0].kind != "unknown", costly=True)
def regress(case):
    response, at = regression_of(case)
    options, angle = {"response": response.name} | case.where, response.kind == "angle"
    frame, values = case.fit.regress(at, **options), case.values[response.name]
    if angle:
        assert_near_angles(middle(frame), values)
        return assert_estimate(frame, angle=True)
    low, high = (
        capped(case.fit.regress(at, quantile=q, **options), case, response) for q in (0.1, 0.9)
    )
    assert np.all(low.lower <= high.lower) and np.all(low.upper <= high.upper), (low, high)
    seen, slack = values[case.rows], case.grid.get(response.name, 0) * case.unit / 2
    inside = (low.lower - slack <= seen) & (seen <= high.upper + slack)
    expect(inside.mean() > 0.3, f"{seen} is not between {low.lower} and {high.upper}")
    for each in (frame, low, high):
        assert_estimate(each, slack=1.0 * response.discrete + 0.1 * np.ptp(values))


def has_covariates(case):
    is_known = case.columns[0].kind != "unknown"
    return not case.has_one_variable and is_known and is_plain_model(case)


def one_subject(case):
    """The response, its values at some points, and the options that ask about the first of them."""
    response, covariates = regression_of(case)
    at = {name: values[0] for name, values in covariates.items()}
    options = {"at": at, "response": response.name} | case.where
    return response, case.points[response.name], options


@prop(has_covariates, costly=True)
def at_is_given(case):
    """The density at some covariates is that of whole rows, given those columns."""
    response, y, options = one_subject(case)
    rows = case.points | {name: [value] * len(y) for name, value in options["at"].items()}
    frame = case.fit.posterior_frame(y, **options)
    given = case.fit.density(rows, given=list(options["at"]), **case.where)
    np.testing.assert_allclose(frame.mean, given, rtol=1e-9)
    assert_estimate(frame, slack=np.inf)


@prop(has_covariates, costly=True)
def curves_at(case):
    """At one subject's covariates, the survival, cdf, hazard, quantiles and draws agree."""
    response, y, options = one_subject(case)
    drawn = case.fit.sample(2000, **options)
    assert drawn.shape == (2000,)
    if response.kind == "level":
        assert set(drawn) <= set(case.values[response.name])
    above = case.fit.survival(y := np.sort(y), **options)
    below, hazard = (case.fit.posterior_frame(y, kind=k, **options) for k in ("cdf", "hazard"))
    assert np.all(np.diff(above) <= 1e-9), f"survival rises: {above}"
    np.testing.assert_allclose(above + below.mean, 1, atol=1e-6)
    assert np.all(hazard.lower >= 0), hazard
    gaps = (drawn[:, None] > y).mean(axis=0) - above
    expect(np.abs(gaps) < 0.08, f"draws and survival differ by {gaps}")  # 7 errors
    median = capped(case.fit.quantile(0.5, **options), case, response)
    expect(np.mean(drawn < median.lower) < 0.6, f"most draws are below {median}")
    assert_estimate(median, slack=1.0 * response.discrete + 0.1 * np.ptp(y))
    at = options.pop("at")
    assert_drawn(case.fit.plot_survival(at=[at], **options))


def has_cells(case):
    first, last = case.columns[0], case.columns[-1]
    coarse = first.discrete or first.name in case.grid
    number = last.kind != "level" and not last.censored
    return has_two_outcomes(case) and is_plain_model(case) and coarse and number


@prop(has_cells, costly=True)
def conditionals_agree_with_draws(case):
    """Given a recorded value of one column, the other is as in the draws that would record it."""
    (given, asked), drawn = case.columns, case.fit.sample(20_000, **case.where)
    step = case.grid.get(given.name, 0) * case.unit if case.fit.resolution[0] else 0
    recorded, counts = np.unique(case.values[given.name][described(case)], return_counts=True)
    for value in recorded[counts >= 6]:
        there = drawn[:, 0] == value if given.discrete else np.abs(drawn[:, 0] - value) < step / 2
        if there.sum() >= 1000:
            y = drawn[there, 1].astype(float)
            point = {given.name: [value]} | dict.fromkeys(asked.names, [np.median(y)])
            frame = case.fit.posterior_frame(point, kind="cdf", given=given.names, **case.where)
            share = np.mean(y <= np.median(y))
            expect(abs(frame.mean - share) < 0.07, f"at {value}, {frame.mean} for {share:.2f}")


@prop(lambda case: bool(case.gaps))
def impute(case):
    filled, sets = case.fit.impute().reshape(ROWS, -1), case.fit.impute(3).reshape(3, ROWS, -1)
    for c in case.outcomes:
        j, gaps, values = list(case.table).index(c.name), case.gaps[c.name], case.values[c.name]
        assert np.all(sets[:, ~gaps, j] == case.table[c.name][~gaps]), "data were changed"
        assert np.all(filled[~gaps, j] == case.table[c.name][~gaps]), "data were changed"
        if c.kind == "level":
            assert {*filled[:, j], *sets[..., j].ravel()} <= set(values)
            continue
        means, drawn = filled[gaps, j].astype(float), sets[:, gaps, j].astype(float)
        assert np.isfinite(means).all() and np.isfinite(drawn).all(), (means, drawn)
        assert not c.discrete or np.all(drawn == np.round(drawn)), drawn
        if c.kind == "angle" and not c.zeros:
            assert_near_angles(means, values)
        elif not case.recipe.own_prior:
            reach = 10 * (np.ptp(values) + np.abs(values).max() + c.discrete)
            expect(np.abs(means - np.median(values)) <= reach, f"{c.name} is filled with {means}")


# Criticism


def in_sample(case):
    """The log density of each row, which is the mean over its cell where it was rounded."""
    widths, rng = dict(zip(case.table, case.fit.resolution)), case.stream("cells")
    gridded = [c for c in case.outcomes if c.name in case.grid and widths[c.name]]
    nodes = {c.name: rng.permutation(16) / 16 - 15 / 32 for c in gridded}
    logs = []
    for k in range(16 if gridded else 1):
        table = dict(case.table)
        for c in gridded:
            moves = case.is_exact & ~(c.zeros & (table[c.name] == 0))
            for name in c.names if c.censored == "interval" else [c.name]:
                table[name] = table[name] + moves * widths[c.name] * nodes[c.name][k]
        logs.append(own_densities(case, table))
    return np.logaddexp.reduce(logs) - np.log(len(logs))


@prop(costly=True)
def loo(case):
    """By Jensen's inequality, no point gains by being left out."""
    score, widths = case.fit.loo(), case.fit.resolution
    assert np.isfinite(score.pointwise).all(), score.pointwise
    np.testing.assert_allclose(score.total, score.pointwise.sum())
    steps = dict(zip(case.table, widths))
    if is_plain_model(case) and all(
        c.discrete or (c.name in case.grid and steps[c.name] and not c.zeros) for c in case.outcomes
    ):
        cell = np.prod([steps[c.name] for c in case.outcomes if not c.discrete])
        chances = np.exp(score.pointwise[case.is_exact]) * cell
        expect(chances < 1.02, f"a cell has the probability {chances.max()}")
    if not widths.any():
        fitted = case.fit.chain.log_likelihood.mean()
        expect(score.total < fitted + 3, f"loo is {score.total}, the likelihood {fitted}")
    if not case.builder.ordered and is_plain_model(case):
        gain = (score.pointwise - in_sample(case))[case.is_exact]
        expect(np.sum(gain > 0.1) < 5, f"{np.sum(gain > 0.1)} points gain up to {gain.max()}")


# The partition


@prop(costly=True)
def partition(case):
    assert_shares(case.fit.n_clusters_posterior())
    similarity = case.fit.similarity_matrix()
    assert_probabilities(similarity)
    assert np.array_equal(similarity, similarity.T) and np.allclose(similarity.diagonal(), 1)
    for labels in (case.fit.partition(), case.fit.partition("binder")):
        assert labels.shape == (ROWS,) and np.bincount(labels).min() > 0
    ball = case.fit.credible_ball()
    assert 0 <= ball.radius <= np.log2(ROWS) + 1e-9
    assert_probabilities(ball.certainty)


@prop()
def cluster_summary(case):
    assert_table(case.fit.cluster_summary)


@prop()
def seat_new_points(case):
    labels = case.model().cluster_label_predict(case.points, **case.where)
    assert labels.shape == case.rows.shape and labels.min() >= 0


@prop(costly=True)
def predict(case):
    chances = case.fit.predict_proba(case.points, **case.where)
    assert_shares(chances)
    assert_shares(case.fit.predict_proba(case.points, new=True, **case.where))
    assert np.array_equal(case.fit.predict(case.points, **case.where), chances.argmax(axis=1))


@prop(costly=True)
def partition_posterior(case):
    few = case.model()
    logs = few.burn(len(few.chain) - 4).log_partition_posterior()
    assert np.isfinite(logs).all(), logs
    assert few.partition("map").shape == (ROWS,)


@prop(offering("explain"))
def explain(case):
    model = case.model()
    for row in {0, case.far or 0, int(case.is_exact.argmin())}:
        assert_shares(model.explain(row)["probability"])


# The results that only some models have


@prop(offering("n_clusters_prior"), costly=True)
def priors_on_counts(case):
    assert_shares(case.fit.n_clusters_prior())
    if case.has("components_posterior"):
        assert_shares(case.fit.components_posterior())


@prop(offering("group_weights"))
def group_weights(case):
    assert_shares(case.fit.group_weights())
    assert np.array_equal(np.array(case.fit.group_names)[case.fit.groups], GROUPS)


@prop(offering("calibrate"))
def related(case):
    assert_probabilities(case.fit.agreement())
    assert_probabilities(np.concatenate(case.fit.weight_differs() + case.fit.location_differs()))
    for name, moved in zip("ab", case.fit.calibrate()):
        assert np.array_equal(np.isnan(moved), np.isnan(case.fit.data[name == GROUPS]))
    assert np.isfinite(case.fit.score(case.table, by=GROUPS)).all()


@prop(offering("change_probability"))
def changes(case):
    assert_probabilities(case.fit.change_probability())
    firsts = np.flatnonzero(np.diff(case.fit.partition())) + 1
    assert np.array_equal(case.fit.change_times(), firsts)


@prop(offering("parameter_path"))
def parameter_path(case):
    path = case.fit.parameter_path()
    if is_angle(case) and not case.columns[0].zeros:
        assert_near_angles(middle(path)[case.rows], case.values[case.columns[0].name])
    assert_estimate(path, angle=is_angle(case), slack=0.1 * np.abs(middle(path)).max())


@prop(offering("predict_response"))
def profiles(case):
    frame = case.fit.predict_response(case.points, level=0.9)
    assert_estimate(frame, slack=0.1)
    if case.response_model in ("bernoulli", "categorical"):
        assert_probabilities([frame.mean, frame.lower, frame.upper])
    assert_table(case.fit.profiles)


# Units, and the order of columns


def log_jacobian(case, rows):
    """What each row's log density loses when its units grow by `FACTOR`."""
    scaled = [c for c in case.outcomes if c.has_units]
    counts = sum(~(c.zeros & (case.values[c.name][rows] == 0)) for c in scaled)
    return counts * np.log(FACTOR)


def expect_alike(ours, theirs, same_chain):
    """Log densities. Where the two chains went different ways, only a gross gap tells."""
    gaps = np.abs(ours - theirs)
    expect(np.median(gaps) < (0.05 if same_chain else 0.7), f"log densities differ by {gaps}")


def has_units(case):
    """A constant column has no scale, and is documented to get a token one."""
    return any(c.has_units for c in case.columns) and "constant_column" not in case.forms


@prop(has_units, costly=True)
def units(case):
    twin = case.twin(unit=FACTOR)
    scales = [twin.unit_of(name) / case.unit_of(name) for name in case.table]
    np.testing.assert_allclose(
        twin.fit.resolution[: len(scales)], case.fit.resolution[: len(scales)] * scales, rtol=1e-6
    )
    same = np.array_equal(case.fit.chain.labels, twin.fit.chain.labels) and np.allclose(
        np.diff(case.fit.chain.log_likelihood), np.diff(twin.fit.chain.log_likelihood), atol=1e-3
    )
    ours, theirs = (one.fit.log_density(one.points, **case.where) for one in (case, twin))
    expect_alike(ours, theirs + log_jacobian(case, case.rows), same)
    if same and is_scalar(case) and case.fit.kernel.provides("cdf"):
        ours, theirs = (middle(one.fit.quantile([0.3, 0.7], **case.where)) for one in (case, twin))
        expect(np.isclose(ours * FACTOR, theirs, rtol=0.02, atol=0), f"{ours * FACTOR} != {theirs}")


def has_movable_columns(case):
    return len(case.columns) > case.recipe.fixed + 1


@prop(has_movable_columns)
def columns_by_name(case):
    backwards = dict(reversed(case.points.items()))
    np.testing.assert_equal(*(case.fit.density(x, **case.where) for x in (case.points, backwards)))


@prop(has_movable_columns, costly=True)
def column_order(case):
    twin = case.twin(reverse=True)
    ours, theirs = (dict(zip(one.table, one.fit.resolution)) for one in (case, twin))
    np.testing.assert_allclose([theirs[name] for name in ours], list(ours.values()))
    expect_alike(*(one.fit.log_density(case.points, **case.where) for one in (case, twin)), False)


def has_a_rival(case):
    numbers = all(c.kind != "level" and not c.censored for c in case.columns)
    return numbers and has_units(case) and case.kernel() is not None


@prop(has_a_rival, costly=True)
def compare(case):
    """The lead over the default kernel does not depend on the units."""
    leads = []
    for one in (case, case.twin(unit=FACTOR)):
        rival = dp.DirichletProcess(one.table, missing="integrate", rng=one.stream("rival"))
        rival.fit(one.draws, burn_in=one.draws)
        table = dp.compare({"ours": one.fit, "rival": rival})
        assert table["difference"][0] == 0 and table["difference"][1] <= 0
        leads.append(table["difference"][1] * (-1 if table["model"][0] == "ours" else 1))
    # A single column of a quarter of the rows, scored in other units, moves it by 166.
    expect(abs(leads[0] - leads[1]) < 80 + abs(leads[0]) / 4, f"the lead is {leads} by the units")


# Other observations


@prop(costly=True)
def same_units_keep_their_grid(case):
    """As in a step that imputes a fifth of the values."""
    model, table, rng = case.model(), dict(case.table), case.stream("imputed")
    for c in case.outcomes:
        if c.name in case.grid and not c.censored and not c.zeros:
            noise = case.grid[c.name] * case.unit_of(c.name) * rng.uniform(-0.4, 0.4, ROWS)
            table[c.name] = table[c.name] + noise * (rng.random(ROWS) < 0.2)
    model.change_observations(table, **case.builder.beside(case))
    assert_valid(model.fit(3))
    np.testing.assert_allclose(model.resolution, case.fit.resolution)


@prop(costly=True)
def other_rows(case):
    model, rows = case.model(), np.arange(ROWS // 2 - 3, ROWS)
    table = {name: values[rows] for name, values in case.table.items()}
    model.change_observations(table, **case.builder.beside(case, rows))
    old = len(model.chain)
    assert len(model.fit(5).partition()) == len(rows)
    _, warned = with_warnings(lambda: model.density(case.points))
    logs, warned_again = with_warnings(lambda: model.burn(old).log_density(case.points))
    assert np.isfinite(logs[case.rows >= rows[0]]).all() and not warned_again, (logs, warned_again)
    assert any("burn" in text for text in warned), "old draws are pooled in silence"


@prop(lambda case: case.columns[0].kind != "unknown", costly=True)
def latent_update(case):
    """With no observations to hold them, continuous values and counts all move."""
    model, moved, crossed = case.model(), False, False
    before = model.data.reshape(ROWS, -1)[:, : len(case.table)]
    for _ in range(case.draws // 5):
        after = model.latent_update(lambda x: np.zeros(ROWS)).data.reshape(ROWS, -1)
        after = after[:, : len(case.table)]
        moved |= ((after != before) & (before == before)).any(axis=0)
        crossed |= ((after == 0) & (before != 0)).any(axis=0)
    assert_valid(model.fit(1))
    for c in case.columns:
        j = list(case.table).index(c.name)
        assert not (c.given and moved[j]), f"{c.name} is given, but moved"
        expect(moved[j] or c.given or c.kind == "level", f"{c.name} never moves")
        expect(crossed[j] or not c.zeros, f"no value of {c.name} becomes zero")


# Copies


def through_a_file(model):
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder) / "model.dp")
        return dp.load(Path(folder) / "model.dp")


COPIES = {
    "copy": lambda model: model.copy(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "file": through_a_file,
}


def assert_same_prior(ours, theirs):
    np.testing.assert_equal(*(k.prior_draw(5, np.random.default_rng(0)) for k in (ours, theirs)))


@prop(lambda case: getattr(case.kernel(), "base_measure", None) is not None)
def keeps_the_users_prior(case):
    assert_same_prior(case.fit.kernel, case.kernel())


@prop(costly=True)
def copies(case):
    expected, going_on = case.fit.log_density(case.points, **case.where), case.model().fit(2)
    for way in COPIES.values():
        other = way(case.fit)
        np.testing.assert_allclose(
            other.log_density(case.points, **case.where), expected, atol=1e-9
        )
        np.testing.assert_equal(other.resolution, case.fit.resolution)
        assert_same_prior(other.kernel, case.fit.kernel)
        assert_same_chain(getattr(other, "models", [other])[0].fit(2), going_on)


@prop(costly=True)
def workers(case):
    """joblib keeps one pool of two processes for all such calls."""
    model = case.model()
    here, there = (dp.fit_chains(model, 2, 3, burn_in=2, n_jobs=jobs) for jobs in (1, 2))
    assert_same_chain(here, there)
    logs = [chains.log_density(case.points, **case.where) for chains in (here, there)]
    np.testing.assert_allclose(*logs, atol=1e-9)


# Plots


def assert_drawn(axes):
    for ax in np.ravel(axes):
        assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert any(ax.has_data() for ax in np.ravel(axes))


def plot_property(name, suits=lambda case: True):
    def check(case):
        assert_drawn(getattr(case.fit, name)())

    check.__name__ = name
    prop(lambda case: case.has(name) and suits(case), costly=True)(check)


plot_property("plot")
plot_property("plot_check")
plot_property("plot_survival", lambda case: is_scalar(case) and case.columns[0].kind == "positive")
plot_property("plot_measure")
plot_property("plot_trace")
plot_property("plot_differences")
plot_property("plot_calibration")
