"""Conditional and marginal results, and kernels that condition on covariates."""

import exact
import kernels
import numpy as np
import pytest
from problems import PAIRS, PROBLEMS, multivariate, normal, wishart_parts
from scipy import integrate, stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.contract.kernel import KERNELS

CRASH = dp.datasets.motorcycle()


def first_alone(u, row):
    """The first column of `problems.multivariate`."""
    sd = wishart_parts(u, 2.0)[0]
    return stats.norm.logpdf(row[0], sd * normal(u[3]) / 2**0.5, sd)


def test_conditional_and_marginal_densities_are_ratios_of_evidences(rng):
    def evidence(rows):
        problem = exact.Problem(
            None, rows, 5, lambda u, x: first_alone(u, x) if len(x) == 1 else multivariate(u, x)
        )
        return sum(problem.joint(z, exact.restaurant(1.0)) for z in exact.partitions(len(rows)))

    data, point = PAIRS[1:5], [0.8, 0.2]
    model = dp.DirichletProcess(
        data, PROBLEMS["MultivariateGaussian"].kernel, alpha=1.0, rng=rng
    ).fit(8000)
    whole, margin, alone = evidence([*data, point]), evidence([*data, point[:1]]), evidence(data)
    # A draw's density varies by under its own size, so 8,000 are good to 1% or so.
    assert model.density([0.8], columns=[0]) == pytest.approx(margin / alone, rel=0.05)
    assert model.density([point], given=[0]) == pytest.approx(whole / margin, rel=0.05)
    assert (
        model.density(point, given=0)
        == model.posterior_frame([point[::-1]], columns=[1], given=[0]).mean
    )


def mixed_table(rng, n=150):
    z = rng.integers(2, size=n)
    return {
        "x": rng.normal(2 * z),
        "kind": np.array(["a", "b"])[z ^ (rng.random(n) < 0.2)],
        "count": rng.poisson(1 + 6 * z),
        "wait": rng.gamma(3, 1 + z),
    }


MIXED = {"x": md.Gaussian(), "kind": md.Categorical(), "count": md.Poisson(), "wait": md.Gamma()}


@pytest.mark.parametrize("response", ["x", "count", "wait"])
def test_a_regression_agrees_with_its_conditional_density(response, rng):
    model = dp.DirichletProcess(mixed_table(rng), md.Product(MIXED), rng=rng).fit(200, burn_in=100)
    y = {
        "x": np.linspace(-8, 10, 400),
        "count": np.arange(60.0),
        "wait": np.linspace(0.01, 60, 1500),
    }[response]
    rows, options = (
        {response: y, "kind": ["b"] * len(y)},
        {"columns": [response], "given": ["kind"]},
    )
    mass = model.density(rows, **options) * (y[1] - y[0])
    assert mass.sum() == pytest.approx(1, abs=0.01)
    frame = model.regress({"kind": ["b"]}, response=response)
    error = (frame.upper - frame.lower)[0] / 3.3 / 200**0.5  # of drawing each measure's weights
    assert frame.mean[0] == pytest.approx(mass @ y / mass.sum(), abs=6 * error + 0.05)
    third = model.regress({"kind": ["b"]}, response=response, quantile=0.75).mean[0]
    assert third == pytest.approx(
        y[np.searchsorted(mass.cumsum(), 0.75)], abs=0.8 if response == "count" else 0.2
    )
    at = np.searchsorted(y, third)
    below = model.posterior_frame({response: y[at : at + 1], "kind": ["b"]}, kind="cdf", **options)
    assert below.mean[0] == pytest.approx(mass[: at + 1].sum(), abs=0.03)


@pytest.mark.slow
def test_the_motorcycle_data(rng):
    held = np.arange(len(CRASH)) % 4 == 0
    model = dp.DirichletProcess(CRASH[~held], rng=rng).fit(2000)
    assert model.log_density(CRASH[held], given=["time"]).mean() > -4.25
    frame, y = model.regress({"time": [10, 21, 31]}), np.linspace(-400, 400, 801)
    assert np.array_equal(frame.mean, model.regress([10, 21, 31]).mean) and frame.mean[1] < -100
    mass = model.density({"acceleration": y, "time": np.full(801, 31)}, given="time")
    assert frame.mean[2] == pytest.approx(integrate.trapezoid(y * mass, y), abs=2)
    with pytest.raises(ValueError, match="no column 'speed'.*given="):
        model.density(CRASH, given=["speed"])
    with pytest.raises(ValueError, match="all are given"):
        model.density(CRASH, given=[0, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [lambda x: x, lambda x: 1e9 + x / 1e3, lambda x: np.column_stack([x, 2 * x, 0 * x + 7])],
    ids=["plain", "offset", "collinear"],
)
def test_two_crossing_lines(change, rng):
    x, z = rng.uniform(-2, 2, 300), np.repeat([0, 1], [200, 100])
    rows = np.column_stack([rng.normal(np.where(z, 1 - 2 * x, 3 * x), 0.3), change(x)])
    model = dp.DirichletProcess(rows, md.LinearRegression(), resolution=0, rng=rng).fit(200)
    assert np.mean(model.partition() == z) > 0.9
    at = change(np.array([1.5]))
    # Two thirds of the weight, with a standard error of 0.027, lie on a line 6.5 above the other.
    assert model.regress(at).mean[0] == pytest.approx(7 / 3, abs=0.5)
    assert model.regress(at, quantile=2 / 3).mean[0] == pytest.approx(4.5, abs=0.25)
    assert model.survival(np.column_stack([[1.0], at]))[0] == pytest.approx(2 / 3, abs=0.06)
    assert model.cluster_summary()["parameter"][0] == "intercept"


def test_a_users_kernel_names_its_covariates(rng):
    exposure = rng.uniform(1, 5, 100)
    data = {"events": rng.poisson(exposure * np.repeat([1, 4], 50)), "exposure": exposure}
    model = dp.DirichletProcess(data, kernels.Exposed(), rng=rng).fit(100, burn_in=100)
    rate = model.posterior_functional(lambda weights, theta: weights @ theta["rate"])
    frame = model.regress([1, 3])
    np.testing.assert_allclose(frame.mean, [rate.mean, 3 * rate.mean], rtol=0.03)
    np.testing.assert_allclose(model.density(data, given=["exposure"]), model.density(data))
    ax = model.plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("exposure", "events", 1)
    with pytest.raises(ValueError, match="covariates .* no column 'exposure'"):
        dp.DirichletProcess({"events": [1, 2], "time": [1, 1]}, kernels.Exposed())


def test_a_kernel_with_no_margins_says_so(rng):
    model = dp.DirichletProcess(PAIRS, kernels.Squeezing(), rng=rng).fit(3, burn_in=0)
    for call in (lambda: model.density([0.0], columns=[0]), lambda: model.regress([0.0])):
        with pytest.raises(md.KernelError, match="Squeezing has none.*log_margin"):
            call()


def test_a_programs_own_kernel_keeps_its_name(monkeypatch):
    monkeypatch.setitem(KERNELS.by_name, "Censored", kernels.Waiting)
    assert md.get("Censored") is kernels.Waiting
