"""An outcome's distribution at given covariates, and `regress` for each kind of outcome."""

import warnings

import exact
import kernels
import numpy as np
import pandas as pd
import pytest
import regressions
from problems import INTERVALS, PROBLEMS, exponential_law, interval, normal
from scipy import special, stats

import dirichletprocess as dp
import mixing_distributions as md

INF = np.inf
pytestmark = pytest.mark.filterwarnings("ignore:The chain has not mixed")


def evidence(rows, dimension, log_likelihood):
    problem = exact.Problem(None, rows, dimension, log_likelihood)
    return sum(problem.joint(z, exact.restaurant(1.0)) for z in exact.partitions(len(rows)))


def tolerance(frame, draws):
    """5.5 errors of a mean of draws, whose 90% band is 3.3 deviations, if a fifth are effective."""
    return 5.5 * (frame.upper - frame.lower) / 3.3 / (draws / 5) ** 0.5


def assert_mean(frame, expected, draws):
    assert np.all(np.abs(frame.mean - expected) <= tolerance(frame, draws)), (frame, expected)


def joint_row(u, row):
    """An exponential time, one of two arms, and a normal age that may be missing."""
    of_age = 0 if row[3] is None else stats.norm.logpdf(row[3], normal(u[2]))
    return interval(exponential_law(u), row) + np.log(u[1] if row[2] == "a" else 1 - u[1]) + of_age


JOINT = md.Product(
    [md.Censored(md.Exponential(1, 1)), md.Categorical(1), md.GaussianKnownVariance(1, 0, 1)]
)
JOINT_ROWS = [
    (*INTERVALS[i], *rest) for i, rest in [(0, ("a", -1)), (2, ("b", None)), (4, ("b", 1))]
]
USERS = PROBLEMS["Censored regression, a user's"]
ROUTES = {
    "joint": (JOINT, JOINT_ROWS, 3, joint_row, [("b", 0.5), ("a", None)]),
    "regression": (USERS.kernel, USERS.data[::2], 2, USERS.log_likelihood, [(0.7,)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_curves_at_covariates_are_ratios_of_evidences(route, rng):
    kernel, data, dimension, log_likelihood, subjects = ROUTES[route]
    model = dp.DirichletProcess(data, kernel, alpha=1.0, missing="integrate", rng=rng)
    model.fit(1000, burn_in=100)
    for covariates in subjects:
        at = {2 + j: value for j, value in enumerate(covariates) if value is not None}
        given, beyond, there = (
            evidence([*data, (*ends, *covariates)], dimension, log_likelihood)
            for ends in [(-INF, INF), (0.8, INF), (0.8, 0.8)]
        )
        truths = {"cdf": 1 - beyond / given, "density": there / given, "hazard": there / beyond}
        for kind, truth in truths.items() if covariates == subjects[0] else ():
            assert_mean(model.posterior_frame([0.8], kind=kind, at=at), truth, 1000)
        frame, drawn = model.posterior_frame(0.8, kind="survival", at=at), model.sample(9000, at=at)
        assert_mean(frame, beyond / given, 1000)
        slack = tolerance(frame, 1000)[0] + 5.5 * 0.5 / 9000**0.5
        assert np.mean(drawn > 0.8) == pytest.approx(beyond / given, abs=slack)


def one_cluster(data, kernel, rng, **options):
    model = dp.DirichletProcess(data, kernel, alpha=1e-9, initial_clusters=1, rng=rng, **options)
    return model.fit(60, burn_in=60)


def assert_limits(frame, values, rtol=1e-4):
    """With one cluster, a result is a known function of each draw's parameters."""
    expected = np.quantile(values, [0.05, 0.5, 0.95])
    np.testing.assert_allclose(np.ravel([frame.lower, frame.median, frame.upper]), expected, rtol)


def drawn(model, name):
    return np.array([model.posterior_clusters(s)[1][name][0] for s in range(len(model.chain))])


def timed(rng, n=80):
    x = rng.uniform(-1, 1, n)
    time, end = rng.lognormal(1 + x, 0.3), rng.uniform(5, 40, n)
    lower, upper = md.Censored.from_events(np.minimum(time, end), time < end).T
    return {"lower": np.append(lower, 5), "upper": np.append(upper, INF), "x": np.append(x, 1)}


def test_the_quantiles_and_mean_of_one_censored_regression(rng):
    model = one_cluster(timed(rng), md.Censored(md.LogNormalRegression()), rng)
    centre, variance = drawn(model, "coefficients") @ [1, -0.5], drawn(model, "variance")
    law = stats.lognorm(variance**0.5, scale=np.exp(centre))
    assert_limits(model.quantile(0.3, at={"x": -0.5}), law.ppf(0.3))
    assert_limits(model.regress([-0.5], quantile=0.3), law.ppf(0.3))
    with warnings.catch_warnings(action="error"):
        assert_limits(model.regress({"x": [-0.5]}), law.mean(), 2e-3)
    assert list(model.cluster_summary()["parameter"][:2]) == ["intercept", "coefficients[x]"]


def turned(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


OUTCOMES = {
    "Logistic": (lambda line, rng: rng.binomial(1, special.expit(line)), special.expit),
    "LogLinear": (lambda line, rng: rng.poisson(np.exp(line)), np.exp),
    "Bearings": (lambda line, rng: turned(rng.vonmises(line, 4)), turned),
    "UShaped": (
        lambda line, rng: np.minimum(rng.beta(*0.4 * special.expit([line, -line])), 1 - 1e-15),
        special.expit,
    ),
}


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_mean_of_a_users_regression(name, rng):
    (draw, mean), x = OUTCOMES[name], rng.uniform(-1, 1, 100)
    model = one_cluster(np.column_stack([draw(x, rng), x]), getattr(regressions, name)(), rng)
    assert_limits(model.regress([0.9]), mean(drawn(model, "a") + 0.9 * drawn(model, "b")), 5e-3)
    assert len(model.plot().lines) == 1


def test_the_mean_of_a_u_shaped_beta(rng):
    y = 10 * np.clip(rng.beta(0.2, 0.3, 100), 1e-9, 1 - 1e-9)
    model = one_cluster(
        {"x": rng.normal(size=100), "y": y}, md.Product(["Gaussian", md.Beta(10)]), rng
    )
    assert_limits(model.regress([0.0]), drawn(model, "mean_1"), 5e-3)


def test_trials_are_a_setting_of_the_row(rng):
    trials = rng.integers(3, 12, 60)
    data = {"hits": 1.0 * rng.binomial(trials, 0.7), "trials": trials, "x": rng.normal(size=60)}
    data["hits"][:4] = np.nan
    model = one_cluster(data, md.Product([md.Binomial(), md.Gaussian()]), rng, missing="integrate")
    p, at = drawn(model, "p"), {"x": 0, "trials": 20}
    assert_limits(model.regress([0.0]), p)
    assert_limits(model.regress({"x": [0], "trials": [2000]}), 2000 * p, 1e-3)
    assert_limits(model.posterior_frame(14, kind="survival", at=at), stats.binom.sf(14, 20, p))
    assert_limits(model.posterior_frame(14, at=at), stats.binom.pmf(14, 20, p))
    assert np.all(model.impute(20)[:, :4, 0] <= trials[:4])
    with pytest.raises(ValueError, match="needs a value of 'trials'"):
        model.quantile(0.5, at={"x": 0})


@pytest.mark.parametrize(
    ("levels", "success"), [(["no", "yes"], "yes"), ([0, 1], 1), ([1, 0], 1)], ids=str
)
def test_the_mean_of_two_levels_is_a_probability(levels, success, rng):
    x = rng.normal(size=60)
    other = next(level for level in levels if level != success)
    data = pd.DataFrame({"x": x, "y": pd.Categorical(np.where(x > 0, success, other), levels)})
    model = dp.DirichletProcess(data, md.Product([md.Gaussian(), md.Categorical()]), rng=rng)
    frame = model.fit(200, burn_in=100).regress([1.0])
    assert frame.mean > 0.5
    assert_mean(frame, model.density({"x": [1], "y": [success]}, given="x"), 200)
    share = np.mean(model.sample(4000, at={"x": 1}) == success)
    assert share == pytest.approx(
        frame.mean[0], abs=tolerance(frame, 200)[0] + 5.5 * 0.5 / 4000**0.5
    )


def test_draws_given_a_correlated_column(rng):
    x = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 100)
    model = one_cluster(x, md.MultivariateGaussian(), rng)
    mean, covariance = drawn(model, "mean"), drawn(model, "covariance")
    slope = covariance[:, 0, 1] / covariance[:, 0, 0]
    sd = (covariance[:, 1, 1] - slope * covariance[:, 0, 1]) ** 0.5
    law = stats.norm(mean[:, 1] + slope * (1 - mean[:, 0]), sd)
    weights = stats.norm.pdf(1, mean[:, 0], covariance[:, 0, 0] ** 0.5)
    test = stats.kstest(
        model.sample(3000, at={0: 1}), lambda y: law.cdf(y[:, None]) @ weights / weights.sum()
    )
    assert test.pvalue > 1e-6


def test_a_group_has_its_own_curve_and_chains_pool(rng):
    """A subject's covariates reweight the clusters of its own group."""
    z = rng.random(120) < np.repeat([0.15, 0.85], 60)
    data = {"time": rng.exponential(np.where(z, 30, 1)), "censored": rng.random(120) < 0.1}
    data |= {"x": rng.normal(z), "site": np.repeat(["a", "b"], 60)}
    data["x"][::9] = np.nan
    kernel = md.Product({("time", "censored"): md.CensoredWeibull(), "x": md.Gaussian()})
    model = dp.HierarchicalDirichletProcess(data, kernel, by="site", missing="integrate", rng=rng)
    chains = dp.fit_chains(model, 2, 100, burn_in=100, n_jobs=1)
    for group in "ab":
        frame = chains.posterior_frame(5, kind="survival", at={"x": 0.5}, group=group)
        beyond = {"time": [5], "censored": [1], "x": [0.5]}  # whose likelihood is the survival
        assert_mean(frame, chains.density(beyond, given="x", group=group), 200)
        assert (frame.mean > 0.4) == (group == "b")


def test_a_users_own_censored_kernel_is_recognised(rng):
    trial = dp.datasets.remission()[["weeks", "censored", "treatment"]]
    kernel = md.Product({("weeks", "censored"): OwnCensored(), "treatment": md.Categorical()})
    model, at = (
        dp.DirichletProcess(trial, kernel, rng=rng).fit(200, burn_in=100),
        {"treatment": "6-MP"},
    )
    beyond = {"weeks": [10], "censored": [1], "treatment": ["6-MP"]}
    frame = model.posterior_frame(10, kind="survival", at=at)
    assert_mean(frame, model.density(beyond, given="treatment"), 200)


class OwnCensored(kernels.MyCensoredWeibull):
    cdf = md.Weibull.cdf


def test_what_lies_beyond_follow_up_is_not_reached(rng):
    time, x = rng.exponential(10, 150), rng.normal(size=150)
    rows = np.column_stack([md.Censored.from_events(np.minimum(time, 4), time < 4), x])
    kernel = md.Product([md.Censored(md.LogNormal()), md.Gaussian()])
    model = dp.DirichletProcess(rows, kernel, rng=rng).fit(60, burn_in=60)
    with warnings.catch_warnings(action="error"):
        frame = model.quantile([0.1, 0.8])
        assert 0 < frame.mean[0] < 4 and frame.mean[1] == frame.median[1] == frame.lower[1] == INF
    assert "not reached" in repr(frame) and "inf" not in repr(frame.at(slice(1, 2)))
    assert model.regress([0.0], quantile=0.8).median == INF
    with pytest.warns(UserWarning, match="rests on extrapolation: up to [5-8].%"):
        model.regress([0.0])


def test_doubtful_answers_warn(rng):
    data = timed(rng)
    skewed = data | {"lower": data["lower"] ** 4, "upper": data["upper"] ** 4}
    model = one_cluster(skewed, md.Censored(md.LinearRegression()), rng)
    with pytest.warns(UserWarning, match="below zero.*LogNormalRegression"):
        model.survival([1], at={"x": -1})
    with pytest.warns(UserWarning, match="'x' far outside the data"):
        model.survival([1], at={"x": 60})
    x = rng.uniform(-1, 1, 50)
    model = one_cluster(
        np.column_stack([rng.poisson(np.exp(1 + x)), x]), regressions.LogLinear(), rng
    )
    with pytest.warns(UserWarning, match="unreliable"):
        model.regress([14.0])


def test_a_plot_says_why_it_has_no_curve(rng):
    class Unnormalised(regressions.Line):
        data_kind = "continuous"

        def log_likelihood(self, x, theta):
            return -((x[..., 0] - self.line(x, theta)) ** 2)

    model = one_cluster(rng.normal(size=(20, 2)), Unnormalised(), rng)
    with pytest.warns(UserWarning, match="no curve.*does not add up to 1"):
        assert "No mean" in model.plot().get_title()


@pytest.fixture(scope="module")
def trial():
    data = timed(np.random.default_rng(0), 39) | {"arm": ["a", "b"] * 20}
    parts = {("lower", "upper"): md.Censored(md.Weibull()), "x": "Gaussian", "arm": "Categorical"}
    return dp.DirichletProcess(data, md.Product(parts), rng=0).fit(10, burn_in=10)


def test_a_curve_for_each_dict(trial):
    ax = trial.plot_survival(at=[{"arm": "a"}, {"arm": "b", "x": 0.5}])
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert texts == ["arm = a", "arm = a, Kaplan-Meier", "arm = b, x = 0.5"]
    times, curve = ax.lines[2].get_data()
    np.testing.assert_allclose(curve, trial.survival(times, at=pd.Series({"arm": "b", "x": 0.5})))
    assert ax.lines[0].get_color() == ax.lines[1].get_color() != ax.lines[2].get_color()
    assert trial.survival([3]) == trial.survival([3], at={}) == trial.survival(3, at={"x": None})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"age": 60}}, "no column 'age'.*Check at="),
        ({"at": {"arm": "c"}}, r"at\['arm'\].* unseen level 'c'"),
        ({"at": {"x": "high"}}, r"at\['x'\].* is text"),
        ({"at": {"x": [0, 1]}}, r"at\['x'\] must be one value"),
        ({"at": [{"x": 0}]}, "at must be a dict"),
        ({"at": {"x": 0}, "response": "x"}, "'x' is a covariate here"),
        ({"at": {"lower": 1}}, r"leave \['x', 'arm'\]. Say which with response="),
        ({"at": {"lower": 2, "upper": 1, "arm": "a"}}, "lower end above its upper end"),
        ({"at": {"x": 0}, "given": ["arm"]}, "not both"),
        ({"x": [[1, 1, 0, "a"]], "at": {"x": 0}}, "values of 'lower' alone"),
        ({"x": [[1, 1, 0, "a"]]}, "covariates as at="),
    ],
)
def test_bad_questions_are_named(trial, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        trial.posterior_frame(**{"x": [1.0], "kind": "survival"} | options)


def test_a_misspelt_covariate_is_not_read_as_a_row(trial):
    with pytest.raises(ValueError, match="no column 'age'"):
        trial.regress({"age": [50, 60]})


def test_a_covariate_that_is_not_modelled_cannot_be_left_out(rng):
    data, kernel = timed(rng, 20), md.Censored(md.LogNormalRegression())
    model = dp.DirichletProcess(data, kernel, rng=rng).fit(2, burn_in=0)
    for call in (lambda: model.survival([1]), model.plot_survival, lambda: model.sample(at={})):
        with pytest.raises(ValueError, match="needs a value of 'x'"):
            call()
    data["x"][3] = np.nan
    with pytest.raises(ValueError, match="row 3. To average over a covariate.*md.Product"):
        dp.DirichletProcess(data, kernel, missing="integrate")
