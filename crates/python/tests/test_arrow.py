"""Every Arrow type gives the model that its twin in a text file does."""

import json
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nagrad
from nagrad import LinearRegressor, RunWarning

PROBLEM = {"l2": 0.1, "tol": 1e-10}


def in_batches(**columns):
    """One of the batches is empty, and two are slices."""
    whole = pa.record_batch(columns)
    return pa.Table.from_batches([whole[:1], whole[1:1], whole[1:]])


def assert_weights(model, names, matrix, y):
    assert model.coef_names_.tolist() == names
    assert_allclose(model.coef_, LinearRegressor(**PROBLEM).fit(matrix, y).coef_, atol=1e-4)


def test_every_type_of_single_value(tmp_path):
    words = ["Oslo", None, "NA", " Bern "]
    table = in_batches(
        flag=[True, False, True, None],
        x=[0.5, np.nan, None, 2.0],
        half=np.float16([0.5, 1, 3, 2]),
        small=np.int8([-1, 99, 3, 4]),
        big_id=np.uint64([2**64 - 1, 1, 2**64 - 1, 1]),
        money=[Decimal("1.25"), Decimal("-3.50"), None, Decimal(0)],
        a=words,
        b=pa.array(["$5", "$1,200", "", "$7"], pa.large_string()),
        c=pa.array([" Bern ", "a rather long name", " Bern ", "x"], pa.string_view()),
        d=pa.array(words, pa.dictionary(pa.int8(), pa.string())),
        day=pa.array([19_782, None, -1, 0], pa.date32()),
        when=pa.array([-500, 3_600_000, 0, 0], pa.timestamp("ms")),
        clock=pa.array([0, 65_130, 7200, 0], pa.time32("s")),
        nothing=pa.nulls(4),
    )
    (tmp_path / "twin.csv").write_text(
        f"""label,{",".join(table.column_names)}
1.5,true,0.5,0.5,-1,{2**64 - 1},1.25,Oslo,$5,Bern,Oslo,2024-02-29,1969-12-31 23:59:59.5,00:00,
-2,false,NaN,1,99,1,-3.50,,"$1,200",a rather long name,,,1970-01-01 01:00,18:05:30,
7,true,,3,3,{2**64 - 1},,NA,,Bern,NA,1969-12-31,1970-01-01,02:00,
4,,2,2,4,1,0,Bern,$7,x,Bern,1970-01-01,1970-01-01,00:00,
"""
    )
    settings = {"loss": "squared", "missing": ["99"], "standardize": True, **PROBLEM}
    LinearRegressor(**settings).fit(table, [1.5, -2, 7, 4]).save(tmp_path / "frame.json")
    nagrad.train(tmp_path / "twin.csv", **settings).model.save(tmp_path / "twin.json")
    frame, twin = (json.loads((tmp_path / it).read_text()) for it in ["frame.json", "twin.json"])
    assert len(frame["input"]["columns"]) == 13
    assert frame["input"]["columns"] == twin["input"]["columns"]
    assert frame["outputs"][0]["weights"] == pytest.approx(twin["outputs"][0]["weights"])


def test_lists_maps_and_structs_of_numbers_are_features():
    lists = pa.array([[1, 0, 3], None, [None, 2]], pa.large_list(pa.float32()))
    bags = [[("a", 1), ("b", 2), ("a", 3)], [], [("c", 0.5)]]
    table = in_batches(
        emb=lists,
        bag=pa.array(bags, pa.map_(pa.string(), pa.float64())),
        size=[{"w": None}, {"w": 4}, {"w": None}],
    )
    names = ["emb=0", "emb=1", "emb=2", "bag=a", "bag=b", "bag=c", "size=w"]
    matrix, y = [[1, 0, 3, 4, 2, 0, 0], [0, 0, 0, 0, 0, 0, 4], [0, 2, 0, 0, 0, 0.5, 0]], [1, 5, 2]
    with pytest.warns(RunWarning, match='within "emb" counts as zero'):
        assert_weights(LinearRegressor(**PROBLEM).fit(table, y), names, matrix, y)


def test_a_sparse_vector_is_checked():
    def vectors(last):
        pairs = zip([[3], None, last], [[1.0], [2.0], [3.0, 4.0]], strict=True)
        return in_batches(v=[{"indices": indices, "values": values} for indices, values in pairs])

    matrix, y = [[0, 0, 0, 1], [2, 0, 0, 0], [0, 7, 0, 0]], [1, 5, 2]
    model, twin = (LinearRegressor(**PROBLEM).fit(X, y) for X in (vectors([1, 1]), matrix))
    assert_allclose(model.coef_, twin.coef_, atol=1e-4)
    assert_allclose(model.predict(vectors([1, 1])), twin.predict(matrix), atol=1e-4)
    with pytest.raises(ValueError, match='row 2, column "v".*1 indices for 2 values'):
        model.fit(vectors([1]), y)
    with pytest.raises(ValueError, match="row 2.*negative"):
        model.fit(vectors([-1, 1]), y)


def test_an_unsupported_column_is_refused_until_it_is_ignored():
    table, y = in_batches(x=[1.5, 2.5], photo=[b"a", b"b"]), [0, 1]
    with pytest.raises(ValueError, match='column "photo".*Binary.*`ignore`'):
        LinearRegressor(**PROBLEM).fit(table, y)
    model = LinearRegressor(**PROBLEM, ignore=["photo"]).fit(table, y)
    assert_weights(model, ["x", "photo"], [[1.5, 0], [2.5, 0]], y)


def test_a_row_of_totals_is_skipped_though_an_identifier_says_so():
    names, x = [*(f"n{row}" for row in range(59)), "Total"], np.arange(60.0) % 7
    table = in_batches(name=names, x=x)
    with pytest.warns(RunWarning, match="total"):
        model = LinearRegressor(**PROBLEM).fit(table, x)
    assert model.summary_["rows"] == 59
    assert_array_equal(model.predict(table)[59], model.predict(table)[3])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_checkpoint_knows_its_frame_by_the_weights_too(tmp_path):
    table, y = in_batches(x=[1, 2, 6]), [1, 5, 2]
    model = LinearRegressor(method="gd", l2=0.1, steps=3, checkpoint=tmp_path)
    model.fit(table, y, [1, 2, 1]).fit(table, y, [1, 2, 1])
    with pytest.raises(ValueError, match="checkpoint"):
        model.fit(table, y, [2, 1, 1])
