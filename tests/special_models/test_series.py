"""The default model of `ChangePoints`."""

import montecarlo
import numpy as np
import pandas as pd
import pytest
import series
from scipy import integrate, signal, stats

import dirichletprocess as dp
import mixing_distributions as md

pytestmark = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")

TINY = np.array([-0.9, -0.6, np.nan, 0.1, 2.9, 2.4])  # with a gap, and a leap


def autoregression(n, phi, rng):
    return signal.lfilter([1], [1, -phi], rng.normal(size=n + 100))[100:]


def brief(data, rng, *kernel, **options):
    return dp.ChangePoints(data, *kernel, rng=rng, **options).fit(100, burn_in=100)


def assert_exact(model, every, shared, joint, draws):
    chain = model.fit(draws * montecarlo.EFFORT, burn_in=50).chain
    phi, df = (np.reshape(v, (len(chain), -1))[:, 0] for v in (chain.autocorrelation, chain.df))

    def of_shared(phi, df):
        return np.column_stack([phi == 0, phi > 0.49, 1 / df > (1 / 100 + 1 / 3) / 2])

    expected = np.append(joint.sum(axis=1) @ every, joint.sum(axis=0) @ of_shared(*shared.T[:2]))
    events = np.hstack([np.diff(chain.labels) > 0, of_shared(phi, df)])
    montecarlo.assert_probabilities(events, expected / joint.sum())


@pytest.mark.slow
def test_the_posterior_over_all_segmentations_with_everything_learned(rng):
    assert_exact(series.model_of(TINY, rng), *series.joint(TINY), 2500)


@pytest.mark.slow
@pytest.mark.parametrize("trend, autocorrelation", [(True, True), (False, False)])
def test_the_same_in_the_steps_of_a_long_series(trend, autocorrelation, monkeypatch, rng):
    monkeypatch.setattr("dirichletprocess.moves.segments._WHOLE", 0)
    monkeypatch.setattr("dirichletprocess.moves.segments._WINDOW", 2)
    model = series.model_of(TINY, rng, trend=trend, autocorrelation=autocorrelation)
    assert_exact(model, *series.joint(TINY, trend, autocorrelation), 4000)
    slopes = np.concatenate([theta["slope"] for theta in model.chain.cluster_parameters])
    assert np.all((slopes != 0) == trend)


@pytest.mark.slow
def test_the_same_for_two_columns(rng):
    other = np.array([np.nan, 1.0, 1.1, -1.0, -1.2, -0.8])
    (every, shared, first), second = series.joint(TINY, True), series.joint(other, True)[2]
    of_other = second.sum(axis=1) / [series.prior_of(changes) for changes in every]
    model = series.model_of(np.column_stack([TINY, other]), rng, trend=True)
    assert_exact(model, every, shared, first * of_other[:, None], 3000)


def held(y, rng, **options):
    """A model of one segment with known parameters, and the density of any series under those."""
    model = series.model_of(y, rng, initial_clusters=1, **options)
    model.kernel.autocorrelation, model.kernel.df, model.alpha = 0.7, 4.0, 1e12
    model.cluster_parameters = model.cluster_parameters | {
        "mean": [0.2 + 0.3 * (len(y) - 1) / 2],
        "slope": [0.3],
        "variance": [2 * 0.8**2],
    }
    return model, lambda y: np.prod(list(series.densities(y, 0, 0.2, 0.3, 0.8, 0.7, 4.0)))


def replaced(y, row, value):
    return np.where(np.arange(len(y)) == row, value, y)


def test_the_likelihood_the_path_and_each_point_given_the_others(rng):
    y = np.append(TINY, 2.0)
    model, density = held(y, rng)
    assert model.record().log_likelihood() == pytest.approx(np.log(density(y)))
    np.testing.assert_allclose(model.parameter_path("mean").mean, 0.2 + 0.3 * np.arange(7))
    moved, pointwise, grid = y + 0.4, model.loo().pointwise, np.linspace(-12, 12, 241)
    gains = model.point_log_likelihood(moved) - model.point_log_likelihood()
    for row in (0, 3, 6):
        assert gains[row] == pytest.approx(
            np.log(density(replaced(y, row, moved[row])) / density(y))
        )
        total = integrate.trapezoid([density(replaced(y, row, value)) for value in grid], grid)
        # The margin is for the two quadratures, of a function with jumps.
        assert pointwise[row] == pytest.approx(np.log(density(y) / total), abs=0.03)


def test_a_rounded_value_has_its_posterior_within_its_cell(rng):
    y = np.array([-2.0, 2.0, 0.0])
    model, density = held(y, rng, resolution=2.0)
    state, drawn = model._state, []
    for _ in range(1500 * montecarlo.EFFORT):
        state.data = state.augmentation.redrawn(
            state.kernel, state.data, state.labels, state.theta, rng
        )
        drawn.append(state.data > y)
    cells = y + 2 * (stats.qmc.Sobol(3, seed=1).random_base2(9) - 0.5)
    weights = np.array([density(row) for row in cells])
    montecarlo.assert_probabilities(drawn, weights @ (cells > y) / weights.sum(), 0.005)


def test_a_gap_is_bridged_as_in_a_gaussian_process(rng):
    y = np.array([np.nan, 0.9, np.nan, np.nan, np.nan, -0.4, 0.1, np.nan])
    model, gaps, times = held(y, rng)[0].record(), np.isnan(y), np.arange(8)
    covariance, level = 1.28 * 0.7 ** np.abs(times - times[:, None]), 0.2 + 0.3 * times
    slopes = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    np.testing.assert_allclose(model.impute()[gaps], level[gaps] + slopes @ (y - level)[~gaps])
    model.kernel.df = 100.0
    drawn = model.burn(1).record().impute(1000)[:, gaps]
    expected = covariance[gaps][:, gaps] - slopes @ covariance[~gaps][:, gaps]
    error = np.sqrt(2 / 1000) * expected.max()
    np.testing.assert_allclose(np.cov(drawn.T), expected, atol=montecarlo.Z * error)


@pytest.mark.slow
def test_latent_values_keep_their_joint_prior(rng):
    """Neighbours that moved at once would lose their correlation."""
    model, drawn = held(np.zeros(4), rng)[0], []
    model._reseating = lambda: lambda state, rng: None
    model.kernel.leap = 1e9
    for _ in range(1500 * montecarlo.EFFORT):
        noise = model.latent_update(lambda x: np.zeros(4)).data - 0.2 - 0.3 * np.arange(4)
        drawn.append(
            np.abs(noise[1:] - 0.7 * noise[:-1]) < 0.8 * np.sqrt(0.51) * stats.t.ppf(0.75, 4)
        )
    montecarlo.assert_probabilities(drawn, np.full(3, 0.5))


KINDS = {
    "Student t": lambda step, rng: rng.standard_t(3, 200) + 5 * step,
    "exponential": lambda step, rng: rng.exponential(size=200) + 4 * step,
    "log-normal": lambda step, rng: rng.lognormal(size=200) + 5 * step,
    "sparse counts": lambda step, rng: rng.poisson(0.2 + 4 * step),
    "autocorrelated": lambda step, rng: autoregression(200, 0.8, rng) + 10 * step,
    "trend": lambda step, rng: rng.normal(np.arange(200)) + 6 * step,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The value 0 makes up")
def test_noise_of_any_kind_is_not_taken_for_changes(rng):
    wrong = []
    for make in KINDS.values():
        wrong.append(len(brief(make(np.zeros(200), rng), rng).change_times()))
        found = brief(make(np.arange(200) >= 120, rng), rng).change_times()
        is_near = np.abs(found - 120) <= 5
        wrong.append(len(found) - 1 if is_near.any() else len(found) + 1)
    assert np.mean(wrong) < 0.5, wrong


def test_outliers_hide_no_step_and_make_none(rng):
    y = 0.3 * autoregression(160, 0.6, rng) + np.repeat([0, 4], 80)
    y[[20, 130]] = 1e6, -8
    assert brief(y, rng).change_times().tolist() == [80]


@pytest.mark.filterwarnings("error:The value 0 makes up")
def test_counts_that_never_pass_one_do_not_shatter(rng):
    model = brief(rng.permutation(200) < 8, rng)
    assert len(model.change_times()) <= 1


def test_the_next_value_follows_the_trend_in_any_units(rng):
    y, seed = rng.normal(0.5 * np.arange(140)), rng.integers(1 << 30)
    model, other = (dp.ChangePoints(v, rng=seed).fit(40, burn_in=40) for v in (y, 1e9 + 1e4 * y))
    assert np.array_equal(model.data, y) and np.array_equal(model.chain.labels, other.chain.labels)
    path = model.parameter_path("mean").median
    np.testing.assert_allclose(other.parameter_path("mean").median, 1e9 + 1e4 * path, rtol=1e-9)
    assert np.median(np.abs(path - 0.5 * np.arange(140))) < 0.6
    for centre in (model.quantile(0.5).median, np.median(model.sample(200))):
        assert centre == pytest.approx(70, abs=2)


@pytest.mark.parametrize(
    "y", [[1.0], [1.0, 2.0], np.ones(30), np.arange(30.0), [0] * 15 + [1] * 15]
)
@pytest.mark.filterwarnings("ignore:The value", "ignore:.*row numbers")
def test_a_series_with_no_noise(y, rng):
    model = dp.ChangePoints(y, rng=rng).fit(30, burn_in=30)
    assert model.change_times().tolist() == ([15] if np.sum(y) == 15 else [])
    assert np.isfinite(model.forecast(1).median).all()


def test_what_is_given_keeps_its_meaning():
    y = dp.datasets.nile()["flow"]
    assert "alpha = 100.0, beta = 1.0" in dp.ChangePoints(y).summary()
    assert "alpha ~ Gamma" in dp.ChangePoints(y, md.Gaussian()).summary()
    assert "alpha = 3.0, beta ~ Gamma" in dp.ChangePoints(y, alpha=3.0).summary()
    with pytest.raises(ValueError, match="settings of the default kernel"):
        dp.ChangePoints(y, md.Gaussian(), trend=True)
    with pytest.raises(ValueError, match="autocorrelation must be True, False or None"):
        dp.ChangePoints(y, autocorrelation=0.8)


@pytest.mark.filterwarnings("error:The segments have shattered")
def test_shattered_segments_are_reported_with_advice_that_works(rng):
    y = rng.lognormal(0, 1.5, size=200)
    with pytest.warns(UserWarning, match="shattered.*Leave out the kernel.*alpha=200, beta=1"):
        dp.ChangePoints(y, md.Gaussian(), rng=rng).fit(50, burn_in=300)
    brief(y, rng)
    brief(y, rng, md.Gaussian(), alpha=200, beta=1)


def test_correlated_columns_are_reported(rng):
    table = dict(zip("ab", rng.normal(size=200) + 0.2 * rng.normal(size=(2, 200))))
    with pytest.warns(UserWarning, match="'a' and 'b' is correlated.*MultivariateGaussian"):
        dp.ChangePoints(table, trend=False)


@pytest.mark.filterwarnings("error:The noise of")
def test_several_columns_have_a_covariance_and_long_segments(rng):
    model = brief(dict(zip("ab", rng.normal(size=200) + 0.2 * rng.normal(size=(2, 200)))), rng)
    assert "covariance" in model.cluster_parameters and (model.alpha, model.beta) == (200, 1)
    np.testing.assert_allclose(model.regress([-1, 1]).median, [-1, 1], atol=0.3)
    assert model.density([[1, 1]], given=["a"]) > model.density([[1, -1]], given=["a"])


@pytest.mark.filterwarnings("error:The segments have shattered")
def test_several_shattered_columns_get_advice_that_works(rng):
    y = rng.normal(np.arange(150)[:, None], 0.1, (150, 2))
    with pytest.warns(UserWarning, match="shattered.*Pass autocorrelation=True and no kernel"):
        brief(y, rng, md.DiagonalGaussian(75, 1e-6, 50, 0.5))
    assert not len(brief(y, rng, autocorrelation=True).change_times())


def test_a_fixed_alpha_is_drawn_as_fixed(rng):
    model = dp.ChangePoints(rng.normal(size=30), rng=rng).fit(5, burn_in=5)
    assert model.plot_alpha().get_title() == "alpha is fixed at 30"


@pytest.mark.parametrize("time", [np.arange(1950, 2010), pd.date_range("2020-01-01", periods=60)])
def test_the_times_serve_a_regression(time, rng):
    y = rng.normal(np.abs(np.arange(60) - 30) + 10 * (np.arange(60) >= 30), 0.3)
    model = brief({"when": time, "y": y}, rng, md.LinearRegression(), time="when")
    assert model.change_times() == [np.asarray(time)[30]] and np.array_equal(model.data[:, 0], y)
    np.testing.assert_allclose(model.forecast(3).median, [40, 41, 42], atol=1)
    model.change_observations({"when": time[:50], "y": y[:50]}, time="when")
    assert np.isfinite(model.fit(20).score({"when": time[50:], "y": y[50:]}))


class Ramp(md.MixingDistribution):
    base_measure = {"slope": stats.norm(0, 2)}
    covariates = ("day",)

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x[..., 1], theta["slope"] * x[..., 0])


def test_a_kernel_that_names_the_times_gets_them_in_their_place(rng):
    table = {"day": np.arange(20.0) / 2, "y": rng.normal(size=20)}
    assert np.array_equal(dp.ChangePoints(table, Ramp(), time="day").data.T, list(table.values()))
    assert dp.ChangePoints(table, md.Gaussian(), time="day").data.ndim == 1


@pytest.mark.slow
def test_a_large_step_hides_no_smaller_one(rng):
    y = np.repeat([0, 8, 100, 108, 0], 20) + rng.normal(size=100)
    model = dp.ChangePoints(y, rng=rng).fit(200)
    assert model.change_times().tolist() == [20, 40, 60, 80]
    assert np.median(model.parameter_path("variance").median) < 2.5
