"""The examples of Miller and Harrison (2018): python benchmarks/miller_harrison.py [section ...]"""

import common  # isort: skip
import warnings

import numpy as np
from common import report, seconds
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md

TABLE_1 = [
    0,
    0,
    0.060,
    0.134,
    0.187,
    0.194,
    0.158,
    0.110,
    0.069,
    0.040,
    0.023,
    0.012,
    0.007,
    0.004,
    0.002,
]


def galaxies():
    """their Table 1, the posterior of K"""
    model = dp.MixtureOfFiniteMixtures(
        dp.datasets.galaxies(), md.SemiConjugateGaussian(), components=stats.randint(1, 31), rng=0
    )
    time = seconds(
        lambda: model.fit(50_000, thin=5, burn_in=2000, update_prior=True, keep_labels=False)
    )
    p = model.components_posterior()[1:16]
    for k, (ours, theirs) in enumerate(zip(p, TABLE_1), 1):
        report(f"P(K = {k})", f"{ours:.3f}", f"paper {theirs:.3f}")
    report("largest difference", f"{np.abs(p - TABLE_1).max():.4f}", "target <= 0.015")
    report("time for 250,000 iterations", f"{time:.0f} s", "target < 120")


def bivariate():
    """P(3 clusters) for their three bivariate components, n = 2,500, on five data sets"""
    turn = np.array([[1, -1], [1, 1]]) / 2**0.5
    roots = np.array([np.eye(2), turn * np.sqrt([2.5, 0.2]), np.diag(np.sqrt([3, 0.1]))])
    found = []
    for rng in map(np.random.default_rng, range(5)):
        z = rng.choice(3, 2500, p=[0.45, 0.3, 0.25])
        x = (
            np.array([[4, 4], [7, 4], [6, 2]])[z]
            + (roots[z] @ rng.normal(size=(2500, 2, 1)))[..., 0]
        )
        spread = np.cov(x.T)
        kernel = md.SemiConjugateMultivariateGaussian(x.mean(axis=0), spread, 2, 2 * spread)
        models = [
            dp.MixtureOfFiniteMixtures(x, kernel, rng=rng),
            dp.DirichletProcess(x, kernel, alpha=dp.GammaPrior(1, 1), rng=rng),
        ]
        found.append(
            [
                m.fit(10_000, burn_in=1000, keep_labels=False).n_clusters_posterior()[3]
                for m in models
            ]
        )
    for name, p, paper in zip(["MFM", "DP"], np.transpose(found), ["0.98", "about 2/3"]):
        report(name, f"{p.mean():.3f}", f"paper {paper}; each: {p.round(2)}")


def leukaemia(path):
    """72 patients and 1,081 genes of Armstrong et al. (2001)"""
    if path is None:
        print("  skipped: the data are not bundled; pass --leukaemia PATH")
        return
    x = np.log2(np.loadtxt(path, delimiter="\t", skiprows=2, usecols=range(1, 73)).T)
    x, subtypes = (x - x.mean(axis=0)) / x.std(axis=0), np.repeat([0, 1, 2], [24, 20, 28])
    for name, moves in [
        ("default moves", None),
        ("CollapsedGibbs alone", [dp.CollapsedGibbs()]),
        ("Gibbs alone", [dp.Gibbs()]),
    ]:
        model = dp.MixtureOfFiniteMixtures(x, md.DiagonalGaussian(0, 1, 1, 1), moves=moves, rng=0)
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            chains = dp.fit_chains(model, 2, 1000, initial_clusters=[1, 72], n_jobs=1)
        time = seconds(lambda: chains.models[0].fit(100)) / 100  # noqa: B023
        report(
            name,
            f"{time * 1e3:.1f} ms",
            "target < 10; the chains " + ("disagree" if warned else "agree"),
        )
        for start, own in zip(chains.starts, chains.models):
            labels = own.partition()
            majority = np.array([np.bincount(subtypes[labels == c]).argmax() for c in labels])
            astray = np.flatnonzero(majority != subtypes) + 1
            detail = f"sizes {np.bincount(labels)[:8]}, {len(astray)} astray: {astray[:8]}"
            report(
                f"  from {start}: mean log partition posterior",
                f"{own.log_partition_posterior().mean():.0f}",
                detail,
            )


if __name__ == "__main__":
    common.main(
        __doc__, galaxies, bivariate, leukaemia, leukaemia="de Souto et al.'s expression table"
    )
