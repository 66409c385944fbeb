"""Simulations after Hastie et al. (2015): python benchmarks/profile_regression.py"""

import common  # isort: skip
import numpy as np
from common import iteration_timer, medians, report
from scipy import optimize
from scipy.special import expit
from simulated import adjusted_rand

import dirichletprocess as dp


def five_groups(n, rng, covariates=10, levels=3, beta=(), usual=0.85):
    """Each group favours its own level of each covariate, and has its own risk."""
    groups, favoured = np.arange(n) % 5, rng.integers(levels, size=(5, covariates))
    while (favoured[:, None] != favoured).sum(axis=2)[
        np.triu_indices(5, 1)
    ].min() < 0.6 * covariates:
        favoured = rng.integers(levels, size=(5, covariates))
    other = (favoured[groups] + rng.integers(1, levels, (n, covariates))) % levels
    x = np.where(rng.random((n, covariates)) < usual, favoured[groups], other)
    fixed = rng.standard_normal((n, len(beta)))
    return x, rng.random(n) < expit(np.linspace(-2, 2, 5)[groups] + fixed @ beta), fixed, groups


def recovery():
    """1,000 subjects, ten covariates, five groups"""
    rng = np.random.default_rng(0)
    x, y, _, groups = five_groups(1000, rng)
    for name, moves in [("default", None), ("Gibbs", [dp.Gibbs()]), ("Slice", [dp.Slice()])]:
        model = dp.ProfileRegression(x, y, moves=moves, rng=0)
        chains = dp.fit_chains(
            model, 3, 500, thin=4, burn_in=2000, initial_clusters=[1, 10, 50], n_jobs=1
        )
        for start, own in zip(chains.starts, chains.models):
            values, score = own.log_partition_posterior(), adjusted_rand(own.partition(), groups)
            report(
                f"{name}, from {start}: log partition posterior",
                f"{values.mean():.0f}",
                f"sd {values.std():.0f}; adjusted Rand {score:.3f}",
            )
    beta = np.array([0.8, -0.5, 0.0, 0.3])
    covered = []
    for _ in range(10):
        x, y, fixed, _ = five_groups(1000, rng, beta=beta)
        table = (
            dp.ProfileRegression(x, y, fixed_effects=fixed, rng=rng)
            .fit(500)
            .fixed_effect_summary(0.95)
        )
        covered += list((table["lower"] < beta) & (beta < table["upper"]))
    report(
        "95% intervals that cover their fixed effect, on ten data sets",
        f"{sum(covered)} of {len(covered)}",
    )
    noisy = np.hstack([x, rng.integers(3, size=(1000, 5))])
    relevance = (
        dp.ProfileRegression(noisy, y, variable_selection=True, rng=0)
        .fit()
        .covariate_relevance()["mean"]
    )
    report(
        "least relevance of a real covariate",
        f"{relevance[:10].min():.2f}",
        f"greatest of 5 noise covariates {relevance[10:].max():.2f}",
    )


def interaction():
    """held-out log loss, where risk is high when two of four binary covariates differ"""
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=(3000, 4))
    y = rng.random(3000) < np.where(x[:, 0] != x[:, 1], 0.85, 0.15)

    def loss(p, y):
        return -np.mean(np.log(np.where(y, p, 1 - p)))

    design = np.column_stack([np.ones(3000), x])
    b = optimize.minimize(lambda b: loss(expit(design[:1000] @ b), y[:1000]), np.zeros(5)).x
    model = dp.ProfileRegression(x[:1000], y[:1000], rng=0).fit()
    report("profile regression", f"{loss(model.predict_response(x[1000:]), y[1000:]):.3f}")
    report("main-effects logistic regression", f"{loss(expit(design[1000:] @ b), y[1000:]):.3f}")


def study():
    """one iteration with 2,639 subjects, 6 covariates of 5 levels and 13 fixed effects"""
    x, y, fixed, _ = five_groups(
        2639, np.random.default_rng(0), 6, 5, np.linspace(-0.5, 0.5, 13), 0.6
    )
    for name, moves in [("default", None), ("Gibbs", [dp.Gibbs()]), ("Slice", [dp.Slice()])]:
        model = dp.ProfileRegression(x, y, fixed_effects=fixed, moves=moves, rng=0)
        time = medians(5, time=iteration_timer(model, 200))["time"]
        report(name, f"{time * 1e3:.2f} ms", f"K {model.chain.n_clusters.mean():.1f}")


if __name__ == "__main__":
    common.main(__doc__, recovery, interaction, study)
