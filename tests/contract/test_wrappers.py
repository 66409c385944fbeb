"""`Censored` and `ZeroInflated`. `test_exact.py` holds them to exact posteriors too."""

import exact
import kernels
import numpy as np
import pytest
from problems import CENSORED_COUNTS
from scipy import optimize, stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.plotting.survival import turnbull

INF = np.inf


class Normal(md.MixingDistribution):
    base_measure = {"mean": stats.norm()}

    def log_likelihood(self, x, theta):
        return stats.norm.logpdf(x, theta["mean"])

    def cdf(self, x, theta):
        return stats.norm.cdf(x, theta["mean"])


@pytest.mark.slow
def test_a_kernel_with_no_prior_density_is_sampled_by_drawing_the_values(rng):
    model = dp.DirichletProcess(CENSORED_COUNTS.data, CENSORED_COUNTS.kernel, alpha=1.0, rng=rng)
    exact.assert_exact(model, CENSORED_COUNTS, exact.restaurant(1.0), 1000)


@pytest.mark.parametrize("kernel", [Normal(), md.Gaussian(0, 1, 1, 1)], ids=["user's", "ours"])
def test_far_tails_and_narrow_intervals(kernel):
    rows = np.array(
        [[9, INF], [60, INF], [-INF, -60], [30, 30.01], [-50.5, -50], [1, 1 + 1e-12], [-INF, INF]]
    )
    law = stats.norm
    expected = [
        law.logsf(9),
        law.logsf(60),
        law.logsf(60),
        np.log(law.sf(30) - law.sf(30.01)),
        law.logsf(50),
        law.logpdf(1) + np.log((1 + 1e-12) - 1),
        0,
    ]
    theta = {"mean": np.zeros(1), "variance": np.ones(1)}
    np.testing.assert_allclose(md.Censored(kernel).log_likelihood(rows, theta), expected, atol=2e-3)


def test_the_far_tail_of_a_users_counts():
    kernel = dp.DirichletProcess([[1, 1], [2, 4]], md.Censored(kernels.CountsWithCdf())).kernel
    found = kernel.log_likelihood(np.array([[40, INF]]), {"rate": np.array([2.0])})
    assert found == pytest.approx(stats.poisson.logsf(40, 2))


@pytest.mark.slow
def test_right_censoring_is_as_in_the_censored_weibull(rng):
    trial = dp.datasets.remission()
    rows = np.column_stack([trial["weeks"], np.where(trial["censored"], INF, trial["weeks"])])
    model = dp.DirichletProcess(rows, md.Censored(md.Weibull()), rng=rng).fit(400, burn_in=200)
    other = dp.DirichletProcess(trial[["weeks", "censored"]], md.CensoredWeibull(), rng=rng).fit(
        400
    )
    np.testing.assert_allclose(model.survival([5, 10, 20]), other.survival([5, 10, 20]), atol=0.04)
    assert model.resolution.tolist() == [1, 0] and np.array_equal(model.data, rows)
    hazard, median = model.posterior_frame([5, 10], kind="hazard"), model.quantile(0.5)
    np.testing.assert_allclose(
        hazard.mean, model.density([5, 10]) / model.survival([5, 10]), rtol=0.01
    )
    assert median.lower < 12 < median.upper and (hazard.lower < hazard.mean).all()
    assert model.plot().get_legend().get_texts()[0].get_text() == "Kaplan-Meier"
    assert len(model.plot_check()) == 2 and np.isfinite(model.loo().total)


def test_the_hazard_of_counts(rng):
    model = dp.DirichletProcess(rng.poisson(3, 50), md.Poisson(), rng=rng).fit(50)
    p = model.density(np.arange(4))
    assert model.posterior_frame([3], kind="hazard").mean == pytest.approx(p[3] / (1 - p[:3].sum()))


def test_turnbulls_estimate_has_the_greatest_likelihood():
    lower, upper = np.array([[0, 2], [1, 3], [2, INF], [0, 1], [3, 3], [2, 4]]).T
    holds = np.array(
        [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1]]
    )
    best = optimize.minimize(lambda z: -np.log(holds @ z**2 / (z @ z)).sum(), np.ones(4)).x ** 2
    np.testing.assert_allclose(
        turnbull(lower, upper)[1], 1 - best.cumsum() / best.sum(), atol=0.002
    )


@pytest.mark.parametrize(
    "kernel", ["Weibull", "LogNormal", "Gamma", "Gaussian", "GaussianKnownVariance", "Poisson"]
)
def test_wholly_censored_data_fit(kernel, rng):
    rows = [[3, INF]] * 6 + [[5, INF]] * 4
    model = dp.DirichletProcess(rows, md.Censored(kernel), rng=rng).fit(40, burn_in=40)
    assert model.survival([2])[0] > 0.7


@pytest.mark.parametrize(
    ("rows", "kernel", "message"),
    [
        ([[1, 2], [3, 2]], "Weibull", "row 1 has its lower end above"),
        ([[1, 2], [3, np.nan]], "Weibull", "row 1 has a missing end. Write inf"),
        ([[1, 2], [-1, -1]], "Weibull", "row 1 is outside the support"),
        ([1, 2], "Weibull", "reads 2 column"),
        ([[1, 2]], kernels.Waiting(), "Waiting has no method cdf, which Censored needs"),
        ([[1, 2]], "Categorical", "one column of numbers"),
    ],
)
def test_bad_intervals_are_named(rows, kernel, message):
    with pytest.raises(ValueError, match=message):
        dp.DirichletProcess(rows, md.Censored(kernel))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning", "ignore:The chain has not mixed")
@pytest.mark.parametrize("kernel", ["LogNormal", "Gamma", "Gaussian"])
def test_costs_that_are_mostly_zero(kernel, rng):
    costs = np.append(np.zeros(340), rng.gamma(9, 50, 160))
    model = dp.DirichletProcess(costs, md.ZeroInflated(kernel), rng=rng).fit(200, burn_in=200)
    drawn = model.sample(4000)
    assert np.mean(drawn == 0) == pytest.approx(0.68, abs=0.05) and np.mean(drawn < 0) < 0.01
    assert model.density([0])[0] == pytest.approx(0.68, abs=0.03)
    assert model.survival([0])[0] == pytest.approx(0.32, abs=0.03)
    assert model.quantile([0.3]).mean[0] == 0
    assert "68% of the data" in model.plot().get_legend().get_title().get_text()
