"""Results and input checks of the grouped models. The exact and joint tests hold the samplers."""

import exact
import montecarlo
import numpy as np
import pandas as pd
import pytest
from models import assert_same_chain, assert_valid
from problems import PROBLEMS, REALS
from results.test_results import evidence, in_batches
from scipy import integrate

import dirichletprocess as dp
import mixing_distributions as md

BOTH = pytest.mark.parametrize("cls", [dp.HierarchicalDirichletProcess, dp.RelatedMixtures])


@BOTH
def test_groups_come_as_a_list_a_dict_or_a_column(cls):
    frame = pd.DataFrame({"site": list("nnnsss"), "y": REALS})
    forms = [
        ([REALS[:3], REALS[3:]], None),
        ({"n": REALS[:3], "s": REALS[3:]}, None),
        (frame, "site"),
        (REALS, frame["site"]),
    ]
    first, *others = (cls(groups, by=by, rng=0).fit(10, burn_in=0) for groups, by in forms)
    for model in others:
        assert_same_chain(model, first)
        assert model.group_names == ["n", "s"] and model.groups.tolist() == [0, 0, 0, 1, 1, 1]
        assert (
            model.density(0.0, group="s")
            == model.density(0.0, group=1)
            == first.density(0.0, group=1)
        )


@BOTH
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": [1.0], "b": []}, "group 'b' is empty"),
        ([np.ones((2, 2)), np.ones((2, 3))], "columns of group 1 differ"),
        ({"a": {"x": [1], "y": [2]}, "b": {"x": [1], "z": [2]}}, "group 'b' differ.*no column 'y'"),
        ({"a": [1.0, 2.0], "b": [1.0, np.nan]}, "row 1 of group 'b' is missing"),
        ({"a": [1.0], "b": ["one"]}, "row 0 of group 'b' is text"),
        ([1.0, 2.0], "group 0 must be a sequence"),
        (np.ones(3), "by='name'"),
        ([], "groups is empty"),
    ],
)
def test_a_bad_group_is_named(cls, groups, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cls(groups)


@BOTH
def test_the_rows_of_one_table_keep_their_order(cls, rng):
    frame = pd.DataFrame(
        {"site": list("sn") * 40, "y": np.repeat([0, 50], [60, 20]) + rng.normal(size=80)}
    )
    model = cls(frame, by="site", rng=rng).fit(50, burn_in=200)
    labels = model.partition()
    assert np.array_equal(model.data, frame["y"]) and not set(labels[:60]) & set(labels[60:])
    assert model.change_observations(frame[::-1]).groups[:2].tolist() == [1, 0]
    if cls is dp.RelatedMixtures:
        np.testing.assert_allclose(model.fit(5).calibrate()[1], model.data[::2], atol=3)


@BOTH
def test_a_group_of_one_row_and_200_small_groups_fit(cls, rng):
    model = cls([rng.normal(size=(1 + j % 4, 2)) for j in range(200)], rng=rng).fit(10, burn_in=10)
    assert_valid(model)
    assert model.group_weights().shape[0] == 200 and np.isfinite(model.log_density([0, 0], group=0))


@pytest.mark.parametrize(("group", "sizes"), [(1, (2, 3)), ("new", (2, 2, 1)), (None, (2, 2, 1))])
def test_a_groups_density_is_the_ratio_of_two_evidences(group, sizes, rng):
    problem, data, x = PROBLEMS["Gaussian"], [-1.6, -1.2, 1.4, 2.2], [-1.5, 1.8]
    model = dp.HierarchicalDirichletProcess(
        [data[:2], data[2:]], problem.kernel, alpha=1.5, gamma=1.0, rng=rng
    )
    above = np.array(
        [evidence(problem, [*data, new], exact.franchise(1.5, 1.0, sizes)) for new in x]
    )
    expected = above / evidence(problem, data, exact.franchise(1.5, 1.0, (2, 2)))
    mean, error = in_batches(model, lambda m: m.density(x, group=group))
    assert (np.abs(mean - expected) < montecarlo.Z * error + 0.002 * expected).all()


def test_draws_of_the_hierarchical_measures(rng):
    model = dp.HierarchicalDirichletProcess([REALS[:3], REALS[3:]], alpha=1.5, gamma=2.0, rng=rng)
    for group, together in [(None, 1 / 3), (0, exact.franchise(1.5, 2.0, (2,))((0, 0)))]:
        squares = [[np.sum(model.prior_clusters(group=group)[0] ** 2)] for _ in range(2000)]
        montecarlo.assert_probabilities(squares, np.array([together]))
    k = model.fit(1).n_clusters
    beta, own = model.posterior_clusters()[0][:k], np.bincount(model.labels[:3], minlength=k)
    weights = [model.posterior_clusters(group=0)[0][:k] for _ in range(2000)]
    montecarlo.assert_probabilities(weights, (mean := (own + 1.5 * beta) / 4.5))
    assert np.var(weights, axis=0)[own > 0] == pytest.approx(
        (mean * (1 - mean) / 5.5)[own > 0], rel=0.35
    )
    labels = np.array([model.cluster_label_predict([0.0], group=g) for g in (0, 1, "new", None)])
    assert labels.max() <= k


def test_weights_by_group_and_a_new_groups_wider_band(rng):
    groups = [np.append(rng.normal(0, 1, n), rng.normal(20, 1, 200 - n)) for n in (180, 60)]
    model = dp.HierarchicalDirichletProcess(groups, md.GaussianKnownVariance(1), rng=rng).fit(200)
    far = model.cluster_summary()["mean"] > 10
    np.testing.assert_allclose(model.group_weights() @ far, [0.1, 0.7], atol=0.05)
    seen, new = (model.posterior_frame([0.0], group=group) for group in (0, "new"))
    assert new.upper - new.lower > 3 * (seen.upper - seen.lower)
    assert model.chain.alpha.shape == (200, 2) and model.chain.gamma.shape == (200,)
    with pytest.raises(ValueError, match="no group 5"):
        model.density(0, group=5)


@pytest.mark.slow
def test_calibration_on_soriano_and_mas_second_example(rng):
    sizes, sds = (
        [[160, 800, 20, 20], [90, 800, 90, 20], [20, 800, 160, 20]],
        np.sqrt([1, 2, 0.2, 0.1]),
    )
    labels = [np.repeat(np.arange(4), own) for own in sizes]
    means = [np.array([[1, 10 - j, 1, 9], [8] * 4, [1] * 4, [6 + j, j, 7, 1]]) for j in (1, 2, 3)]
    samples = [m[z] + sds[z, None] * rng.normal(size=(1000, 4)) for m, z in zip(means, labels)]
    model = dp.RelatedMixtures(samples, truncation=15, rng=rng).fit(300)
    centres = np.array(
        [[x[z == k].mean(axis=0) for k in (0, 3)] for x, z in zip(model.calibrate(), labels)]
    )
    assert np.abs(np.diff(centres, axis=0)).max() < 0.2 and abs(model.chain.rho.mean() - 0.8) < 0.06
    shifts, weights = model.location_differs()[0], model.weight_differs()[0]
    assert shifts[labels[0] == 0].mean() > 0.9 > 0.1 > shifts[labels[0] == 1].mean()
    assert weights[labels[0] == 2].mean() > 0.9 > 0.5 > weights[labels[0] == 1].mean()
    mixed = np.split(rng.permutation(np.vstack(samples)), 3)
    assert (
        dp.RelatedMixtures(mixed, truncation=15, rng=rng).fit(200, burn_in=300).agreement()
        > model.agreement()
    )
    assert model.score(samples)[0] > model.score(samples[::-1])[0]


def test_related_densities_integrate_to_one_and_match_the_samples(rng):
    model = dp.RelatedMixtures([REALS, np.add(REALS, 1)], nu1=6, nu2=6, truncation=10, rng=rng).fit(
        100, burn_in=50
    )
    grid = np.linspace(-300, 300, 12001)
    mass = integrate.cumulative_trapezoid(model.density(grid, group=1), grid, initial=0)
    assert mass[-1] == pytest.approx(1, abs=0.002) and model.calibrate()[0].shape == (6,)
    cuts = np.array([-2, 0.5, 3])
    montecarlo.assert_probabilities(
        model.sample(20000, group=1)[:, None] < cuts, np.interp(cuts, grid, mass)
    )


def test_either_device_can_be_switched_off():
    samples = [REALS, np.add(REALS, 3)]
    model = dp.RelatedMixtures(
        samples, psi_stick_breaking=False, kernel_perturbation=False, rng=0
    ).fit(20, burn_in=0)
    assert model.agreement() == 1 and not np.any(model.weight_differs())
    np.testing.assert_array_equal(model.calibrate(), samples)


def test_a_full_truncation_is_warned_of(rng):
    x = 10 * np.arange(8).repeat(10) + rng.normal(size=80)
    with pytest.warns(UserWarning, match="truncation filled up"):
        dp.RelatedMixtures([x, x], truncation=1, rng=rng).fit(20, burn_in=20)
