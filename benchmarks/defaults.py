"""Held-out log density of the default priors and their rivals: python benchmarks/defaults.py"""

import common  # isort: skip
import numpy as np
import peers
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

FOLDS = 5


def columns(data, *names):
    x = np.column_stack([data[name] for name in names or data.dtype.names]).astype(float)
    return x[np.random.default_rng(0).permutation(len(x))[:600]].squeeze()


def mixture(make):
    def score(train, test):
        return dp.DirichletProcess(train, make(train), rng=0).fit(1500).log_density(test)

    return score


def gaussian(kappa0, a0, share):
    return mixture(lambda x: md.Gaussian(kappa0=kappa0, a0=a0, b0=a0 * share * x.var()))


def multivariate(kappa0, extra, share):
    def make(x):
        nu0 = x.shape[1] + extra
        return md.MultivariateGaussian(kappa0=kappa0, nu0=nu0, scale0=nu0 * share * x.var(axis=0))

    return mixture(make)


def compare(data, rivals):
    """Mean held-out log density a point, on standardised data."""
    rivals = {"default": mixture(lambda x: None)} | rivals
    rivals["scipy.stats.gaussian_kde"] = lambda a, b: stats.gaussian_kde(a.T).logpdf(b.T)
    if peers.variational(np.arange(9.0), 1):
        rivals["BayesianGaussianMixture"] = lambda a, b: peers.variational(
            a, 10, max_iter=1000
        ).score_samples(b.reshape(len(b), -1))
    print(f"  {'':34}" + "".join(f"{name:>12}" for name in [*data, "mean"]))
    for name, score in rivals.items():
        means = []
        for x in data.values():
            x, fold = (x - x.mean(axis=0)) / x.std(axis=0), np.arange(len(x)) % FOLDS
            means.append(
                np.concatenate([score(x[fold != f], x[fold == f]) for f in range(FOLDS)]).mean()
            )
        print(
            f"  {name:34}" + "".join(f"{value:12.3f}" for value in [*means, np.mean(means)]),
            flush=True,
        )


def one_dimension():
    """Gaussian(kappa0, a0, b0 / a0 as a share of the variance)"""
    d = dp.datasets
    rats = columns(d.rats())
    data = {
        "waiting": columns(d.faithful(), "waiting"),
        "eruptions": columns(d.faithful(), "eruptions"),
        "galaxies": columns(d.galaxies()),
        "coal": columns(d.coal()),
        "rats": rats[:, 0] / rats[:, 1],
        "remission": columns(d.remission(), "weeks"),
        "birthweight": columns(d.birthweight(), "bwt"),
    }
    grid = [
        (1, 1, 1),
        (0.1, 2, 0.3),
        (0.1, 2, 0.05),
        (0.01, 2, 0.1),
        (0.3, 2, 0.1),
        (0.1, 1, 0.1),
        (0.1, 4, 0.1),
    ]
    compare(data, {str(values): gaussian(*values) for values in grid})


def several_dimensions():
    """MultivariateGaussian(kappa0, nu0 - d, scale0 / nu0 as a share of each variance)"""
    d = dp.datasets
    data = {
        "faithful": columns(d.faithful()),
        "birthweight": columns(d.birthweight(), "age", "lwt", "bwt"),
        "GvHD pos.": columns(d.gvhd_positive()),
        "GvHD con.": columns(d.gvhd_control()),
    }
    grid = [
        (1, 1, 1),
        (0.1, 3, 0.3),
        (0.1, 3, 0.2),
        (0.1, 3, 0.05),
        (0.01, 3, 0.1),
        (0.3, 3, 0.1),
        (0.1, 1, 0.1),
        (0.1, 8, 0.1),
    ]
    compare(data, {str(values): multivariate(*values) for values in grid})


if __name__ == "__main__":
    common.main(__doc__, one_dimension, several_dimensions)
