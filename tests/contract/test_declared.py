"""What a user's kernel gets from `hyperpriors`, `Conjugate` and the optional formulas."""

import warnings

import numpy as np
import pytest
from models import assert_same_chain
from montecarlo import Z, assert_same_joint, standard_error
from samplers.test_joint import of_partition, restaurant
from scipy import stats
from user_families import EYES, EyeTracking, MyGaussian, MyPoisson, MyWeibull

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.updates.learning import learned

pytestmark = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")


class ByProperty(md.MixingDistribution):
    hyperpriors = {"b": stats.gamma(4, scale=0.25)}

    @property
    def base_measure(self):
        return {"rate": stats.gamma(3, scale=1 / self.b)}

    def log_likelihood(self, x, theta):
        return stats.poisson.logpmf(x, theta["rate"])

    def sample(self, theta, rng):
        return rng.poisson(theta["rate"])


class ByHand(md.MixingDistribution):
    hyperpriors = ByProperty.hyperpriors
    supports = {"rate": "positive"}
    log_likelihood, sample = ByProperty.log_likelihood, ByProperty.sample

    def prior_draw(self, n, rng):
        return {"rate": rng.gamma(3, 1 / self.b, n)}

    def log_prior_density(self, theta):
        return 3 * np.log(self.b) + 2 * np.log(theta["rate"]) - self.b * theta["rate"] - np.log(2)


class ByEvidence(MyPoisson):
    def __init__(self):
        self.a0 = 3

    def set_defaults(self, x):
        self.hyperpriors = {"b0": ByProperty.hyperpriors["b"]}


class SharedSpread(md.MixingDistribution):
    hyperpriors = {"spread": stats.gamma(4, scale=0.25)}
    base_measure = {"mean": stats.norm(0, 2)}

    def log_likelihood(self, x, theta):
        return (
            -np.log(2 * np.pi * self.spread**2) / 2 - ((x - theta["mean"]) / self.spread) ** 2 / 2
        )

    def sample(self, theta, rng):
        return rng.normal(theta["mean"], self.spread)


DECLARED = {ByProperty: "b", ByHand: "b", ByEvidence: "b0", SharedSpread: "spread"}


@pytest.mark.slow
@pytest.mark.parametrize("cls", DECLARED)
def test_fit_keeps_the_joint_distribution(cls, rng):
    name, own = DECLARED[cls], "mean" if cls is SharedSpread else "rate"
    first = np.array([1.0, 2, 3, 5]) + (cls is SharedSpread) * rng.random(4)
    model = dp.DirichletProcess(first, cls(), alpha=1.0, resolution=0, rng=rng)
    model.fit(1, burn_in=200)  # which sets how many splits and merges to propose

    def forward():
        h = rng.gamma(4, 0.25)
        value = rng.normal(0, 2) if cls is SharedSpread else rng.gamma(3, 1 / h)
        return {"h": h, "own": value, "both": h * value} | of_partition(restaurant(4, 1, rng))

    def step():
        model.change_observations(model.kernel.sample(model.point_parameters, rng))
        model.fit(1, burn_in=0)
        h, value = getattr(model.kernel, name), model.point_parameters[own][0]
        return {"h": h, "own": value, "both": h * value} | of_partition(model.labels)

    assert_same_joint(forward, step, 10000)


@pytest.mark.parametrize("cls", DECLARED)
def test_it_is_recorded_summarised_saved_and_checked(cls, rng, tmp_path):
    name, y = DECLARED[cls], rng.poisson(np.repeat([2, 9], 15))
    model = dp.DirichletProcess(y, cls(), rng=rng).fit(30, burn_in=20)
    assert len(np.unique(getattr(model.chain, name))) > 5
    assert f" {name}" in model.summary()
    loaded = dp.load(model.save(tmp_path / "m.dp") and tmp_path / "m.dp")
    assert_same_chain(loaded.fit(5), model.fit(5))
    assert "hyperpriors" in str(md.check_kernel(cls(), y, rng))


@pytest.mark.parametrize("cls", DECLARED)
def test_a_value_fixes_it(cls, rng):
    kernel, name = cls(), DECLARED[cls]
    setattr(kernel, name, 0.7)
    model = dp.DirichletProcess(rng.poisson(3, 20), kernel, rng=rng).fit(5, burn_in=5)
    assert getattr(model.kernel, name) == 0.7
    model = dp.DirichletProcess(rng.poisson(3, 20), cls(), rng=rng).fit(5, burn_in=5)
    setattr(model.kernel, name, 0.6)
    assert getattr(model.fit(5).kernel, name) == 0.6


def test_check_kernel_finds_a_constant_that_depends_on_the_hyperparameter(rng):
    class Unnormalised(ByHand):
        prior_draw = ByHand.prior_draw

        def log_prior_density(self, theta):
            return 2 * np.log(theta["rate"]) - self.b * theta["rate"]

    with pytest.raises(md.KernelError, match="log_prior_density"):
        md.check_kernel(Unnormalised(), rng.poisson(3, 20), rng)


@pytest.mark.slow
def test_eye_tracking(rng):
    rates = dp.DirichletProcess(EYES, EyeTracking(), alpha=1.0, rng=rng).fit(2500).chain
    rate = np.array([t["rate"][z[91]] for t, z in zip(rates.cluster_parameters, rates.labels)])
    assert abs(rate.mean() - 11.1) < Z * standard_error(rate) + 0.05
    assert abs(rate.var() - 3.0**2) < Z * standard_error((rate - rate.mean()) ** 2) + 0.3


def test_a_users_gaussian_learns_its_scale_and_respects_rounding(rng):
    y = np.round(rng.normal(np.repeat([1000, 1040], 200), 0.6))
    model = dp.DirichletProcess(y, MyGaussian(), rng=rng).fit(300)
    assert model.resolution == [1] and model.partition().max() == 1
    variances = model.cluster_summary()["mean"][1::2]
    np.testing.assert_allclose(variances, 0.36, atol=5 * 0.44 * (2 / 200) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("cls, law", [(MyGaussian, stats.norm(5, 1)), (MyWeibull, stats.gamma(9))])
def test_a_users_kernel_can_be_censored(cls, law, rng):
    y, ends = law.rvs(300, rng), law.rvs(300, rng) + 1
    rows = np.column_stack([np.minimum(y, ends), np.where(y > ends, np.inf, y)])
    model = dp.DirichletProcess(rows, md.Censored(cls()), rng=rng).fit(200, burn_in=200)
    np.testing.assert_allclose(model.survival(law.ppf([0.25, 0.5])), [0.75, 0.5], atol=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [MyPoisson, MyGaussian, MyWeibull])
def test_a_users_kernel_imputes_and_regresses(cls, rng):
    x = rng.normal(np.repeat([0, 10], 100))
    y = 1.0 * rng.poisson(np.repeat([20, 60], 100)) + (cls is not MyPoisson) * rng.random(200)
    means = np.array([y[1:100].mean(), y[100:-1].mean()])
    y[[0, -1]] = np.nan
    kernel = md.Product([md.Gaussian(), cls()])
    model = dp.DirichletProcess(np.column_stack([x, y]), kernel, missing="integrate", rng=rng)
    model.fit(300, burn_in=200)
    np.testing.assert_allclose(model.regress([0, 10]).median, means, rtol=0.1)
    np.testing.assert_allclose(model.impute()[[0, -1], 1], means, rtol=0.2)


def test_a_conjugate_kernel_gets_the_compiled_moves(rng):
    model = dp.DirichletProcess(rng.poisson(5, 50), MyPoisson(), rng=rng)
    assert model.kernel.provides("tally")
    assert repr(model.moves) == repr(dp.DirichletProcess(model.data, md.Poisson()).moves)


def test_old_attributes_by_the_new_names_keep_their_meaning(rng):
    class Plain(md.MixingDistribution):
        base_measure = {"rate": stats.gamma(2)}
        log_likelihood = ByProperty.log_likelihood

    class Cluttered(Plain):
        hyperpriors, log_sf, conditional = {"shape": 2, "rate": (1, 1)}, 3.0, True

        def log_cdf(self, message):
            raise AssertionError

    class Extended(md.Poisson):
        def draw(self, axes, colour):
            raise AssertionError

        def statistics(self, x):
            raise AssertionError

    y = rng.poisson(3, 20)
    for pair in [(Plain, Cluttered), (md.Poisson, Extended)]:
        plain, other = (dp.DirichletProcess(y, k(), rng=1).fit(10, burn_in=5) for k in pair)
        np.testing.assert_array_equal(plain.chain.labels, other.chain.labels)
        np.testing.assert_allclose(plain.density([2]), other.density([2]))


def test_an_override_that_changes_nothing_loses_nothing(rng):
    class Logging(md.Gaussian):
        def log_predictive(self, x):
            return super().log_predictive(x)

    y = np.round(rng.normal(0, 1, 80))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ours, theirs = (dp.DirichletProcess(y, k(), rng=1) for k in (md.Gaussian, Logging))
    assert theirs.resolution == [1] and repr(theirs.moves) == repr(ours.moves)
    assert np.ptp(theirs.fit(10, burn_in=5).chain.b0) > 0


def test_an_override_that_changes_the_prior_is_told_what_it_lost(rng):
    class OtherPrior(md.Gaussian):
        base_measure = {"mean": stats.norm(0, 3), "variance": stats.expon()}

        def prior_draw(self, n, rng):
            return {name: law.rvs(n, rng) for name, law in self.base_measure.items()}

        def log_prior_density(self, theta):
            return sum(law.logpdf(theta[name]) for name, law in self.base_measure.items())

    with pytest.warns(UserWarning, match="does not learn .* as its parent does"):
        dp.DirichletProcess(rng.normal(size=30), OtherPrior())


def test_a_summary_says_when_the_older_hook_is_idle(rng):
    class Older(md.GaussianKnownVariance):
        def prior_parameters_update(self, theta, rng):
            self.mu0 = rng.normal(theta["mean"].mean(), 0.1)

    model = dp.DirichletProcess(rng.normal(size=20), Older(1, 0, 1), rng=rng)
    assert "update_prior=True" in model.copy().fit(25, burn_in=0).summary()
    assert "update_prior=True" not in model.fit(25, burn_in=0, update_prior=True).summary()


def test_a_kernel_prints_its_distributions():
    kernel = SharedSpread()
    kernel.base_measure = {"mean": stats.norm(0, 5)}
    assert "norm(0, 5)" in repr(kernel) and "0x" not in repr(kernel)


@pytest.mark.parametrize("kernel", [md.Gaussian, MyGaussian, SharedSpread])
def test_fit_is_the_documented_loop(kernel, rng):
    model = dp.DirichletProcess(np.round(rng.normal(0, 2, 60)), kernel(), rng=rng).fit(2, burn_in=9)
    by_hand = model.copy()
    for _ in range(7):
        by_hand.cluster_component_update().cluster_parameter_update().update_alpha().record()
    assert_same_chain(model.fit(7), by_hand)


DECLARING = [cls for cls in map(vars(md).get, md.__all__) if getattr(cls, "_declarations", None)]
DECLARING.remove(md.ZeroInflated)  # which needs a kernel


@pytest.mark.parametrize(
    "cls",
    DECLARING,
    ids=lambda cls: cls.__name__,
)
def test_a_built_in_kernel_learns_all_that_it_declares(cls, rng):
    model = dp.DirichletProcess(cls()._example(rng), cls(), rng=rng)
    unset = model.kernel._bookkeeping.unset
    wanted = [name for name in unset if getattr(cls._declarations.get(name), "step", None)]
    assert set(learned(model.kernel)) == set(wanted)


def test_a_log_normal_is_a_gaussian_of_the_log(rng):
    logs = rng.normal(np.repeat([0, 0.5, 8, 8.5], 50), 0.05)
    model = dp.DirichletProcess(np.exp(logs), md.LogNormal(), rng=rng).fit(100, burn_in=200)
    assert np.bincount(model.partition())[3] >= 45
    assert dp.DirichletProcess(np.ceil(rng.exponential(3, 400)), md.LogNormal()).resolution == 1


class Boxes(md.MixingDistribution):
    hyperpriors = {"alpha": stats.uniform(0, 10)}
    base_measure = {"centre": stats.norm(0, 5)}

    def log_likelihood(self, x, theta):
        return np.where(abs(x - theta["centre"]) < self.alpha, -np.log(2 * self.alpha), -np.inf)


def test_a_hyperparameter_may_bound_the_support_and_be_called_alpha(rng):
    x = rng.uniform(-2, 2, 100) + np.repeat([0, 8], 50)
    model = dp.DirichletProcess(x, Boxes(), alpha=1.0, rng=rng).fit(20, burn_in=220)
    assert model.chain["kernel.alpha"][-1] == model.kernel.alpha < 2.5
    assert (model.chain.alpha == 1).all() and "kernel.alpha" in str(model.summary())
