"""The default model gives the right answer, whatever the scale, the shape or the rounding."""

import copy
import warnings

import kernels
import montecarlo
import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import dirichletprocess as dp
import mixing_distributions as md

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The chain has not mixed")
five_seeds = pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 5))]
)


def fit(x, rng, kernel=None, draws=200, **options):
    return dp.DirichletProcess(x, kernel, rng=rng, **options).fit(draws)


def assert_groups(model, truth, least=0.95):
    """A point in a hundred may stray."""
    labels, k = model.partition(), len(np.unique(truth))
    assert np.sort(np.bincount(labels))[-k:].sum() >= 0.98 * len(truth) and labels.max() >= k - 1
    assert k == 1 or adjusted_rand_score(truth, labels) > least


def columns(data, names):
    return np.column_stack([data[name] for name in names])


def stripes(rng):
    truth = np.repeat([0, 1, 2], 100)
    return np.column_stack([rng.normal(0, 5, 300), rng.normal(truth, 0.1)]), truth


TURN = np.array([[1, 1], [-1, 1]]) / 2**0.5


@pytest.mark.slow
@five_seeds
@pytest.mark.parametrize("shape", [(100, 20), (60, 30), (300, 10), (100, 100)], ids=str)
def test_noise_is_one_cluster(shape, seed, rng):
    assert_groups(fit(rng.normal(size=shape), rng, draws=100), np.zeros(shape[0]))


@five_seeds
@pytest.mark.parametrize(
    ("centres", "n"), [([0, 100], 200), ([0, 10, 300], 200), ([0, 1e6], 40)], ids=str
)
def test_clusters_far_apart_keep_their_own_variance(centres, n, seed, rng):
    truth = np.repeat(centres, n)
    x = rng.normal(truth)
    model = fit(x, rng)
    assert_groups(model, truth.astype(int))
    table = model.cluster_summary()
    variances = table["mean"][(table["parameter"] == "variance") & (table["size"] > n / 2)]
    assert np.abs(np.log(variances)).max() < 5 * (2 / n) ** 0.5


@five_seeds
def test_turned_stripes(seed, rng):
    x, truth = stripes(rng)
    assert_groups(fit(x @ TURN, rng), truth)


@pytest.mark.slow
@five_seeds
def test_crabs_and_iris(seed, rng):
    crabs, iris = dp.datasets.crabs(), dp.datasets.iris()
    labels = fit(columns(crabs, crabs.dtype.names[2:]), rng, draws=1000).partition()
    assert np.count_nonzero(np.bincount(labels) > 10) == 4
    assert adjusted_rand_score(np.char.add(crabs["species"], crabs["sex"]), labels) > 0.75
    labels = fit(columns(iris, iris.dtype.names[:4]), rng, draws=1000).partition()
    assert adjusted_rand_score(iris["species"], labels) > 0.75


@pytest.mark.slow
@five_seeds
def test_a_wide_table_with_a_few_telling_columns(seed, rng):
    truth, x = np.repeat([-1, 0, 1], 30), rng.normal(size=(90, 500))
    x[:, :100] += 1.2 * truth[:, None]
    assert_groups(fit(x, rng, draws=50), truth)


@pytest.mark.slow
def test_the_warm_up_keeps_a_right_start_in_a_wide_table(rng):
    truth, x = np.repeat([0, 1, 2], 30), rng.normal(size=(90, 500))
    x[:, :100] += rng.normal(size=(3, 100))[truth]
    assert_groups(fit(x, rng, draws=10, initial_clusters=truth), truth)


@pytest.mark.slow
@five_seeds
@pytest.mark.parametrize("grid", [1, 0.1, 5])
def test_rounded_values_give_the_density_before_rounding(grid, seed, rng):
    x = (rng.normal(50, 3, 1000) / grid).round() * grid
    model = fit(x, rng)
    assert_groups(model, np.zeros(1000))
    # The density at the mode has a relative standard error of 0.025 for a Gaussian, or more.
    np.testing.assert_allclose(
        model.density([50, 50.5]), stats.norm.pdf([50, 50.5], 50, 3), rtol=0.17
    )
    assert model.resolution == pytest.approx(grid) and f"to {grid}" in model.summary()
    np.testing.assert_array_equal(model.data, x)


def test_each_column_has_its_own_grid(rng):
    truth = np.repeat([0, 1], 200)
    x = rng.normal(np.outer(truth, [8, 0, 0, 0]), [1, 6, 1, 1])
    x[:, :3] = (x[:, :3] / [0.1, 5, 1]).round() * [0.1, 5, 1]
    model = fit(x, rng)
    assert_groups(model, truth)
    np.testing.assert_allclose(model.resolution, [0.1, 5, 1, 0])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda x: (x.round() - 48.3) / 7, 1 / 7),
        (lambda x: x.round(1).astype(np.float32), 0.1),
        (lambda x: np.append(x.round(), [50.25, 47.3, 51.77]), 1),
        (lambda x: (x.round() / 60).round(3), 1 / 60),
        (lambda x: np.log(x.round()), 1 / 50),
        (lambda x: np.append(x, x[0]), 0),
    ],
    ids=["standardised", "float32", "a few between", "minutes", "logged", "one tie"],
)
def test_grids_in_disguise(change, expected, rng):
    model = dp.DirichletProcess(change(rng.normal(50, 3, 500)), rng=rng)
    assert model.resolution == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [None, "DiagonalGaussian", "SemiConjugateMultivariateGaussian"])
@pytest.mark.parametrize(
    "extra", [lambda x: np.full(200, 3.7), lambda x: x @ [2, 1]], ids=["constant", "collinear"]
)
def test_a_column_that_says_nothing_new(extra, kernel, rng):
    truth = np.repeat([0, 1], 100)
    x = rng.normal(np.outer(truth, [12, 0]))
    model = fit(np.column_stack([x, extra(x)]), rng, kernel)
    labels = model.partition()
    assert np.isfinite(model.log_density(model.data)).all()
    if kernel == "DiagonalGaussian":  # which needs several clusters to follow a correlation
        assert all(np.ptp(truth[labels == c]) == 0 for c in set(labels))
    else:
        assert_groups(model, truth)


@pytest.mark.slow
@pytest.mark.parametrize("far, is_collinear", [(1, False), (40, False), (1, True)])
def test_rows_far_out_in_every_column_leave_the_others_as_they_are(far, is_collinear, rng):
    """Beside them the columns look collinear, which must not be answered by jitter."""
    truth = np.repeat([0, 1], 60)
    x = np.vstack([rng.normal(np.outer(truth, [12, 0])), rng.normal(1e8, size=(far, 2))])
    model = fit(np.column_stack([x, x @ [2, 1]]) if is_collinear else x, rng)
    found = model.partition()[:120]
    assert not set(found[truth == 0]) & set(found[truth == 1])
    assert np.any(model.resolution) == is_collinear and np.max(model.resolution) < 1


@pytest.mark.slow
@pytest.mark.parametrize("points", [[1.0, 3.0], [[1.0, 2.0], [3.0, 7.0]]], ids=str)
@pytest.mark.parametrize("resolution", ["auto", 0])
def test_two_points_repeated(points, resolution, rng):
    with pytest.warns(UserWarning, match="makes up 50% of.*md.Categorical"):
        model = fit(np.repeat(points, 500, axis=0), rng, resolution=resolution)
    assert_groups(model, np.repeat([0, 1], 500))
    assert np.isfinite(model.log_density(points)).all()


def test_a_column_that_is_mostly_zero_is_reported_once(rng):
    cost = rng.lognormal(5, 1, 300).round(2) * (rng.random(300) < 0.35)
    with pytest.warns(UserWarning, match="The value 0 makes up .* of 'cost'") as caught:
        fit({"cost": cost}, rng)
    assert len(caught) == 1 and caught[0].filename == __file__


@five_seeds
def test_a_sharp_weibull(seed, rng):
    point = 100 * stats.weibull_min(20).ppf(0.02)
    model = fit(100 * rng.weibull(20, 200), rng, "Weibull")
    assert model.survival(point)[0] == pytest.approx(0.98, abs=0.035)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "laws"),
    [
        ("Weibull", [stats.weibull_min(15, scale=1), stats.weibull_min(15, scale=20)]),
        ("Gamma", [stats.gamma(900, scale=0.01), stats.gamma(900, scale=1)]),
        ("Beta", [stats.beta(900, 2100), stats.beta(2400, 600)]),
        ("BoundedBeta", [stats.beta(900, 2100), stats.beta(2400, 600)]),
        ("Exponential", [stats.expon(scale=1e-4), stats.expon(scale=1e4)]),
        ("SemiConjugateGaussian", [stats.norm(0), stats.norm(1000)]),
        ("GaussianKnownVariance", [stats.norm(0), stats.norm(1000)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_familys_guess_binds(kernel, laws, rng):
    x, held_out = (
        np.concatenate([law.rvs(n, random_state=rng) for law in laws]) for n in (150, 500)
    )
    with np.errstate(over="ignore"):
        truth = np.log(sum(law.pdf(held_out) for law in laws) / 2)
    # Five parameters cost about 5 / (2 n) = 0.008 a point.
    assert np.mean(truth - fit(x, rng, kernel).log_density(held_out)) < 0.06


@pytest.mark.slow
def test_rare_large_counts_are_not_shrunk(rng):
    x = np.append(rng.poisson(0.5, 2000), [1000, 1010, 990])
    table = fit(x, rng, "Poisson").cluster_summary()
    assert table["mean"][table["size"] == 3] == pytest.approx(1000, abs=10)


def test_products_groups_and_regressions_learn_too(rng):
    truth = np.tile([0, 1], 150)
    x, y = rng.normal(100 * truth), rng.normal(300 * truth)
    mixed = fit({"x": x, "sex": truth}, rng, md.Product([md.Gaussian(), md.Categorical()]))
    grouped = dp.HierarchicalDirichletProcess([x[:100].round(), x[100:].round()], rng=rng).fit(200)
    regression = dp.ProfileRegression(x, y, response_model="normal", rng=rng).fit(200)
    for model in (mixed, grouped, regression):
        variance = np.median(
            [
                d["variance"][w.argmax()]
                for d, w in zip(model.chain.cluster_parameters, model.chain.weights)
            ]
        )
        assert abs(np.log(variance)) < 0.6
    assert abs(np.log(regression.chain.residual_variance.mean())) < 0.45 and grouped.resolution == 1


@five_seeds
def test_latent_values_that_start_close_together_spread_out(seed, rng):
    y, noise = rng.normal(rng.normal(0, 1.5, 100), 0.5), 0.25
    model, spreads = dp.DirichletProcess(rng.normal(0, 0.01, 100), rng=rng), []
    for _ in range(2500):
        theta = {name: value[model.labels] for name, value in model.cluster_parameters.items()}
        variance = 1 / (1 / theta["variance"] + 1 / noise)
        x = rng.normal(variance * (theta["mean"] / theta["variance"] + y / noise), variance**0.5)
        model.change_observations(x).cluster_parameter_update().update_alpha()
        spreads.append(x.std())
    assert np.mean(spreads[-500:]) == pytest.approx((y.var() - noise) ** 0.5, abs=0.1)


@pytest.mark.slow
def test_a_rotation_changes_nothing_in_distribution(rng):
    x = rng.normal(np.repeat([[0, 0], [1, 0.4]], 8, axis=0), [2, 0.1])
    traces = []
    for turn in (np.eye(2), TURN):
        model = fit(x @ turn, rng, draws=20000)
        labels, chain = model.chain.labels, model.chain
        traces.append(
            np.column_stack(
                [
                    chain.n_clusters <= 2,
                    labels[:, 0] == labels[:, -1],
                    chain.nu0 < 6,
                    chain.kappa0 < 0.05,
                ]
            )
        )
    montecarlo.assert_probabilities(
        traces[0], traces[1].mean(axis=0), montecarlo.standard_error(traces[1])
    )


def test_what_the_user_sets_stays_fixed(rng):
    x = dp.datasets.faithful()["waiting"]

    def varying(model):
        draws = model.fit(30, burn_in=5).chain.prior_parameters[-30:]
        return {name for name in draws[0] if len({draw[name] for draw in draws}) > 1}

    assert varying(dp.DirichletProcess(x, rng=rng)) == {"mu0", "kappa0", "a0", "b0"}
    assert varying(dp.DirichletProcess(x, md.Gaussian(70, b0=50), rng=rng)) == {"kappa0"}
    explicit = dp.DirichletProcess(x, md.Gaussian(70, 0.1, 2, 50), rng=rng)
    assert not varying(explicit) and explicit.resolution == 0
    model = dp.DirichletProcess(x, rng=rng)
    model.kernel.b0, model.kernel.a0 = 60.0, 2.0
    assert varying(model) == {"mu0", "kappa0"} and model.kernel.b0 == 60
    before = copy.copy(model.kernel.kappa0)
    assert model.cluster_parameter_update().kernel.kappa0 != before


@pytest.mark.parametrize(
    ("kernel", "make", "named"),
    [
        (md.Weibull(phi=6), lambda rng: 100 * rng.weibull(20, 200), "phi of Weibull"),
        (md.Gaussian(b0=500), lambda rng: rng.normal(np.repeat([0, 100], 200)), "b0 of Gaussian"),
        (md.Gaussian(0, 1, 1, 1), lambda rng: rng.normal(50, 1, 100), "mu0 or kappa0"),
        (md.MultivariateGaussian(scale0=900), lambda rng: rng.normal(size=(200, 2)), "scale0"),
        (md.Product([md.Poisson(1, 1)]), lambda rng: rng.poisson(200, 50), "b0 of Poisson"),
        (kernels.Counts(), lambda rng: rng.poisson(200, 50), "'rate' in Counts.prior_draw"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_prior_that_fights_the_data_is_reported_once(kernel, make, named, rng):
    with pytest.warns(UserWarning, match=f"fights the data.*{named}") as caught:
        fit(make(rng), rng, kernel, draws=50)
    assert len(caught) == 1


@pytest.mark.slow
def test_ordinary_fits_are_quiet(rng):
    waiting = dp.datasets.faithful()["waiting"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit((waiting - waiting.mean()) / waiting.std(), rng, md.Gaussian(0, 1, 1, 1), 50)
        fit([0, 1, 0, 2, 1, 7, 9, 6, 8] * 4, rng, kernels.Counts(), 50)
        fit(dp.datasets.remission()[["weeks", "censored"]], rng, "CensoredWeibull", 50)
        fit(dp.datasets.birthweight()[["age", "lwt", "bwt"]], rng, draws=50)
    assert not caught


@pytest.mark.parametrize(
    ("resolution", "message"),
    [
        ("fine", "must be"),
        (-1, "not negative"),
        ([1, 1, 1], "each of the 2"),
        ([1, 1], "continuous columns"),
        ({"z": 1}, "no column 'z'"),
    ],
)
def test_a_bad_resolution(resolution, message):
    kernel = md.Product([md.Gaussian(), md.Poisson()])
    with pytest.raises(ValueError, match=message):
        dp.DirichletProcess({"x": [1.0, 2.0], "n": [1, 2]}, kernel, resolution=resolution)
