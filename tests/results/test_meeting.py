"""Where two features meet: each test is an input that once gave a wrong number, or a crash."""

import copy
import dataclasses
import itertools
import math
import pickle
import warnings

import exact
import kernels
import montecarlo
import numpy as np
import pandas as pd
import pytest
from problems import PROBLEMS
from scipy import integrate, stats

import dirichletprocess as dp
import mixing_distributions as md

pytestmark = pytest.mark.filterwarnings("ignore:The chain has not mixed")


# Extreme values


@pytest.mark.slow
def test_poisson_counts_fit_a_negative_binomial(rng):
    for _ in range(3):
        counts = rng.poisson(5, 300)
        model = dp.DirichletProcess(counts, md.NegativeBinomial(), rng=rng).fit(200)
        assert model.density([5])[0] == pytest.approx(stats.poisson.pmf(5, counts.mean()), abs=0.02)


@pytest.mark.parametrize(
    "law", [stats.halfnorm(scale=3000), stats.uniform(0, 3000), stats.pareto(0.3, scale=1e-3)]
)
def test_no_kernel_sees_a_value_outside_its_support(law, rng):
    class Vague(md.MixingDistribution):
        base_measure = {"mean": stats.norm(0, 3000), "sd": law}

        def log_likelihood(self, x, theta):
            assert (theta["sd"] > law.support()[0]).all() and (theta["sd"] < law.support()[1]).all()
            return stats.norm.logpdf(x, theta["mean"], theta["sd"])

    x, moves = rng.normal(np.repeat([0, 8], 6)), [dp.PooledGibbs(), dp.SplitMerge()]
    model = dp.DirichletProcess(x, Vague(), moves=moves, rng=rng).fit(40, burn_in=40)
    assert np.isfinite(model.chain.log_likelihood).all()


def test_a_tiny_weight_of_staying_is_not_lost_beside_one(rng):
    model = dp.ChangePoints(rng.normal(size=60), md.Gaussian(), initial_clusters=60, rng=rng)
    model.alpha = 1e-30
    for _ in range(1000):
        model.update_alpha()
    assert model.alpha > 1e-8


def test_a_tiny_shape_of_alphas_prior_is_not_lost_beside_one(rng):
    model = dp.DirichletProcess([0.0, 0.1], alpha=dp.GammaPrior(1e-20, 1e-3), rng=rng)
    assert np.isfinite(model.fit(20, burn_in=5).chain.alpha).all()
    sliced = dp.DirichletProcess([0.0, 0.1, 4.0], alpha=1e-20, moves=[dp.Slice()], rng=rng)
    assert len(sliced.fit(20, burn_in=5).chain) == 20


@pytest.mark.parametrize(
    ("kernel", "data"),
    [
        (md.Multinomial(1e-20), [[3, 0], [2, 1], [0, 2]]),
        (md.Binomial(1e-20, 1e-20), [[3, 3], [2, 3], [0, 2]]),
        (md.Gaussian(0, 1e-20, 1e-20, 1), [0.5, np.nan, 0.7]),
    ],
    ids=["Multinomial", "Binomial", "Gaussian"],
)
def test_a_tiny_hyperparameter_outlasts_a_point_that_comes_and_goes(kernel, data, rng):
    options = {"alpha": 1.0, "moves": [dp.CollapsedGibbs()], "missing": "integrate", "rng": rng}
    model = dp.DirichletProcess(data, kernel, **options).fit(2000, burn_in=10)
    x, each = np.array(data, float), exact.partitions(3)
    evidence = model.kernel.log_marginal_likelihood
    joint = np.array(
        [
            exact.restaurant(1.0)(z) * np.exp(sum(evidence(x[np.equal(z, k)]) for k in set(z)))
            for z in each
        ]
    )
    expected = joint / joint.sum() @ exact.features(np.array(each))
    montecarlo.assert_probabilities(exact.features(model.chain.labels), expected)


# Quantities that have no mean


def test_a_median_survival_time_is_given_by_its_median(rng):
    remission = dp.datasets.remission()[["weeks", "censored", "treatment"]]
    model = dp.HierarchicalDirichletProcess(remission, "CensoredWeibull", by="treatment", rng=rng)
    frame = model.fit(1000).quantile(0.5, group="6-MP")
    assert frame.median == pytest.approx(23, abs=4) and "median=" in repr(frame)
    assert "mean" not in repr(frame)


def test_a_mixtures_variance_is_given_by_its_median_and_an_unstable_mean_warns(rng):
    model = dp.DirichletProcess(dp.datasets.galaxies(), rng=rng).fit(1000)

    def variance(w, theta):
        return w @ (theta["mean"] ** 2 + theta["variance"]) - (w @ theta["mean"]) ** 2

    with warnings.catch_warnings(action="error"):
        assert model.posterior_functional(variance).median == pytest.approx(21, abs=1.5)
        assert model.posterior_functional(variance, new=False).median == pytest.approx(21, abs=2)
        assert model.quantile(0.5).mean == pytest.approx(20.8, abs=0.5)
        wild = model.posterior_functional(lambda w, theta: w @ np.exp(theta["variance"]))
    with pytest.warns(dp.ConvergenceWarning, match="Use .median"):
        assert wild.mean > wild.median


def test_the_mean_of_censored_log_normals(rng):
    time, end = np.exp(rng.normal([[1.0], [1.5]], 0.6, (2, 400)))
    rows = np.column_stack([np.minimum(time, end), np.where(time < end, time, np.inf)])
    model = dp.DirichletProcess(rows, md.Censored(md.LogNormal()), rng=rng).fit(200, burn_in=200)
    mean = model.posterior_functional(
        lambda w, theta: w @ np.exp(theta["mean"] + theta["variance"] / 2), new=False
    )
    assert mean.median == pytest.approx(time.mean(), rel=0.15)


def test_a_frame_with_a_median_reads_as_one_without_did(rng):
    model = dp.DirichletProcess(rng.normal(size=30), rng=rng).fit(50, burn_in=20)
    for frame in [model.posterior_frame([0, 1]), model.quantile([0.3, 0.6]), model.measure_cdf()]:
        assert list(pd.DataFrame(frame)) == ["x", "mean", "lower", "upper"]
        assert len(dataclasses.astuple(frame)) == 4
        assert (frame.lower <= frame.median).all() and (frame["median"] <= frame.upper).all()
        for twin in (copy.deepcopy(frame), pickle.loads(pickle.dumps(frame))):
            np.testing.assert_equal(twin.median, frame.median)


# Rounded values


@pytest.mark.slow
@pytest.mark.parametrize("columns", [1, 2])
def test_what_is_given_of_a_rounded_value_is_its_cell(columns, rng):
    x = rng.binomial(2, 0.4, (400, columns))
    rows = np.column_stack([x, rng.normal(x.sum(axis=1), 0.5)])
    truth = [rows[(x == level).all(axis=1), -1].mean() for level in range(3)]
    at = np.repeat(np.arange(3.0), columns).reshape(3, -1)
    rows = np.vstack([rows, np.column_stack([at, np.full(3, np.nan)])])
    model = dp.DirichletProcess(rows, missing="integrate", rng=rng).fit(400)
    allowed = 0.15 * columns
    np.testing.assert_allclose(model.regress(at).mean, truth, atol=allowed)
    np.testing.assert_allclose(model.impute()[-3:, -1], truth, atol=allowed)
    y = np.linspace(-3, 3, 61)
    points = np.column_stack([np.zeros((61, columns)), y])
    density = model.density(points, given=list(range(columns)))
    assert integrate.trapezoid([density, y * density], y) == pytest.approx(
        [1, truth[0]], abs=allowed
    )


@pytest.mark.parametrize("deviation", [0.02, 0.6])
def test_a_cell_is_integrated_however_narrow_the_cluster(deviation, rng):
    covariance = np.array([[deviation**2, 0.8 * deviation], [0.8 * deviation, 1.0]])
    kernel = md.GaussianKnownVariance(covariance, [0.49, 0.0], 1e-12)
    x = np.column_stack([[0, 1, 0, 1, 0], rng.normal(size=5)])
    model = dp.DirichletProcess(x, kernel, resolution=[1, 0], rng=rng).fit(20, burn_in=5)
    true = rng.multivariate_normal([0.49, 0], covariance, 400_000)
    for level in (0, 1):
        y = true[np.round(true[:, 0]) == level, 1]
        assert model.regress([level]).mean == pytest.approx(y.mean(), abs=0.02)
        assert model.regress([level], quantile=0.9).mean == pytest.approx(
            np.quantile(y, 0.9), abs=0.03
        )


def test_loo_scores_a_narrow_cluster_by_its_cell_beside_a_wide_one(rng):
    x = np.round(np.append(rng.normal(10, 0.33, 200), rng.normal(50, 8, 200)))
    found = dp.DirichletProcess(x, rng=rng).fit(300).loo().pointwise[x == 10]
    np.testing.assert_allclose(found, math.log(((x == 10).sum() - 1) / 399), atol=0.06)


def test_loo_of_a_whole_number_regression_is_a_log_probability(rng):
    x = rng.uniform(0, 20, 150)
    rows = np.column_stack([np.round(x + rng.normal(0, 0.1, 150)), x])
    found = dp.DirichletProcess(rows, md.LinearRegression(), rng=rng).fit(300).loo().pointwise
    truth = np.log(
        stats.norm.cdf(rows[:, 0] + 0.5, x, 0.1) - stats.norm.cdf(rows[:, 0] - 0.5, x, 0.1)
    )
    assert found.max() <= 0 and found.mean() == pytest.approx(truth.mean(), abs=0.1)


@pytest.mark.parametrize("imputed", [60, 240])
def test_the_same_units_keep_their_grid(imputed, rng, tmp_path):
    x = np.round(rng.normal(50, 3, 300))

    def step(model, values, rng):
        theta, whole = model.point_parameters, x.copy()
        whole[:imputed] = rng.normal(theta["mean"], theta["variance"] ** 0.5)[:imputed]
        model.change_observations(whole)

    model = dp.DirichletProcess(x, rng=rng).fit(200, burn_in=200, step=step)
    truth = stats.norm.pdf(50, x[imputed:].mean(), x[imputed:].std())
    assert model.resolution == [1] and model.density([50]) == pytest.approx(truth, rel=0.3)
    loaded = dp.load(model.save(tmp_path / "model.dp") and tmp_path / "model.dp")
    np.testing.assert_equal(loaded.fit(3, step=step).data, model.fit(3, step=step).data)
    assert model.change_observations(10 * np.round(rng.normal(50, 3, 300))).resolution == [10]
    assert model.change_observations(rng.normal(50, 3, 300)).resolution == [0]


# Series


def test_loo_of_a_series_sums_over_a_points_segments(rng):
    x = np.array([-1.6, -1.4, 1.4, 1.1, 1.9, -0.1])
    problem = exact.Problem(None, x, 2, PROBLEMS["Gaussian"].log_likelihood)

    def evidence(without):
        total = 0.0
        for changes in itertools.product([0, 1], repeat=5):
            p, steps = 1.0, 0
            for change in changes:
                p *= (0.7 if change else steps + 2.0) / (steps + 2.7)
                steps = 0 if change else steps + 1
            labels = np.cumsum([0, *changes])
            for k in set(labels):
                p *= problem.evidence(tuple(i for i in np.flatnonzero(labels == k) if i != without))
            total += p
        return total

    model = dp.ChangePoints(x, md.Gaussian(0, 1, 1, 1), alpha=2.0, beta=0.7, rng=rng).fit(4000)
    expected = [math.log(evidence(None) / evidence(i)) for i in range(6)]
    np.testing.assert_allclose(model.loo().pointwise, expected, atol=0.07)


def test_a_series_answers_for_a_past_time_with_that_times_segment(rng):
    time = np.arange(80.0)
    y = np.where(time < 40, time, 100 - time) + rng.normal(size=80)
    model = dp.ChangePoints({"y": y, "t": time}, md.LinearRegression(), rng=rng).fit(200)
    np.testing.assert_allclose(model.regress([10, 30.5, 60]).mean, [10, 30.5, 40], atol=1)
    assert model.regress([81]).median == pytest.approx(19, abs=2)
    assert model.density([[10, 10]]) > 0.15 and 0.1 < model.survival([[10, 10]]) < 0.9


# Comparisons


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:loo")
def test_a_regression_and_a_joint_mixture_are_compared_on_the_response(rng):
    x = rng.normal(size=120)
    y, found = 2 * x + rng.normal(size=120), []
    for unit in (1e-3, 1e3):
        table = {"y": y, "x": unit * x}
        models = {
            "line": dp.DirichletProcess(table, md.LinearRegression(), rng=rng).fit(300),
            "joint": dp.DirichletProcess({"x": table["x"], "y": y}, rng=rng).fit(300),
        }
        found += list(dp.compare(models)["loo"])
    np.testing.assert_allclose(found, stats.norm.logpdf(y, 2 * x).sum(), atol=9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The value 0", "ignore:loo")
def test_a_mass_at_zero_is_compared_with_a_density_only_on_a_grid(rng):
    y = rng.exponential(5, 150) * (rng.random(150) < 0.7)

    def compared(y):
        kernels = {"mass": md.ZeroInflated(md.Exponential()), "plain": md.Exponential()}
        return dp.compare(
            {k: dp.DirichletProcess(y, v, rng=1).fit(300) for k, v in kernels.items()}
        )

    with pytest.raises(ValueError, match="'plain' gives it a density"):
        compared(y)
    gaps = [compared(unit * np.ceil(y))["difference"][1] for unit in (1.0, 1 / 1024, 1024.0)]
    np.testing.assert_allclose(gaps, gaps[0], atol=3)


# Latent values


@pytest.mark.parametrize("first", [md.Gaussian(0, 1e6, 1e6, 1e6), md.Poisson(1e6, 1e6)])
def test_latent_counts_move_in_a_product(first, rng):
    start = np.column_stack([np.ones(200), np.zeros(200)])
    model = dp.DirichletProcess(start, md.Product([first, md.Poisson(3e6, 1e6)]), rng=rng)
    k = np.arange(30)
    p = stats.poisson.pmf(k, 3) * stats.norm.pdf(5, k)
    for _ in range(60):
        model.latent_update(lambda x: stats.norm.logpdf(5, x[:, 1]))
    assert stats.kstest(model.data[:, 0], "norm").statistic < 0.6 and model.data[:, 0].std() > 0.7
    assert abs(model.data[:, 1].mean() - k @ p / p.sum()) < 5 * 0.9 / 200**0.5


@pytest.mark.slow
def test_a_latent_value_becomes_zero_and_leaves_it(rng):
    kernel = md.ZeroInflated(md.Exponential(1e6, 1e6), (3e5, 7e5))
    model = dp.DirichletProcess(np.ones(40), kernel, rng=rng)
    zeros = []
    for _ in range(1000):
        zeros.append(
            np.mean(model.latent_update(lambda x: stats.norm.logpdf(0.6, x, 0.5)).data == 0)
        )
    positive = integrate.quad(lambda x: np.exp(-x) * stats.norm.pdf(0.6, x, 0.5), 0, 10)[0]
    at_zero = 0.3 * stats.norm.pdf(0.6, 0, 0.5)
    expected = np.array([at_zero / (at_zero + 0.7 * positive)])
    montecarlo.assert_probabilities(np.array(zeros)[500:, None], expected)


# Angles


def assert_near_pi(frame_or_angles):
    assert (np.cos(frame_or_angles) < -0.9).all()


@pytest.mark.parametrize("kernel", [md.VonMises(), kernels.Directions()], ids=["ours", "user's"])
def test_angles_near_pi_are_averaged_on_the_circle(kernel, rng):
    angles = rng.vonmises(np.pi, 3, 150)
    path = dp.ChangePoints(angles, kernel, rng=rng).fit(150, burn_in=150).parameter_path()
    assert np.mean(np.cos(path.mean) < -0.9) > 0.9 and np.median(path.upper - path.lower) < 1
    table = np.column_stack([rng.normal(size=150), angles])
    model = dp.DirichletProcess(table, md.Product([md.Gaussian(), kernel]), rng=rng).fit(150)
    frame = model.regress([0.0, 0.5])
    assert_near_pi(frame.mean)
    assert (frame.upper - frame.lower < 1).all()
    with pytest.raises(ValueError, match="angles, which have no order"):
        model.regress([0.0], quantile=0.5)


def test_a_missing_angle_is_imputed_on_the_circle(rng):
    angles = np.append(np.nan, rng.vonmises(np.pi, 6, 80))
    model = dp.DirichletProcess(angles, md.VonMises(), missing="integrate", rng=rng).fit(300)
    assert_near_pi(model.impute()[0])


# The rest


def test_a_conditional_density_takes_its_columns_and_then_those_given(rng):
    model = dp.DirichletProcess(dp.datasets.faithful(), rng=rng).fit(200)
    options = {"columns": ["waiting"], "given": ["eruptions"]}
    found = model.density([[80, 4.4]], **options)
    assert found == pytest.approx(0.073, abs=0.01)
    assert found == model.density({"eruptions": [4.4], "waiting": [80]}, **options)


def test_the_hazard_at_a_mass_is_a_probability(rng):
    y = np.append(np.zeros(120), rng.exponential(size=80))
    model = dp.DirichletProcess(y, md.ZeroInflated(md.Exponential()), rng=rng).fit(200)
    frame = model.posterior_frame([0], kind="hazard")
    assert frame.mean == pytest.approx(0.6, abs=0.02) and frame.upper < 0.7


@pytest.mark.parametrize("rows", [40, 60])
def test_pooling_draws_of_other_data_warns(rows, rng):
    model = dp.DirichletProcess(rng.normal(size=40), rng=rng).fit(100, burn_in=50)
    model.change_observations(rng.normal(10, 1, rows)).fit(100)
    for result in (model.survival, model.density, model.posterior_frame):
        with pytest.warns(UserWarning, match=r"100 of these 200 draws .* burn\(\)"):
            result([10])
    with warnings.catch_warnings(action="error"):
        assert model.burn(100).survival([10]) == pytest.approx(0.5, abs=0.3)


def test_a_selected_continuous_covariate_is_imputed_by_its_mean(rng):
    x = rng.normal(np.repeat([-5.5, 0.5], 60), 0.1)
    x[0] = np.nan
    covariates = np.column_stack([x, rng.normal(np.repeat([0, 9], 60))])
    options = {"variable_selection": True, "rng": rng}
    model = dp.ProfileRegression(covariates, np.repeat([0, 1], 60), **options).fit(200)
    assert model.impute()[0, 0] == pytest.approx(-5.5, abs=0.3)
