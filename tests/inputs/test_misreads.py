"""Files that were read with the wrong arguments, and good tables that look a little like them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import dirichletprocess as dp
import mixing_distributions as md
from dirichletprocess.sklearn import DirichletProcessMixture

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("2021-01-01", periods=40)
MODELS = [
    dp.DirichletProcess,
    dp.ProfileRegression,
    dp.ChangePoints,
    lambda table: dp.DirichletProcess(table, md.Categorical(), missing="integrate"),
    lambda table: dp.ChangePoints(table, time="day"),
    lambda table: dp.HierarchicalDirichletProcess(table, by="day"),
    lambda table: DirichletProcessMixture().fit(table),
]


@pytest.fixture
def weights(rng):
    values = rng.normal(np.repeat([12.0, 30.0], 20)).round(2)
    return pd.DataFrame({"day": DAYS, "weight": values, "height": rng.normal(9, 2, 40).round(2)})


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def by_each_reader(text):
    return [read(text), pl.read_csv(text.encode()), pyarrow.csv.read_csv(io.BytesIO(text.encode()))]


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize("decimal", [",", "."])
@pytest.mark.parametrize("columns", [["day", "weight"], ["weight", "day"], ["weight", "height"]])
def test_another_separator_is_named(weights, separator, decimal, columns):
    text = weights[columns].to_csv(sep=separator, decimal=decimal, index=False)
    for table in by_each_reader(text) if decimal == "." else [read(text)]:
        for make in MODELS:
            with pytest.raises(ValueError, match="another separator") as caught:
                make(table)
            assert f"sep={separator!r}" in str(caught.value)
    right = read(text, sep=separator, decimal=decimal)
    np.testing.assert_array_equal(dp.DirichletProcess(right.weight).data, weights.weight)


def test_other_ways_to_the_wrong_separator(weights):
    two = weights[["day", "weight"]]
    text = two.to_csv(sep=";", decimal=",", index=False)
    for table in [
        read(text).squeeze(),
        {"weight": read(text).squeeze()},
        read(text, names=["weight"], skiprows=1),
        read(text.replace("weight", "weight, kg")),
        read(text.replace(";", "; ")),
        read(text.replace(";", " ")),
        read(two.to_csv(index=False), sep=";"),
        read(two.to_csv(index=False, sep=" ")),
    ]:
        with pytest.raises(ValueError, match="another separator"):
            dp.DirichletProcess(table)


def test_a_lone_column_with_decimal_commas():
    lines = [f"{10 + i * 7 % 5},{i * 37 % 100}" for i in range(1, 41)]
    with pytest.warns(UserWarning, match="12,37 had been split at a decimal comma"):
        dp.DirichletProcess(read("\n".join(["weight", *lines])))


def test_labels_and_names_may_hold_separators(rng):
    counts = rng.integers(100, size=40)
    places = [f"{i % 3}|{i}" for i in range(40)]
    for data in [
        pd.DataFrame({"depth": counts}, pd.Index(places, name="chromosome|position")),
        pd.DataFrame({"depth": counts}, places),
        pd.DataFrame({"body weight": counts}, [f"Patient {i}" for i in range(40)]),
        pd.DataFrame({"weight; kg": counts}, DAYS.astype(str)),
        pd.DataFrame({"count": counts}).sample(40, replace=True, random_state=rng),
        pd.concat([pd.DataFrame({"count": counts})] * 2),
    ]:
        dp.DirichletProcess(data)
    dp.DirichletProcess(pd.DataFrame({"city, state": ["A, B", "C, D"] * 9}), md.Categorical())
    dp.DirichletProcess(pd.DataFrame({"dose": ["placebo", *"123123"]}), md.Categorical())
    dp.HierarchicalDirichletProcess(counts, by=pd.Series(["a|1", "b|2"] * 20, name="site|arm"))


@pytest.mark.parametrize("title", ["Weights\n", "Weights,,\n", "Weights,,\nby day,,\n,,\n"])
def test_a_title_above_the_header(weights, title):
    text = title + weights.to_csv(index=False)
    for table in by_each_reader(text)[:2] if "," in title else [read(text)]:
        for make in MODELS:
            with pytest.raises(ValueError, match="title above the header.*skiprows"):
                make(table)
    dp.ChangePoints(read(text, skiprows=title.count("\n")), time="day")


@pytest.mark.parametrize("top", ["Weights\nweight\n", "weight\nkg\n"])
def test_a_line_too_many_over_one_column(weights, top):
    with pytest.raises(ValueError, match="title above the header, or a line of units"):
        dp.DirichletProcess(read(top + weights.weight.to_csv(index=False, header=False)))


def test_no_header(weights):
    text = weights[["weight", "height"]].to_csv(index=False, header=False)
    with pytest.warns(UserWarning, match="header=None"):
        dp.DirichletProcess(read(text))
    dp.DirichletProcess(read(text, header=None))
    dp.DirichletProcess(read("400.5,410.5\n" + text))


def test_a_row_of_totals(weights):
    text = weights.weight.to_csv(index=False) + f"{weights.weight.sum():.2f}"
    with pytest.warns(UserWarning, match="row 40 is the sum of the rows above"):
        dp.DirichletProcess(read(text))
    dp.DirichletProcess([0, 1, 0, 0, 1, 0, 2], md.Poisson())


def test_a_trailing_separator(weights):
    text = weights.to_csv(index=False).replace("\n", ",\n")
    shifted = text.replace(",\n", "\n", 1)
    for table in [*by_each_reader(text), read(shifted)]:
        for make in MODELS:
            with pytest.raises(ValueError, match="trailing separator"):
                make(table)
    for table in (read(text).dropna(axis=1, how="all"), read(shifted, index_col=False)):
        model = dp.ChangePoints(table, time="day")
        np.testing.assert_array_equal(model.data, weights[["weight", "height"]])


def test_a_subset_may_lack_a_whole_covariate(weights):
    with pytest.warns(UserWarning, match="'height' holds missing values only"):
        dp.ProfileRegression(weights[["weight"]].assign(height=np.nan)[::2])


def test_new_points_may_lack_a_whole_column(weights, rng):
    table = weights[["weight", "height"]]
    model = dp.DirichletProcess(table, missing="integrate", rng=rng).fit(3, burn_in=3)
    assert model.density(table[::-2].assign(height=np.nan)).shape == (20,)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(1981, 2021),
        pd.Index(np.arange(1981, 2021, dtype=np.uint16)),
        pd.Index(np.arange(622, 662), name="year"),
        pd.Index(np.arange(40), name="Woche"),
        pd.Index(np.arange(40) / 4),
        pd.Index(DAYS.strftime("%Y%m%d").astype(int)),
        pd.Index(1_600_000_000 + 60 * np.arange(40)),
        pd.timedelta_range(0, periods=40, freq="h"),
        pd.MultiIndex.from_product([["Aswan"], range(2001, 2011), range(1, 5)]),
    ],
    ids=lambda index: str(index[0]),
)
def test_an_index_of_times_must_be_in_order(weights, index, rng):
    series = weights.weight.set_axis(index)
    dp.ChangePoints(series)
    for wrong in (series[::-1], series.sample(frac=1, random_state=rng)):
        for data in (wrong, wrong.to_frame(), {"y": wrong}, pa.Table.from_pandas(wrong.to_frame())):
            with pytest.raises(ValueError, match="goes back.*Sort the rows by time"):
                dp.ChangePoints(data)
        dp.ChangePoints(wrong.sort_index())


def test_changes_come_as_years(weights, rng):
    model = dp.ChangePoints(weights.weight.set_axis(range(1981, 2021)), rng=rng).fit(50, burn_in=50)
    assert 2001 in model.change_times()


def test_row_numbers_and_labels_are_no_times(weights, rng):
    for index in [
        rng.permutation(40),
        rng.permutation(3000)[:40],
        pd.RangeIndex(139, 99, -1),
        pd.Index(rng.permutation(40) + 2000, name="subject_id"),
        [f"{i:03}" for i in rng.permutation(40)],
        [f"marker {i}" for i in range(40)],
    ]:
        model = dp.ChangePoints(weights.weight.set_axis(index), rng=rng).fit(50, burn_in=50)
        assert 20 in model.change_times()


@pytest.mark.parametrize(
    "form", ["%d-%m-%y", "%y-%m-%d", "%Y%m%d", "%Y%m", "%d/%m/%Y", "%d.%m.%Y", "%d %b %Y", "%j"]
)
def test_dates_in_other_forms_are_refused(weights, form):
    days = list(DAYS.strftime(form))
    for kind in (list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array):
        with pytest.raises(ValueError, match=f"row 0 is '{days[0]}'.*pandas.to_datetime"):
            dp.ChangePoints(weights.weight, time=kind(days))
    dp.ChangePoints(weights.weight, time=pd.to_datetime(days, format=form))


@pytest.mark.parametrize(
    "value, message",
    [("today", "is 'today'"), ("2021-02-30", "is '2021-02-30'"), (None, "is missing")],
)
def test_one_bad_date_is_found(weights, value, message):
    days = list(DAYS.astype(str))
    days[7] = value
    with pytest.raises(ValueError, match=f"'day', row 7 {message}"):
        dp.ChangePoints(weights.assign(day=days), time="day")


def test_an_index_of_dates_in_other_forms(weights):
    def series(form):
        return weights.weight.set_axis(DAYS.strftime(form))

    for data in (series("%d-%m-%y"), series("%Y%m%d"), series("%d/%m/%Y")[::-1]):
        with pytest.raises(ValueError, match="the index, row 0 is .*pandas.to_datetime"):
            dp.ChangePoints(data)
    for form in ("%d/%m/%Y", "%m/%d/%Y", "%d %B %Y", "%m/%Y"):
        with pytest.warns(UserWarning, match="changes come as row numbers"):
            dp.ChangePoints(series(form))


@pytest.mark.parametrize(
    "pair",
    [
        ("Male", "male"),
        ("Male", "Male "),
        ("a b", "a\xa0 b"),
        ("caf\xe9", "cafe\u0301"),
        (1, "1"),
        ("no", "no."),
    ],
)
def test_two_spellings_of_a_label(weights, pair):
    labels, y = pd.Series([*pair, "other", "other"] * 10, name="sex"), weights.weight
    for make in [
        lambda labels: dp.DirichletProcess(labels, md.Categorical()),
        dp.ProfileRegression,
        lambda labels: dp.ProfileRegression(y, labels, response_model="categorical"),
        lambda labels: dp.HierarchicalDirichletProcess(y, by=labels),
        lambda labels: dp.RelatedMixtures(y, by=[labels, y > 20]),
    ]:
        with pytest.warns(UserWarning, match="'sex' has the .* differ only in case") as caught:
            make(labels)
        assert [w.filename for w in caught] == [__file__]
        make(labels.astype("category"))
    dp.DirichletProcess(labels, md.Categorical(levels=[*pair, "other"]))


@pytest.mark.parametrize(
    "name", ["event", "Status", "observed", "DEATH_EVENT", "isDead", "uncensored", "not censored"]
)
def test_a_flag_that_is_named_for_events(weights, name):
    table = pd.DataFrame({"weeks": weights.weight, name: [0, 1] * 20})
    product = md.Product({("weeks", name): md.CensoredWeibull(), "height": md.Gaussian()})
    for make in [
        lambda: dp.DirichletProcess(table, md.CensoredWeibull()),
        lambda: dp.DirichletProcess(table.assign(height=weights.height), product),
        lambda: dp.HierarchicalDirichletProcess([table, table], "CensoredWeibull"),
    ]:
        with pytest.warns(UserWarning, match=f"'{name}'.* 1 means censored"):
            make()


@pytest.mark.parametrize("name", ["censored", "censoring_status", "event_free", "alive", "flag"])
def test_a_flag_that_is_not(weights, name):
    dp.DirichletProcess({"weeks": weights.weight, name: [0, 1] * 20}, md.CensoredWeibull())
