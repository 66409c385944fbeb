"""Kernels with covariates: `sample_given`, and censoring."""

import warnings

import exact
import numpy as np
import pytest
import regressions
from problems import DOSED_INTERVALS, DOSES, normal
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

COUNTS = np.column_stack([[0, 1, 1, 3, 5, 2], DOSES]).astype(float)


def test_rows_from_events():
    rows = md.Censored.from_events([5, 8, 2], [True, False, True])
    assert rows.tolist() == [[5, 5], [8, np.inf], [2, 2]]


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ([5, 8], [1, 2], "event is 2 in row 1.*status == 1"),
        ([5, 8], [1], r"shapes \(2,\) and \(1,\)"),
        ([5, np.nan], [1, 0], "missing in row 1"),
        ([5, 8], ["dead", "alive"], "event, row 0 is text"),
    ],
)
def test_bad_events_are_named(time, event, message):
    with pytest.raises(ValueError, match=message):
        md.Censored.from_events(time, event)


class Backwards(regressions.Hazards):
    covariates = (0,)


@pytest.mark.parametrize(
    ("rows", "kernel", "message"),
    [
        ([[1, 2, 0], [3, 2, 0]], "LinearRegression", "row 1 has its lower end above"),
        (
            [[1, 2], [2, 3]],
            "LinearRegression",
            r"\(lower, upper, covariates\), but the data have 2",
        ),
        ([[1, 2, 0], [2, 3, np.inf]], "LinearRegression", "row 1 is infinite"),
        ([[1, 2, 0], [0, 0, 1]], "LogNormalRegression", "row 1 is outside the support"),
        (DOSED_INTERVALS, Backwards(), "must be all the columns after the first"),
        (DOSED_INTERVALS, regressions.Logistic(), "Logistic has no method cdf"),
    ],
)
def test_bad_censored_regressions_are_named(rows, kernel, message):
    with pytest.raises(ValueError, match=message):
        dp.DirichletProcess(rows, md.Censored(kernel))


class Named(regressions.Hazards):
    covariates = ("dose",)


def test_a_censored_kernel_may_name_its_covariates(rng, tmp_path):
    data = dict(zip(["lower", "upper", "dose"], np.transpose(DOSED_INTERVALS)))
    model = dp.DirichletProcess(data, md.Censored(Named()), rng=rng).fit(5, burn_in=5)
    model.save(tmp_path / "model.dp")
    loaded = dp.load(tmp_path / "model.dp")
    assert loaded.survival(1, at={"dose": 1}) == model.survival(1, at={"dose": 1})


class OneRow(regressions.LogLinear):
    vectorized = False

    def sample_given(self, x, theta, rng):
        return [rng.poisson(np.exp(theta["a"] + theta["b"] * x[1])), x[1]]


@pytest.mark.parametrize("kernel", [regressions.LogLinear, OneRow])
def test_a_users_regression_simulates_at_the_datas_covariates(kernel, rng):
    model = dp.DirichletProcess(COUNTS, kernel(), rng=rng).fit(5, burn_in=5)
    drawn = model.sample(300)
    assert set(drawn[:, 1]) == set(DOSES) and len(model.plot_check()[0].lines) > 2
    assert np.array_equal(model.data, COUNTS)


@pytest.mark.slow
def test_a_missing_outcome_is_drawn_given_its_covariates(rng):
    def log_likelihood(u, row):
        logs = stats.poisson.logpmf(row[0], np.exp(normal(u[0]) + normal(u[1]) * row[1]))
        return np.zeros_like(logs) if np.isnan(row[0]) else logs

    rows = COUNTS.copy()
    rows[2, 0] = np.nan
    model = dp.DirichletProcess(
        rows, regressions.LogLinear(), alpha=1.0, missing="integrate", rng=rng
    )
    exact.assert_exact(
        model, exact.Problem(None, rows, 2, log_likelihood), exact.restaurant(1.0), 3000
    )


def test_check_kernel_holds_sample_given_to_the_likelihood(rng):
    class NoSlope(regressions.LogLinear):
        def sample_given(self, x, theta, rng):
            return np.column_stack([rng.poisson(np.exp(theta["a"])), x[:, 1]])

    class NewCovariates(regressions.LogLinear):
        def sample_given(self, x, theta, rng):
            return super().sample_given(x + 1, theta, rng)

    assert "sample_given" in md.check_kernel(regressions.LogLinear(), COUNTS, rng).passed
    for kernel in (NoSlope, NewCovariates):
        with pytest.raises(md.KernelError, match=f"{kernel.__name__}.sample_given does not"):
            md.check_kernel(kernel(), COUNTS, rng)


def test_a_draw_that_overflows_names_the_method(rng):
    with pytest.raises(md.KernelError, match="sample_given raised .* centre the covariates"):
        md.check_kernel(regressions.LogLinear(), COUNTS * [1, 20], rng)


def test_a_programs_own_sample_given_keeps_its_meaning(rng):
    class Method(md.LinearRegression):
        def sample_given(self, label):
            return label

    class Flag(md.LinearRegression):
        sample_given = True

    class OwnSample(md.LinearRegression):
        def sample(self, theta, rng):
            return np.full((len(theta["variance"]), 2), 7.0)

    for cls in (Method, Flag, OwnSample):
        with warnings.catch_warnings(action="error"):
            model = dp.DirichletProcess(COUNTS, cls(), rng=rng)
        assert not model.kernel.provides("sample_given")
        assert model.fit(2, burn_in=0).sample(3).shape == (3, 2)
    assert np.all(model.sample(3) == 7) and Method().sample_given("a") == "a"
