"""The compiled helpers, and running with no numba or no place to keep its cache."""

import functools
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import mixing_distributions as md
from mixing_distributions.common import compiled
from mixing_distributions.common.compiled import (
    bounded_exp,
    jit,
    standard_gamma,
    standard_normal,
    stream,
)


@jit
def exponentials(x):
    return np.array([bounded_exp(value) for value in x])


@jit
def variates(source):
    return standard_normal(source), standard_gamma(source, 0.3), standard_gamma(source, 7.0)


def test_the_vectorised_exp(rng):
    x = np.append(rng.uniform(-700, 600, 10**5), [0, -1e-300, np.nan, -np.inf, np.inf, -1e300])
    np.testing.assert_allclose(exponentials(x), np.exp(np.clip(x, -700, 600)), rtol=1e-15)


@pytest.mark.parametrize("source", [stream, lambda rng: rng], ids=["by address", "as a Generator"])
def test_compiled_draws_are_those_of_the_generator(source):
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    expected = theirs.standard_normal(), theirs.standard_gamma(0.3), theirs.standard_gamma(7.0)
    assert variates(source(ours)) == pytest.approx(expected) and ours.random() == theirs.random()


@pytest.mark.parametrize("d", [1, 2, 4, 5, 9])
def test_the_unrolled_gaussian_loops_for_any_width(d, rng):
    x, labels = rng.normal(size=(600, d)).squeeze() + 1e4, rng.integers(3, size=600)
    kernel = md.MultivariateGaussian()
    kernel.set_defaults(x)
    theta = kernel.prior_draw(3, rng)
    table = np.array([stats.multivariate_normal.logpdf(x, *own) for own in zip(*theta.values())])
    np.testing.assert_allclose(kernel.log_likelihood_table(x, theta), table, rtol=1e-8)
    totals = np.bincount(labels, table[labels, np.arange(600)])
    np.testing.assert_allclose(kernel.log_likelihood_totals(x, labels, theta), totals, rtol=1e-8)
    from mixing_distributions.checking.identities import check_tally

    assert check_tally(kernel, x)


def test_a_loop_compiles_where_no_cache_can_be_written(monkeypatch):
    caching = pytest.importorskip("numba.core.caching")
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled.jit(lambda x: x + 1)(1) == 2


FIT = """
import dirichletprocess as dp, mixing_distributions as md
data = dp.datasets.faithful()[:12]
moves = [dp.Gibbs(), dp.CollapsedGibbs(), dp.SplitMerge(), dp.Slice()]
for model in [
    dp.DirichletProcess(data["waiting"], moves=moves, rng=1),
    dp.DirichletProcess(data, moves=moves, rng=1),
    dp.DirichletProcess(data, md.Product([md.Gamma(), md.Categorical()]), rng=1),
    dp.HierarchicalDirichletProcess([data[:6], data[6:]], rng=1),
]:
    print(model.fit(20, burn_in=5).chain.labels.tolist(), model.partition())
    print(model.log_density(model.data).round(6))
"""


@functools.cache
def output(code, **environment):
    return subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)


def test_without_numba_the_draws_are_the_same():
    assert output("import sys; sys.modules['numba'] = None\n" + FIT) == output(FIT)


@pytest.mark.slow
def test_without_the_shortcuts_the_draws_are_the_same(tmp_path):
    without = "pointers,addresses,samplers,exp"
    assert output(FIT, DIRICHLETPROCESS_WITHOUT=without, NUMBA_CACHE_DIR=str(tmp_path)) == output(
        FIT
    )
