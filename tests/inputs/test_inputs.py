"""Data as users hold it, bad input, and awkward data."""

import datetime
import decimal

import kernels
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from models import assert_same_chain, assert_valid

import dirichletprocess as dp
import mixing_distributions as md

LINE = np.arange(12.0)
PLANE = np.column_stack([LINE, LINE**2 % 7])
NAMED = {"a": PLANE[:, 0], "b": PLANE[:, 1]}


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


FORMS = {
    "list": (LINE, LINE.tolist()),
    "tuple": (LINE, tuple(LINE)),
    "range": (LINE, range(12)),
    "integers": (LINE, LINE.astype(np.uint8)),
    "booleans": (1.0 * (LINE > 4), LINE > 4),
    "float32": (LINE, LINE.astype(np.float32)),
    "big-endian": (LINE, LINE.astype(">f8")),
    "decimals": (LINE, [decimal.Decimal(int(v)) for v in LINE]),
    "column vector": (LINE, LINE[:, None]),
    "read-only": (LINE, read_only(LINE)),
    "strided": (LINE, np.repeat(LINE, 2)[::2]),
    "masked": (LINE, np.ma.array(LINE, mask=False)),
    "Series": (LINE, pd.Series(LINE, index=list("zyxwvutsrqpo"), name="x")),
    "nullable": (LINE, pd.Series(LINE).astype("Int64")),
    "object": (LINE, pd.Series(LINE, dtype=object)),
    "Arrow column": (LINE, pd.Series(LINE, dtype="float64[pyarrow]")),
    "polars Series": (LINE, pl.Series("x", LINE)),
    "nested lists": (PLANE, PLANE.tolist()),
    "Fortran": (PLANE, np.asfortranarray(PLANE)),
    "structured": (PLANE, np.rec.fromarrays([LINE.astype(int), PLANE[:, 1]], names="a,b")),
    "dict": (PLANE, NAMED),
    "DataFrame": (PLANE, pd.DataFrame(NAMED, index=LINE[::-1]).astype({"a": "Int32", "b": object})),
    "polars": (PLANE, pl.DataFrame(NAMED)),
    "Arrow table": (PLANE, pa.table(NAMED)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_results_in_every_method(form):
    def results(x):
        model = dp.DirichletProcess(x, rng=1).fit(10, burn_in=5).change_observations(x).fit(5)
        methods = ["density", "log_density", "predict", "predict_proba", "cluster_label_predict"]
        found = [getattr(model, name)(x) for name in methods]
        return model, [*found, model.posterior_frame(x).upper, model.posterior_function()(x)]

    (clean, expected), (model, found) = map(results, FORMS[form])
    assert_same_chain(model, clean)
    np.testing.assert_equal(found, expected)
    assert_same_chain(
        *(dp.HierarchicalDirichletProcess([x, x], rng=1).fit(5, burn_in=0) for x in FORMS[form])
    )


def test_the_callers_array_is_neither_changed_nor_aliased():
    x = PLANE.copy()
    model = dp.DirichletProcess(x, rng=0).fit(5).change_observations(x)
    assert np.array_equal(x, PLANE) and x.flags.writeable and not np.shares_memory(x, model.data)
    for array in (model.data, model.labels, model.cluster_parameters["mean"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_columns_are_matched_by_name():
    model = dp.DirichletProcess(pd.DataFrame(NAMED), rng=0).fit(10)
    swapped = pl.DataFrame({"extra": LINE, "b": NAMED["b"], "a": NAMED["a"]})
    np.testing.assert_array_equal(model.density(swapped), model.density(PLANE))
    np.testing.assert_array_equal(model.change_observations(swapped).data, PLANE)
    assert model.density(PLANE[0]).shape == (1,) and "of a, b" in model.summary()
    with pytest.raises(ValueError, match="no column 'b'"):
        model.density({"a": [1], "c": [2]})


@pytest.mark.parametrize(
    ("data", "kernel", "message"),
    [
        ([1, 2, np.nan, np.nan], None, r"row 2 is missing \(NaN\)"),
        ([[1, 2], [3, np.inf], [np.nan, 1]], None, "column 1, row 1 is infinite"),
        ([1, None], None, "row 1 is missing"),
        ([1e200, 1], None, "row 0 is too large"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), None, "row 1 is missing"),
        (pd.DataFrame({"n": pd.array([1, None], "Int64")}), None, "column 'n', row 1 is missing"),
        (pl.DataFrame({"n": [1, 2, None]}), None, "column 'n', row 2 is missing"),
        ([], None, "empty"),
        (np.zeros((3, 0)), None, "empty"),
        ([[1, 2], [3]], None, "ragged: row 1"),
        ({"a": [1, 2], "b": [1]}, None, "'b' is ragged"),
        ([1.5, "2"], None, "row 1 is text"),
        (dp.datasets.remission(), None, "column 'treatment', row 0 is text"),
        ([1, 2j], None, "row 1 is a complex"),
        ({"when": [datetime.date(2020, 1, 1)]}, None, "'when', row 0 is a date"),
        (pd.DataFrame({"when": pd.to_datetime(["2020-01-01"])}), None, "'when', row 0 is a date"),
        (np.zeros((2, 2, 2)), None, r"shape \(n,\) or \(n, d\)"),
        ("data.csv", None, "not str"),
        (None, None, "not NoneType"),
        (PLANE, md.Gaussian(), "Gaussian reads 1 column"),
        (LINE, md.Binomial(), "Binomial reads 2 column"),
        (PLANE, md.MultivariateGaussian(mu0=[0, 0, 0]), "mu0 has 3 entries"),
        (PLANE, md.MultivariateGaussian(nu0=1), "nu0 must exceed 1"),
        ([1, 2.5], md.Poisson(), "2.5 in row 1 .* whole numbers"),
        ([1, -2], kernels.Counts(), "row 1 is outside the support of Counts"),
        ([1, -2], md.Exponential(), "row 1"),
        ([[1, 2], [3, 2]], md.Binomial(), "row 1 .*successes <= trials"),
        ([0.5, 0, 1], md.Beta(), "row 1.*row 2.*move values on a bound inside"),
        ([3, 0], md.Weibull(), "row 1.*Replace a zero"),
        ([[3, 0], [2, 2]], md.CensoredWeibull(), "row 1.*right-censored"),
        (PLANE, md.Product([md.Gaussian()]), "column 1 is in 0 parts"),
        (
            [[1, 1], [np.nan, 1]],
            md.Product([md.Poisson(), md.Gaussian()]),
            "column 0, row 1 is missing",
        ),
        (LINE, 3, "kernel must be a MixingDistribution"),
    ],
)
def test_bad_data_is_refused_with_its_cause(data, kernel, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dp.DirichletProcess(data, kernel)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: md.Gaussian(kappa0=0), "kappa0 must be positive"),
        (lambda: md.Gaussian(mu0=np.nan), "mu0 must be finite"),
        (lambda: md.Gaussian(a0="2"), "a0 must be numeric"),
        (lambda: md.MultivariateGaussian(scale0=[[1, 2], [2, 1]]), "scale0.*positive definite"),
        (lambda: md.Beta(b0_prior=3), "b0_prior must be two"),
        (lambda: md.Beta(mh_steps=0), "mh_steps must be at least 1"),
        (lambda: dp.GammaPrior(2, -1), "rate must be positive"),
        (lambda: dp.DirichletProcess(LINE, alpha=0), "alpha must be finite and positive"),
        (lambda: dp.DirichletProcess(LINE, alpha=(2, 4)), "GammaPrior"),
        (lambda: dp.PitmanYorProcess(LINE, discount=1), "discount"),
        (
            lambda: dp.MixtureOfFiniteMixtures(LINE, components=[0.5, 0.5]),
            r"components\[0\] must be 0",
        ),
        (lambda: dp.MixtureOfFiniteMixtures(LINE, components=lambda k: 0.5**k / 2), "sum to 0.5"),
        (lambda: dp.MixtureOfFiniteMixtures(LINE, components=2, initial_clusters=3), "at most 2"),
        (lambda: dp.DirichletProcess(LINE, initial_clusters=13), "from 1 to the 12"),
        (lambda: dp.DirichletProcess(LINE, initial_clusters=[0, 1]), "one label for each"),
        (lambda: dp.DirichletProcess(LINE, moves=[dp.Gibbs]), r"write Gibbs\(\)"),
        (lambda: dp.DirichletProcess(LINE, moves=[]), "moves is empty"),
        (lambda: dp.Slice([4]), "label_moves"),
        (lambda: dp.DirichletProcess(LINE).fit(-1), "draws must be at least 0"),
        (lambda: dp.DirichletProcess(LINE).fit(10.5), "draws must be a whole number"),
        (lambda: dp.DirichletProcess(LINE).fit(thin=0), "thin"),
        (lambda: dp.DirichletProcess(LINE).burn(1), "the chain has 0"),
        (lambda: dp.DirichletProcess(LINE).density(1), r"Call fit\(\)"),
        (
            lambda: dp.DirichletProcess(LINE).record().posterior_frame(LINE, 90),
            "level must be between",
        ),
        (lambda: dp.DirichletProcess(LINE).record().density(PLANE), "Expected 1 column"),
        (lambda: dp.DirichletProcess(LINE).record().partition("rand"), "loss must be"),
        (
            lambda: dp.DirichletProcess(LINE).fit(5, keep_labels=False).partition(),
            "keep_labels=True",
        ),
    ],
)
def test_bad_arguments_are_refused_by_name(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


NOISE = np.random.default_rng(0).normal(size=(60, 2))
AWKWARD = {
    "one point": [3.0],
    "one row": [[3.0, 0.0]],
    "identical": [7.0] * 20,
    "zeros": np.zeros((5, 2)),
    "a constant column": np.column_stack([NOISE[:, 0], np.full(60, 0.1)]),
    "collinear": NOISE[:, [0, 0]],
    "more columns than rows": NOISE.reshape(4, 30),
    "many more columns": NOISE.reshape(2, 60),
    "an outlier": np.append(NOISE[:, 0], 1e6),
    "an outlying row": np.vstack([NOISE, [1e6, -1e6]]),
}


@pytest.mark.parametrize("moves", [None, [dp.Gibbs()], [dp.Slice()]], ids=repr)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_fit_with_finite_results(case, moves, rng):
    x = AWKWARD[case]
    model = dp.DirichletProcess(x, moves=moves, rng=rng).fit(30, burn_in=100)
    assert_valid(model)
    for result in (
        model.log_density(x),
        model.posterior_frame(x).upper,
        model.predict_proba(x),
        model.sample(5),
    ):
        assert np.isfinite(result).all()
    assert "nan" not in model.summary()


@pytest.mark.parametrize(
    "kernel",
    [
        "SemiConjugateMultivariateGaussian",
        "DiagonalGaussian",
        "GaussianKnownVariance",
        "MultivariateGaussian",
    ],
)
@pytest.mark.parametrize(
    "case",
    ["one point", "a constant column", "collinear", "more columns than rows", "an outlying row"],
)
def test_awkward_data_fit_under_the_other_gaussians(case, kernel, rng):
    model = dp.DirichletProcess(AWKWARD[case], kernel, rng=rng).fit(10, burn_in=30)
    assert_valid(model)
    assert np.isfinite(model.log_density(AWKWARD[case])).all()


def test_an_outlier_does_not_blur_the_rest(rng):
    model = dp.DirichletProcess(AWKWARD["an outlier"], rng=rng).fit(100)
    assert model.density(0.0)[0] > 0.2


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
@pytest.mark.parametrize("columns", [1, 2])
def test_units_do_not_change_the_fit(columns, scale, shift):
    x = np.round(8 * np.array(dp.datasets.faithful().tolist())[:, -columns:]) / 8  # exact at 1e9
    plain, moved = (
        dp.DirichletProcess(y, rng=3).fit(30, burn_in=20) for y in (x, x * scale + shift)
    )
    np.testing.assert_array_equal(moved.chain.labels, plain.chain.labels)
    np.testing.assert_allclose(
        moved.density(x * scale + shift) * scale**columns, plain.density(x), rtol=1e-4
    )


@pytest.mark.parametrize("kernel", ["Weibull", "Gamma", "Exponential"])
def test_days_and_years_give_the_same_fit(kernel):
    days = 7.0 * dp.datasets.remission()["weeks"]
    by_day, by_year = (
        dp.DirichletProcess(t, kernel, rng=3).fit(30, burn_in=30) for t in (days, days / 365)
    )
    np.testing.assert_allclose(by_year.survival(days / 365), by_day.survival(days), rtol=1e-6)


def test_categories_keep_their_levels():
    frame = pd.DataFrame(
        {"size": pd.Categorical(["S", "L", None, "S"], ["S", "M", "L"]), "n": [2, 5, 5, 2]}
    )
    model = dp.DirichletProcess(frame, md.Categorical(), rng=0).fit(20)
    assert model.kernel.levels == (("S", "M", "L"), (2, 5))
    assert model.data.tolist() == [["S", 2], ["L", 5], [None, 5], ["S", 2]]
    every = [[size, n] for size in "SML" for n in (2, 5)]
    assert model.density(every).sum() == pytest.approx(1)
    assert model.density([[None, 2]])[0] == pytest.approx(model.density(every[::2]).sum())
    assert {tuple(row) for row in model.sample(500)} == set(map(tuple, every))
    with pytest.raises(ValueError, match="column 'size', row 0 has the unseen level 'XL'"):
        model.density({"size": ["XL"], "n": [2]})


def test_the_bundled_data():
    sizes = {name: len(getattr(dp.datasets, name)()) for name in dp.datasets.__all__}
    assert sizes == {
        "melanoma": 205,
        "sleepstudy": 180,
        "sp500": 2780,
        "faithful": 272,
        "iris": 150,
        "airquality": 153,
        "cosmesis": 95,
        "epilepsy": 236,
        "motorcycle": 133,
        "nile": 100,
        "crabs": 200,
        "galaxies": 82,
        "rats": 71,
        "remission": 42,
        "coal": 191,
        "birthweight": 189,
        "gvhd_positive": 9083,
        "gvhd_control": 6809,
    }
    assert dp.DirichletProcess(dp.datasets.rats(), md.Binomial()).data.shape == (71, 2)
    assert dp.DirichletProcess(dp.datasets.galaxies()).data[77] == 26.96
