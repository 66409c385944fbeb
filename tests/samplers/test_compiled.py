"""The compiled helpers, and running with no numba or no place to keep its cache."""

import ctypes
import functools
import importlib
import os
import shutil
import subprocess
import sys

import joblib
import numpy as np
import pytest
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.moves import pairs, threads
from mixing_distributions.common import compiled
from mixing_distributions.common.compiled import (
    bounded_exp,
    jit,
    jit_allocating,
    standard_gamma,
    standard_normal,
    stream,
)


@jit_allocating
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
    assert compiled.jit(pairs.log_split_odds)(1, 1, 0.0, 1.0) == 0


RUN = """
import numpy as np
from mixing_distributions.families import normal_inverse_gamma as nig
from mixing_distributions.common.compiled import stream
rng = np.random.default_rng(0)
out = nig.draw(np.zeros(1), np.zeros(1, int), 1, np.ones((4, 1)), stream(rng))
print(out[1, 0, 0], sum(nig._draw.stats.cache_hits.values()))
"""


def in_folder(folder, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)}
    command = [sys.executable, "-B", "-c", code]
    return list(map(float, subprocess.check_output(command, env=environment, cwd=folder).split()))


@pytest.mark.slow
def test_an_upgrade_of_a_helper_in_another_file_voids_the_cache(tmp_path):
    home = tmp_path / "mixing_distributions"
    shutil.copytree(md.__path__[0], home, ignore=shutil.ignore_patterns("__pycache__"))
    (variance, _), again = in_folder(tmp_path, RUN), in_folder(tmp_path, RUN)
    assert again == [variance, 1]
    with open(home / "families" / "densities.py", "a") as file:
        file.write("TINY = 1e6\n")
    assert in_folder(tmp_path, RUN) == [pytest.approx(1.25e-6), 0]


@pytest.mark.slow
def test_an_interrupted_upgrade_leaves_no_old_code_in_use(tmp_path):
    home = tmp_path / "mixing_distributions"
    shutil.copytree(md.__path__[0], home, ignore=shutil.ignore_patterns("__pycache__"))
    in_folder(tmp_path, RUN)
    old = set(tmp_path.rglob("*.nbc"))
    with open(home / "families" / "densities.py", "a") as file:
        file.write("TINY = 1e6\n")
    killed_before_the_code_is_written = """
import os
from numba.core import caching
caching.IndexDataCacheFile._save_data = lambda *arguments: os._exit(0)
"""
    assert in_folder(tmp_path, killed_before_the_code_is_written + RUN) == []
    assert in_folder(tmp_path, RUN) == [pytest.approx(1.25e-6), 0]
    assert old and not old & set(tmp_path.rglob("*.nbc"))
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert [in_folder(tmp_path, RUN)[1] for _ in range(2)] == [0, 1]


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(tmp_path):
    full = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""
    pytest.importorskip("resource")
    assert in_folder(tmp_path, full + RUN)[0] > 0 and not list(tmp_path.rglob("*.nbc"))


def test_a_users_tally_sees_its_modules_present_constants(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("RATE = 1.0\n\ndef evidence(row):\n    return RATE\n")
    monkeypatch.syspath_prepend(tmp_path)
    call = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
    for rate in (1.0, 50.0):
        sys.modules.pop("mine", None)
        mine = importlib.import_module("mine")
        for mine.RATE in (
            rate,
            rate + 1,
        ):  # in a new process, and then in a later cell of a notebook
            assert call(compiled.address(mine.evidence, "float64(*)"))(None) == mine.RATE
    assert not list(tmp_path.rglob("*.nb?"))


def test_the_progress_line_tells_of_compiling(capsys, rng):
    def move(state, rng, loop=jit(lambda x: x)):  # noqa: B008
        loop(1)

    dp.DirichletProcess([1.0, 2.0], moves=[move], rng=rng).fit(3, burn_in=0, progress=True)
    assert "Sampling" in capsys.readouterr().err.partition("Compiling")[2]


@pytest.mark.parametrize("kernel, d", [(None, 1), (None, 2), (md.SemiConjugateGaussian(), 1)])
def test_the_draws_do_not_depend_on_the_threads(kernel, d, monkeypatch, rng):
    monkeypatch.setattr(threads, "LARGE_BLOCK", 1000)
    x, chains = rng.normal(rng.choice([0, 3], (2500, d))), []
    moves = [dp.Gibbs(), *([dp.Marginal(steps=50, rate=1)] if kernel is None else [])]
    model = dp.DirichletProcess(x, kernel, moves=moves, initial_clusters=4, rng=rng)
    for count in (1, 2, 5):
        monkeypatch.setattr(threads, "available", lambda count=count: count)
        chains.append(model.copy().fit(10, burn_in=0).chain)
    assert len({(c.labels.tobytes(), c.log_likelihood.tobytes()) for c in chains}) == 1


def test_chains_share_the_cores(monkeypatch, rng):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "64")
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    model = dp.DirichletProcess([1.0, 2.0], rng=rng)

    def step(model, values, rng):
        return {"threads": threads.available()}

    for jobs, each in [(1, 4), (2, 2), (4, 1)]:
        with joblib.parallel_config("threading"):
            chains = dp.fit_chains(model, 4, 1, burn_in=0, n_jobs=jobs, step=step)
        assert (chains.chain["threads"] == each).all()


FIT = """
import dirichletprocess as dp, mixing_distributions as md
data = dp.datasets.faithful()[:12]
moves = [dp.Gibbs(), dp.CollapsedGibbs(), dp.SplitMerge(), dp.Slice(), dp.Flow(runs=5)]
for model in [
    dp.DirichletProcess(data["waiting"], moves=[*moves, dp.Marginal(steps=20)], rng=1),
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


@pytest.mark.slow
def test_without_numba_the_draws_are_the_same():
    assert output("import sys; sys.modules['numba'] = None\n" + FIT) == output(FIT)


@pytest.mark.slow
def test_without_the_shortcuts_the_draws_are_the_same(tmp_path):
    without = "pointers,addresses,samplers,exp"
    assert output(FIT, DIRICHLETPROCESS_WITHOUT=without, NUMBA_CACHE_DIR=str(tmp_path)) == output(
        FIT
    )
