"""fit, the steps, the chain, and runs that are cut short."""

import copy
import io
import os
import pickle
import signal
import warnings

import kernels
import numpy as np
import pytest
from models import MODELS, WAITING, assert_same_chain, assert_valid, run

import dirichletprocess as dp
import mixing_distributions as md


class Counting(dp.DirichletProcess):
    iterations = 0

    def update_alpha(self):
        self.iterations += 1
        return self


def test_fit_warms_up_once_and_obeys_a_subclass():
    model = Counting(WAITING, rng=0)
    assert model.fit(3).iterations == 503 and model.fit(1).iterations == 504
    assert model.fit(4, burn_in=2, thin=3).iterations == 518 and len(model.chain) == 8
    assert set(model.chain.alpha) == {0.5}
    assert model.burn(8).fit(1).iterations == 519


def test_step_sizes_adapt_in_warm_up_only():
    model = dp.DirichletProcess(WAITING / 100, md.Beta(), rng=0).fit(1)
    steps = dict(model._state.tuning.log_steps)
    model.fit(200).cluster_parameter_update()
    assert steps and model._state.tuning.log_steps == steps
    assert 0.2 < model.acceptance_rates["Metropolis-Hastings"] < 0.7


def test_stepping_by_hand_records_the_state():
    model = dp.DirichletProcess(WAITING, rng=0)
    before = model.cluster_parameters["mean"]
    assert not np.array_equal(model.cluster_parameter_update().cluster_parameters["mean"], before)
    model.cluster_component_update().update_alpha().record()
    chain = model.chain
    assert (chain.alpha[0], chain.n_clusters[0]) == (model.alpha, model.n_clusters)
    assert chain.log_likelihood[0] == model.log_likelihood() and chain.labels.dtype == np.uint8
    np.testing.assert_array_equal(chain.weights[0] * len(WAITING), model.points_per_cluster)
    model.alpha = 3
    assert model.record().chain.alpha.tolist() == [chain.alpha[0], 3]


def test_labels_that_are_missing_or_too_many_for_a_byte():
    model = dp.DirichletProcess(np.arange(300), initial_clusters=300)
    assert model.copy().record(keep_labels=False).chain.labels.shape == (1, 0)
    assert model.record().chain.labels.max() == 299
    labels = model.change_observations([1, 2]).record().chain.labels
    assert labels.shape == (2, 300) and (labels[1, 2:] == -1).all() and len(model.partition()) == 2


def test_initial_clusters_takes_a_count_or_labels():
    for k in (1, 7, 20):
        assert dp.DirichletProcess([1.0] * 10 + [2.0] * 10, initial_clusters=k).n_clusters == k
    assert dp.DirichletProcess([1, 2, 3], initial_clusters=["b", "a", "b"]).labels.tolist() == [
        1,
        0,
        1,
    ]


@pytest.mark.parametrize("name", MODELS)
def test_looking_copying_and_pickling_do_not_change_later_draws(name):
    model, unbroken = run(MODELS[name](5), 6), run(MODELS[name](5), 12)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    x = model.data[:3, :2] if name == "profile" else model.data[:3]
    model.posterior_frame(x), model.posterior_clusters(), model.prior_function()(x), model.summary()
    model.cluster_summary(), repr(model)
    if name not in ("changes", "states"):
        model.cluster_label_predict(x), model.predict(x)
    for twin in (
        model.copy(),
        copy.copy(model),
        copy.deepcopy(model),
        pickle.loads(pickle.dumps(model)),
        model,
    ):
        assert_same_chain(run(twin, 6), unbroken)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize("name", MODELS)
def test_summary_tells_the_state_from_the_posterior(name):
    model = MODELS[name](0)
    assert "no draws yet" in model.summary() and "Current state" in model.summary()
    assert "0 draws" in repr(model) and len(repr(model)) < 130
    assert "Posterior, over 25 draws" in run(model, 25).summary()


@pytest.mark.parametrize("name", MODELS)
def test_any_sequence_of_operations_leaves_a_consistent_model(name, rng):
    from models import COVARIATES, RISKS

    model = MODELS[name](rng)
    data = model.data

    def change(model):
        rows = rng.integers(len(data), size=rng.choice([len(model.data), 4, 30]))
        if name == "profile":
            covariates = {key: value[rows] for key, value in COVARIATES.items()}
            return model.change_observations(
                covariates, RISKS["low"][rows], fixed_effects=RISKS["smoke"][rows]
            )
        grouped = hasattr(model, "groups")
        return model.change_observations(np.split(data[rows], [3]) if grouped else data[rows])

    operations = [
        change,
        lambda m: run(
            m, int(rng.integers(3)), burn_in=int(rng.integers(2)), keep_labels=rng.random() < 0.7
        ),
        lambda m: m.burn(int(rng.integers(len(m.chain) + 1))),
        lambda m: pickle.loads(pickle.dumps(m)),
        *map(
            lambda step: getattr(type(model), step),
            [
                "cluster_component_update",
                "cluster_parameter_update",
                "update_alpha",
                "record",
                "copy",
            ],
        ),
    ]
    for choice in rng.integers(len(operations), size=120):
        model = operations[choice](model)
        assert_valid(model)


def test_a_failed_change_of_observations_leaves_the_model_as_it_was():
    model = dp.DirichletProcess(WAITING / 100, md.Beta(), rng=0).fit(3, burn_in=5)
    twin = model.copy()
    for bad in (np.append(WAITING[1:] / 100, 1.0), [0.5, np.nan], np.full((3, 2), 0.5)):
        with pytest.raises(ValueError):
            model.change_observations(bad)
    assert_same_chain(model.fit(3), twin.fit(3))
    counts = dp.DirichletProcess([1, 2, 3], kernels.Counts(), rng=0)
    with pytest.raises(ValueError, match="Row 2 has zero density under Counts"):
        counts.change_observations([1, 2, -3])
    assert counts.data.tolist() == [1, 2, 3]
    assert_valid(counts.fit(2, burn_in=0))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize(
    "moves", [[dp.Gibbs()], [dp.CollapsedGibbs(), dp.SplitMerge()], [dp.Slice()]], ids=repr
)
def test_an_exception_in_a_kernel_leaves_a_model_that_can_go_on(moves, error):
    class Fragile(kernels.ConjugateWaiting):
        fuse = np.inf

        def posterior_draw(self, x, n, rng):
            Fragile.fuse -= 1
            if Fragile.fuse == 0:
                raise error
            return super().posterior_draw(x, n, rng)

    model = dp.DirichletProcess(WAITING[:8] / 70, Fragile(), moves=moves, rng=0).fit(2, burn_in=0)
    for Fragile.fuse in range(1, 15):
        with pytest.raises(error):
            model.fit(100)
        assert_valid(model)
    finished = len(model.chain)
    assert finished > 2 and len(model.fit(3).chain) == finished + 3


@pytest.mark.parametrize("at", [200, 510], ids=["in warm-up", "later"])
def test_after_ctrl_c_the_run_goes_on_as_if_unbroken(at):
    class Interrupted(Counting):
        def cluster_parameter_update(self):
            if self.iterations == at:
                os.kill(os.getpid(), signal.SIGINT)
            return super().cluster_parameter_update()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    model = Interrupted(WAITING, rng=0)
    with pytest.raises(KeyboardInterrupt):
        model.fit(30)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert len(model.chain) == max(at - 499, 0)
    assert_same_chain(model.fit(30 - len(model.chain)), Counting(WAITING, rng=0).fit(30))


@pytest.mark.parametrize(
    ("terminal", "patience", "progress", "shown"),
    [
        (True, 0, None, True),
        (True, 1e9, None, False),
        (False, 0, None, False),
        (False, 1e9, True, True),
        (True, 0, False, False),
    ],
)
def test_the_progress_bar(terminal, patience, progress, shown, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("dirichletprocess.models.running.QUIET_SECONDS", patience)
    dp.DirichletProcess(WAITING).fit(10, burn_in=5, progress=progress)
    assert ("15/15" in stream.getvalue()) == shown == bool(stream.getvalue())


def test_what_cannot_fit_in_memory_is_refused_at_once(rng):
    model = dp.DirichletProcess(rng.normal(size=10**6), initial_clusters=1).record()
    with pytest.raises(MemoryError, match=r"10,\d\d\d GB.*keep_labels=False"):
        model.fit(10**7)
    with pytest.raises(MemoryError, match="1,000,000 points would take 8,000 GB.*rows"):
        model.similarity_matrix()
    assert model.similarity_matrix(rows=[0, 5]).tolist() == [[1, 1], [1, 1]]


@pytest.mark.parametrize(
    "kernel", [None, md.SemiConjugateMultivariateGaussian()], ids=["default", "semi-conjugate"]
)
def test_defaults_find_separated_clusters(kernel, rng):
    truth = rng.integers(10, size=3000)
    x = 12 * np.vstack([np.eye(5), -np.eye(5)])[truth] + rng.normal(size=(3000, 5))
    labels = dp.DirichletProcess(x, kernel, rng=rng).fit(30, burn_in=150).partition()
    assert sum(np.bincount(labels[truth == k]).max() for k in range(10)) > 2970
    assert len({np.bincount(labels[truth == k]).argmax() for k in range(10)}) == 10


def test_a_fit_that_has_not_mixed_says_so_once(rng):
    x = rng.normal(size=3000)
    model = dp.DirichletProcess(
        x, md.Gaussian(0, 1, 1, 1), moves=[dp.Slice()], initial_clusters=30, rng=rng
    )
    looped = model.copy()
    with pytest.warns(dp.ConvergenceWarning, match="has not mixed.*Run longer") as caught:
        model.fit(300, burn_in=0).fit(300)
        for _ in range(300):
            looped.fit(1, burn_in=0)
        looped.change_observations(x + 0.1).fit(300)
        dp.DirichletProcess(dp.datasets.galaxies(), rng=rng).fit()
    assert len(caught) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize("result", ["loo", "similarity_matrix", "partition", "cluster_summary"])
def test_a_long_result_shows_a_bar(result, monkeypatch, capsys, rng):
    model = dp.DirichletProcess(rng.normal(size=4200), rng=rng).fit(8, burn_in=0)
    monkeypatch.setattr("dirichletprocess.progress.is_watched", lambda: True)
    monkeypatch.setattr("dirichletprocess.progress.QUIET_SECONDS", -1)
    with warnings.catch_warnings(action="ignore", category=dp.ConvergenceWarning):
        found = getattr(model, result)()
    assert "Computing" in capsys.readouterr().err and not dp.progress._local.is_busy
    if result == "similarity_matrix":
        labels = model.chain.labels
        assert np.array_equal(found[::50], (labels[:, ::50, None] == labels[:, None]).mean(axis=0))
