"""A default fit mixes on hard problems, or says that it has not."""

import dataclasses
import warnings

import exact
import hard
import montecarlo
import numpy as np
import pytest
from problems import PROBLEMS
from scipy import stats

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.moves import split_merge_explicit
from mixing_distributions.updates.laplace import Laplace


def fitted(model, draws=1000):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(draws)
    return model, " ".join(str(warning.message) for warning in caught)


def test_the_oracle_agrees_with_a_listing():
    problem = hard.means(hard.data(0), 1, 3.0, 2.0, 2)
    x = problem.data[:6]
    small = exact.Problem(
        None, x, 1, lambda u, row: stats.norm.logpdf(row, stats.norm.ppf(u[0], 0, 3))
    )
    by_subsets = hard.Hard(None, x, lambda s: problem.log_evidence(np.pad(s, [(0, 0), (0, 8)])))
    expected = small.expected(exact.restaurant(1.0))[:6]
    np.testing.assert_allclose(by_subsets.posterior[1:], expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", hard.PROBLEMS)
def test_a_default_fit_is_right_or_warns(name, rng):
    """`--effort 10` runs ten seeds. An error of 0.2 is over three times a mixing chain's."""
    problem, right = hard.PROBLEMS[name](), []
    for _ in range(montecarlo.EFFORT):
        model, warned = fitted(problem.model(rng))
        found = np.bincount(model.chain.n_clusters, minlength=20)[: len(problem.posterior)] / 1000
        right.append(np.abs(found - problem.posterior).sum() / 2 < 0.2)
        assert right[-1] or "has not mixed" in warned
    assert right.count(False) <= max(len(right) // 5, 1)
    assert name != "sleepstudy" or problem.posterior[3] == pytest.approx(0.995, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("mistake", [None, "proposal density", "prior odds"])
def test_proposals_side_by_side_are_exact_and_a_mistake_shows(mistake, monkeypatch, rng):
    if mistake == "proposal density":
        monkeypatch.setattr(Laplace, "_log_t", lambda *a, f=Laplace._log_t: f(*a) + 1.5)
    if mistake == "prior odds":
        monkeypatch.setattr(split_merge_explicit, "log_split_odds", lambda *_: 1.5)
    six, moves = PROBLEMS["GaussianKnownVariance"], [dp.SplitMerge(scans=0, proposals=4)]
    problem = dataclasses.replace(six, data=[six.data[i] for i in (0, 1, 3, 5)])
    model = dp.DirichletProcess(
        problem.data, hard.NotConjugate(0.25, 0, 1), alpha=1.0, moves=moves, rng=rng
    )
    if mistake is None:
        return exact.assert_exact(model, problem, exact.restaurant(1.0), 2000)
    with pytest.raises(AssertionError, match="is off"):
        exact.assert_exact(model, problem, exact.restaurant(1.0), 2000)


@pytest.mark.slow
def test_a_stuck_start_gives_way_to_a_better_one(rng):
    problem = hard.means(rng, 12, 30.0, 5.0, 2, initial_clusters=1, moves=[dp.PooledGibbs()])
    model, warned = fitted(problem.model(rng), 200)
    assert model.n_clusters_posterior()[2] == 1 and "has not mixed" not in warned


@pytest.mark.slow
def test_two_modes_that_both_matter_are_reported(rng):
    """Gibbs sampling cannot cross between one cluster and two, which have about even odds."""
    x = np.repeat([0.0, 3], 7)[:, None] + rng.normal(0, 0.01, (14, 12))
    options = {"moves": [dp.Gibbs(1)], "initial_clusters": np.repeat([0, 1, 2], [3, 4, 7])}
    wide = dp.DirichletProcess(x, hard.Means(12, 1.7e6), alpha=1.0, rng=rng, **options)
    assert "cannot cross" in fitted(wide, 200)[1]


@pytest.mark.parametrize("is_found_again", [True, False])
def test_a_mode_that_no_other_start_finds_is_reported(is_found_again, monkeypatch, rng):
    """Under a move that does nothing every start is a mode, and the true labels are the best."""
    truth = np.repeat(np.arange(3), 20)
    if is_found_again:
        monkeypatch.setattr("dirichletprocess.moves.start.first_count", lambda n, prior: 3)
    options = {"moves": [lambda state, rng: None], "initial_clusters": truth, "rng": rng}
    model = dp.DirichletProcess(rng.normal(300 * truth), md.Gaussian(300, 1e-5, 3, 3), **options)
    assert ("no other start found them again" in fitted(model, 200)[1]) != is_found_again


def test_a_very_wide_prior_is_named_and_a_fair_one_is_not(rng):
    x = rng.normal(np.repeat([0, 6], 20))
    wide, fair = (dp.DirichletProcess(x, hard.Means(1, s), rng=rng) for s in (1000.0, 10.0))
    assert "'mean' in Means is far wider" in fitted(wide, 50)[1]
    assert "far wider" not in fitted(fair, 50)[1]


def test_an_unnormalised_prior_gets_no_splits_by_default(rng):
    class Unnormalised(hard.LogRate):
        prior_draw = hard.LogRate.prior_draw

        def log_prior_density(self, theta):
            return -((theta["log_rate"] / 100) ** 2) / 2

    for kernel, count in [(hard.LogRate(), 2), (Unnormalised(), 1), (md.Weibull(), 2)]:
        assert len(dp.DirichletProcess(1 + rng.poisson(5, 20), kernel).moves) == count


def test_no_start_or_move_leaves_a_simplex_that_only_the_proposal_knows(rng):
    problem = PROBLEMS["Categorical subclass"]
    model = dp.DirichletProcess(problem.data, problem.kernel, rng=rng).fit(30, burn_in=30)
    for theta in model.chain.cluster_parameters:
        np.testing.assert_allclose(theta["probabilities"].sum(axis=1), 1)
