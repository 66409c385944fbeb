"""Forecasts, and the score of a continuation."""

import dataclasses
import itertools

import montecarlo
import numpy as np
import pytest
import series
from problems import PROBLEMS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.models.results import inference_of
from dirichletprocess.results import forecasts


def assert_score(model, later, expected):
    """The error of the mean density comes from its spread over parts of the chain."""
    whole, parts = inference_of(model), []
    for draws in np.array_split(np.arange(len(model.chain)), montecarlo.BATCHES):
        part = whole.with_draws([whole.draws[s] for s in draws])
        parts.append(np.exp(forecasts.score(dataclasses.replace(part, seed=draws[0]), later)))
    error = np.std(parts, ddof=1) / np.sqrt(len(parts))
    assert error < 0.1 * expected and abs(np.mean(parts) - expected) < montecarlo.Z * error


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
@pytest.mark.parametrize(
    "name, draws",
    [("Gaussian", 500), ("Poisson", 500), pytest.param("Gamma", 3000, marks=pytest.mark.slow)],
)
def test_the_score_is_a_ratio_of_evidences(name, draws, rng):
    def evidence(rows):
        problem = dataclasses.replace(PROBLEMS[name], data=rows)
        every = map(np.array, itertools.product([0, 1], repeat=len(rows) - 1))
        return sum(
            problem.joint(np.append(0, c.cumsum()), lambda _, c=c: series.prior_of(c))
            for c in every
        )

    rows = list(PROBLEMS[name].data)
    model = dp.ChangePoints(
        rows[:3], PROBLEMS[name].kernel, alpha=series.ALPHA, beta=series.BETA, rng=rng
    )
    assert_score(model.fit(draws, burn_in=50), rows[3:], evidence(rows) / evidence(rows[:3]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_the_same_under_the_default_kernel(rng):
    y = np.array([-0.9, -0.6, -0.1, 0.2, np.nan, 0.5, 3.2, 2.4])
    before, following, whole = (series.joint(y[:n])[2].sum() for n in (3, 4, 8))
    model = series.model_of(y[:3], rng).fit(1500, burn_in=50)
    assert_score(model, y[3:], whole / before)
    assert_score(model, y[3:4], following / before)
    assert model.density(y[3]) == pytest.approx(np.exp(model.score(y[3:4])), rel=0.05)


def assert_quantiles(frame, cdf, level):
    """There are 20,000 futures."""
    for values, p in [
        (frame.lower, (1 - level) / 2),
        (frame.median, 0.5),
        (frame.upper, (1 + level) / 2),
    ]:
        np.testing.assert_allclose(
            cdf(values), p, atol=montecarlo.Z * np.sqrt(p * (1 - p) / 20_000)
        )


def test_a_forecast_forgets_the_last_segment_as_changes_come(rng):
    kernel = md.GaussianKnownVariance(0.25, 0, 4)
    model = dp.ChangePoints(
        [3.0, 3.2, 2.9], kernel, alpha=series.ALPHA, beta=series.BETA, initial_clusters=1, rng=rng
    )
    model.cluster_parameters = {"mean": [3.0]}
    frame = model.record().forecast(6, 0.8)
    stays = np.array([series.prior_of([0] * (2 + h)) for h in frame.x]) / series.prior_of([0, 0])
    old, new = stats.norm(3, 0.5), stats.norm(0, 4.25**0.5)
    assert_quantiles(frame, lambda y: stays * old.cdf(y) + (1 - stays) * new.cdf(y), 0.8)
    np.testing.assert_allclose(frame.mean, 3 * stays, atol=montecarlo.Z * 2.2 / np.sqrt(20_000))


def test_a_forecast_follows_the_line_and_forgets_the_noise(rng):
    y = np.array([0.1, 0.9, 0.2, 1.4, 3.0, np.nan])
    model = series.model_of(y, rng, initial_clusters=1, trend=True)
    model.kernel.autocorrelation, model.kernel.df, model.kernel.leap, model.alpha = (
        0.7,
        1e6,
        1e9,
        1e12,
    )
    theta = model.cluster_parameters = model.kernel.gibbs_update(
        y, model.labels, model.cluster_parameters, rng
    )
    frame = model.record().forecast(5)
    level, kept = theta["mean"] + theta["slope"] * (np.arange(11) - 2.5), 0.7 ** (frame.x + 1)
    law = stats.norm(
        level[6:] + kept * (3.0 - level[4]), np.sqrt(theta["variance"] * (1 - kept**2))
    )
    assert_quantiles(frame, law.cdf, 0.9)


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_chains_of_several_columns(rng):
    table = {"a": rng.normal(np.arange(40)), "b": rng.normal(50, 1, 40)}
    chains = dp.fit_chains(dp.ChangePoints(table, trend=True, rng=rng), 2, 20, burn_in=40, n_jobs=1)
    frame = chains.forecast(3)
    np.testing.assert_allclose(frame.median, [[40, 50], [41, 50], [42, 50]], atol=2.5)
    assert np.array_equal(frame.upper, chains.forecast(3).upper)
    assert chains.score({"b": [50, 50], "a": [40, 41]}) > chains.score([[30, 50], [30, 50]])


def test_what_cannot_be_forecast_is_refused(rng):
    model = dp.ChangePoints(list("aabbab"), md.Categorical(), rng=rng).fit(5, burn_in=5)
    with pytest.raises(ValueError, match="Categories have no mean"):
        model.forecast(2)
    with pytest.raises(ValueError, match="steps"):
        model.forecast(0)
    assert model.score(list("ab")) < 0


def test_a_score_that_one_draw_decides_warns():
    with pytest.warns(dp.ConvergenceWarning, match="rests on about 1 of 50 draws"):
        forecasts.log_mean_of_draws(-10.0 * np.arange(50))
