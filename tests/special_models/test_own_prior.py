"""A user's prior on partitions: the example of docs/adding-a-model.md."""

import re
from collections import Counter
from pathlib import Path

import exact
import numpy as np
import pytest
from models import WAITING, assert_same_chain, run
from problems import PROBLEMS

import dirichletprocess as dp

PAGE = Path(__file__).parents[2] / "docs" / "adding-a-model.md"


@pytest.fixture(scope="module")
def gnedin():
    names = {"__name__": "example"}
    exec(re.search(r"```python\n(.*?)\nmodel =", PAGE.read_text("utf-8"), re.S)[1], names)
    return names["Gnedin"]


def point_by_point(labels, gamma=0.4):
    seated, p = Counter({0: 1}), 1.0
    for n, label in enumerate(labels[1:], 1):
        k = len(seated)
        weight = (seated[label] + 1) * (n - k + gamma) if label in seated else k * (k - gamma)
        p *= weight / (n * (n + gamma))
        seated[label] += 1
    return p


@pytest.mark.parametrize("name", ["Gaussian", pytest.param("Gamma", marks=pytest.mark.slow)])
def test_the_example_has_the_exact_posterior(name, gnedin, rng):
    problem = PROBLEMS[name]
    model = dp.Mixture(problem.data, problem.kernel, prior=gnedin(0.4), rng=rng)
    exact.assert_exact(model, problem, point_by_point, draws=2000)
    each = exact.partitions(6)
    expected = np.bincount([max(labels) + 1 for labels in each], list(map(point_by_point, each)))
    np.testing.assert_allclose(model.n_clusters_prior(), expected)


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_it_has_results_chains_and_files(gnedin, rng, tmp_path):
    model = run(dp.Mixture(WAITING, prior=gnedin(0.4), rng=rng), 5).save(tmp_path / "model.dp")
    assert_same_chain(run(dp.load(tmp_path / "model.dp"), 3), run(model, 3))
    chains = dp.fit_chains(model, 2, 5, burn_in=5, n_jobs=1)
    assert "Mixture on 40" in chains.summary() and np.isfinite(chains.loo().total)
    assert chains.density([80]) > chains.density([20])
    with pytest.raises(NotImplementedError, match="Gnedin must define draw_weights"):
        model.posterior_frame([80])
    with pytest.raises(TypeError, match="an instance of"):
        dp.Mixture(WAITING, prior=gnedin)


def test_an_old_file_of_it_still_opens(gnedin):
    model = dp.load(PAGE.parents[1] / "tests" / "saved" / "own_prior.v2.dp")
    assert model.n_clusters_prior()[1] == pytest.approx(point_by_point([0] * 28, 0.5))
    assert len(model.fit(2).chain) == 6
