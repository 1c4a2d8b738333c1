"""Checks `X`, `y` and `sample_weight` as scikit-learn does, and lends them to the engine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from nagrad._native import Rows

#: The types that the engine reads in place. Any other is converted to the first.
NUMBERS = [np.float64, np.float32, np.int64, np.int32, np.uint8, np.bool_]


def column_names(X: Any) -> list[str] | None:
    """The names of the columns, if `X` is a table and not a matrix."""
    # A pandas frame has `sparse` if all its columns are, and it is then a sparse matrix.
    is_sparse = hasattr(type(X), "sparse") and hasattr(X, "sparse")
    if not hasattr(X, "__arrow_c_stream__") or is_sparse:
        return None
    # pyarrow's `columns` are the values.
    names = X.column_names if hasattr(type(X), "column_names") else getattr(X, "columns", [])
    return list(names) if len(names) and all(isinstance(name, str) for name in names) else None


def table(X: Any, names: list[str]) -> Rows:
    try:
        stream = X.__arrow_c_stream__()
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ValueError(f"X: {'; '.join(map(str, error.args))}") from error
    rows = Rows.table(stream, names)
    if not rows.count():
        raise ValueError("X: it has no rows")
    return rows


def matrix(estimator: Any, X: Any, *, reset: bool, first_id: int) -> Rows:
    X = _checked(estimator, X, reset)
    if issparse(X):
        arrays = (_in_place(array) for array in (X.data, X.indices, X.indptr))
        values, indices, starts = arrays
        return Rows.sparse(
            X.shape, values, indices, starts.astype(indices.dtype, copy=False), first_id
        )
    by_column = not X.flags.c_contiguous and X.flags.f_contiguous
    return Rows.dense(X.shape, _in_place(X.T if by_column else X), by_column, first_id)


def matrix_as_table(estimator: Any, X: Any, names: list[str]) -> Rows:
    """A matrix whose columns are those of the table that the estimator was fitted on."""
    X = _checked(estimator, X, reset=False)
    return Rows.columns(_floats(X.T.toarray() if issparse(X) else X.T), names)


def labels(y: Any, rows: Rows, dtype: type | None) -> NDArray[Any]:
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None")
    # scikit-learn would make floats of pandas' nullable integers and booleans.
    y = y.to_numpy() if hasattr(y, "iloc") else y
    y = column_or_1d(_vector(y, "y", rows, dtype), warn=True)
    return y if dtype is None else _floats(y)


def weights(sample_weight: Any, rows: Rows) -> NDArray[np.float64] | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows.count(), sample_weight)
    given = _vector(sample_weight, "sample_weight", rows, np.float64)
    if given.ndim != 1:
        raise ValueError(f"sample_weight: expected one dimension, not {given.ndim}")
    if (given < 0).any():
        raise ValueError(f"sample_weight: that of row {np.argmax(given < 0)} is negative")
    if not given.any():
        raise ValueError("sample_weight: all weights are zero")
    return _floats(given)


def check(estimator: Any, X: Any, **options: Any) -> Any:
    """scikit-learn's checks, most of whose errors do not name what they are about."""
    try:
        return validate_data(estimator, X, **options)
    except ValueError as error:
        cause = str(error)
        if cause.startswith("could not convert string"):
            cause += "; text and categories need a data frame with named columns"
        raise ValueError(cause if cause.startswith("X ") else f"X: {cause}") from error


def _checked(estimator: Any, X: Any, reset: bool) -> Any:
    if hasattr(type(X), "collect"):
        raise ValueError(f"X: a {type(X).__name__} holds no rows yet; collect them first")
    # The engine finds a value that is not finite as it reads, and says where it is.
    return check(
        estimator, X, reset=reset, accept_sparse="csr", dtype=NUMBERS, ensure_all_finite=False
    )


def _vector(values: Any, name: str, rows: Rows, dtype: type | None) -> Any:
    try:
        values = check_array(values, ensure_2d=False, dtype=dtype, input_name=name)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from error
    if len(values) != rows.count():
        raise ValueError(f"{name}: it has {len(values)} rows, but X has {rows.count()}")
    return values


def _in_place(array: NDArray[Any]) -> NDArray[Any]:
    array = np.require(array, requirements=["C_CONTIGUOUS", "ALIGNED"])
    return array.view(np.uint8) if array.dtype == np.bool_ else array


def _floats(array: Any) -> NDArray[np.float64]:
    return _in_place(np.asarray(array, np.float64, order="C"))
