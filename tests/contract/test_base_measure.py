"""A base measure's draws, and its proposals, stay where its distributions have a density."""

import numpy as np
import pytest
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.contract import base_measure

VAGUE = {
    "gamma": stats.gamma(0.001),
    "shifted gamma": stats.gamma(0.001, loc=5),
    "two gammas": stats.gamma([0.001, 0.002], loc=[0, -3]),
    "invgamma": stats.invgamma(0.001),
    "beta": stats.beta(0.01, 0.01),
    "stretched beta": stats.beta(0.01, 0.01, loc=-1, scale=1),
    "t": stats.t(0.005),
    "lognorm": stats.lognorm(1000),
}
if hasattr(stats, "make_distribution"):
    VAGUE["newer gamma"] = stats.make_distribution(stats.gamma)(a=0.001)


@pytest.mark.parametrize("name", VAGUE)
def test_a_vague_priors_draws_are_inside_its_support(name, rng):
    law = VAGUE[name]
    values, (low, high) = base_measure.draw(law, 2000, rng), law.support()
    assert ((low < values) & (values < high)).all()
    assert np.abs(values).min() >= 1e-130 and np.abs(values).max() <= 1e130
    assert (base_measure.log_density(law, values) < np.inf).all()


def test_vague_shares_and_covariances(rng):
    shares = base_measure.draw(stats.dirichlet([0.001] * 3), 2000, rng)
    assert ((shares > 0) & (shares < 1)).all() and np.allclose(shares.sum(axis=1), 1)
    for law in (stats.wishart(0.001, 1), stats.wishart(1.001, np.eye(2))):
        assert np.isfinite(np.linalg.cholesky(base_measure.draw(law, 2000, rng))).all()


@pytest.mark.parametrize(
    "law", [stats.beta(2, 3), stats.norm(), stats.invwishart(4, np.diag([1e-9, 1e9]))]
)
def test_ordinary_draws_are_scipys_own(law):
    theirs = law.rvs(size=50, random_state=np.random.default_rng(1))
    np.testing.assert_array_equal(base_measure.draw(law, 50, np.random.default_rng(1)), theirs)


class Centred(md.MixingDistribution):
    def __init__(self, law):
        self.base_measure = {"centre": law}

    def log_likelihood(self, x, theta):
        return -0.5 * ((x - theta["centre"]) ** 2).sum(axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [
        stats.vonmises_fisher([0.6, -0.8], 1),
        stats.multivariate_normal([0, 1], np.ones((2, 2)), allow_singular=True),
        stats.multivariate_t([0, 1], np.ones((2, 2)), 5, allow_singular=True),
        stats.multinomial(5, [0.3, 0.7]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_parameter_moves_on_its_sphere_or_plane(law, rng):
    x, kernel = np.array([[3.0, 1.0], [2.0, 2.5]]), Centred(law)
    prior = law.rvs(size=200_000, random_state=rng)
    weights = np.exp(kernel.log_likelihood_table(x, {"centre": prior}).sum(axis=1))
    batches = kernel.posterior_draw(x, 2000, rng)["centre"].reshape(20, 100, 2).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / 20**0.5
    assert (np.abs(batches.mean(axis=0) - weights @ prior / weights.sum()) < 5 * error).all()
    for moves in (None, [dp.Gibbs(), dp.SplitMerge()]):
        model = dp.DirichletProcess(np.tile(x, (5, 1)), kernel, moves=moves, rng=rng)
        theta = model.fit(10, burn_in=10).cluster_parameters
        assert np.isfinite(kernel.log_prior_density(theta)).all()
