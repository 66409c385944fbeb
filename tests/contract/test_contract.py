"""Registration, the subclass rule, and what is reported when a model is made."""

import types

import kernels
import montecarlo
import numpy as np
import pytest
from kernels import Counts, Waiting
from models import assert_valid
from problems import PROBLEMS, TIMES
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md


def test_kernels_are_found_by_name():
    assert {"Gaussian", "Product", "Counts"} <= set(md.available())
    assert not [name for name in md.available() if name.startswith("_")]
    assert md.get("Poisson") is md.Poisson and md.get("diagonal_gaussian") is md.DiagonalGaussian
    assert type(dp.DirichletProcess([1, 2], "Counts").kernel).__name__ == "Counts"
    with pytest.raises(ValueError, match="no kernel named 'Gausian'.*Gaussian"):
        dp.DirichletProcess([1, 2], "Gausian")


def test_a_class_defined_again_replaces_itself_but_no_built_in():
    for _ in range(2):
        again = type("Again", (Counts,), {})
        type("Poisson", (Counts,), {})
    assert md.get("Again") is again and md.get("Poisson") is md.get("poisson") is md.Poisson


def test_a_density_in_one_scale_gives_the_other():
    x, theta = np.array([0.0, 2.0]), {"rate": np.array([1.0, 3.0])}
    np.testing.assert_allclose(Counts().likelihood(x, theta), stats.poisson.pmf(x, [1, 3]))
    np.testing.assert_allclose(Waiting().log_prior_density(theta), [-1, -3])
    assert Counts().is_conjugate and not Waiting().is_conjugate


ASSUMED = ["posterior_draw", "log_predictive", "log_marginal_likelihood", "gibbs_update", "tally"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in PROBLEMS if name in md.available() or "Product" in name]
)
def test_overriding_the_likelihood_of_a_built_in_leaves_a_model_that_uses_it(name, rng):
    problem = PROBLEMS[name]

    class Tempered(type(problem.kernel)):
        def log_likelihood(self, x, theta):
            return 0.5 * super().log_likelihood(x, theta)

    kernel = problem.kernel.copy()
    kernel.__class__ = Tempered
    model = dp.DirichletProcess(problem.data, kernel, rng=rng).fit(20, burn_in=20)
    assert not any(map(model.kernel.provides, [*ASSUMED, "sample", "cdf", "log_likelihood_table"]))
    assert "Metropolis-Hastings" in model.summary()
    parent = dp.DirichletProcess(problem.data, problem.kernel, initial_clusters=model.labels)
    parent.cluster_parameters = model.cluster_parameters
    assert model.log_likelihood() == pytest.approx(0.5 * parent.log_likelihood())
    assert_valid(model)


def test_changing_the_prior_takes_both_its_draw_and_its_density():
    class Half(md.Exponential):
        def prior_draw(self, n, rng):
            return {"rate": rng.uniform(1, 2, n)}

    class Whole(Half):
        def prior_density(self, theta):
            return 1.0 * (np.abs(theta["rate"] - 1.5) < 0.5)

    with pytest.raises(
        md.KernelError, match="Half has no method log_prior_density.*define it again"
    ):
        dp.DirichletProcess(TIMES, Half())
    model = dp.DirichletProcess(TIMES, Whole(), rng=0).fit(50, burn_in=20)
    rates = np.concatenate([theta["rate"] for theta in model.chain.cluster_parameters])
    assert rates.min() > 1 and rates.max() < 2 and model.kernel.provides("cdf")


def test_the_rule_follows_mixins_and_diamonds():
    class Wider:
        def log_likelihood(self, x, theta):
            return stats.norm.logpdf(x, theta["mean"], 2 * theta["variance"] ** 0.5)

    class OwnCdf(md.Gaussian):
        cdf = md.Gaussian.cdf

    assert not type("Mixed", (Wider, md.Gaussian), {})().is_conjugate
    assert not type("Diamond", (OwnCdf, kernels.LaplaceNoise), {})().provides("cdf")
    assert type("Kept", (Wider, md.Gaussian), {"cdf": md.Gaussian.cdf})().provides("cdf")
    assert type("Adds", (Counts,), {"prior_density": Waiting.prior_density})().is_conjugate
    assert OwnCdf().provides("tally")


def test_an_overridden_posterior_draw_is_obeyed():
    class Spy(md.Gaussian):
        calls = 0

        def posterior_draw(self, x, n, rng):
            Spy.calls += 1
            return super().posterior_draw(x, n, rng)

    model = dp.DirichletProcess(TIMES, Spy(), rng=0)
    Spy.calls = 0
    assert model.cluster_parameter_update().n_clusters == Spy.calls


def test_the_inherited_posterior_draw_runs_a_chain(rng):
    rate = Waiting().posterior_draw(np.array(TIMES), 4000, rng)["rate"]
    p = np.array([0.1, 0.5, 0.9])
    montecarlo.assert_probabilities(
        rate[:, None] < stats.gamma.ppf(p, 7, scale=1 / (1 + sum(TIMES))), p
    )


def without(cls, *names):
    return type(
        "Lacking",
        (md.MixingDistribution,),
        {k: vars(cls)[k] for k in cls._written if k[0] != "_" and k not in names},
    )


def with_method(cls, **methods):
    return type(
        "Faulty",
        (md.MixingDistribution,),
        {k: vars(cls)[k] for k in cls._written if k[0] != "_"} | methods,
    )


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (without(Counts, "log_likelihood"), "no method log_likelihood"),
        (without(Counts, "prior_draw"), "no method prior_draw"),
        (without(Counts, "log_predictive"), "no method log_predictive"),
        (without(Counts, "posterior_draw"), "log_prior_density.*posterior_draw"),
        (without(Waiting, "prior_density"), "no method log_prior_density"),
        (
            with_method(Counts, prior_draw=lambda s, n, rng: rng.random(n)),
            "prior_draw must return a dict",
        ),
        (
            with_method(Counts, prior_draw=lambda s, n, rng: {"rate": rng.random()}),
            r"prior_draw.*shape \(\)",
        ),
        (with_method(Counts, prior_draw=lambda s, n: None), "prior_draw raised TypeError"),
        (
            with_method(Counts, posterior_draw=lambda s, x, n, rng: {"mu": np.ones(n)}),
            r"posterior_draw returned \['mu'\]",
        ),
        (
            with_method(Counts, log_predictive=lambda s, x: 0.0),
            r"log_predictive returned shape \(\)",
        ),
        (
            with_method(Counts, log_likelihood=lambda s, x, t: np.sum(x * t["rate"])),
            "log_likelihood.*broadcast",
        ),
        (
            with_method(
                Counts, log_likelihood=lambda s, x, t: np.subtract(x, 1, out=x) * t["rate"]
            ),
            "changed its argument",
        ),
        (
            with_method(Counts, log_likelihood=lambda s, x, t: np.nan * x * t["rate"]),
            "Faulty.log_likelihood returned NaN",
        ),
        (with_method(Waiting, supports={"rat": "positive"}), "supports names 'rat'"),
        (with_method(Waiting, supports={"rate": "big"}), "supports.*'big'"),
    ],
)
def test_a_broken_kernel_is_reported_by_name(kernel, message):
    with pytest.raises(md.KernelError, match=message):
        dp.DirichletProcess([1, 2, 3], kernel())


@pytest.mark.parametrize("move", [dp.Gibbs(), dp.Slice()], ids=repr)
def test_a_nan_met_later_is_an_error_too(move):
    class Sometimes(Waiting):
        armed = False

        def likelihood(self, x, theta):
            return np.where(self.armed & (x > 3), np.nan, super().likelihood(x, theta))

    model = dp.DirichletProcess(TIMES, Sometimes(), moves=[move], rng=0)
    model.kernel.armed = True
    with pytest.raises(md.KernelError, match="Sometimes.likelihood returned NaN.* for row 5"):
        model.fit(5)
    assert_valid(model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: dp.DirichletProcess(TIMES, md.Gamma(), moves=[dp.CollapsedGibbs()]),
            "log_marginal_likelihood.*CollapsedGibbs",
        ),
        (
            lambda: dp.DirichletProcess([1, 2], Counts(), moves=[dp.SplitMerge()]),
            "log_marginal_likelihood.*SplitMerge",
        ),
        (lambda: dp.PitmanYorProcess(TIMES, moves=[dp.Slice([1])]), "label moves.*Dirichlet"),
        (lambda: dp.PitmanYorProcess(TIMES, discount=0.6, moves=[dp.Slice()]), "discount above"),
        (lambda: dp.DirichletProcess(TIMES).fit(update_prior=True), "prior_parameters_update"),
        (
            lambda: dp.DirichletProcess(TIMES, Waiting()).fit(2, burn_in=0).sample(),
            "no method sample",
        ),
        (
            lambda: dp.DirichletProcess(
                TIMES,
                with_method(Waiting, prior_density=lambda s, t: 3 * Waiting().prior_density(t))(),
                moves=[dp.SplitMerge()],
            ),
            "normalised prior density",
        ),
    ],
)
def test_what_a_kernel_or_prior_cannot_support_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_model_has_its_own_kernel_whose_defaults_stay_put():
    kernel = md.Gaussian()
    model = dp.DirichletProcess([1.0, 2.0, 6.0], kernel)
    model.change_observations([50.0, 60.0])
    assert kernel.mu0 is None and model.kernel.mu0 == 3.0
    with pytest.raises(ValueError, match="mu0 is unset"):
        kernel.prior_draw(1, np.random.default_rng())


def test_a_hyperparameter_changed_by_hand_takes_effect():
    model = dp.DirichletProcess(
        [[0.0, 0.0], [0.1, 0.1]], md.GaussianKnownVariance(1, 0, 1), alpha=1e6, rng=0
    ).fit(5)
    assert model.n_clusters == 2
    model.kernel.mu0[:] = 100.0  # now a new cluster is far too unlikely
    assert model.fit(5).n_clusters == 1
    assert [p["mu0"][0] for p in model.chain.prior_parameters] == [0] * 5 + [100] * 5


def test_hyperparameters_inside_a_record_are_frozen_with_each_draw():
    class Nested(Waiting):
        def __init__(self):
            self.settings = types.SimpleNamespace(seen=(np.zeros(1),))

        def prior_parameters_update(self, theta, rng):
            self.settings.seen[0][0] += 1

    model = dp.DirichletProcess(TIMES, Nested()).fit(3, burn_in=0, update_prior=True)
    assert [draw.kernel.settings.seen[0][0] for draw in model.chain._draws] == [1, 2, 3]


def test_a_very_vague_variance_prior_fits(rng):
    assert_valid(
        dp.DirichletProcess(TIMES, md.SemiConjugateGaussian(a0=1e-3, b0=1e-3), rng=rng).fit(50)
    )


def test_a_users_tally_is_compiled_into_the_collapsed_moves(rng):
    import math

    import exact

    def absorb(row, x, sign):
        row[0] += sign
        row[1] += sign * x[0]

    def refresh(row):
        pass

    def log_predictive(row, x):
        return math.log(row[0]) + row[0] * math.log(row[1]) - (row[0] + 1) * math.log(row[1] + x[0])

    def log_evidence(row):
        return math.lgamma(row[0]) - row[0] * math.log(row[1])

    class Tallied(kernels.ConjugateWaiting):
        def tally(self, x):
            return [md.Tally(np.ones(2), x, absorb, refresh, log_predictive, log_evidence)]

    assert "tally" in md.check_kernel(Tallied(), TIMES, rng).passed
    model = dp.DirichletProcess(TIMES, Tallied(), alpha=1.0, rng=rng)
    assert isinstance(model.moves[0], dp.CollapsedGibbs)
    exact.assert_exact(model, PROBLEMS["Exponential"], exact.restaurant(1.0), 4000)
