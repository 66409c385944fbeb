"""Every kernel, prior and move, against the exact posterior of a small problem."""

import dataclasses
import itertools
import json
from pathlib import Path

import exact
import kernels
import montecarlo
import numpy as np
import pytest
from exact import assert_exact
from problems import CONJUGATE, COUNTS, OTHERS, PROBLEMS, REALS, WAYS_OF_WRITING
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from mixing_distributions.common.repeats import Distinct

REFERENCE = json.loads((Path(__file__).parent / "reference_posteriors.json").read_text())
PRIORS = {
    "DP": (dp.DirichletProcess, {"alpha": 1.0}, exact.restaurant(1.0)),
    "DP learned": (dp.DirichletProcess, {"alpha": dp.GammaPrior(2, 4)}, exact.learned(2, 4)),
    "PY": (dp.PitmanYorProcess, {"alpha": 1.0, "discount": 0.3}, exact.restaurant(1.0, 0.3)),
    "PY learned": (
        dp.PitmanYorProcess,
        {"alpha": dp.GammaPrior(1, 1), "discount": 0.3},
        exact.learned(1, 1, 0.3),
    ),
    "PY negative": (
        dp.PitmanYorProcess,
        {"alpha": -0.2, "discount": 0.3},
        exact.restaurant(-0.2, 0.3),
    ),
    "MFM": (dp.MixtureOfFiniteMixtures, {}, exact.finite(stats.geom(0.1), 1.0)),
    "MFM bounded": (
        dp.MixtureOfFiniteMixtures,
        {"components": stats.randint(2, 5), "gamma": 0.4},
        exact.finite(stats.randint(2, 5), 0.4),
    ),
}
MOVES = {
    "Gibbs": [dp.Gibbs()],
    "CollapsedGibbs": [dp.CollapsedGibbs()],
    "SplitMerge": [dp.SplitMerge(proposals=3)],
    "PooledGibbs": [dp.PooledGibbs(atoms=2, passes=2)],
    "Slice": [dp.Slice()],
    "Flow": [dp.Flow(runs=8, steps=4)],
    "all": [dp.Slice(), dp.SplitMerge(scans=0), dp.Gibbs(), dp.CollapsedGibbs()],
}


def check(problem, prior, moves, rng, draws=8000):
    cls, settings, oracle = PRIORS[prior]
    model = cls(problem.data, problem.kernel, moves=moves, rng=rng, **settings)
    assert_exact(model, problem, oracle, draws)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['model']} {case['kernel']}")
def test_the_oracle_agrees_with_the_reference_values(case):
    prior = {
        "DirichletProcess(alpha=1.0)": PRIORS["DP"][2],
        "DirichletProcess(alpha=GammaPrior(2, 4))": PRIORS["DP learned"][2],
        "PitmanYorProcess(alpha=1.0, discount=0.3)": PRIORS["PY"][2],
        "MixtureOfFiniteMixtures(components=scipy.stats.geom(0.1), gamma=1.0)": PRIORS["MFM"][2],
    }.get(case["model"]) or exact.franchise(1.5, 1.0, (3, 3))
    problem = PROBLEMS[case["kernel"]]
    assert np.array_equal(problem.data, case["data"])
    together = np.array(case["p_together"])[np.triu_indices(6, 1)]
    reference = np.concatenate([case["p_clusters_from_0"][1:], together])
    np.testing.assert_allclose(problem.expected(prior), reference, atol=0.002)


@pytest.mark.parametrize("factor", [1.5, 1 / 1.5])
def test_the_harness_fails_on_a_predictive_that_is_off(factor, rng):
    class Off(md.Gaussian):
        def log_predictive(self, x):
            return super().log_predictive(x) + np.log(factor)

    model = dp.DirichletProcess(REALS, Off(0, 1, 1, 1), alpha=1.0, moves=[dp.Gibbs()], rng=rng)
    with pytest.raises(AssertionError, match="is off"):
        assert_exact(model, PROBLEMS["Gaussian"], exact.restaurant(1.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "prior"),
    [
        *((name, "DP") for name in PROBLEMS),
        *((name, "DP learned") for name in ["Poisson", "Beta"]),
    ],
)
def test_every_kernel_under_gibbs(kernel, prior, rng):
    check(PROBLEMS[kernel], prior, [dp.Gibbs()], rng, 4000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "move"),
    [
        *itertools.product(CONJUGATE, ["CollapsedGibbs", "SplitMerge"]),
        # Flow uses a kernel's tally as CollapsedGibbs does.
        *itertools.product(["conjugate Product", "user's marginal"], ["Flow"]),
    ],
)
def test_every_conjugate_kernel_under_the_collapsed_moves(kernel, move, rng):
    check(
        CONJUGATE[kernel],
        "DP",
        MOVES[move],
        rng,
        8000 if CONJUGATE[kernel].kernel.provides("tally") else 2000,
    )


@pytest.mark.parametrize(
    "prior", [pytest.param(p, marks=[] if p == "DP" else pytest.mark.slow) for p in PRIORS]
)
@pytest.mark.parametrize("move", MOVES)
def test_every_move_under_every_prior(move, prior, rng):
    check(PROBLEMS["Gaussian"], prior, MOVES[move], rng, 12000 if move == "Slice" else 6000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "way, prior",
    [
        ("alone", "DP"),
        ("alone", "MFM bounded"),
        ("on a coarse histogram", "PY"),
        ("combined", "DP learned"),
        ("combined", "MFM"),
    ],
)
def test_the_marginal_move(way, prior, monkeypatch, rng):
    """Six points need a lower least weight, or it would seldom act."""
    monkeypatch.setattr("dirichletprocess.moves.marginal._LEAST_WEIGHT", 0.15)
    if way == "on a coarse histogram":
        monkeypatch.setattr("dirichletprocess.moves.histogram._BINS", 1)
    others = [dp.Flow(runs=1, steps=2), dp.Gibbs()] if way == "combined" else []
    check(PROBLEMS["Gaussian"], prior, [dp.Marginal(steps=30, rate=1), *others], rng, 8000)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["DP", "PY", "MFM bounded"])
def test_the_marginal_move_in_two_columns(prior, monkeypatch, rng):
    """It keeps the number of clusters, which a rare other move changes."""
    monkeypatch.setattr("dirichletprocess.moves.marginal._LEAST_WEIGHT", 0.15)
    moves = [dp.Marginal(steps=30, rate=1), dp.SplitMerge(scans=0, proposals=0.5)]
    check(PROBLEMS["MultivariateGaussian"], prior, moves, rng, 4000)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["Gaussian", "Beta"])
def test_a_sweep_whose_tables_are_made_ahead(kernel, monkeypatch, rng):
    monkeypatch.setattr("dirichletprocess.moves.threads.LARGE_BLOCK", 1)
    monkeypatch.setattr("dirichletprocess.moves.threads._AHEAD", 2)
    monkeypatch.setattr("dirichletprocess.moves.threads.available", lambda: 1)
    check(PROBLEMS[kernel], "DP", [dp.Gibbs(passes=2)], rng, 2500)


@pytest.mark.slow
def test_the_marginal_move_agrees_with_gibbs_where_clusters_are_large(rng):
    x, found = rng.normal(rng.choice([-1.0, 1.0], 150), 0.8), []
    for moves in (
        [dp.CollapsedGibbs()],
        [dp.Marginal(steps=200, rate=1)] * 2 + [dp.Flow(runs=3, steps=3)],
    ):
        model = dp.DirichletProcess(x, md.Gaussian(0, 0.3, 2, 1), alpha=1.0, moves=moves, rng=rng)
        weights = model.fit(3000 * montecarlo.EFFORT).chain.weights
        values = np.array([[len(w), w.max(), (w > 0.1).sum()] for w in weights])
        batches = values.reshape(20, -1, 3).mean(axis=1)
        found.append((batches.mean(axis=0), batches.var(axis=0, ddof=1) / 20))
    (first, of_first), (second, of_second) = found
    assert (np.abs(first - second) < 4.5 * np.sqrt(of_first + of_second)).all()


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["DP learned", "PY", "MFM"])
@pytest.mark.parametrize(
    "move", [dp.Gibbs(auxiliary=1), dp.PooledGibbs(atoms=0.7, passes=3), dp.Slice()], ids=repr
)
def test_a_non_conjugate_kernel_under_every_prior(move, prior, rng):
    check(PROBLEMS["Beta"], prior, [move], rng, 14000 if isinstance(move, dp.Slice) else 4000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "prior"),
    [
        *(("SemiConjugateGaussian", prior) for prior in ["DP learned", "PY", "MFM"]),
        *((kernel, "DP") for kernel in ["SemiConjugateMultivariateGaussian", "Beta"]),
        ("small Product", "DP"),
    ],
)
def test_non_conjugate_split_merge_alone(kernel, prior, rng):
    """On four of the points, among which this slow move mixes fast enough to be held closely."""
    four = dataclasses.replace(OTHERS[kernel], data=[OTHERS[kernel].data[i] for i in (0, 1, 3, 5)])
    check(four, prior, [dp.SplitMerge(scans=1)], rng, 7500)


@pytest.mark.slow
def test_non_conjugate_moves_combined(rng):
    moves = [dp.SplitMerge(proposals=0.5), dp.Slice(), dp.Gibbs()]
    check(OTHERS["SemiConjugateGaussian"], "DP learned", moves, rng, 5000)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["DP", "DP learned"])
@pytest.mark.parametrize("label_moves", [[], [1], [2], [3]], ids=str)
def test_slice_with_each_label_move_alone(label_moves, prior, rng):
    check(PROBLEMS["Gaussian"], prior, [dp.Slice(label_moves)], rng, 15000)


@pytest.mark.slow
def test_the_counts_kernel_with_default_moves(rng):
    check(COUNTS, "DP", None, rng, 4000)


@pytest.mark.slow
def test_a_users_own_move(rng):
    class Reseat(dp.Move):
        """Neal's Algorithm 3 for one point, written against the public state."""

        def __call__(self, state, rng):
            labels, x, i = state.labels.copy(), state.data, rng.integers(len(state.data))
            labels[i], evidence = -1, state.kernel.log_marginal_likelihood
            options = [*np.unique(labels[labels >= 0]), labels.max() + 1]
            rows, t = [x[labels == c] for c in options], len(options) - 1
            weights = [len(own) + state.prior.offset for own in rows[:-1]]
            weights.append(state.prior.opening(len(x), t + 1)[t])
            p = weights * np.exp([evidence(np.append(own, x[i])) - evidence(own) for own in rows])
            labels[i] = rng.choice(options, p=p / p.sum())
            state.assign(labels)

    check(PROBLEMS["user's marginal"], "PY", [Reseat(), Reseat()], rng)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["Gaussian", "Beta", "user's three methods"])
def test_the_hierarchical_process(kernel, rng):
    problem = PROBLEMS[kernel]
    groups = [problem.data[:3], problem.data[3:]]
    model = dp.HierarchicalDirichletProcess(groups, problem.kernel, alpha=1.5, gamma=1.0, rng=rng)
    assert_exact(model, problem, exact.franchise(1.5, 1.0, (3, 3)), 12000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        *itertools.product(WAYS_OF_WRITING, ["Gibbs", "default"]),
        *zip(WAYS_OF_WRITING, itertools.cycle(["Slice", "hierarchical"])),
        *itertools.product(["LogNormal", "StudentT", "NegativeBinomial", "VonMises"], ["default"]),
    ],
)
def test_each_way_of_writing_a_kernel(name, sampler, rng):
    problem = (WAYS_OF_WRITING | PROBLEMS)[name]
    if sampler == "hierarchical":
        groups = [problem.data[:3], problem.data[3:]]
        model = dp.HierarchicalDirichletProcess(
            groups, problem.kernel, alpha=1.5, gamma=1.0, rng=rng
        )
        assert_exact(model, problem, exact.franchise(1.5, 1.0, (3, 3)), 2500)
    else:
        check(
            problem,
            "DP",
            MOVES.get(sampler),
            rng,
            {"Slice": 8000, "Gibbs": 2500}.get(sampler, 1500),
        )


@pytest.mark.slow
def test_a_pool_in_several_blocks_and_on_repeated_rows(monkeypatch, rng):
    monkeypatch.setattr("dirichletprocess.moves.pooled._CELLS", 12)
    check(PROBLEMS["Beta"], "PY", [dp.PooledGibbs(atoms=2, passes=2)], rng, 3000)
    monkeypatch.setattr(
        "dirichletprocess.moves.state.distinct_rows",
        lambda x: Distinct(*np.unique(x, return_inverse=True)),
    )
    check(
        dataclasses.replace(PROBLEMS["NegativeBinomial"], data=[0, 0, 7, 0, 7, 19]),
        "DP",
        None,
        rng,
        3000,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "moves",
    [
        None,
        [dp.CollapsedGibbs(), dp.Gibbs()],
        [dp.SplitMerge(), dp.Gibbs(passes=3)],
        [dp.Gibbs(passes=2), dp.SplitMerge(proposals="auto")],
        [dp.CollapsedGibbs(), dp.Slice()],
    ],
    ids=repr,
)
def test_the_recorded_parameters_are_exact_too(moves, rng):
    """Two points at -1 and 1, with unit noise and a N(0, 4) prior. A shared mean is N(0, 4/9)."""
    kernel = md.GaussianKnownVariance(1, 0, 4)
    model = dp.DirichletProcess([-1, 1], kernel, alpha=1.0, moves=moves, rng=rng)
    chain = model.fit(20000 * montecarlo.EFFORT).chain
    together = stats.multivariate_normal([0, 0], 4 + np.eye(2)).pdf([-1, 1])
    together /= together + stats.norm.pdf(1, 0, 5**0.5) ** 2
    size, p = (
        np.abs([theta["mean"][0] for theta in chain.cluster_parameters]),
        np.array([0.1, 0.3, 1]),
    )
    events = (chain.n_clusters == 1)[:, None] & (size[:, None] >= stats.halfnorm.isf(p, 0, 2 / 3))
    montecarlo.assert_probabilities(events, together * p)


@pytest.mark.slow
def test_more_new_clusters_than_a_sweep_has_room_for(rng):
    """With no trials the likelihood is flat, so the posterior is the prior."""
    for move in (dp.Gibbs(passes=2), dp.CollapsedGibbs()):
        model = dp.DirichletProcess(
            np.zeros((40, 2)), md.Binomial(), alpha=1e9, moves=[move], initial_clusters=1, rng=rng
        )
        assert model.cluster_component_update().n_clusters == 40


@pytest.mark.slow
def test_categories_under_a_tiny_concentration(rng):
    p = md.Categorical(1e-3, levels=[0, 1]).prior_draw(5000, rng)["probabilities"][:, :1]
    montecarlo.assert_probabilities(p < [0.01, 0.99], stats.beta.cdf([0.01, 0.99], 1e-3, 1e-3))


@pytest.mark.slow
def test_a_sweep_in_several_blocks(monkeypatch, rng):
    monkeypatch.setattr("dirichletprocess.moves.sweep.BLOCK", 8)
    monkeypatch.setattr("dirichletprocess.moves.slice.BLOCK", 8)
    check(PROBLEMS["Gaussian"], "DP", [dp.Gibbs(passes=2), dp.Slice()], rng, 4000)
    check(PROBLEMS["Beta"], "DP", [dp.Gibbs(passes=2)], rng, 2500)


@pytest.mark.slow
def test_weights_far_apart_are_compared_in_log_space(rng):
    """A lone point's own cluster outweighs all its options by more than a float can hold."""

    data = np.array([-60.0, 60.0, 0.1, 0.3])
    model = dp.DirichletProcess(
        data, md.GaussianKnownVariance(0.25, 0, 1), alpha=1.0, moves=[dp.Gibbs(passes=2)], rng=rng
    ).fit(3000)
    together = stats.multivariate_normal([0, 0], 1 + 0.25 * np.eye(2)).pdf(data[2:])
    apart = stats.norm.pdf(data[2:], 0, 1.25**0.5).prod()
    labels = model.chain.labels
    events = np.column_stack([labels[:, 2] == labels[:, 3], labels[:, 0] == labels[:, 1]])
    montecarlo.assert_probabilities(events, np.array([together / (together + apart), 0.0]))


@pytest.mark.slow
@pytest.mark.parametrize("moves", [None, [dp.Gibbs()]], ids=repr)
def test_a_hand_written_sampler_around_change_observations(moves, rng):
    """y ~ N(x, 0.15), with x from a mixture of variance 0.1: so y is from one of variance 0.25."""
    y, kernel = np.array(REALS), md.GaussianKnownVariance(0.1, 0, 1)
    model = dp.DirichletProcess(y, kernel, alpha=1.0, moves=moves, rng=rng)
    for _ in range(12000 * montecarlo.EFFORT):
        mean = model.cluster_parameters["mean"][model.labels]
        x = rng.normal(0.4 * y + 0.6 * mean, 0.06**0.5)
        model.change_observations(x).fit(1)
    expected = PROBLEMS["GaussianKnownVariance"].expected(exact.restaurant(1.0))
    montecarlo.assert_probabilities(exact.features(model.chain.labels), expected)


@pytest.mark.slow
def test_steps_that_the_user_sets(rng):
    kernel = kernels.Waiting()
    kernel.mh_step_size, kernel.mh_steps = 0.8, 5
    problem = PROBLEMS["user's three methods"]
    model = dp.DirichletProcess(problem.data, kernel, alpha=1.0, rng=rng)
    assert_exact(model, problem, exact.restaurant(1.0), 4000)
    assert not model._state.tuning.log_steps
