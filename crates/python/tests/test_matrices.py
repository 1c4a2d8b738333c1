"""Arrays and sparse matrices of every layout, and labels of every type."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from nagrad import LinearClassifier, LinearRegressor

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(0.5, size=(200, 9)).astype(np.float64)
Y = COUNTS @ np.arange(9) + RNG.normal(size=200)


def wide_indices(X):
    X = sp.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_with_repeats(X):
    X = sp.csr_array(X[:, ::-1])
    return sp.csr_array((np.repeat(X.data / 2, 2), np.repeat(8 - X.indices, 2), 2 * X.indptr))


LAYOUTS = {
    "columns first": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "big-endian": lambda X: X.astype(">f8"),
    "list": np.ndarray.tolist,
    "unnamed frame": pd.DataFrame,
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "64-bit indices": wide_indices,
    "unsorted with repeats": unsorted_with_repeats,
    **{kind: lambda X, kind=kind: X.astype(kind) for kind in ["f4", "f2", "i8", "i4", "i2", "u1"]},
    **{f"csr {kind}": lambda X, kind=kind: sp.csr_matrix(X, dtype=kind) for kind in ["f4", "i8"]},
    **{form: lambda X, form=form: sp.csr_array(X).asformat(form) for form in ["csr", "csc", "coo"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_model(layout):
    X = LAYOUTS[layout](COUNTS)
    model, twin = (LinearRegressor(l1=0.01).fit(it, Y) for it in (X, COUNTS))
    assert_array_equal(model.coef_, twin.coef_)
    assert_allclose(model.predict(X), COUNTS @ model.coef_ + model.intercept_)


def test_booleans_are_ones_and_zeros():
    model = LinearRegressor(l1=0.01).fit(COUNTS > 0, Y)
    assert_array_equal(model.coef_, LinearRegressor(l1=0.01).fit(np.sign(COUNTS), Y).coef_)


@pytest.mark.parametrize(
    "layout",
    [np.array, np.asfortranarray, np.float32, np.int64, sp.csr_array, wide_indices],
    ids=lambda layout: layout.__name__,
)
def test_python_makes_no_copy(layout):
    X = layout(np.random.default_rng(0).integers(1, 9, size=(2000, 200)).astype(np.float64))
    y, model = np.arange(2000.0), LinearRegressor(l2=1)
    model.fit(X, y)
    tracemalloc.start()
    model.fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 200, "that is under one byte for each value"


@pytest.mark.parametrize(
    "classes",
    [
        ["10", "9"],
        ["01", "1", "1.5"],
        ["", " a", "NA", "a"],
        ["TRUE", "True"],
        [False, True],
        [-1.0, 1.0],
        [2**60, 2**60 + 1],
        list(range(40)),
    ],
    ids=lambda classes: str(classes[:4]),
)
def test_classes_stay_as_numpy_sorts_them(classes):
    which = np.arange(10 * len(classes)) % len(classes)
    X, y = np.eye(len(classes))[which], np.array(classes)[which]
    model = LinearClassifier(l2=1e-3).fit(X, y)
    assert model.classes_.tolist() == classes
    assert model.predict(X).dtype == y.dtype
    assert_array_equal(model.predict(X), y)
    assert_array_equal(model.predict_proba(X).argmax(axis=1), which)


@pytest.mark.parametrize(("nullable", "plain"), [("Int64", np.int64), ("boolean", np.bool_)])
def test_nullable_labels_keep_their_type(nullable, plain):
    y = pd.Series(Y > 18).astype(nullable)
    assert LinearClassifier(l2=0.01).fit(COUNTS, y).predict(COUNTS).dtype == plain
    with pytest.raises(ValueError, match="^y: "):
        LinearClassifier(l2=0.01).fit(COUNTS, y.shift())


def test_a_small_probability_keeps_its_digits():
    model = LinearClassifier(l2=0.1).fit([[-1], [1]], [0, 1])
    score = model.decision_function([[100]])[0]
    assert score > 100
    assert_allclose(model.predict_log_proba([[100], [-100]]).min(axis=1), -score, rtol=1e-6)


def test_a_column_without_values_keeps_its_place():
    X = np.c_[np.zeros(200), COUNTS, np.zeros(200)]
    weights = LinearRegressor(l2=0.01).fit(sp.csr_array(X), Y).coef_
    assert_array_equal(weights, np.r_[0, LinearRegressor(l2=0.01).fit(COUNTS, Y).coef_, 0])
