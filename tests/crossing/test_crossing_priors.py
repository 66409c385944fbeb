"""Each kind of SciPy distribution in a `base_measure`, through each way of copying a model."""

import numpy as np
import pytest
from models import assert_same_chain
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

from .properties import COPIES, assert_same_prior

LAWS = {
    "frozen": lambda: stats.gamma(2, loc=1, scale=3),
    "truncated_frozen": lambda: stats.truncnorm(-1, 2, loc=5, scale=2),
    "discrete": lambda: stats.poisson(3, loc=1),
    "Normal": lambda: stats.Normal(mu=50, sigma=10),
    "Uniform": lambda: stats.Uniform(a=2, b=5),
    "Binomial": lambda: stats.Binomial(n=9, p=0.3),
    "shifted": lambda: 3 * stats.Normal() + 7,
    "truncate": lambda: stats.truncate(stats.Normal(mu=5, sigma=2), lb=1),
    "exp": lambda: stats.exp(stats.Normal(mu=2, sigma=0.5)),
    "Mixture": lambda: stats.Mixture(
        [stats.Normal(mu=-5, sigma=2), stats.Normal(mu=9, sigma=3)], weights=[0.3, 0.7]
    ),
    "multivariate_normal": lambda: stats.multivariate_normal([1, 2], [[2, 1], [1, 3]]),
    "allow_singular": lambda: stats.multivariate_normal([1, 2], np.eye(2), allow_singular=True),
    "singular": lambda: stats.multivariate_normal([1, 2], np.ones((2, 2)), allow_singular=True),
    "Covariance": lambda: stats.multivariate_normal([1, 2], stats.Covariance.from_diagonal([2, 3])),
    "multivariate_t": lambda: stats.multivariate_t([1, 2], [[2, 1], [1, 3]], df=4),
    "dirichlet": lambda: stats.dirichlet([1, 2, 3]),
    "invwishart": lambda: stats.invwishart(5, np.eye(2)),
    "vonmises": lambda: stats.vonmises(2, loc=1),
    "vonmises_fisher": lambda: stats.vonmises_fisher([0, 0.6, 0.8], 3),
    "poisson_binom": lambda: stats.poisson_binom([0.2, 0.5, 0.9]),
    "rv_discrete": lambda: stats.rv_discrete(values=([1, 2, 5], [0.2, 0.5, 0.3])),
    "rv_histogram": lambda: stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3]), density=False),
}
# These may be refused, by the model or by `save` before it writes anything.
UNUSUAL = {
    *("allow_singular", "singular", "Covariance", "vonmises_fisher"),
    *("poisson_binom", "rv_discrete", "rv_histogram", "exp"),
}


class CentredOnADraw(md.MixingDistribution):
    """A Gaussian about the first number of a draw from `law`."""

    def __init__(self, law):
        self.base_measure = {"value": law}
        self.axes = 0

    def set_defaults(self, x):
        self.axes = self.prior_draw(3, np.random.default_rng(0))["value"].ndim - 1

    def log_likelihood(self, x, theta):
        return -((x - theta["value"][(..., *[0] * self.axes)]) ** 2) / 2 - np.log(2 * np.pi) / 2


def in_a_worker(model):
    """The draws must not depend on where they were made."""
    here, there = (dp.fit_chains(model, 2, 2, burn_in=0, n_jobs=jobs) for jobs in (1, 2))
    assert_same_chain(here, there)
    return there.models[0]


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
@pytest.mark.parametrize("name", LAWS)
def test_every_copy_holds_the_users_prior(name, rng, tmp_path):
    kernel = CentredOnADraw(LAWS[name]())
    try:
        model = dp.DirichletProcess(rng.normal(2, 1, 10), kernel, rng=rng).fit(3, burn_in=3)
    except md.KernelError as error:
        assert name in UNUSUAL and "base_measure" in str(error), error
        return
    ways = dict(COPIES)
    try:
        model.save(tmp_path / "model.dp")
    except (TypeError, ValueError) as error:
        assert name in UNUSUAL and "Cannot save" in str(error), error
        assert not list(tmp_path.iterdir())
        del ways["file"]
    if name == "exp":  # SciPy builds it from a lambda, which the standard pickle refuses aloud
        del ways["pickle"]
    theta = kernel.prior_draw(5, rng)
    copies = [way(model) for way in ways.values()]
    for other in [model, *copies, in_a_worker(model)]:
        assert_same_prior(other.kernel, kernel)
        np.testing.assert_allclose(*(k.log_prior_density(theta) for k in (other.kernel, kernel)))
    model.fit(2)
    for other in copies:
        assert_same_chain(other.fit(2), model)
