"""Clustering of real labelled tables, beside mclust: python benchmarks/tables.py --labelled FOLDER

Each CSV file in the folder has a header, and the class in its first column.
"""

import common  # isort: skip
import subprocess
import warnings
from pathlib import Path

import numpy as np
import peers
from simulated import adjusted_rand

import dirichletprocess as dp

MCLUST = """
suppressMessages(library(mclust)); set.seed(1)
d <- read.csv(commandArgs(TRUE)[1]); x <- as.matrix(d[, -1]); k <- length(unique(d[, 1]))
b <- mclustBIC(x, G = 1:max(9, k), verbose = FALSE)
cat(summary(b, x)$classification, summary(b, x, G = k)$classification)
"""


def labelled(folder):
    """adjusted Rand: ours unaided and given the number of classes, then mclust's"""
    warnings.simplefilter("ignore")
    rows, with_r = [], peers.has_r("mclust")
    for path in sorted(Path(folder).glob("*.csv")) if folder else []:
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        classes = np.unique(table[:, 0], return_inverse=True)[1]
        model = dp.DirichletProcess(table[:, 1:], rng=0).fit()
        found = [model.partition(), model.partition(n_groups=classes.max() + 1)]
        if with_r:
            printed = subprocess.check_output(["Rscript", "-e", MCLUST, path])
            found += np.split(np.array(printed.split(), dtype=int), 2)
        rows.append([adjusted_rand(labels, classes) for labels in found])
        common.report(path.stem, "  ".join(f"{value:5.2f}" for value in rows[-1]))
    if rows:
        common.report("mean", "  ".join(f"{value:5.3f}" for value in np.mean(rows, axis=0)))


def noise():
    """how often standard normal noise is one cluster, over 20 seeds"""
    warnings.simplefilter("ignore")
    for shape in [(120, 30), (150, 45), (200, 50), (60, 50)]:
        tables = [np.random.default_rng(seed).normal(size=shape) for seed in range(20)]
        fits = (dp.DirichletProcess(x, rng=seed).fit() for seed, x in enumerate(tables))
        common.report(f"{shape[0]} x {shape[1]}", sum(not fit.partition().any() for fit in fits))


if __name__ == "__main__":
    common.main(__doc__, labelled, noise, labelled="the folder of labelled tables")
