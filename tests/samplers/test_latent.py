"""Latent values: their joint moves, their start, several processes, and their scores."""

import montecarlo
import numpy as np
import pytest
from exact import assert_exact, features, restaurant
from hard import NotConjugate
from models import assert_same_chain
from problems import PROBLEMS, REALS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.moves import own, together

pytestmark = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
Y, DAYS = np.array(REALS), np.arange(10)
REACTION = dp.datasets.sleepstudy()["reaction"].reshape(18, 10)


def noisy(model, values, rng):
    """y ~ N(x, 0.15), with x from a mixture of variance 0.1: so y is from one of variance 0.25."""
    return {"x": model.latent_update(lambda x: -((Y - x) ** 2) / 0.3).data}


def assert_right(kernel, draws, rng):
    model = dp.DirichletProcess(Y, kernel, alpha=1.0, moves=[dp.PooledGibbs(atoms=3)], rng=rng)
    model.fit = lambda n, burn_in, fit=model.fit: fit(n, burn_in=burn_in, step=noisy)
    assert_exact(model, PROBLEMS["GaussianKnownVariance"], restaurant(1.0), draws)
    z = (model.chain["x"] - 0.4 * Y - 0.6 * model.chain.point_parameters["mean"]) / 0.06**0.5
    montecarlo.assert_probabilities(np.abs(z) < 1, np.full(6, 0.6827))


@pytest.fixture
def only_joint_moves(monkeypatch):
    monkeypatch.setattr(own, "_STEPS", 0)
    monkeypatch.setattr(together, "_WITH_LAPLACE", 1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel",
    [md.GaussianKnownVariance(0.1, 0, 1), NotConjugate(0.1, 0, 1)],
    ids=["conjugate", "not"],
)
def test_the_joint_moves_are_exact(kernel, only_joint_moves, rng):
    assert_right(kernel, 3000, rng)


@pytest.mark.slow
@pytest.mark.parametrize("move", ["with_clusters", "with_labels"])
def test_a_planted_mistake_in_a_joint_move_shows(move, only_joint_moves, monkeypatch, rng):
    def tempered(state, x, *rest, right=getattr(together, move)):  # noqa: B008
        rest = [(lambda v, f=f: f(v) / 3) if callable(f) else f for f in rest]
        return right(state, x, *rest)

    monkeypatch.setattr(together, move, tempered)
    with pytest.raises(AssertionError, match="is off"):
        assert_right(md.GaussianKnownVariance(0.1, 0, 1), 2000, rng)


def of_subjects(effects, noise):
    return -((REACTION - effects[:, :1] - effects[:, 1:] * DAYS) ** 2).sum(axis=1) / 2 / noise**2


def by_metropolis(model, noise, rng):
    return model.latent_update(lambda effects: of_subjects(effects, noise)).data


def by_gibbs(model, noise, rng):
    theta, design = model.point_parameters, np.column_stack([np.ones(10), DAYS]) / noise
    precision = np.linalg.inv(theta["covariance"])
    covariance = np.linalg.inv(precision + design.T @ design)
    mean = covariance @ (
        precision @ theta["mean"][..., None] + (REACTION @ design)[..., None] / noise
    )
    effects = (mean + np.linalg.cholesky(covariance) @ rng.normal(size=(18, 2, 1)))[..., 0]
    return model.change_observations(effects).data


@pytest.mark.slow
@pytest.mark.parametrize("start", [[251.4, 10.5], [0.0, 0.0]])
@pytest.mark.parametrize("draw", [by_metropolis, by_gibbs])
def test_the_start_does_not_decide_the_sleep_study(draw, start, rng):
    """REML gives 251.4 and 24.7; the posterior's deviations are about 4 and 5."""

    def step(model, values, rng):
        effects = draw(model, values["noise"], rng)
        noise = (-of_subjects(effects, 1).sum() / rng.gamma(90)) ** 0.5
        return {"noise": noise, "mean": effects[:, 0].mean(), "spread": effects[:, 0].std(ddof=1)}

    model = dp.DirichletProcess(np.tile(start, (18, 1)), rng=rng)
    chain = model.fit(500, step=step, initial={"noise": 30.0}).chain
    assert abs(chain["mean"].mean() - 251.4) < 4 and abs(chain["spread"].mean() - 24.7) < 6


def test_a_constant_columns_scale_does_not_hang_on_rounding():
    exact, noisy = (dp.DirichletProcess(np.tile(v, (18, 1))) for v in ([251.0, 10], [251.4, 10.5]))
    np.testing.assert_allclose(noisy.kernel.scale0, exact.kernel.scale0, rtol=0.15)


# Two processes, each with the six-point problem


def crossed(model, values, rng):
    other = values["other"].latent_update(lambda x: -((Y[::-1] - x) ** 2) / 0.3)
    return noisy(model, values, rng) | {"other": other, "theirs": other.data}


def pair(rng):
    kernel = md.GaussianKnownVariance(0.1, 0, 1)
    main, other = (dp.DirichletProcess(y, kernel, alpha=1.0, rng=rng) for y in (Y, Y[::-1]))
    return main, {"step": crossed, "initial": {"other": other}}


@pytest.mark.slow
def test_a_submodel_has_its_own_exact_posterior(rng):
    main, options = pair(rng)
    labels = main.fit(3000, **options).submodels["other"].chain.labels[:, ::-1]
    expected = PROBLEMS["GaussianKnownVariance"].expected(restaurant(1.0))
    montecarlo.assert_probabilities(features(labels), expected)


def test_a_submodel_is_warmed_up_recorded_copied_and_saved(rng, tmp_path):
    main, options = pair(rng)
    main.fit(10, burn_in=10, **options).burn(2).save(tmp_path / "m.dp")
    assert len(main.submodels["other"].chain) == 8 and not len(options["initial"]["other"].chain)
    steps = main.submodels["other"]._state.tuning.user_steps[own.LATENT].copy()
    for twin in (main.copy(), dp.load(tmp_path / "m.dp")):
        twin.fit(5, step=crossed)
        assert len(main.submodels["other"].chain) == 8
        assert_same_chain(
            twin.submodels["other"], main.copy().fit(5, step=crossed).submodels["other"]
        )
    assert (twin.submodels["other"]._state.tuning.user_steps[own.LATENT] == steps).all()
    assert "clusters of other" in main.summary()


def test_each_chain_has_a_submodel_of_its_own(rng):
    main, options = pair(rng)
    chains = dp.fit_chains(main, 2, 20, burn_in=10, n_jobs=1, **options)
    first, second = (one.chain.log_likelihood for one in chains.submodels["other"].models)
    assert len(first) == 20 and (first != second).all() and "other.n_clusters" in chains.r_hat
    assert "The chains agree" not in chains.summary()
    table = chains.value_summary("theirs")
    np.testing.assert_allclose(table["mean"], chains.chain["theirs"].mean(axis=0))
    assert list(table["name"]) == [f"theirs[{j}]" for j in range(6)]


def test_a_failed_step_is_undone_in_the_submodel_too(rng):
    main, options = pair(rng)
    before = main.fit(2, burn_in=2, **options).submodels["other"].data.copy()

    def failing(model, values, rng):
        return crossed(model, values, rng) | {"other": main.submodels["other"].copy()}

    with pytest.raises(ValueError, match="a model other than"):
        main.fit(1, step=failing)
    assert (main.submodels["other"].data == before).all()


@pytest.mark.slow
@pytest.mark.parametrize("counts", [False, True])
def test_loo_integrates_the_latent_value_out(counts, rng):
    """Noise on a Gaussian is a wider Gaussian, and a thinned Poisson is a slower one."""
    y = np.array([0, 1, 1, 3, 4, 7]) if counts else Y
    kernel = md.Poisson(2, 0.4) if counts else md.GaussianKnownVariance(0.1, 0, 1)
    same = md.Poisson(2, 0.8) if counts else md.GaussianKnownVariance(0.25, 0, 1)

    def of_units(x, values=None):
        return stats.binom.logpmf(y, x, 0.5) if counts else stats.norm.logpdf(y, x, 0.15**0.5)

    model = dp.DirichletProcess(y * (1 + counts), kernel, alpha=1.0, rng=rng)
    model.fit(600, burn_in=100, step=lambda model, *_: model.latent_update(of_units) and None)
    plain = dp.DirichletProcess(y, same, alpha=1.0, rng=rng).fit(3000)
    score = model.loo(log_likelihood=of_units)
    np.testing.assert_allclose(score.pointwise, plain.loo().pointwise, atol=0.25)
    assert abs(dp.compare({"latent": score, "plain": plain})["difference"]).max() < 0.6
    with pytest.raises(ValueError, match="log_likelihood="):
        model.loo()
