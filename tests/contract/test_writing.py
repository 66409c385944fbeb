"""The ways of writing a kernel. `test_exact.py` holds each to its posterior over partitions."""

import math

import kernels
import montecarlo
import numpy as np
import pytest
from models import assert_same_chain
from problems import PAIRS, TIMES, WAYS_OF_WRITING
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md


def one_cluster(data, kernel, rng, draws, name):
    model = dp.MixtureOfFiniteMixtures(data, kernel, components=1, rng=rng).fit(draws)
    return np.array([theta[name][0] for theta in model.chain.cluster_parameters])


def test_an_integer_parameter_moves_and_has_its_posterior(rng):
    k, x = np.arange(1, 12), rng.gamma(3.5, 0.4, 12)
    p = stats.poisson.pmf(k - 1, 2) * stats.gamma.pdf(x[:, None], k, scale=0.4).prod(axis=0)
    draws = one_cluster(x, kernels.Erlang(), rng, 2000, "k")
    montecarlo.assert_probabilities(draws[:, None] == k, p / p.sum())


@pytest.mark.slow
def test_many_parameters_have_their_posterior(rng):
    counts = rng.multinomial(30, np.arange(1, 41) / 820, 4)
    draws, shapes = one_cluster(counts, kernels.Words(40), rng, 5000, "p"), 1 + counts.sum(axis=0)
    montecarlo.assert_probabilities(
        draws < stats.beta.median(shapes, 160 - shapes), np.full(40, 0.5)
    )


@pytest.mark.parametrize("kernel", [md.VonMises(), kernels.Directions()], ids=["ours", "user's"])
def test_a_cluster_on_the_seam_of_a_circle_is_summarised_there(kernel, rng):
    x = rng.vonmises(np.pi, 3, 60)
    x = np.append(x, -x)
    table = dp.MixtureOfFiniteMixtures(x, kernel, components=1, rng=rng).fit(300).cluster_summary()
    assert math.cos(table["mean"][0] - np.pi) > 0.999
    assert 0.05 < table["upper"][0] - table["lower"][0] < 0.4


def test_a_row_by_row_kernel_may_use_matrix_products_and_frozen_distributions(rng):
    class AsInR(md.MixingDistribution):
        vectorized = False
        base_measure = {
            "mu": stats.multivariate_normal([0, 0]),
            "S": stats.invwishart(4, np.eye(2)),
        }

        def log_likelihood(self, x, theta):
            return stats.multivariate_normal(np.eye(2) @ theta["mu"], theta["S"]).logpdf(x)

    model = dp.DirichletProcess(PAIRS, AsInR(), rng=rng).fit(3, burn_in=2)
    mu, S = (model.cluster_parameters[name][model.labels] for name in ("mu", "S"))
    expected = sum(stats.multivariate_normal.logpdf(*row) for row in zip(PAIRS, mu, S))
    assert model.log_likelihood() == pytest.approx(expected)


def test_the_refusal_of_a_scalar_likelihood_names_it_and_the_way_out():
    class Scalar(kernels.Short):
        def likelihood(self, x, theta):
            return theta["rate"] * math.exp(-theta["rate"] * x)

    with pytest.raises(md.KernelError, match=r"Scalar\.likelihood .*vectorized = False"):
        dp.DirichletProcess(TIMES, Scalar())


def test_a_base_measure_must_hold_distributions_with_their_arguments():
    class Unfrozen(kernels.Short):
        base_measure = {"rate": stats.gamma}

    with pytest.raises(md.KernelError, match="base_measure must be a dict"):
        dp.DirichletProcess(TIMES, Unfrozen())


def test_values_that_a_kernel_has_not_declared_are_refused():
    for value, word in [(np.nan, "missing"), (np.inf, "infinite")]:
        with pytest.raises(ValueError, match=f"row 1 is {word}"):
            dp.DirichletProcess([1, value], kernels.Short())


@pytest.mark.parametrize("name", WAYS_OF_WRITING)
def test_each_way_saves_and_gives_results(name, rng, tmp_path):
    problem = WAYS_OF_WRITING[name]
    model = dp.DirichletProcess(problem.data, problem.kernel, rng=rng).fit(5, burn_in=10)
    loaded = dp.load(model.save(tmp_path / "model.dp") and tmp_path / "model.dp")
    assert_same_chain(model.fit(5), loaded.fit(5))
    assert np.isfinite(model.log_density(problem.data[:1])).all()
    assert model.predict_proba(problem.data[:1]).sum() == pytest.approx(1)
    assert np.isfinite(model.cluster_summary()["mean"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["negative binomial", "simplex"])
def test_default_chains_agree(name, rng):
    class Spread(md.MixingDistribution):
        base_measure = {"mean": stats.gamma(1, scale=10), "size": stats.gamma(2, scale=5)}

        def log_likelihood(self, x, theta):
            return stats.nbinom.logpmf(x, theta["size"], 1 / (1 + theta["mean"] / theta["size"]))

    topics = rng.dirichlet(np.ones(50), 3)
    data, kernel, bound = {
        "negative binomial": (rng.poisson(np.repeat([3, 10], 150)), Spread(), 1.05),
        "simplex": (rng.multinomial(40, topics.repeat(20, axis=0)), kernels.Words(50), 1.1),
    }[name]
    r_hat = dp.fit_chains(dp.DirichletProcess(data, kernel, rng=rng), n_jobs=1).r_hat
    assert max(r_hat.values()) < bound
