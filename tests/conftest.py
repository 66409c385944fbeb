import os
import zlib

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np  # noqa: E402
import pytest  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=0, help="run the tests on other random streams")
    parser.addoption("--effort", type=int, default=1, help="multiply the draws of the exact tests")


def pytest_configure(config):
    import montecarlo

    montecarlo.EFFORT = config.getoption("--effort")


@pytest.fixture
def rng(request):
    """A stream of each test's own, from its name and from --seed."""
    name = zlib.crc32(request.node.name.encode())
    return np.random.default_rng([name, request.config.getoption("--seed")])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
