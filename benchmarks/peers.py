"""Timers for other packages. Each is None, with a word on why, if the package is missing."""

import importlib.util
import shutil
import subprocess
import tempfile
import warnings

import numpy as np
from common import seconds

BAYESM = """
y <- as.matrix(read.table(commandArgs(TRUE)[1]))
run <- function(n) bayesm::rDPGibbs(Prior=list(), Data=list(y=y), Mcmc=list(R=n, keep=1, nprint=0))
invisible(capture.output(warm <- run(100), time <- system.time(kept <- run(1000))))
cat(time[["elapsed"]] / 1000)
"""


def missing(name, remedy):
    print(f"  {name} is not installed, so it is skipped ({remedy})")


def bayesm(x):
    probe = ["Rscript", "-e", "library(bayesm)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return missing("bayesm", "apt-get install r-cran-bayesm")

    def timer():
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(f"{folder}/data.txt", x)
            command = ["Rscript", "-e", BAYESM, f"{folder}/data.txt"]
            return float(subprocess.check_output(command, stderr=subprocess.DEVNULL))

    return timer


def pyrichlet(x):
    if not importlib.util.find_spec("pyrichlet"):
        return missing("pyrichlet", "pip install pyrichlet")
    from pyrichlet.mixture_models import DirichletProcessMixture

    model = DirichletProcessMixture(alpha=1, rng=0, total_iter=100, burn_in=0, subsample_steps=1)
    return lambda: seconds(lambda: model.fit_gibbs(x.reshape(len(x), -1), init_groups=4)) / 100


def variational(x, components, seed=0, **options):
    """scikit-learn's BayesianGaussianMixture, fitted."""
    if not importlib.util.find_spec("sklearn"):
        return missing("scikit-learn", "pip install scikit-learn")
    from sklearn.mixture import BayesianGaussianMixture

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = BayesianGaussianMixture(n_components=components, random_state=seed, **options)
        return model.fit(x.reshape(len(x), -1))
