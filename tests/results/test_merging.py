"""Groups of clusters, and what a fit says when its kernel does not suit the data."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.cluster import hierarchy

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.results import merging

pytestmark = pytest.mark.filterwarnings("ignore::dirichletprocess.ConvergenceWarning")
CENTRES = np.array([0.0, 12, 60, 75, 200])


@pytest.fixture
def five(rng):
    """Five clear clusters, of 60 points down to 20, and an outlier beyond the second."""
    x = np.append(rng.normal(CENTRES.repeat([60, 50, 40, 30, 20])), -300.0)
    kernel = md.GaussianKnownVariance(1.0, 0, 1e4)
    return dp.DirichletProcess(x, kernel, alpha=0.1, rng=rng).fit(100, burn_in=100)


def test_near_clusters_merge_first_and_an_outlier_joins_its_nearest(five):
    assert list(np.bincount(five.partition(n_groups=3))) == [111, 70, 20]
    assert list(five.predict([5.0, 70, 199], n_groups=3)) == [0, 1, 2]
    merged, each = five.predict_proba([6.0, 67], n_groups=3), five.predict_proba([6.0, 67])
    np.testing.assert_allclose(merged[:, 1], each[:, 2:4].sum(axis=1), atol=1e-6)
    assert not five.partition(n_groups=1).any()
    assert "groups" in five.plot_dendrogram().child_axes[0].get_yticklabels()[0].get_text()
    with pytest.raises(ValueError, match="at most .* clusters to merge"):
        five.partition(n_groups=50)


def test_a_partition_does_not_depend_on_having_been_asked_for_before_the_data_changed(five):
    untouched, changed = five.copy(), five.data.copy()
    changed[60:110] += 55  # the second cluster now lies among the third and the fourth
    five.partition(n_groups=3)
    found = []
    for model in (five, untouched):
        with pytest.warns(dp.ModelWarning, match="made before change_observations"):
            found.append(model.change_observations(changed).partition(n_groups=3))
    np.testing.assert_array_equal(*found)


def test_the_distance_is_bhattacharyyas(rng):
    laws = [stats.norm(0, 1), stats.norm(2, 0.5)]
    x = np.concatenate([law.rvs(4000, rng) for law in laws])
    draw = dp.DirichletProcess(x[::400], md.Gaussian(0, 1, 1, 1), rng=rng)._inference.current()
    theta = {"mean": np.array([0.0, 2]), "variance": np.array([1, 0.25])}
    found = merging._distances(
        draw._replace(theta=theta, counts=np.array([1, 1])), x, np.ones(8000)
    )
    overlap = integrate.quad(lambda y: (laws[0].pdf(y) * laws[1].pdf(y)) ** 0.5, -9, 9)[0]
    assert found[0, 1] == pytest.approx(-np.log(overlap), abs=0.07)


def test_the_merges_are_wards(five, monkeypatch, rng):
    points, components = rng.normal(size=(7, 2)), np.arange(7).repeat(10)
    squares = ((points[:, None] - points) ** 2).sum(axis=-1)
    monkeypatch.setattr(merging, "_mean_distances", lambda *_: squares)
    heights = merging.linkage(five._inference, components)[:, 2]
    np.testing.assert_allclose(heights, hierarchy.ward(points[components])[-6:, 2])


def test_a_summary_shows_the_partition_and_a_long_table_prints_its_means(five, rng):
    assert "6 clusters of sizes 60, 50, 40, 30, 20, 1" in five.summary().split("Current state")[0]
    x = rng.normal(np.repeat([0, 9], 40)[:, None], size=(80, 13))
    table = dp.DirichletProcess(x, rng=rng).fit(20, burn_in=50).cluster_summary()
    assert len(table["mean"]) % (13 + 169) == 0 and len(repr(table).splitlines()) == 16


CONTINUOUS = [md.Gaussian, md.StudentT, md.SemiConjugateGaussian, md.GaussianKnownVariance]
CONTINUOUS += [md.LogNormal, md.Gamma, md.Weibull, md.SemiConjugateMultivariateGaussian]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [*CONTINUOUS, md.Poisson, md.NegativeBinomial])
def test_a_wild_value_does_not_merge_two_clear_groups(kernel, rng):
    means = np.repeat([10, 60], 60)
    x = np.append(rng.normal(means) if kernel in CONTINUOUS else rng.poisson(means), 99999)
    labels = dp.DirichletProcess(x, kernel(), rng=rng).fit(60, burn_in=200).partition()
    assert np.bincount(labels[:60]).argmax() != np.bincount(labels[60:120]).argmax()


@pytest.mark.slow
@pytest.mark.parametrize("d", [20, 500])
def test_overdispersed_counts_get_a_warning_and_a_kernel(d, rng):
    types = rng.dirichlet(np.ones(d), 2).repeat(50, axis=0)
    x = rng.multinomial(2000, [rng.dirichlet(d * p) for p in types])
    if d == 20:
        with pytest.warns(UserWarning, match="sit alone.*md.DirichletMultinomial"):
            dp.DirichletProcess(x, md.Multinomial(), rng=rng).fit(20, burn_in=20)
    model = dp.DirichletProcess(x, md.DirichletMultinomial(), rng=rng).fit(30)
    assert list(model.partition()) == [0] * 50 + [1] * 50
    np.testing.assert_allclose(model.cluster_parameters["precision"], d, rtol=0.3)


@pytest.mark.slow
def test_a_rare_and_distant_class_is_a_group_of_its_own(rng):
    classes = np.repeat([0, 1, 2], [1000, 1000, 15])
    model = dp.DirichletProcess(rng.normal(np.array([0, 6, 100])[classes]), rng=rng)
    groups = model.fit(50, burn_in=100).partition(n_groups=3)
    assert np.array_equal(groups == 2, classes == 2)
