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
    if not has_r("bayesm"):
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


MCLUST = """
suppressMessages(library(mclust))
read <- function(name) as.matrix(read.table(file.path(commandArgs(TRUE)[1], name)))
train <- read("train"); test <- read("test"); set.seed(1)
fit <- Mclust(if (ncol(train) == 1) c(train) else train, G = 1:12, verbose = FALSE)
if (ncol(test) == 1) test <- c(test)
cat(fit$classification, dens(data = test, modelName = fit$modelName,
    parameters = fit$parameters, logarithm = TRUE))
"""


def has_r(package):
    probe = ["Rscript", "-e", f"library({package})"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode


def mclust(train, test):
    """The labels of `train` and the log density of `test`, under the best model by BIC."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/train", train)
        np.savetxt(f"{folder}/test", test)
        printed = subprocess.check_output(["Rscript", "-e", MCLUST, folder])
    return np.split(np.array(printed.split(), dtype=float), [len(train)])
