"""Leave-one-out densities, the ranking of models, and the plot that checks a fit."""

import dataclasses
import warnings

import exact
import kernels
import montecarlo
import numpy as np
import pytest
from exact import Problem
from models import MODELS, run
from problems import PROBLEMS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

from .test_results import evidence, in_batches, make

pytestmark = pytest.mark.filterwarnings("ignore:loo.. is unreliable")


def assert_left_out(model, problem, whole, without, allowance=0.005):
    """The mean of 1 / p is what the draws estimate without bias."""
    data = list(problem.data[: len(model.data)])
    expected = [evidence(problem, data[:i] + data[i + 1 :], without(i)) for i in range(len(data))]
    expected = np.array(expected) / evidence(problem, data, whole)
    mean, error = in_batches(model, lambda m: np.exp(-m.loo().pointwise), 60)
    assert (error < 0.03 * expected).all()
    assert (np.abs(mean - expected) < montecarlo.Z * error + allowance * expected).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "prior"),
    [
        *(("Gaussian", prior) for prior in ["DP", "DP learned", "PY", "MFM", "MFM bounded"]),
        *(("user's three methods", prior) for prior in ["DP learned", "PY", "MFM"]),
        *(
            (name, "DP")
            for name in ["MultivariateGaussian", "Poisson", "user's marginal", "small Product"]
        ),
    ],
)
def test_loo_is_the_ratio_of_two_evidences(kernel, prior, rng):
    model, problem, oracle = make(kernel, prior, rng, rows=5)
    # Without a predictive, 100,000 prior draws stand in for the base measure, the same each time.
    assert_left_out(
        model, problem, oracle, lambda i: oracle, 0.01 if model.kernel.is_conjugate else 0.02
    )


@pytest.mark.parametrize("prior", ["DP", "PY", "MFM"])
def test_loo_of_one_draw_sums_over_the_points_seats(prior, rng):
    model, problem, oracle = make("Gaussian", prior, rng)
    labels, expected = model.record().labels, []

    def joint(problem, labels):
        names = list(dict.fromkeys(labels))
        return problem.joint(np.array([names.index(label) for label in labels]), oracle)

    for i in range(6):
        others = np.delete(labels, i)
        seats = sum(joint(problem, np.insert(others, i, seat)) for seat in {*others, 99})
        expected.append(
            seats / joint(dataclasses.replace(problem, data=np.delete(problem.data, i)), others)
        )
    np.testing.assert_allclose(model.loo().pointwise, np.log(expected), atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["Gaussian", "user's three methods"])
def test_loo_in_the_hierarchical_process(kernel, rng):
    problem = PROBLEMS[kernel]
    groups = [problem.data[:3], problem.data[3:5]]
    model = dp.HierarchicalDirichletProcess(groups, problem.kernel, alpha=1.5, gamma=1.0, rng=rng)
    whole, sizes = exact.franchise(1.5, 1.0, (3, 2)), [(2, 2)] * 3 + [(3, 1)] * 2
    assert_left_out(model, problem, whole, lambda i: exact.franchise(1.5, 1.0, sizes[i]), 0.02)


@pytest.mark.slow
def test_loo_of_coarsely_rounded_values_is_that_of_their_cells(rng):
    def cell(u, x):
        return np.log(
            np.diff(stats.norm.cdf([[x - 0.5], [x + 0.5]], stats.norm.ppf(u[0]), 0.5), axis=0)[0]
        )

    problem, oracle = Problem(None, [-1, 0, 0, 1, 1], 1, cell), exact.restaurant(1.0)
    kernel = md.GaussianKnownVariance(0.25, 0, 1)
    model = dp.DirichletProcess(problem.data, kernel, alpha=1.0, resolution=1, rng=rng)
    assert_left_out(model, problem, oracle, lambda i: oracle, 0.01)


@pytest.mark.slow
def test_loo_of_related_samples_is_the_density_of_a_fit_without_the_point(rng):
    samples = [np.array([-1.0, 0.2, 1.5, 0.4]), np.array([0.9, 0.6])]
    priors = {"m2": 0, "s2": 1, "nu1": 6, "nu2": 6, "psi2": 2, "truncation": 8, "rng": rng}
    whole, without = (
        dp.RelatedMixtures(s, **priors) for s in (samples, [samples[0], samples[1][:1]])
    )
    inverse, error = in_batches(whole, lambda m: np.exp(-m.loo().pointwise[-1]), 40)
    density, other = in_batches(without, lambda m: m.density([0.6], group=1)[0], 40)
    assert (
        abs(inverse * density - 1)
        < montecarlo.Z * np.hypot(error / inverse, other / density)
        < 0.25
    )


@pytest.mark.slow
def test_loo_sums_its_points_and_warns_where_few_draws_carry_them(rng):
    model = dp.DirichletProcess(dp.datasets.galaxies(), rng=rng).fit(10, burn_in=20)
    with pytest.warns(dp.ConvergenceWarning, match="unreliable for 82 of the 82"):
        loo = model.loo()
    assert loo.total == loo.pointwise.sum() and f"{loo.total:.1f}" in repr(loo)
    assert loo.standard_error == pytest.approx(82 * stats.sem(loo.pointwise))
    wide = rng.normal(size=(30, 25))
    assert len(
        dp.DirichletProcess(wide, "SemiConjugateMultivariateGaussian", rng=rng)
        .fit(100, burn_in=30)
        .loo()
        .unreliable
    )
    assert not len(
        dp.DirichletProcess(rng.normal(size=100), md.Gaussian(0, 1, 2, 2), rng=rng)
        .fit(500)
        .loo()
        .unreliable
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:The truncation")
def test_every_model_can_be_criticised(name):
    model = run(MODELS[name](0), 8)
    assert np.isfinite(model.loo().pointwise).all() and len(model.loo().pointwise) == len(
        model.data
    )
    if name != "users_kernel":
        model.plot_check()[0].figure.canvas.draw()


@pytest.mark.slow
def test_compare_prefers_the_true_kernel(rng):
    x = rng.gamma(np.repeat([4, 60], 150), np.repeat([1, 0.5], 150))
    fits = {
        name: dp.DirichletProcess(x, name, rng=rng).fit(200, burn_in=200)
        for name in ("Exponential", "Gamma")
    }
    table = dp.compare(fits)
    assert table["model"].tolist() == ["Gamma", "Exponential"] and table["difference"][0] == 0
    gaps = fits["Exponential"].loo().pointwise - fits["Gamma"].loo().pointwise
    assert table["difference"][1] == pytest.approx(gaps.sum()) and gaps.sum() < -50
    assert table["difference_error"][1] == pytest.approx(300 * stats.sem(gaps))
    with pytest.raises(ValueError, match="same data"):
        dp.compare(fits | {"other": dp.DirichletProcess(x[::-1])})
    with pytest.raises(TypeError, match="dict of fitted models"):
        dp.compare(list(fits.values()))


def residuals(model):
    return model.plot_check()[-1].lines[0].get_ydata()


@pytest.mark.parametrize(
    ("kernel", "draw"),
    [
        (None, lambda rng: rng.normal(np.arange(600) % 2 * 4)),
        (None, lambda rng: rng.normal(size=600).round()),
        ("Poisson", lambda rng: rng.poisson(1.0, 600)),
        ("Binomial", lambda rng: np.column_stack([rng.binomial(3, 0.3, 600), np.full(600, 3)])),
        (
            "CensoredWeibull",
            lambda rng: (lambda t: np.column_stack([np.minimum(t, 1), t > 1]))(rng.weibull(2, 600)),
        ),
    ],
    ids=["continuous", "rounded", "counts", "trials", "censored"],
)
def test_quantile_residuals_are_normal_under_the_right_kernel(kernel, draw, rng):
    model = dp.DirichletProcess(draw(rng), kernel, rng=rng).fit(40, burn_in=150)
    assert stats.kstest(residuals(model), "norm").pvalue > 1e-4


def test_the_check_shows_a_kernel_that_cannot_fit(rng):
    model = dp.DirichletProcess(rng.binomial(10, 0.8, 600), "Poisson", rng=rng).fit(30, burn_in=50)
    assert residuals(model).std() < 0.6
    *replicated, observed = model.plot_check()[0].lines
    assert (
        len(replicated) == 30
        and observed.get_xdata().std() < 1.5 < 2.4 < replicated[0].get_xdata().std()
    )
    with pytest.raises(md.KernelError, match=r"sample.*plot_check"):
        dp.DirichletProcess([1, 2], kernels.Counts()).record().plot_check()


def test_empty_rows_add_nothing_to_the_error_of_loo(rng):
    x = np.append(rng.normal(500, 100, 40), np.full(30, np.nan))
    model = dp.DirichletProcess(x, missing="integrate", rng=rng).fit(150, burn_in=50)
    with warnings.catch_warnings(action="ignore", category=dp.ConvergenceWarning):
        score = model.loo()
    assert score.standard_error == pytest.approx(40 * stats.sem(score.pointwise[:40]))
    assert "30 values, which are integrated out" in model.summary()
