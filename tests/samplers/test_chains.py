"""fit_chains, its diagnostics, and ArviZ."""

import sys
import warnings

import joblib
import numpy as np
import pytest
import subclasses
from models import MODELS, WAITING, assert_same_chain
from scipy import signal

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.results import diagnostics

short = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")


def notebook_kernel():
    class Local(md.Exponential):
        def log_likelihood(self, x, theta):
            return super().log_likelihood(2 * x, theta) + np.log(2)

    return Local()


@pytest.mark.slow
@short
def test_processes_and_dask_give_the_draws_of_a_serial_run():
    from distributed import Client, LocalCluster

    model = dp.DirichletProcess(WAITING, notebook_kernel(), rng=1)
    serial = dp.fit_chains(model, 2, 20, burn_in=10, n_jobs=1)
    parallel = dp.fit_chains(model, 2, 20, burn_in=10, n_jobs=2)
    assert_same_chain(parallel, serial)
    assert type(parallel.kernel) is type(model.kernel) and len(model.chain) == 0
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster),
        joblib.parallel_config("dask"),
    ):
        assert_same_chain(dp.fit_chains(model, 2, 20, burn_in=10), serial)


@short
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:The truncation")
def test_every_model_pools_its_chains(name):
    chains = dp.fit_chains(MODELS[name](0), 3, 12, burn_in=5, n_jobs=1)
    assert chains.starts[0] == 1 < chains.starts[1] < chains.starts[2] and len(chains.chain) == 36
    assert len({model.chain.log_likelihood[-1] for model in chains.models}) == 3
    each = [model.similarity_matrix() for model in chains.models]
    np.testing.assert_allclose(chains.similarity_matrix(), np.mean(each, axis=0))
    assert "R-hat" in chains.summary() and chains.r_hat.keys() == chains.effective_size.keys()
    chains.models[0].fit(3)
    assert len(chains.chain) == 39
    with pytest.raises(AttributeError, match="single chain"):
        chains.labels  # noqa: B018


@pytest.mark.slow
def test_it_is_quiet_on_old_faithful(rng):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        chains = dp.fit_chains(
            dp.DirichletProcess(dp.datasets.faithful()["waiting"], rng=rng), n_jobs=1
        )
    assert "The chains agree" in chains.summary()


def test_it_warns_when_a_chain_is_stuck_and_split_merge_frees_it(rng):
    x = rng.normal(size=(40, 200)) + np.repeat([[-0.7], [0.7]], 20, axis=0)
    options = {"initial_clusters": [1, 40], "burn_in": 150, "n_jobs": 1}
    stuck = dp.DirichletProcess(
        x, md.DiagonalGaussian(0, 1, 1, 1), alpha=1.0, moves=[dp.Gibbs()], rng=rng
    )
    with pytest.warns(dp.ConvergenceWarning, match="The chains disagree"):
        dp.fit_chains(stuck, 2, 100, **options)
    free = dp.fit_chains(
        dp.DirichletProcess(x, stuck.kernel, alpha=1.0, rng=rng), 2, 200, **options
    )
    assert free.n_clusters_posterior()[2] == 1 and "The chains agree" in free.summary()


def test_the_diagnostics_agree_with_arviz(rng):
    import arviz

    draws = signal.lfilter([1], [1, -0.8], rng.standard_t(3, (4, 2000))) + [[0], [0], [0], [0.3]]
    for values in (draws, np.round(draws / 2)):
        assert diagnostics.r_hat(values) == pytest.approx(float(arviz.rhat(values)), rel=1e-4)
        assert diagnostics.effective_size(values) == pytest.approx(
            float(arviz.ess(values)), rel=0.02
        )
    assert diagnostics.r_hat(np.ones((2, 50))) == 1
    assert diagnostics.r_hat(np.repeat([[1], [2]], 50, axis=1)) == np.inf


@short
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["dirichlet", "hierarchical", "profile"])
def test_arviz_summarises_and_plots(name):
    import arviz

    chains = dp.fit_chains(MODELS[name](0), 2, 60, burn_in=20, n_jobs=1)
    for source, n in [(chains, 2), (chains.models[0], 1)]:
        data = source.to_arviz()
        np.testing.assert_array_equal(
            data.posterior["n_clusters"], source.chain.n_clusters.reshape(n, 60)
        )
        assert "total_log_likelihood" in arviz.summary(data).index
    assert arviz.plot_trace(data) is not None


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[arviz\]"'):
        dp.DirichletProcess(WAITING).record().to_arviz()


@short
def test_every_result_of_a_model_is_a_real_member_of_chains():
    steps = {name for name in dir(dp.DirichletProcess) if name not in dir(dp.Chains)}
    assert {"density", "predict_response", "agreement", "group_weights"} <= set(dir(dp.Chains))
    assert {"fit", "labels", "alpha"} <= steps and not any(s.startswith("plot") for s in steps)
    chains = dp.fit_chains(subclasses.Noted(WAITING, rng=0), 2, 10, burn_in=0, n_jobs=1)
    assert chains.spread() == chains.chain.n_clusters.std()
    np.testing.assert_allclose(chains.density([60]), 2 * np.exp(chains.log_density([60])))
    with pytest.raises(AttributeError, match="Noted has no agreement"):
        chains.agreement()


@pytest.mark.slow
@pytest.mark.parametrize("backend, jobs", [("loky", 2), ("threading", 2), ("loky", 1)])
def test_a_workers_warning_reaches_the_caller_once(backend, jobs, rng):
    def step(model, values, rng):
        warnings.warn("from the step", FutureWarning if values else UserWarning, stacklevel=1)
        return {"one": 1.0}

    model = dp.DirichletProcess([1.0, 2.0, 4.0], rng=rng)
    with warnings.catch_warnings(record=True) as caught, joblib.parallel_config(backend):
        warnings.simplefilter("always")
        dp.fit_chains(model, 3, 2, burn_in=0, n_jobs=jobs, step=step)
    assert [w.category for w in caught if "step" in str(w.message)] == [UserWarning, FutureWarning]
