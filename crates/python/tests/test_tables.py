"""Data frames are read as the command reads the same table in a file."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score

import nagrad
from nagrad import LinearClassifier, LinearRegressor

N = 600


@pytest.fixture(scope="module")
def orders():
    rng = np.random.default_rng(0)
    mood = rng.choice(["great", "awful"], N)
    filler = [" ".join(rng.choice([f"word{i}" for i in range(50)], 5)) for _ in range(N)]
    X = pd.DataFrame(
        {
            "age": np.where(rng.random(N) < 0.1, np.nan, rng.integers(18, 80, N)),
            "town": rng.choice(np.array(["Oslo", "Bergen", "Tromsø", None]), N),
            "review": [f"it was {it} and {rest}" for it, rest in zip(mood, filler, strict=True)],
            "placed": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 365, N), "D"),
            "order_id": [f"A{row}" for row in range(N)],
        }
    )
    score = (X.age.fillna(90) - 50) / 10 + 3 * (X.town == "Oslo") + 3 * (mood == "great") - 3
    return X, pd.Series(np.where(score + rng.normal(size=N) > 0, "yes", "no"), name="paid")


FRAMES = {
    "pandas": lambda X: X,
    "pandas with an index": lambda X: X.set_index(X.town.rename("place")),
    "pandas with nullable types": lambda X: X.convert_dtypes().astype({"town": "category"}),
    "polars": pl.from_pandas,
    "polars in chunks": lambda X: pl.concat([pl.from_pandas(it) for it in (X[:99], X[99:])]),
    "pyarrow": pa.Table.from_pandas,
}


@pytest.fixture(scope="module")
def by_command(orders, command, tmp_path_factory):
    """The table's file, the command's model of it, and that model's scores."""
    folder = tmp_path_factory.mktemp("orders")
    data, model = folder / "orders.csv", folder / "model.json"
    pd.concat(orders, axis=1).to_csv(data, index=False)
    command("train", data, "--label=paid", "--l2=0.01", "--tol=1e-10", "-o", model)
    return data, model, np.array(command("predict", model, data, "--output=score").split(), float)


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_gives_the_commands_model(orders, by_command, frame):
    X, y = FRAMES[frame](orders[0]), orders[1]
    model = LinearClassifier(l2=0.01, tol=1e-10).fit(X, y)
    kinds = {column["name"]: column["kind"] for column in model.summary_["columns"]}
    expected = ["number", "category", "text", "date", "identifier"]
    assert [kinds[name] for name in orders[0].columns] == expected
    assert_allclose(model.decision_function(X), by_command[2], atol=1e-3)
    assert_array_equal(model.feature_names_in_, orders[0].columns)


def test_the_commands_model_finds_its_columns_by_name(orders, by_command):
    model = nagrad.load(by_command[1])
    shuffled = orders[0].iloc[:, ::-1].drop(columns="order_id").assign(other=1)
    assert_allclose(model.decision_function(shuffled), by_command[2])
    with pytest.raises(ValueError, match='^X.*no column "town"'):
        model.predict(shuffled.drop(columns="town"))
    with pytest.raises(ValueError, match="needs a table"):
        model.predict(np.zeros((1, 5)))


def test_the_command_reads_the_model_of_a_frame(orders, by_command, command, tmp_path):
    X, y = orders
    model = LinearClassifier(l1=0.003).fit(X, y, sample_weight=np.linspace(0.5, 1.5, N))
    model.save(tmp_path / "model.json")
    assert command("predict", tmp_path / "model.json", by_command[0]).split() == [*model.predict(X)]
    scores = json.loads(command("eval", tmp_path / "model.json", by_command[0], "--json"))
    assert scores["accuracy"] == pytest.approx(model.score(X, y))
    for copy in [nagrad.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))]:
        assert_array_equal(copy.predict_proba(X), model.predict_proba(X))
        assert_array_equal(copy.coef_names_, model.coef_names_)
        assert_array_equal(copy.coef_, model.coef_)


def test_the_defaults_learn_from_every_kind_of_column(orders):
    model = LinearClassifier().fit(*orders)
    weights = dict(zip(model.coef_names_, model.coef_[0], strict=True))
    assert min(weights["age"], weights["age=missing"], weights["town=Oslo"]) > 0
    assert weights.get("review=great", 0) > weights.get("review=awful", 0)
    assert cross_val_score(LinearClassifier(), *orders, cv=3).mean() > 0.85


def test_a_frame_of_numbers_has_a_weight_for_each_column(numbers):
    X, y = numbers
    frame = pd.DataFrame(X, columns=[*"zyxwvutsrq", "label", "sample_weight"])
    weights = np.linspace(0, 2, len(y))
    model = LinearRegressor(l2=5 / weights.sum(), tol=1e-10).fit(frame, y, weights)
    assert_array_equal(model.coef_names_, frame.columns)
    assert_allclose(model.coef_, Ridge(alpha=5).fit(X, y, weights).coef_, atol=1e-4)
    sparse = LinearRegressor(l1=0.2, ignore=["y"]).fit(frame, y)
    assert_array_equal(np.flatnonzero(sparse.coef_), [0, 2, 3])
    assert sparse.coef_.shape == (12,)


def test_frames_and_arrays_stand_in_for_each_other_with_scikit_learns_warning(numbers):
    X, y = numbers
    frame = pd.DataFrame(X).add_prefix("x")
    for fitted, scored in [(X, frame), (frame, X)]:
        model = LinearRegressor(l2=0.1).fit(fitted, y)
        with pytest.warns(UserWarning, match="feature names"):
            assert_allclose(model.predict(scored), X @ model.coef_ + model.intercept_)


def test_parameters_say_how_to_read_a_column(orders):
    model = LinearClassifier(l2=0.01, categorical=["age"], ignore=["review", "placed"]).fit(*orders)
    kinds = [column["kind"] for column in model.summary_["columns"]]
    assert sorted(kinds) == ["category", "category", "identifier", "ignored", "ignored"]


@pytest.mark.parametrize(
    "declare",
    [
        lambda floor: pd.DataFrame({"floor": floor}, dtype="category"),
        lambda floor: pd.DataFrame({"floor": floor}, dtype="category").set_index(
            "floor", drop=False
        ),
        lambda floor: pl.DataFrame({"floor": floor.astype(str)}).cast(pl.Categorical),
    ],
)
def test_a_column_of_a_categorical_type_holds_categories_though_they_are_numbers(declare):
    floor = np.arange(N) % 5
    X, y = declare(floor), 1.0 * (floor == 2)
    assert LinearRegressor(l2=1e-4).fit(X, y).score(X, y) > 0.99
    assert LinearRegressor(l2=1e-4, numeric="floor").fit(X, floor).coef_names_.tolist() == ["floor"]


def test_an_offset_column_is_added_to_the_score():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=3000), "years": np.log(rng.uniform(1, 9, 3000))})
    y = rng.poisson(np.exp(0.5 * X.x + X.years))
    model = LinearRegressor(loss="poisson", offset_column="years", l2=1e-6).fit(X, y)
    assert_allclose(model.coef_, [0.5, 0], atol=0.03)
    assert_allclose(model.predict(X), np.exp(model.coef_[0] * X.x + model.intercept_ + X.years))


def test_unknown_categories_are_warned_of(orders):
    model = LinearClassifier(l2=0.01).fit(*orders)
    with pytest.warns(nagrad.RunWarning, match='"town" has a category that the model does not'):
        model.predict(orders[0].assign(town="Paris"))


def test_a_warm_start_reads_the_columns_as_before(orders):
    X, y = orders
    model = LinearClassifier(l2=0.01, tol=1e-8, warm_start=True).fit(X, y)
    before = model.decision_function(X)
    assert_allclose(model.fit(X, y).decision_function(X), before, atol=1e-2)
    assert model.n_iter_ <= 2


@pytest.mark.parametrize(
    ("change", "parameters", "message"),
    [
        (lambda X: X, {"text": ["nope"]}, '^text: .*no column "nope"'),
        (lambda X: X.assign(age=np.inf), {"numeric": "age"}, '^X, row 0, column "age"'),
        (lambda X: X.assign(age=[1, "x"] * (N // 2)), {}, "^X: .*column age"),
        (lambda X: X.assign(age=pd.Timedelta(1)), {}, '"age"'),
        (lambda X: X[:0], {}, "^X: it has no rows"),
        (lambda X: pl.from_pandas(X).lazy(), {}, "^X: a LazyFrame"),
        (lambda X: X[:5], {}, "^y: it has 600 rows, but X has 5"),
    ],
)
def test_a_bad_frame_is_refused(orders, change, parameters, message):
    with pytest.raises(ValueError, match=message):
        LinearClassifier(**parameters).fit(change(orders[0]), orders[1])
