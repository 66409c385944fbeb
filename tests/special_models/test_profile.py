"""Results and input checks of profile regression. Its sampler is in the joint tests."""

import exact
import montecarlo
import numpy as np
import pandas as pd
import pytest
from exact import Problem
from models import assert_valid
from problems import categorical
from results.test_results import evidence, in_batches
from scipy import stats
from scipy.special import expit, logsumexp, softmax

import dirichletprocess as dp


@pytest.mark.slow
def test_the_sampler_and_its_predictions_against_an_exact_posterior(rng):
    def log_likelihood(u, row):
        risk = expit(stats.t.ppf(u[0], 7, scale=2.5))
        return categorical(u[1:], row[0], "ab", 1.0) + stats.bernoulli.logpmf(row[1], risk)

    rows, prior = list(zip(["a", "a", None, "b", "b"], [1, 1, 1, 0, 0])), exact.learned(2, 1)
    problem = Problem(None, rows, 3, log_likelihood)
    model = dp.ProfileRegression(*map(list, zip(*rows)), rng=rng)
    exact.assert_exact(model, problem, prior, 4000)
    no, yes = (evidence(problem, [*rows, ("a", y)], prior) for y in (0, 1))
    mean, error = in_batches(model, lambda m: m.predict_response(["a"])[0], 40)
    assert abs(mean - yes / (no + yes)) < montecarlo.Z * error + 0.002


@pytest.mark.parametrize("response", ["bernoulli", "binomial", "poisson", "normal", "categorical"])
def test_laplace_against_quadrature(response, rng):
    n, fixed = 150, rng.normal(size=150)
    extra = {"binomial": {"trials": 3}, "poisson": {"offset": 0.5}}.get(response, {})
    y = (
        rng.normal(size=n)
        if response == "normal"
        else np.arange(n) % (2 if response == "bernoulli" else 3)
    )
    if response == "normal":
        y = (y - y.mean()) / y.std()
    width = {"normal": 3, "categorical": 4}.get(response, 2)
    b = 0.3 * stats.norm.ppf(stats.qmc.Sobol(width, seed=0).random_base2(16)).T
    centre = {"binomial": -0.7, "poisson": -0.5}.get(response, 0.0)
    eta, log_prior = centre + b[0, :, None] + b[1, :, None] * fixed, 0.0
    if response == "normal":
        variance = np.exp(b[2])
        logs = stats.norm.logpdf(y, eta, variance[:, None] ** 0.5)
        log_prior = stats.invgamma.logpdf(variance, 1, scale=0.1) + b[2]
    elif response == "categorical":
        p = softmax([0 * eta, eta, b[2, :, None] + b[3, :, None] * fixed], axis=0)
        logs, log_prior = (
            np.log(p[y, :, np.arange(n)].T),
            stats.t.logpdf(b[2:], 7, scale=2.5).sum(axis=0),
        )
    elif response == "poisson":
        logs = stats.poisson.logpmf(y, np.exp(eta + 0.5))
    else:
        logs = stats.binom.logpmf(y, extra.get("trials", 1), expit(eta))
    log_prior += stats.t.logpdf([centre + b[0], b[1]], 7, scale=2.5).sum(axis=0)
    weights = logs.sum(axis=1) + log_prior - stats.norm.logpdf(b, 0, 0.3).sum(axis=0)
    expected = logsumexp(weights) - np.log(len(weights)) - np.log(n)  # one cluster has prior 1/n
    model = dp.ProfileRegression(
        ["a"] * n,
        y,
        response_model=response,
        fixed_effects=fixed,
        initial_clusters=1,
        rng=rng,
        **extra,
    )
    assert model.record().log_partition_posterior(alpha=1)[0] == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_groups_fixed_effects_and_relevance_are_recovered(rng):
    groups = np.arange(600) % 3
    x = {
        f"real {j}": np.where(rng.random(600) < 0.9, (groups + j) % 3, rng.integers(3, size=600))
        for j in range(5)
    }
    x |= {
        "size": 4.0 * groups + rng.normal(size=600),
        "noise": rng.integers(3, size=600),
        "static": rng.normal(size=600),
    }
    dose = rng.normal(size=600)
    y = rng.random(600) < expit(2 * (groups - 1) + dose)
    model = dp.ProfileRegression(
        x, y, fixed_effects={"dose": dose}, variable_selection=True, rng=rng
    ).fit(200, burn_in=300)
    labels = model.partition()
    assert sum(np.bincount(labels[groups == g]).max() for g in range(3)) > 570
    effect = model.fixed_effect_summary(0.9)
    assert (
        abs(effect["mean"][0] - 1) < 1.5 * (effect["upper"] - effect["lower"])[0] < 1
    )  # five deviations
    assert set(np.argsort(model.covariate_relevance()["mean"])[:2]) == {6, 7}
    profiles = (
        pd.DataFrame(model.profiles())
        .query("cluster < 3")
        .set_index(["variable", "level"])
        .sort_index()["mean"]
    )
    np.testing.assert_allclose(np.sort(profiles["response", ""]), expit([-2, 0, 2]), atol=0.2)
    np.testing.assert_allclose(np.sort(profiles["size", ""]), [0, 4, 8], atol=0.5)
    frame = model.predict_response(x, {"dose": dose}, level=0.9)
    assert np.abs(frame.mean - expit(2 * (groups - 1) + dose)).mean() < 0.1
    assert np.mean(model.predict(x) == labels) > 0.97 and np.mean(frame.lower < frame.upper) == 1
    assert "dose" in model.summary() and "Relevance" in model.summary()


def test_an_interaction_is_predicted_where_main_effects_fail(rng):
    x = rng.integers(2, size=(2400, 3))
    y = rng.random(2400) < np.where(x[:, 0] != x[:, 1], 0.9, 0.1)
    p = (
        dp.ProfileRegression(x[:400], y[:400], rng=rng)
        .fit(100, burn_in=400)
        .predict_response(x[400:])
    )
    assert -np.log(np.where(y[400:], p, 1 - p)).mean() < 0.5  # main effects can only reach log(2)


def test_the_scale_of_each_prediction(rng):
    x, level = np.repeat(["a", "b"], 100), np.repeat([0, 1], 100)

    def fitted(y, response, **extra):
        return dp.ProfileRegression(
            np.column_stack([x] * 4), y, response_model=response, rng=rng, **extra
        ).fit(50, burn_in=200)

    new = [["a"] * 4, ["b"] * 4]
    counts = fitted(rng.poisson(10 * (1 + 2 * level)), "poisson", offset=np.log(10))
    np.testing.assert_allclose(
        counts.predict_response(new, offset=np.log([1, 2])), [1, 6], rtol=0.2
    )
    shares = fitted(rng.binomial(20, 0.2 + 0.5 * level), "binomial", trials=20)
    np.testing.assert_allclose(shares.predict_response(new), [0.2, 0.7], atol=0.06)
    grams = fitted(rng.normal(3000 + 500 * level, 100), "normal")
    np.testing.assert_allclose(grams.predict_response(new), [3000, 3500], atol=60)
    kinds = fitted(np.where(level, "z", rng.choice(["x", "y"], 200)), "categorical")
    assert kinds.response_levels == ["x", "y", "z"]
    np.testing.assert_allclose(kinds.predict_response(new), [[0.5, 0.5, 0], [0, 0, 1]], atol=0.25)


def test_covariates_are_told_apart_by_type_unless_the_user_says():
    data = dp.datasets.birthweight()[["age", "race", "smoke"]]
    assert dp.ProfileRegression(data).kernel.columns == ((1, 2), (0,))
    assert dp.ProfileRegression(data, covariate_types={"race": "continuous"}).kernel.columns == (
        (2,),
        (0, 1),
    )
    assert dp.ProfileRegression(data, covariate_types="categorical").kernel.is_conjugate


X = {"job": ["a", "b", "a"]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"response": {"ill": [0, 2, 1]}},
            "column 'ill', row 1 is 2, but a bernoulli response must be 0 or 1",
        ),
        ({"response": [0, None, 1]}, "response, row 1 is missing"),
        ({"response": [0, 1]}, "response has 2 rows"),
        ({"response": [1, 4, 1], "response_model": "binomial", "trials": 3}, "row 1 is 4"),
        ({"response": [1, 1, 1], "response_model": "binomial"}, "needs `trials`"),
        ({"response": [1, -1, 1], "response_model": "poisson"}, "row 1 is -1"),
        ({"response": [1, 0, 1], "offset": 1}, "offset belongs to"),
        ({"response": [1, 0, 1], "response_model": "probit"}, "response_model must be one of"),
        (
            {"response": [1, 0, 1], "fixed_effects": {"age": [1, 2, np.nan]}},
            "column 'age', row 2 is missing",
        ),
        ({"fixed_effects": [1, 2, 3]}, "need a model with a response"),
        ({"covariate_types": "ordinal"}, "covariate_types must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        dp.ProfileRegression(X, **arguments)


def test_bad_input_to_a_prediction_is_named():
    model = dp.ProfileRegression(X, [0, 1, 1], fixed_effects={"age": [1, 2, 3]}).record()
    with pytest.raises(ValueError, match="column 'job', row 0 has the unseen level 'c'"):
        model.predict_response({"job": ["c"]}, [1])
    with pytest.raises(ValueError, match=r"fixed_effects must give .*\['age'\]"):
        model.predict_response(X)


@pytest.mark.parametrize("moves", [None, [dp.Slice()]], ids=repr)
def test_perfect_separation_and_constant_columns_fit(moves, rng):
    y = np.arange(60) % 2
    covariates = {"same": y, "constant": ["k"] * 60, "flat": np.full(60, 0.5)}
    fixed = np.column_stack([y - 0.5, np.ones(60), y - 0.5, 1e6 * rng.normal(size=60)])
    model = dp.ProfileRegression(covariates, y, fixed_effects=fixed, moves=moves, rng=rng).fit(
        50, burn_in=200
    )
    assert_valid(model)
    assert np.isfinite(model.log_partition_posterior()).all()
    assert np.abs(model.predict_response(covariates, fixed) - y).mean() < 0.1
