"""A user's own sampler: its step, its values, and the Metropolis helpers."""

import exact
import montecarlo
import numpy as np
import pytest
from models import MODELS, assert_same_chain, assert_valid, run
from problems import PROBLEMS, REALS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.common.reading import read_table

from .test_joint import of_partition, restaurant

pytestmark = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
Y = np.array(REALS)


def noisy(seed, cls=dp.DirichletProcess):
    """y ~ N(x, 0.15), with x from a mixture of variance 0.1: so y is from one of variance 0.25."""
    return cls(Y, md.GaussianKnownVariance(0.1, 0, 1), alpha=1.0, rng=seed)


def gibbs(model, values, rng):
    x = rng.normal(0.4 * Y + 0.6 * model.point_parameters["mean"], 0.06**0.5)
    model.change_observations(x)
    return {"x": x}


def metropolis(model, values, rng):
    model.latent_update(lambda x: -((Y - x) ** 2) / 0.3)
    free = model.parameter_update("free", values.get("free", [3.0, 3.0]), lambda z: -z @ z / 2)
    return {"x": model.data, "free": free, "calls": values.get("calls", 0) + 1}


@pytest.mark.slow
@pytest.mark.parametrize("step", [gibbs, metropolis])
def test_a_step_gives_the_exact_posterior(step, rng):
    chain = noisy(rng).fit(6000 * montecarlo.EFFORT, step=step).chain
    expected = PROBLEMS["GaussianKnownVariance"].expected(exact.restaurant(1.0))
    montecarlo.assert_probabilities(exact.features(chain.labels), expected)
    # The recorded values belong to the recorded clusters.
    z = (chain["x"] - 0.4 * Y - 0.6 * chain.point_parameters["mean"]) / 0.06**0.5
    montecarlo.assert_probabilities(np.abs(z) < 1, np.full(6, 0.6827))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["Gaussian", "Exponential", "Poisson"])
def test_the_helpers_in_a_mixed_model(family, rng):
    """Geweke's test: y ~ Binomial(4, logistic(effect + slope * dose)), and slope ~ N(0, 1)."""
    dose, now = np.array([-1.0, 0.5, 2.0]), {"slope": 0.0}
    kernel, effects_of = {
        "Gaussian": (
            md.GaussianKnownVariance(0.5, 0, 1),
            lambda z: rng.normal(rng.normal(size=3)[z], 0.5**0.5),
        ),
        "Exponential": (
            md.Exponential(4, 3),
            lambda z: rng.exponential(3 / rng.gamma(4, size=3)[z]),
        ),
        "Poisson": (md.Poisson(2, 2), lambda z: rng.poisson(rng.gamma(2, 0.5, 3)[z])),
    }[family]
    model = dp.DirichletProcess([1, 2, 3], kernel, alpha=1.0, rng=rng)

    def statistics(labels, effects, slope):
        return of_partition(labels) | {
            "first": effects[0],
            "gap": abs(effects[1] - effects[2]),
            "slope": slope,
        }

    def forward():
        labels = restaurant(3, 1, rng)
        return statistics(labels, effects_of(np.array(labels)), rng.normal())

    def step():
        y = rng.binomial(4, stats.logistic.cdf(model.data + now["slope"] * dose))

        def likelihood(effects, slope):
            return y * (effects + slope * dose) - 4 * np.logaddexp(0, effects + slope * dose)

        effects = model.latent_update(lambda e: likelihood(e, now["slope"])).fit(1, burn_in=0).data
        now["slope"] = model.parameter_update(
            "slope", now["slope"], lambda s: likelihood(effects, s).sum() - s**2 / 2
        )
        return statistics(model.labels, effects, now["slope"])

    for _ in range(500):
        step()
    montecarlo.assert_same_joint(forward, step, 6000)


def test_a_parameter_learns_its_covariance(rng):
    covariance = np.array([[1e-6, 0.099], [0.099, 1e4]])
    precision = np.linalg.inv(covariance)

    def step(model, values, rng):
        return {"b": model.parameter_update("b", values["b"], lambda b: -b @ precision @ b / 2)}

    draws = noisy(rng).fit(2000, step=step, initial={"b": [0, 0]}).chain["b"]
    montecarlo.assert_probabilities(np.abs(draws) < [1e-3, 100], np.full(2, 0.6827))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_takes_a_step_and_resumes_exactly(name, tmp_path):
    def step(model, values, rng):
        now = model.kernel.encode(read_table(model.data))
        model.latent_update(lambda x: -1e3 * ((x - now) ** 2).reshape(len(x), -1).sum(axis=1))
        return {"beta": values["beta"] + rng.normal(size=2), "count": values.get("count", 0) + 1}

    options = {"step": step, "initial": {"beta": np.zeros(2)}}
    run(MODELS[name](3), 4, **options).save(tmp_path / "model.dp")
    with pytest.raises(ValueError, match="has run with a step"):
        dp.load(tmp_path / "model.dp").fit(1)
    resumed, whole = (
        run(dp.load(tmp_path / "model.dp"), 4, **options),
        run(MODELS[name](3), 8, **options),
    )
    assert_same_chain(resumed, whole)
    np.testing.assert_array_equal(resumed.chain["beta"], whole.chain["beta"])
    assert resumed.burn(2).chain["count"].tolist() == list(range(13, 19))
    assert "beta[1]" in resumed.summary()
    assert resumed.point_log_likelihood(resumed.data).sum() == pytest.approx(
        resumed.log_likelihood()
    )
    for key, value in resumed.point_parameters.items():
        np.testing.assert_array_equal(value, resumed.cluster_parameters[key][resumed.labels])
        np.testing.assert_array_equal(value, resumed.chain.point_parameters[key][-1])


def test_chains_carry_the_values_in_series_and_in_parallel(tmp_path):
    notebook = {"Y": Y, "__name__": "__main__"}
    exec(
        "def step(model, values, rng):\n"
        "    return values | {'x': model.latent_update(lambda x: -(Y - x) ** 2).data}",
        notebook,
    )
    options = {"step": notebook["step"], "initial": [{"at": 0}, {"at": 5}], "burn_in": 20}
    with pytest.warns(dp.ConvergenceWarning, match="at inf"):
        serial = dp.fit_chains(noisy(1), 2, 30, n_jobs=1, **options)
    parallel = dp.fit_chains(noisy(1), 2, 30, n_jobs=2, **options).save(tmp_path / "chains.dp")
    for other in (parallel, dp.load(tmp_path / "chains.dp")):
        np.testing.assert_array_equal(serial.chain["x"], other.chain["x"])
    assert serial.to_arviz().posterior["x"].shape == (2, 30, 6) and "x[5]" in serial.effective_size
    assert [ax.get_ylabel() for ax in serial.plot_trace(names=["at", "x[1]"])] == ["at", "x[1]"]
    with pytest.raises(ValueError, match="has run with a step"):
        dp.fit_chains(serial.models[0])
    with pytest.raises(ValueError, match="observations have changed"):
        serial.loo()


@pytest.mark.parametrize(
    ("returned", "error", "message"),
    [
        ({}, ValueError, "has no 'x'"),
        ({"x": Y, "z": 1}, ValueError, "new value, 'z'"),
        ({"x": Y[:2]}, ValueError, r"'x' the shape \(2,\), after \(6,\)"),
        ({"x": "high"}, TypeError, "'x' as 'high'"),
        ({"x": Y, "n_clusters": 1}, ValueError, "cannot record 'n_clusters'"),
        (Y, TypeError, "must give a dict"),
        (lambda model: 1 / 0, ZeroDivisionError, "division"),
        (lambda model: model.fit(1), RuntimeError, "must not call fit"),
        (lambda model: model.latent_update(np.sum), ValueError, "each of the 6 units"),
        (lambda model: model.latent_update(lambda x: x * np.nan), ValueError, "NaN .* unit 0"),
    ],
)
def test_a_failed_step_is_undone(returned, error, message):
    def step(model, values, rng):
        values["x"] += 1
        model.change_observations(Y + 100)
        return returned(model) if callable(returned) else returned

    model = noisy(0).fit(3, burn_in=2, step=gibbs)
    with pytest.raises(error, match=message):
        model.fit(3, step=step)
    np.testing.assert_array_equal(model.data, model.chain["x"][-1])
    assert_valid(model.fit(2, step=gibbs))
    assert model.chain["x"].shape == (5, 6)


def test_a_loop_by_hand_records_and_pools(rng, tmp_path):
    models = [noisy(seed).fit(2, burn_in=0) for seed in range(2)]
    for shift, model in enumerate(models):
        for _ in range(20 + shift):
            values = gibbs(model, {}, rng)
            model.cluster_parameter_update().record(shifted=values["x"][0] + 9 * shift)
    assert np.isnan(models[0].chain["shifted"]).tolist() == [True] * 2 + [False] * 20
    with pytest.warns(dp.ConvergenceWarning, match="shifted"):
        chains = dp.Chains(models)
    assert chains.r_hat["shifted"] > 1.5 and len(chains.partition()) == 6
    assert (
        dp.load(chains.save(tmp_path / "a.dp") and tmp_path / "a.dp").summary() == chains.summary()
    )
    for call in (models[0].record, models[0].fit):
        with pytest.raises(ValueError, match="shifted"):
            call()
    with pytest.raises(KeyError, match="shifted"):
        models[0].chain["other"]


def test_what_is_not_several_chains_of_one_model(rng):
    model = noisy(0).fit(5, burn_in=0)
    for others, message in [
        ([model], "twice"),
        ([noisy(1, dp.PitmanYorProcess)], "class"),
        ([noisy(1).change_observations(Y[:3])], "data"),
    ]:
        with pytest.raises(ValueError, match=message):
            dp.Chains([model, *others])
    with pytest.warns(dp.ConvergenceWarning, match="very same draws"):
        dp.Chains([model, model.copy()])
    for _ in range(20):
        gibbs(model, {}, rng)
        model.fit(1)
    with pytest.warns(UserWarning, match="pass its update as step"):
        dp.fit_chains(model, 2, 5, burn_in=0, n_jobs=1)


def test_a_proposal_outside_the_support_has_no_density(rng):
    model = dp.DirichletProcess([0.5, 1.0, 2.0], md.Exponential(), rng=rng)
    expected = stats.expon.logpdf([-1, 3, 4], scale=1 / model.point_parameters["rate"])
    np.testing.assert_allclose(model.point_log_likelihood([-1, 3, 4]), expected)
    with pytest.raises(ValueError, match="each of the 3 units"):
        model.point_log_likelihood([1, 2])


def test_the_distribution_function_of_a_parameter(rng):
    """The data say nothing, so G(t) is Beta(alpha G0(t), alpha (1 - G0(t)))."""
    model = dp.DirichletProcess(np.zeros((3, 2)), md.Binomial(2, 1), alpha=4.0, rng=rng).fit(
        2000, thin=2
    )
    frame, base = model.measure_cdf("p", [0.4, 0.7]), np.array([0.16, 0.49])
    law = stats.beta(4 * base, 4 - 4 * base)
    assert (np.abs(frame.mean - base) < 5 * law.std() / 1000**0.5).all()
    np.testing.assert_allclose(
        law.cdf([frame.lower, frame.upper]), [[0.05] * 2, [0.95] * 2], atol=0.03
    )
    squared = model.measure_cdf(lambda theta: theta["p"] ** 2, base)
    np.testing.assert_allclose(squared.mean, frame.mean)
    assert model.plot_measure().get_xlabel() == "p"
    with pytest.raises(ValueError, match=r"Choose from \['p'\]"):
        model.measure_cdf("q")
