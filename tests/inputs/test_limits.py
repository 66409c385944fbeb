"""Requests that are too large, and files that must stay private."""

import os
import stat
import subprocess
import sys

import pytest

import dirichletprocess as dp
from dirichletprocess import limits

resource = pytest.importorskip("resource")

REQUESTS = {
    "dp.RelatedMixtures([x, x], truncation=10**7)": "at most 10,000",
    "dp.DirichletProcess(wide, md.MultivariateGaussian())": "limit is 1,000. Use md.Diagonal",
    "dp.DirichletProcess(wide, md.SemiConjugateMultivariateGaussian())": "limit is 1,000",
    "dp.DirichletProcess(wide, md.GaussianKnownVariance(1.0))": "limit is 1,000",
    "dp.DirichletProcess(wide, md.LinearRegression())": "limit is 1,000",
    "dp.RelatedMixtures([wide, wide])": "limit is 1,000",
    "dp.ProfileRegression(x, x > 0, fixed_effects=wide)": "limit is 1,000",
    "dp.DirichletProcess(np.arange(10**5), md.Categorical())": "limit is 10,000",
    "dp.ProfileRegression([f'P{i}' for i in range(10**5)])": "limit is 10,000",
    "dp.ProfileRegression(wide[0], range(5000), response_model='categorical')": "may have 200",
    "model.sample(10**12)": "smaller calls",
    "model.sample(2 * 10**8)": "smaller calls",  # which only the address space forbids
    "model.fit(10**10)": "thin",
    "dp.fit_chains(model, chains=10**9)": "at most 1,000",
    "dp.DirichletProcess(x, alpha=1e9, moves=[dp.Slice()])": "Use Gibbs",
    "dp.Gibbs(auxiliary=10**9)": "at most 100,000",
    "dp.SplitMerge(proposals=1e12)": "at most 100,000",
    "dp.teaching.chinese_restaurant(10**12, 1.0)": "Seat fewer",
    "dp.teaching.animate(model, 10**12)": "Show fewer",
}
CHILD = """
import resource, sys, numpy as np, dirichletprocess as dp, mixing_distributions as md
wide = np.random.default_rng(0).normal(size=(20, 5000))
model = dp.DirichletProcess(x := wide[:, 0]).fit(2, burn_in=0)
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, resource.getrlimit(resource.RLIMIT_AS)[1]))
for request in sys.argv[1:]:
    try:
        eval(request)
        print("not refused")
    except ValueError as error:
        print(error)
model.fit(1)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps the address space")
def test_what_is_too_large_is_refused_with_a_remedy():
    printed = subprocess.check_output(
        [sys.executable, "-c", CHILD, *REQUESTS], text=True, timeout=300
    )
    for expected, line in zip(REQUESTS.values(), printed.splitlines(), strict=True):
        assert expected in line


@pytest.mark.parametrize(
    "file", ["memory.max", "job/memory.max", "memory/job/step/memory.limit_in_bytes"]
)
def test_a_containers_limit_is_seen(file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("5000000\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_installed", limits._installed.__wrapped__)
    assert limits.memory() == 5_000_000


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_the_mode(mode, tmp_path):
    (path := tmp_path / "a.dp").touch()
    path.chmod(mode)
    dp.DirichletProcess([1.0, 2.0]).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode and len(dp.load(path).data) == 2


def test_a_pipe_is_refused_and_left_alone(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    model = dp.DirichletProcess([1.0, 2.0])
    for call in (model.save, dp.load, lambda path: model.fit(checkpoint=path)):
        with pytest.raises(ValueError, match="not a regular file"):
            call(pipe)
    assert pipe.is_fifo() and not len(model.chain)
