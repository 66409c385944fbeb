"""A SciPy distribution is the same in a copy, a pickle, a worker process and a file."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.storage import distributions

pytestmark = pytest.mark.skipif(not hasattr(stats, "matrix_t"), reason="needs SciPy 1.17")

MATRIX, SINGULAR = np.array([[2.0, 0.5], [0.5, 1.0]]), np.ones((2, 2))


def normal():
    return stats.Normal(mu=50, sigma=10)


def with_covariance(form, argument):
    return stats.multivariate_normal([0, 1], getattr(stats.Covariance, f"from_{form}")(argument))


# Each is made when a test needs it, and has the shape of one draw beside it.
LAWS = {
    "Normal": (normal, ()),
    "long Normal": (lambda: stats.Normal(mu=np.arange(12) / 7, sigma=2), (12,)),
    "Mixture": (lambda: stats.Mixture([normal(), normal() - 80], weights=[0.3, 0.7]), ()),
    "truncated": (lambda: stats.truncate(normal(), lb=45), ()),
    "folded": (lambda: stats.abs(normal() - 45), ()),
    "singular": (lambda: stats.multivariate_normal([0, 1], SINGULAR, allow_singular=True), (2,)),
    "singular t": (lambda: stats.multivariate_t([0, 1], SINGULAR, 3, allow_singular=True), (2,)),
    "diagonal": (lambda: with_covariance("diagonal", [1, 2]), (2,)),
    "precision": (lambda: with_covariance("precision", MATRIX), (2,)),
    "cholesky": (lambda: with_covariance("cholesky", np.linalg.cholesky(MATRIX)), (2,)),
    "eigen": (lambda: with_covariance("eigendecomposition", np.linalg.eigh(MATRIX)), (2,)),
    "poisson_binom": (lambda: stats.poisson_binom([0.1, 0.5, 0.7]), ()),
    "two poisson_binom": (lambda: stats.poisson_binom([[0.1, 0.5, 0.7], [0.2] * 3]), (2,)),
    "vonmises_fisher": (lambda: stats.vonmises_fisher(np.ones(3) / 3**0.5, 3), (3,)),
    "values": (lambda: stats.rv_discrete(values=([1, 2, 5], [0.2, 0.3, 0.5])), ()),
    "shifted values": (lambda: stats.rv_discrete(values=([1, 5], [0.2, 0.8]))(loc=3), ()),
    "histogram": (lambda: stats.rv_histogram(([1, 2], [0, 1, 4]), density=False), ()),
    "scaled histogram": (lambda: stats.rv_histogram(([1, 2], [0, 1, 2]))(scale=3), ()),
    "matrix_t": (lambda: stats.matrix_t(np.zeros((2, 3)), df=4), (2, 3)),
    "from a Series": (lambda: stats.norm(pd.Series([1.0, 2.0]), 3), (2,)),
}


class Located(md.MixingDistribution):
    """Its mean is the first number of its parameter."""

    def __init__(self, law):
        self.base_measure = {"m": law}
        self.axes = self.prior_draw(1, np.random.default_rng(0))["m"].ndim - 1

    def log_likelihood(self, x, theta):
        return -0.5 * (x - theta["m"][(..., *[0] * self.axes)]) ** 2


@pytest.mark.parametrize("name", LAWS)
def test_copies_pickles_and_files_hold_the_same_prior(name, tmp_path, rng):
    make, shape = LAWS[name]
    kernel = Located(make())
    expected = kernel.prior_draw(5, np.random.default_rng(1))
    assert expected["m"].shape == (5, *shape)
    model = dp.DirichletProcess(rng.normal(size=10), kernel, rng=rng).fit(2, burn_in=2)
    loaded = dp.load(path) if model.save(path := tmp_path / "model.dp") else None
    for other in (model, model.copy(), pickle.loads(pickle.dumps(model)), loaded):
        drawn = other.kernel.prior_draw(5, np.random.default_rng(1))
        np.testing.assert_array_equal(drawn["m"], expected["m"])
        densities = [k.log_prior_density(expected) for k in (kernel, other.kernel)]
        np.testing.assert_array_equal(*densities)
    np.testing.assert_array_equal(loaded.fit(3).chain.labels, model.fit(3).chain.labels)


def test_the_prior_on_the_number_of_components_is_kept(rng):
    for components in (stats.poisson_binom([1, 0.5]), stats.Binomial(n=2, p=2 / 3)):
        model = dp.MixtureOfFiniteMixtures([1.0], components=copy.deepcopy(components), rng=rng)
        p = model.copy().fit(2, burn_in=0).components_posterior()
        np.testing.assert_allclose(p[:3], [0, 0.5, 0.5])


def test_what_would_come_back_changed_is_refused(tmp_path, rng):
    law = stats.gamma(2)
    law.dist._rvs = lambda a, size, random_state: random_state.gamma(2 * a, size=size)
    model = dp.DirichletProcess([1.0, 2.0], rng=rng)
    for model.notes in (law, stats.gaussian_kde([1, 2, 4])):
        with pytest.raises(TypeError, match="notes.* would not come back the same"):
            model.save(tmp_path / "model.dp")
    assert not list(tmp_path.iterdir())


def test_a_singular_normal_opens_from_a_file_that_does_not_say_so():
    law = distributions.rebuild(["multivariate_normal", (np.zeros(2), SINGULAR), {}])
    assert law.cov_object.rank == 1


SCRIPT = """
import sys
import joblib, numpy as np
import dirichletprocess as dp, mixing_distributions as md

class Early(md.MixingDistribution):
    def __init__(self):
        from scipy import stats
        self.base_measure = {"m": stats.Mixture([stats.Normal(mu=50, sigma=10)])}

    def log_likelihood(self, x, theta):
        return -0.5 * (x - theta["m"]) ** 2

assert "scipy.stats" not in sys.modules
models = [dp.DirichletProcess([48.0, 53.0], Early(), rng=0)]
from scipy import stats

class InTheBody(md.MixingDistribution):
    base_measure = {"m": stats.Normal(mu=50, sigma=10)}
    log_likelihood = Early.log_likelihood

models.append(dp.DirichletProcess([48.0, 53.0], InTheBody, rng=0))
models += joblib.Parallel(2)(joblib.delayed(lambda model: model)(model) for model in models)
for model in models[:2]:
    models += dp.fit_chains(model, 2, 3, burn_in=2, n_jobs=2).models
print(*(model.kernel.base_measure["m"].mean() for model in models))
"""


@pytest.mark.slow
def test_workers_send_back_the_prior_of_a_kernel_from_a_script():
    printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", SCRIPT])
    assert list(map(float, printed.split())) == [50] * 8
