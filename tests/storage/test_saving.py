import io
import json
import os
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import kernels
import montecarlo
import numpy as np
import pytest
import subclasses
import user_families  # noqa: F401  (old files name its classes)
from models import MODELS, WAITING, assert_same_chain, assert_valid, run
from numpy.lib import format as npy
from problems import PROBLEMS
from scipy import stats

import dirichletprocess as dp
from mixing_distributions.contract.kernel import KERNELS

SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.dp"


@pytest.mark.parametrize("name", MODELS)
def test_fit_save_load_fit_equals_one_run(name, path):
    run(MODELS[name](5), 6).save(path)
    assert_same_chain(run(dp.load(path), 6), run(MODELS[name](5), 12))
    MODELS[name](5).save(str(path))
    assert_same_chain(run(dp.load(path), 3), run(MODELS[name](5), 3))
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kernel_comes_back(name, path):
    model = run(dp.DirichletProcess(PROBLEMS[name].data, PROBLEMS[name].kernel, rng=0), 3).save(
        path
    )
    assert_same_chain(run(dp.load(path), 3), run(model, 3))


@pytest.mark.parametrize("bits", [np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_the_default_warm_up_and_any_generator_resume_exactly(bits, path):
    first, unbroken = (dp.DirichletProcess(dp.datasets.coal(), rng=bits(1)) for _ in range(2))
    first.fit(7).save(path)
    loaded = dp.load(path)
    assert np.array_equal(loaded.sample(3), first.sample(3))
    assert_same_chain(loaded.fit(8), unbroken.fit(15))


@pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
def test_chains_come_back(path):
    chains = dp.fit_chains(MODELS["finite"](0), 2, 10, burn_in=0, n_jobs=1).save(path)
    assert_same_chain(dp.load(path), chains)
    assert dp.load(path).summary() == chains.summary()


@pytest.mark.filterwarnings("ignore:The truncation")
@pytest.mark.parametrize("name", json.loads((SAVED / "expected.json").read_text()))
def test_an_old_file_still_opens_whole(name):
    """These files are never written again. `expected.json` holds what they gave when they were."""
    loaded, expected = (
        dp.load(SAVED / f"{name}.dp"),
        json.loads((SAVED / "expected.json").read_text())[name],
    )
    assert loaded.chain.labels[-1].tolist() == expected["labels"]
    assert loaded.chain.log_likelihood.tolist() == expected["log_likelihood"]
    assert "Posterior" in loaded.summary() and len(loaded.cluster_summary()["mean"])
    for model in getattr(loaded, "models", [loaded]):
        assert model.log_likelihood() == pytest.approx(model.chain.log_likelihood[-1])
        assert_valid(run(model, 3))


def test_an_old_file_of_a_users_sampler_goes_on():
    model = dp.load(SAVED / "stepped.v2.dp")
    model.fit(1, step=lambda model, values, rng: {**values, "count": values["count"] + 1})
    assert model.chain["count"].tolist() == [3, 4, 5, 6, 7] and model.chain["pair"].shape == (5, 2)


def test_a_users_class_that_is_not_defined_is_named(path, monkeypatch):
    MODELS["users_kernel"](0).save(path)
    monkeypatch.delitem(KERNELS.by_name, "Waiting")
    monkeypatch.delitem(KERNELS.by_path, "kernels:Waiting")
    with pytest.raises(ValueError, match="from kernels import Waiting"):
        dp.load(path)


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    kernel = kernels.Waiting()
    kernel.notes = {"prior": stats.gamma(2, scale=3), ("a", 1): [np.inf, None, np.float32(2)]}
    model = dp.DirichletProcess(WAITING / 70, kernel).save(path)
    old, notes = path.read_bytes(), dp.load(path).kernel.notes
    assert notes["prior"].mean() == 6 and notes["a", 1] == [np.inf, None, 2]
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk full"):
        patch.setattr(os, "fsync", lambda descriptor: (_ for _ in ()).throw(OSError("disk full")))
        model.record().save(path)
    model.kernel.link = lambda x: x
    for attempt in (lambda: model.save(path), lambda: model.fit(5, checkpoint=path)):
        with pytest.raises(TypeError, match="Waiting.link, which is a function"):
            attempt()
    with pytest.raises(FileNotFoundError, match="no folder"):
        dp.DirichletProcess(WAITING).fit(checkpoint=path / "deeper" / "file")
    assert (
        path.read_bytes() == old
        and os.listdir(path.parent) == [path.name]
        and len(model.chain) == 1
    )


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | change(members)).items():
            archive.writestr(name, content)


def header(old, new):
    return lambda members: {"header.json": members["header.json"].replace(old, new)}


def array_file(array=None, shape=None):
    file = io.BytesIO()
    if shape:
        npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    else:
        np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (header(b'"version": 2', b'"version": 3'), "version 3, which is newer"),
        (
            header(b'"format": "dirichletprocess"', b'"format": "other"'),
            "not a dirichletprocess file",
        ),
        (header(b"model/dirichlet process", b"Popen"), "unknown kind 'Popen'"),
        (lambda members: {"0.npy": array_file(shape=(10**12,))}, "claims 8,000,000,000,000 bytes"),
        (lambda members: {"0.npy": array_file(np.array([{}], dtype=object))}, "damaged"),
        (
            lambda members: {
                name: array_file(np.arange(3)) for name in members if name != "header.json"
            },
            "damaged",
        ),
    ],
)
def test_a_newer_foreign_or_inflated_file_is_refused(change, message, path):
    run(MODELS["dirichlet"](0), 2).save(path)
    rewritten(path, change)
    with pytest.raises(ValueError, match=message):
        dp.load(path)


def test_a_truncated_or_corrupted_file_is_refused(path):
    whole = run(MODELS["dirichlet"](0), 2).save(path) and path.read_bytes()
    middle = whole.index(b"NUMPY") + 130
    for content in (
        b"",
        b"x,y\n1,2\n",
        whole[:100],
        whole[:-10],
        whole[:middle] + b"oops" + whole[middle + 4 :],
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated or damaged"):
            dp.load(path)


@pytest.mark.slow
def test_a_checkpoint_survives_a_killed_process(path):
    make = "dp.DirichletProcess(dp.datasets.galaxies(), rng=1)"
    fit = "fit(10**6, thin=20, burn_in=0, checkpoint=sys.argv[1])"
    code = f"import dirichletprocess as dp, sys; {make}.{fit}"
    child = subprocess.Popen([sys.executable, "-c", code, path])
    try:
        for _ in range(3000):
            if path.exists() and len(dp.load(path).chain):
                break
            time.sleep(0.05)
    finally:
        child.kill()
        child.wait()
    loaded = dp.load(path)
    assert 0 < len(loaded.chain) < 10**6
    unbroken = dp.DirichletProcess(dp.datasets.galaxies(), rng=1).fit(20, thin=20, burn_in=0)
    kept = min(len(loaded.chain), 20)
    np.testing.assert_array_equal(loaded.chain.labels[:kept], unbroken.chain.labels[:kept])
    assert_valid(loaded.fit(5))


def test_a_checkpoint_is_written_when_a_run_fails(path):
    class Failing(dp.DirichletProcess):
        def update_alpha(self):
            assert len(self.chain) < 4
            return self

    with pytest.raises(AssertionError):
        Failing(WAITING).fit(10, burn_in=0, checkpoint=path)
    assert len(dp.load(path).chain) == 4 and type(dp.load(path)) is Failing


def test_users_subclasses_come_back_from_version_1():
    model = dp.load(SAVED / "subclasses.v1.dp")
    assert type(model) is subclasses.Noted and model.notes == ["first", dp.GammaPrior(1, 2)]
    assert [type(move) for move in model.moves] == [dp.Gibbs, subclasses.Idle]
    assert model.moves[1].calls == 15 and model.kernel.parts[0]._scale == 2.0
    assert model.sample(5)[:, 1].tolist() == [9.0] * 5


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads its own size from /proc")
@pytest.mark.parametrize("name", [*MODELS, "chains", "version 1"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_altered_file_is_refused_or_runs(name, path, rng):
    """A random third of the alterations; `--effort 3` tries them all."""
    source = SAVED / "hierarchical.v1.dp" if name == "version 1" else path.with_name("source.dp")
    if name == "chains":
        dp.fit_chains(MODELS["users_kernel"](0), 2, 3, burn_in=2, n_jobs=1).save(source)
    elif name in MODELS:
        run(MODELS[name](0), 3).save(source)
    command = [
        sys.executable,
        SAVED.parent / "support" / "damage.py",
        source,
        path,
        str(rng.integers(10**9)),
        str(montecarlo.EFFORT / 3),
    ]
    child = subprocess.run(command, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr[-1500:]
    outcomes = json.loads(child.stdout)
    assert not outcomes["failed"], "\n".join(outcomes["failed"])
    assert outcomes["refused"] > 100 and outcomes["ran"] > 3


@pytest.mark.parametrize("name", MODELS)
def test_a_file_names_nothing_private(name, path):
    """So no class or private attribute of the library can be renamed at a file's cost."""
    run(MODELS[name](0), 3).save(path)
    with zipfile.ZipFile(path) as archive:
        words = set(re.findall(r'"([^"]*)"', archive.read("header.json").decode()))
    assert {word for word in words if re.fullmatch(r"[_A-Z]\w*", word)} == {"PCG64"}
