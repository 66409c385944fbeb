"""The sampler of `HiddenMarkovModel`, its results, its inputs and its warnings."""

import dataclasses
import doctest
import functools
import warnings

import exact
import markov
import montecarlo
import numpy as np
import pandas as pd
import pytest
from models import assert_same_chain, assert_valid
from problems import PROBLEMS
from scipy import stats
from scipy.signal import lfilter

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.models import hidden_markov

FIXED = {"alpha": 3.0, "gamma": 2.0, "stickiness": 0.4, "truncation": 3}
LEARNED = {"alpha": dp.GammaPrior(2, 1), "gamma": dp.GammaPrior(3, 1), "truncation": 3}
SAMPLES = 100_000
slow = pytest.mark.slow


def hyperparameters(options, m, rng):
    values = [options.get(name) for name in ("alpha", "gamma", "stickiness")]
    if values[2] is not None:
        return [np.full(m, value) for value in values]
    return [*(rng.gamma(law.shape, 1 / law.rate, m) for law in values[:2]), rng.random(m)]


def prior_of(options, groups, rng):
    drawn = markov.matrices(*hyperparameters(options, SAMPLES, rng), options["truncation"], rng)
    return markov.partition_prior(*drawn, groups)


def brief(data, rng, *kernel, **options):
    return dp.HiddenMarkovModel(data, *kernel, rng=rng, **options).fit(60, burn_in=150)


def caught(call):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        result = call()
    return result, " ".join(str(warning.message) for warning in found)


# The sampler


@pytest.mark.parametrize(
    "name, options, groups",
    [
        ("Gaussian", FIXED, "aaaaaa"),
        pytest.param("Gaussian", LEARNED, "abaabb", marks=slow),
        pytest.param("Gamma", FIXED | {"stickiness": 0.0}, "aaaaaa", marks=slow),
    ],
)
def test_the_posterior_over_all_sequences_of_states(name, options, groups, rng):
    problem, by = PROBLEMS[name], list(groups) if "b" in groups else None
    model = dp.HiddenMarkovModel(problem.data, problem.kernel, by=by, rng=rng, **options)
    exact.assert_exact(model, problem, prior_of(options, groups, rng), draws=2500)


@slow
def test_a_missing_value_is_integrated_out(rng):
    problem = PROBLEMS["Gaussian"]
    x = np.where(np.arange(6) == 2, np.nan, problem.data)
    gapped = dataclasses.replace(
        problem,
        data=x,
        log_likelihood=lambda u, y: problem.log_likelihood(u, y) if y == y else 0 * u[0],
    )
    model = dp.HiddenMarkovModel(x, problem.kernel, missing="integrate", rng=rng, **FIXED)
    exact.assert_exact(model, gapped, prior_of(FIXED, "aaaaaa", rng), draws=2500)


class Centred(md.MixingDistribution):
    """Unit normal noise about a mean, whose spread is learned."""

    hyperpriors = {"spread": stats.uniform(0.5, 1)}

    def prior_draw(self, n, rng):
        return {"mean": rng.normal(0, self.spread, n)}

    def log_prior_density(self, theta):
        return -((theta["mean"] / self.spread) ** 2) / 2 - np.log(self.spread * (2 * np.pi) ** 0.5)

    def log_likelihood(self, x, theta):
        return -((x - theta["mean"]) ** 2) / 2 - np.log(2 * np.pi) / 2


@slow
def test_the_joint_distribution_with_everything_learned(rng):
    options = LEARNED | {"truncation": 4}

    def statistics(labels, means, alpha, gamma, stickiness, spread):
        changes = np.count_nonzero(np.diff(labels[:5]))
        return {
            "states": len(set(labels)),
            "changes": changes,
            "a return": labels[0] == labels[4] != labels[2],
            "shared start": labels[0] == labels[5],
            "mean": means[0],
            "alpha": alpha,
            "gamma": gamma,
            "stickiness": stickiness,
            "spread": spread,
            "changes by stickiness": changes * stickiness,
            "states by gamma": len(set(labels)) * gamma,
            "changes by alpha": changes * alpha,
        }

    def forward():
        values, spread = hyperparameters(options, 1, rng), rng.uniform(0.5, 1.5)
        (first,), (matrix,) = markov.matrices(*values, 4, rng)
        labels = np.concatenate([markov.walk(first, matrix, n, rng) for n in (5, 3)])
        return statistics(labels, rng.normal(0, spread, 4)[labels], *np.ravel(values), spread)

    data = [rng.normal(size=5), rng.normal(size=3)]
    model = dp.HiddenMarkovModel(data, Centred(), resolution=0, rng=rng, **options).fit(
        0, burn_in=50
    )

    def step():
        model.change_observations(rng.normal(model.point_parameters["mean"]))
        model.cluster_parameter_update().update_alpha()
        values = model.alpha, model.gamma, model.stickiness, model.kernel.spread
        return statistics(model.labels, model.point_parameters["mean"], *values)

    montecarlo.assert_same_joint(forward, step, 5000)


@slow
def test_latent_values_have_the_posterior_of_a_wider_kernel(rng):
    """Values seen through unit noise, about states of unit variance, have a variance of two."""
    y = np.array([-2.0, -1.0, 2.5, 3.0, -1.5])
    problem = exact.Problem(
        None, y, 1, lambda u, x: stats.norm.logpdf(x, 2 * stats.norm.ppf(u[0]), 2**0.5)
    )
    model = dp.HiddenMarkovModel(y, md.GaussianKnownVariance(1, 0, 4), rng=rng, **FIXED)

    def step(model, values, rng):
        model.latent_update(lambda x: -((x - y) ** 2) / 2)
        return {}

    model.fit(1500, burn_in=100, step=step)
    expected = problem.expected(prior_of(FIXED, "aaaaa", rng))
    montecarlo.assert_probabilities(exact.features(model.chain.labels), expected)


def test_blocks_do_not_change_the_draws(monkeypatch, rng):
    x, seed = rng.normal(size=(2, 40, 1)), rng.integers(1 << 30)
    whole = dp.HiddenMarkovModel(x, rng=seed).fit(5, burn_in=0)
    monkeypatch.setattr("dirichletprocess.moves.forward_backward._CELLS", 70)
    assert_same_chain(dp.HiddenMarkovModel(x, rng=seed).fit(5, burn_in=0), whole)


@pytest.mark.parametrize("columns", [1, 4])
def test_independent_noise_has_one_state(columns, rng):
    assert np.bincount(brief(rng.normal(size=(300, columns)), rng).partition())[0] > 285


@pytest.mark.slow
@pytest.mark.parametrize("start", [1, None])
def test_states_in_many_columns_are_found_from_either_end(start, rng):
    states = np.repeat(rng.permutation(15) % 3, 20)
    found = brief(rng.normal(6 * np.eye(3, 8)[states]), rng, initial_clusters=start).partition()
    assert np.mean((found[:, None] == found) == (states[:, None] == states)) > 0.98


# Results


@slow
def test_predictions_against_a_sum_over_all_sequences(rng):
    """Each is a ratio of two evidences, of which the oracle sums both over all paths."""
    problem = PROBLEMS["Gaussian"]
    x = np.array(problem.data)

    @functools.cache
    def prior(groups):
        return prior_of(FIXED, groups, rng)

    def evidence(values, groups):
        """A value of None is left out, but keeps its place."""
        some = dataclasses.replace(
            problem,
            data=values,
            log_likelihood=lambda u, y: 0 * u[0] if y is None else problem.log_likelihood(u, y),
        )
        return sum(some.joint(labels, prior(groups)) for labels in exact.partitions(len(values)))

    seen, later = [*x[[0, 4, 1, 2]]], [*x[[3, 5]]]
    model = dp.HiddenMarkovModel(seen, problem.kernel, by=list("abaa"), rng=rng, **FIXED)
    each = []
    for _ in range(20):
        model.burn(len(model.chain)).fit(100, burn_in=10)
        scores = [model.score(later, group=group) for group in ("a", "new")]
        densities = [*scores, *model.log_density(later[:1], group="b")]
        each.append(np.exp([*densities, *-model.loo().pointwise]))
    expected = [evidence(seen + later, "abaa" + name) for name in ("aa", "cc")]
    expected += [evidence(seen + later[:1], "abaab")]
    expected += [evidence([*seen[:i], None, *seen[i + 1 :]], "abaa") for i in range(4)]
    ratios = np.array(each) * evidence(seen, "abaa") / expected
    # The allowance of a hundredth is for the oracle's own draws.
    error = ratios.std(axis=0, ddof=1) / len(ratios) ** 0.5
    assert error.max() < 0.05 and np.all(
        np.abs(ratios.mean(axis=0) - 1) < montecarlo.Z * error + 0.01
    )


def test_the_matrix_the_states_and_the_forecast_of_a_plain_chain(rng):
    """Its states are so far apart, and so often seen, that counting gives every answer."""
    matrix, means = (
        np.array([[0.1, 0.8, 0.1], [0.1, 0.3, 0.6], [0.3, 0, 0.7]]),
        np.array([0, 20, 40]),
    )
    states = markov.walk(np.eye(3)[0], matrix, 2000, rng)
    x = rng.normal(means[states])
    model = dp.HiddenMarkovModel(x, initial_clusters=states, rng=rng).fit(100, burn_in=0)
    labels = model.partition()
    ours = [np.bincount(labels[states == k]).argmax() for k in range(3)]
    counted = pd.crosstab(states[:-1], states[1:], normalize="index").to_numpy()
    np.testing.assert_allclose(model.transition_matrix()[np.ix_(ours, ours)], counted, atol=0.02)
    np.testing.assert_allclose(model.transition_matrix().sum(axis=1), 1)
    assert np.abs(model.state_probabilities()[:, ours] - np.eye(3)[states]).mean() < 0.005
    assert np.abs(model.change_probability() - (np.diff(states) != 0)).mean() < 0.01
    assert np.array_equal(model.change_times(), np.flatnonzero(np.diff(labels)) + 1)
    assert np.abs(model.parameter_path("mean").median - means[states]).mean() < 0.2
    frame = model.forecast(4, 0.8)
    for step in range(4):
        chances = np.linalg.matrix_power(counted, step + 1)[states[-1]]
        limits = [[frame.lower[step]], [frame.median[step]], [frame.upper[step]]]
        np.testing.assert_allclose(
            stats.norm.cdf(limits, means) @ chances, [0.1, 0.5, 0.9], atol=0.04
        )


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_chains_have_the_models_own_results(rng, tmp_path):
    x = rng.normal(np.repeat([0, 9, 0, 9], 20))
    chains = dp.fit_chains(dp.HiddenMarkovModel([x, x[:50]], rng=rng), 2, 20, burn_in=100, n_jobs=1)
    for each in (chains, dp.load(chains.save(tmp_path / "a.dp") and tmp_path / "a.dp")):
        assert type(each) is dp.Chains and each.group_names == [0, 1]
        assert each.transition_matrix().diagonal()[:2].min() > 0.8
        assert each.change_probability()[79] == 0 and each.change_probability()[19] > 0.9
        assert each.forecast(1, group=0).median > 6 > each.forecast(1, group=1).median
        assert each.score([9, 9], group=0) > each.score([9, 9], group=1)
    assert len(chains.plot()) == 2 and len(chains.plot(group=1)) == 2 and len(chains.plot_check())


def test_what_has_no_meaning_is_refused(rng):
    model = dp.HiddenMarkovModel([rng.normal(size=9), rng.normal(size=5)], rng=rng).fit(
        3, burn_in=0
    )
    for words, call in {
        "of one sequence": lambda: model.forecast(2),
        "not seated like": lambda: model.cluster_label_predict([0.0]),
        "no closed-form prior": model.log_partition_posterior,
        "must hold the sequences": lambda: model.change_observations([0.0, 1.0]),
        "stickiness must be": lambda: dp.HiddenMarkovModel([0.0, 1.0], stickiness=1),
        "may be 5 rows of 2": lambda: dp.HiddenMarkovModel(rng.normal(size=(5, 2)).tolist()),
        "never come back": lambda: dp.HiddenMarkovModel([0.0], dp.ChangePoints([0.0, 1]).kernel),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_the_example_of_the_docstring():
    assert doctest.testmod(hidden_markov) == (0, 6)


# Inputs


def test_sequences_come_as_a_list_or_in_one_table(rng, tmp_path):
    days, y = pd.date_range("2020-01-01", periods=30), rng.normal(np.repeat([0, 9], 30))
    table = pd.DataFrame({"site": np.repeat(["n", "s"], 30), "day": [*days, *days], "y": y})
    listed = [part[["day", "y"]] for _, part in table.groupby("site")]
    options = {"initial_clusters": y > 4.5, "rng": rng.integers(1 << 30)}
    model, *others = (
        dp.HiddenMarkovModel(data, **how, **options).fit(5, burn_in=0)
        for data, how in [
            (table, {"by": "site", "time": "day"}),
            (table, {"by": 0, "time": 1}),
            (table.set_index("day"), {"by": "site"}),
            (listed, {"time": "day"}),
            ([y[:30], y[30:]], {"time": [days, days]}),
        ]
    )
    for other in others:
        assert_same_chain(other, model)
        assert np.array_equal(other.parameter_path().x, table.day)
    with pytest.raises(ValueError, match="goes back"):
        dp.HiddenMarkovModel(table[::-1], by="site", time="day")
    woven = table.sort_values(["day", "site"], ascending=[True, False])[:50]
    model.change_observations(woven, time="day").burn(5).fit(20).save(tmp_path / "a.dp")
    assert_valid(model := dp.load(tmp_path / "a.dp"))
    assert model.groups[:2].tolist() == [1, 0] and model.change_probability().mean() < 0.2
    assert model.forecast(1, group="s").median > 6 > model.forecast(1, group="n").median


# Warnings


@pytest.mark.parametrize("regimes", [0, 30])
def test_skewed_noise_is_reported(regimes, rng):
    x = rng.lognormal(0, 0.7, 600) + regimes * np.repeat([0, 1, 0, 1], 150)
    assert "carry no memory" in (said := caught(lambda: brief(x, rng))[1]) and "StudentT" in said


@slow
def test_the_wider_kernel_takes_heavy_tails_as_one_state(rng):
    x = rng.standard_t(2.5, 1000)
    assert "carry no memory" in caught(lambda: brief(x, rng))[1]
    model, said = caught(lambda: brief(x, rng, md.StudentT()))
    assert "memory" not in said and np.bincount(model.partition())[0] > 950


def test_states_that_alternate_are_not_reported(rng):
    model, said = caught(lambda: brief(dp.datasets.faithful(), rng))
    assert not said and model.transition_matrix()[1, 0] > 0.7


def test_a_drift_and_a_full_truncation_are_reported(rng):
    x = lfilter([1], [1, -0.95], rng.normal(size=600))
    said = caught(lambda: brief(x, rng, truncation=4))[1]
    assert "slices of a trend" in said and "Pass truncation=8" in said


def test_states_that_never_come_back_are_reported(rng):
    x = rng.normal(np.repeat([0, 8, 16, 24, 32], 30))
    assert "comes back to none" in caught(lambda: brief(x, rng))[1]


@slow
def test_a_long_series_sheds_its_spare_states(rng):
    states = np.repeat(rng.integers(0, 3, 200), 50)
    model = dp.HiddenMarkovModel(rng.normal(3 * states), rng=rng).fit(20, burn_in=250)
    assert np.bincount(model.partition())[:3].sum() > 0.98 * len(states)


def test_a_list_of_rows_is_not_taken_for_sequences_in_silence(rng):
    with pytest.warns(dp.DataWarning, match="50 sequences of 2 values"):
        dp.HiddenMarkovModel(list(rng.normal(size=(50, 2))))
