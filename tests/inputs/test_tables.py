"""Tables as pandas, polars, Arrow and CSV files hand them over."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dirichletprocess as dp
import mixing_distributions as md

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def frame(rng):
    return pd.DataFrame(
        {"a": rng.normal(size=30), "b": rng.normal(9, 2, 30), "c": rng.normal(-7, 1, 30)}
    )


def quick(model):
    return model.fit(5, burn_in=5)


ANSWERS = pa.DictionaryArray.from_arrays(
    pa.array([0, 1, None, 0], pa.int32()), ["no", "yes", "maybe"]
)


@pytest.mark.parametrize(
    "data",
    [
        ANSWERS,
        pa.table({"x": ANSWERS}),
        pa.record_batch({"x": ANSWERS}),
        pa.chunked_array([pa.array(["no", "yes"]).dictionary_encode(), ANSWERS[2:]]),
        pa.table({"x": ANSWERS}).to_pandas(types_mapper=pd.ArrowDtype),
        pl.Series(["no", "yes", None, "no"], dtype=pl.Enum(["no", "yes", "maybe"])),
    ],
    ids=lambda data: type(data).__name__,
)
def test_a_dictionary_keeps_its_nulls_and_levels(data):
    model = dp.DirichletProcess(data, md.Categorical())
    assert model.data.tolist() == ["no", "yes", None, "no"]
    assert model.kernel.levels == (("no", "yes", "maybe"),)
    with pytest.raises(ValueError, match="row 2 is missing"):
        dp.HierarchicalDirichletProcess([1.0, 2.0, 4.0, 7.0], by=data)


@pytest.mark.parametrize("name", [None, "subject"])
def test_a_stored_index_is_left_out(frame, name, rng):
    shuffled = frame.sample(frac=1, random_state=rng).rename_axis(name)
    table = pa.Table.from_pandas(shuffled)
    for data in [table] if name else [table, pl.from_arrow(table)]:
        np.testing.assert_array_equal(dp.DirichletProcess(data).data, shuffled)


def pairings(frame):
    """Each takes an index, and gives it to one input."""
    x, y, n = frame[["a", "b"]], 1 * (frame.a > 0), np.ones(30)
    fitted = quick(dp.ProfileRegression(x, y, fixed_effects=frame.c))
    return {
        "response": lambda i: dp.ProfileRegression(x, y.set_axis(i)),
        "fixed_effects": lambda i: fitted.predict_response(x, frame.c.set_axis(i)),
        "offset": lambda i: dp.ProfileRegression(
            x, y, response_model="poisson", offset=pd.Series(n, i)
        ),
        "trials": lambda i: dp.ProfileRegression(
            x, y, response_model="binomial", trials=pd.Series(n, i)
        ),
        "and response": lambda i: fitted.change_observations(x, y.set_axis(i), fixed_effects=n),
        "by": lambda i: dp.RelatedMixtures(x, by=y.set_axis(i)),
        "time": lambda i: dp.ChangePoints(x, time=pd.Series(np.arange(30), i)),
        "column 'b'": lambda i: dp.DirichletProcess({"a": x.a, "b": x.b.set_axis(i)}),
    }


def test_indexes_that_disagree(frame):
    for name, call in pairings(frame).items():
        call(frame.index)
        with pytest.raises(ValueError, match=f"(covariates|data).*{name}.* in another order"):
            call(frame.index[::-1])
        with pytest.warns(UserWarning, match=f"{name}.* paired by position") as caught:
            call(frame.index + 100)
        assert [w.filename for w in caught] == [__file__]


def test_a_row_is_matched_by_name(frame):
    model, row = quick(dp.DirichletProcess(frame)), frame.iloc[3, ::-1]
    for result in (model.density, model.predict_proba, model.survival):
        np.testing.assert_allclose(result(row), result(frame[3:4]))
    assert model.density(row, given=["a"]) == model.density(frame[3:4], given=["a"])
    assert model.regress(row[["c", "a"]]).mean == model.regress(frame[["a", "c"]][3:4]).mean
    with pytest.raises(ValueError, match="no column 'a'"):
        model.density(row.rename(str.upper))
    profile = quick(
        dp.ProfileRegression(frame[["a", "b"]], frame.a > 0, fixed_effects=frame[["b", "c"]])
    )
    assert profile.predict_response(row[["b", "a"]], row[["c", "b"]]) == profile.predict_response(
        frame[3:4], frame[3:4]
    )


def test_groups_by_two_columns(frame, tmp_path):
    frame = frame.assign(site=["x", "y"] * 15, arm=[0, 0, 1] * 10)
    values = frame[["a", "b", "c"]]
    for data, by in [
        (values, frame[["site", "arm"]]),
        (values, [frame.site, frame.arm]),
        (frame, ["site", "arm"]),
    ]:
        model = dp.HierarchicalDirichletProcess(data, by=by)
        assert [model.group_names[g] for g in model.groups] == list(zip(frame.site, frame.arm))
    loaded = dp.load(tmp_path / "a") if quick(model).save(tmp_path / "a") else None
    assert loaded.density([0, 9, -7], group=("y", 1)) == model.density([0, 9, -7], group=("y", 1))
    assert np.array_equal(loaded.change_observations(frame).groups, model.groups)


def test_a_repeated_name_is_refused_where_names_decide(frame):
    twins = frame.set_axis(["a", "a", "c"], axis=1)
    arrow = pa.Table.from_arrays(list(frame.to_numpy().T), ["a", "a", "c"])
    for data in (twins, arrow):
        np.testing.assert_array_equal((model := quick(dp.DirichletProcess(data))).data, frame)
    for call in [
        lambda: model.density(frame),
        lambda: model.density(0.0, columns=["a"]),
        lambda: quick(dp.DirichletProcess(frame[["a", "c"]])).density(twins),
        lambda: dp.HierarchicalDirichletProcess(twins, by="a"),
    ]:
        with pytest.raises(ValueError, match="2 columns are named 'a'"):
            call()


def test_intervals_are_levels(frame):
    cut = pd.DataFrame({"band": pd.cut(frame.a, [-9, 0, 9, 99])})
    for data in (cut, pa.Table.from_pandas(cut)):
        model = quick(dp.ProfileRegression(data, np.array(frame.a > 0)))
        assert model.kernel.parts[0].levels == (("(-9, 0]", "(0, 9]", "(9, 99]"),)
        assert model.predict_response(cut).shape == (30,)


@pytest.mark.parametrize(
    "kind", [np.array, pl.Series, pa.array, lambda v: pd.Series(v, dtype="boolean")]
)
def test_a_truth_value_has_both_levels(kind, rng):
    model = dp.DirichletProcess(kind([False] * 8), md.Categorical(), rng=rng).fit(20)
    assert 0 < model.density([True]) == pytest.approx(1 - model.density([False]))


@pytest.mark.parametrize(
    "spell, value, cause",
    [
        (lambda i: f"{i},5", "0,5", "decimal comma"),
        (lambda i: f"{100 * i:,}.5", "1,000.5", "thousands separator"),
        (lambda i: f"{100 * i:,}", "1,000", "thousands separator or a decimal comma"),
        (lambda i: f"{100 * i:,}".replace(",", " "), "1 000", "thousands separator"),
        (lambda i: f"{i}.5" + "\xa0" * (i == 7), r"7.5\\xa0", "stray space"),
        (lambda i: " n/a" if i == 7 else f"{i}.5", " n/a", "missing value"),
        (lambda i: "?" if i == 7 else f"{i}.5", r"\?", "missing value"),
        (lambda i: f"{i}.5;no", "0.5;no", "another separator"),
        (lambda i: f"{i}%", "0%", "unit"),
        (lambda i: "1O" if i == 7 else str(i), "1O", "slip"),
    ],
)
def test_numbers_that_arrive_as_text(spell, value, cause):
    table = pd.read_csv(
        io.StringIO("dose|y\n" + "\n".join(f"{spell(i)}|{i % 2}" for i in range(40))), sep="|"
    )
    for call in (
        lambda: dp.DirichletProcess(table),
        lambda: dp.ProfileRegression(table.dose, table.y),
    ):
        with pytest.raises(ValueError, match=f"'dose', row .*'{value}'.*{cause}"):
            call()
    with pytest.warns(UserWarning, match=f"{cause}.* 40 categories"):
        dp.DirichletProcess(table.dose, md.Categorical())
    dp.ProfileRegression(table.dose.astype("category"), table.y)


@pytest.mark.parametrize(
    "values, hint",
    [
        (["yes", "yes ", "no"], "stray space"),
        ([f"P{i}" for i in range(60)], "identifier"),
        (["1", "0", "n/a"], "missing value"),
    ],
)
def test_doubtful_levels(values, hint):
    with pytest.warns(UserWarning, match=hint):
        dp.ProfileRegression(values)


def test_a_row_number_is_noticed(frame, rng):
    shuffled = pd.read_csv(io.StringIO(frame.sample(20, random_state=rng).to_csv()))
    for data in (
        shuffled,
        frame.assign(subject=range(1, 31)),
        pl.read_csv(io.StringIO(frame.to_csv())),
    ):
        for make in (dp.DirichletProcess, dp.ProfileRegression, lambda t: dp.RelatedMixtures([t])):
            with pytest.warns(UserWarning, match="only numbers the rows"):
                make(data)


DAYS = pd.date_range("2020-01-01", periods=2)


@pytest.mark.parametrize(
    "days",
    [DAYS, DAYS.date, DAYS.values, DAYS.tz_localize("CET"), DAYS.to_period()],
    ids=lambda days: str(days.dtype),
)
def test_groups_named_by_dates(days, frame, tmp_path):
    groups = dict(zip(days, (frame.a, frame.a + 5)))
    for data, by in [(groups, None), (np.append(frame.a, frame.a + 5), days.repeat(30))]:
        model = dp.HierarchicalDirichletProcess(data, by=by).fit(
            3, burn_in=0, checkpoint=tmp_path / "a"
        )
        loaded = dp.load(tmp_path / "a")
        assert loaded.density(5.0, group=days[1]) == model.density(5.0, group=1)
        assert np.array_equal(loaded.change_observations(groups).groups, model.groups)
    assert isinstance(loaded.group_names[0], datetime.date | str)
