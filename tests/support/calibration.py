"""One harness for every interval and band: draw from the prior, fit, and see what is covered.

A scenario draws its own truth, sharing no code with the library, and returns for each quantity
whether the interval holds it. The clusters overlap throughout.
"""

import warnings

import markov
import numpy as np
import pandas as pd
import regressions
from scipy import optimize, stats
from scipy.special import expit

import dirichletprocess as dp
import mixing_distributions as md

LEVEL = 0.9


def sticks(alpha, rng, atoms=150):
    breaks = rng.beta(1, alpha, atoms)
    weights = breaks * np.cumprod(np.append(1, 1 - breaks[:-1]))
    return weights / weights.sum()


def holds(result, truth, row=0):
    limits = result if isinstance(result, dict) else vars(result)
    return bool(np.ravel(limits["lower"])[row] <= truth <= np.ravel(limits["upper"])[row])


def gaussian_atoms(rng, atoms=150):
    """From Gaussian(0, 0.3, 3, 2)."""
    sd = (2 / rng.gamma(3, size=atoms)) ** 0.5
    return rng.normal(0, sd / 0.3**0.5), sd


def main_holder(truth, labels):
    """The true cluster that holds most of the summary's largest."""
    held = truth[labels == 0]
    counts = np.array([np.sum(held == c) for c in held])
    return held[counts.argmax()]


def one_sample(rng, draws):
    weights, (mean, sd) = sticks(1.0, rng), gaussian_atoms(rng)
    z = rng.choice(150, 25, p=weights)
    model = dp.DirichletProcess(
        rng.normal(mean[z], sd[z]), md.Gaussian(0, 0.3, 3, 2), alpha=1.0, rng=rng
    )
    model.fit(draws, burn_in=50, thin=3)
    law, ball = stats.norm(mean, sd), model.credible_ball(LEVEL)
    upper_quartile = optimize.brentq(lambda x: weights @ law.cdf(x) - 0.75, -200, 200)
    entropies = [
        stats.entropy(np.unique(np.transpose(labels), axis=0, return_counts=True)[1], base=2)
        for labels in ([z, ball.centre], [z], [ball.centre])
    ]
    table, holder = model.cluster_summary(LEVEL), main_holder(z, ball.centre)
    return {
        "density": holds(model.posterior_frame([0.5], LEVEL), weights @ law.pdf(0.5)),
        "survival": holds(model.posterior_frame([1], LEVEL, kind="survival"), weights @ law.sf(1)),
        "quantile": holds(model.quantile(0.75, LEVEL), upper_quartile),
        "functional": holds(model.posterior_functional(lambda w, t: w @ t["mean"]), weights @ mean),
        "cluster mean": holds(table, mean[holder]),
        "cluster variance": holds(table, sd[holder] ** 2, 1),
        "ball": entropies @ np.array([2, -1, -1]) <= ball.radius + 1e-9,
    }


def large_alpha(rng, draws):
    weights, (mean, sd) = sticks(1000.0, rng, 12000), gaussian_atoms(rng, 12000)
    z = rng.choice(12000, 5, p=weights)
    model = dp.DirichletProcess(
        rng.normal(mean[z], sd[z]), md.Gaussian(0, 0.3, 3, 2), alpha=1000, rng=rng
    )
    model.fit(draws, burn_in=5)
    return {
        "density": holds(
            model.posterior_frame([0.5], LEVEL), weights @ stats.norm.pdf(0.5, mean, sd)
        ),
        "functional": holds(model.posterior_functional(lambda w, t: w @ t["mean"]), weights @ mean),
    }


def groups(rng, draws):
    common, (mean, sd) = sticks(1.0, rng), gaussian_atoms(rng)
    weights = [rng.dirichlet(np.maximum(3 * common, 1e-9)) for _ in range(3)]
    labels = [rng.choice(150, 12, p=w) for w in weights[:2]]
    data, kernel = [rng.normal(mean[z], sd[z]) for z in labels], md.Gaussian(0, 0.3, 3, 2)
    model = dp.HierarchicalDirichletProcess(data, kernel, alpha=3.0, gamma=1.0, rng=rng)
    model.fit(draws, burn_in=50, thin=4)
    below = stats.norm.cdf(0.5, mean, sd)
    return {
        f"cdf of {name}": holds(model.posterior_frame([0.5], kind="cdf", group=group), w @ below)
        for name, group, w in [
            ("a group", 0, weights[0]),
            ("a new group", "new", weights[2]),
            ("G0", None, common),
        ]
    }


def regression(rng, draws):
    weights, shares = sticks(1.0, rng), rng.random((150, 2))
    effect, beta = rng.standard_t(7, 150), 0.5 * rng.standard_t(7)
    z, dose = rng.choice(150, 31, p=weights), np.linspace(-1, 1, 31)
    x = (rng.random((31, 2)) < shares[z]).astype(int)
    y = rng.binomial(5, expit(effect[z] + beta * dose))
    table = pd.DataFrame({name: pd.Categorical(column, [0, 1]) for name, column in zip("ab", x.T)})
    model = dp.ProfileRegression(
        table[:30], y[:30], response_model="binomial", trials=5, fixed_effects=dose[:30],
        effect_prior=(7, 1), fixed_effect_prior=(7, 0.5), alpha=1.0, rng=rng,
    ).fit(draws, burn_in=60, thin=2)  # fmt: skip
    chances = weights * np.where(x[30], shares, 1 - shares).prod(axis=1)
    response = chances @ expit(effect + beta * dose[30]) / chances.sum()
    holder, profiles = main_holder(z[:30], model.partition()), model.profiles(LEVEL)
    return {
        "response": holds(model.predict_response(table[30:], dose[30:], level=LEVEL), response),
        "fixed effect": holds(model.fixed_effect_summary(LEVEL), beta),
        "risk": holds(profiles, expit(effect[holder] + beta * dose[:30].mean())),
        "profile": holds(profiles, shares[holder, 0], 2),
    }


def conditional(rng, draws):
    weights = sticks(1.0, rng)
    covariance = stats.invwishart.rvs(5, 2 * np.eye(2), 150, rng)
    root = np.linalg.cholesky(covariance)
    mean = (root @ rng.normal(size=(150, 2, 1)))[..., 0] / 0.5**0.5
    z = rng.choice(150, 25, p=weights)
    x = mean[z] + (root[z] @ rng.normal(size=(25, 2, 1)))[..., 0]
    x[:4, 0] = x[4:8, 1] = np.nan
    kernel = md.MultivariateGaussian(0, 0.5, 5, 2)
    model = dp.DirichletProcess(x, kernel, alpha=1.0, missing="integrate", rng=rng).fit(
        draws, burn_in=50, thin=3
    )
    margin = weights * stats.norm.pdf(0.3, mean[:, 0], root[:, 0, 0])
    chances, law = (
        margin / margin.sum(),
        stats.norm(mean[:, 1] + root[:, 1, 0] * (0.3 - mean[:, 0]) / root[:, 0, 0], root[:, 1, 1]),
    )
    return {
        "margin": holds(model.posterior_frame([0.3], columns=[0]), margin.sum()),
        "density": holds(model.posterior_frame([[0.3, 0.5]], given=[0]), chances @ law.pdf(0.5)),
        "mean": holds(model.regress([0.3]), chances @ law.mean()),
        "quantile": holds(
            model.regress([0.3], quantile=0.8),
            optimize.brentq(lambda y: chances @ law.cdf(y) - 0.8, -200, 200),
        ),
    }


def censored(rng, draws):
    weights, rate = sticks(1.0, rng), rng.gamma(2, 0.5, 150)
    times, visits = (
        rng.exponential(1 / rng.choice(rate, 25, p=weights)),
        np.array([0, 0.3, 1, 2, np.inf]),
    )
    seen = np.searchsorted(visits, times)
    rows = np.column_stack([visits[seen - 1], visits[seen]])
    rows[:5] = times[:5, None]
    model = dp.DirichletProcess(rows, md.Censored(md.Exponential(2, 2)), alpha=1.0, rng=rng).fit(
        draws, burn_in=30
    )
    survival = weights @ np.exp(-rate)
    return {
        "survival": holds(model.posterior_frame([1], kind="survival"), survival),
        "hazard": holds(
            model.posterior_frame([1], kind="hazard"), weights @ (rate * np.exp(-rate)) / survival
        ),
        "measure": holds(model.measure_cdf("rate", [1]), weights @ (rate <= 1)),
    }


def followed_up(times, rng):
    end = rng.exponential(3, len(times))
    return md.Censored.from_events(np.minimum(times, end), times < end)


def bands_at(model, at, chances, rate, last):
    """Of a mixture of exponential times. A quantile beyond the `last` time is not reached."""
    survival, density = chances @ np.exp(-rate), chances @ (rate * np.exp(-rate))
    third = optimize.brentq(lambda t: chances @ np.exp(-rate * t) - 2 / 3, 0, 1e6)
    truths = {"survival": survival, "density": density, "hazard": density / survival}
    found = {k: holds(model.posterior_frame([1], kind=k, at=at), v) for k, v in truths.items()}
    third = third if third <= last else np.inf
    return found | {"quantile": holds(model.quantile(1 / 3, at=at), third)}


def censored_regression(rng, draws):
    weights, (a, b) = sticks(1.0, rng), rng.normal(size=(2, 150))
    z, dose = rng.choice(150, 25, p=weights), rng.uniform(-1, 1, 25)
    rows = np.column_stack([followed_up(rng.exponential(np.exp(-a[z] - b[z] * dose)), rng), dose])
    model = dp.DirichletProcess(rows, md.Censored(regressions.Hazards()), alpha=1.0, rng=rng)
    last = rows[:, 0].max() if np.isinf(rows).any() else np.inf
    return bands_at(model.fit(draws, burn_in=30), {2: 0.5}, weights, np.exp(a + 0.5 * b), last)


def censored_beside_covariates(rng, draws):
    """One covariate has gaps, and the other is averaged over."""
    weights, rate, mean = sticks(1.0, rng), rng.gamma(2, 0.5, 150), rng.normal(size=(150, 2))
    z = rng.choice(150, 25, p=weights)
    rows = np.column_stack([followed_up(rng.exponential(1 / rate[z]), rng), rng.normal(mean[z])])
    rows[:5, 2] = np.nan
    parts = [md.Censored(md.Exponential(2, 2)), *[md.GaussianKnownVariance(1, 0, 1)] * 2]
    model = dp.DirichletProcess(rows, md.Product(parts), alpha=1.0, missing="integrate", rng=rng)
    chances = weights * stats.norm.pdf(0.5, mean[:, 0])
    last = rows[:, 0].max() if np.isinf(rows).any() else np.inf
    return bands_at(model.fit(draws, burn_in=30), {2: 0.5}, chances / chances.sum(), rate, last)


def hidden_states(rng, draws):
    (first,), (matrix,) = markov.matrices(*np.array([[4.0], [2.0], [0.5]]), 5, rng)
    z, (mean, sd) = markov.walk(first, matrix, 28, rng), gaussian_atoms(rng, 5)
    x, options = rng.normal(mean[z], sd[z]), {"alpha": 4.0, "gamma": 2.0, "stickiness": 0.5}
    model = dp.HiddenMarkovModel(
        x[:25], md.Gaussian(0, 0.3, 3, 2), truncation=5, rng=rng, **options
    )
    model.fit(draws, burn_in=30, thin=2)
    density = matrix[z[24]] @ stats.norm.pdf(0.5, mean, sd)
    return {
        "density": holds(model.posterior_frame([0.5], LEVEL), density),
        "path": holds(model.parameter_path("mean", LEVEL), mean[z[12]], 12),
        "state mean": holds(
            model.cluster_summary(LEVEL), mean[main_holder(z[:25], model.partition())]
        ),
        "forecast": holds(model.forecast(3, LEVEL), x[27], 2),
    }


SCENARIOS = {
    f.__name__: f
    for f in (
        one_sample,
        large_alpha,
        groups,
        regression,
        conditional,
        censored,
        censored_regression,
        censored_beside_covariates,
        hidden_states,
    )
}


def coverage(scenario, repeats, draws, rng):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        rows = [scenario(rng, draws) for _ in range(repeats)]
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}
