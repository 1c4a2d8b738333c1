"""A trained model in the engine, with its numbers as NumPy arrays."""

import json
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from nagrad import _native
from nagrad._task import Task

Floats = NDArray[np.float64]


class Model:
    """`first_id` is the feature in a matrix's first column. `None` asks the model."""

    def __init__(self, native: _native.Model, first_id: int | None) -> None:
        header = json.loads(native.header())
        self.native = native
        self.header: dict[str, Any] = header
        self.training: dict[str, Any] = dict(header["training"])
        self.numbered: bool = header["numbered"]
        #: A table's only column may hold vectors, whose elements are then numbered features.
        self.reads_tables: bool = not self.numbered or bool(header["columns"])
        #: If it was fitted in memory: a matrix's number of columns, or a table's names for them.
        self.columns: int | list[str] | None = self.training.pop("columns", None)
        # A server with a `dimension` has no rows, and a key for each column.
        if self.training.get("rows", 0) is None:
            self.columns = self.training.get("features")
        # The first release did not record this, and nor does a model that is written by hand.
        from_zero = self.training.pop("zero_based", header["weighs_zero"])
        self.first_id = int(not from_zero) if first_id is None else first_id

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (Task(self.native.to_json()).run(), self.first_id)

    def predict(
        self,
        rows: _native.Rows,
        what: Literal["scores", "probabilities", "predictions"],
        flags: list[str],
    ) -> Floats:
        """A row for each row, and for scores and probabilities a column for each output."""
        numbers = np.frombuffer(Task(self.native.predict(rows, what, flags), ["n_jobs"]).run())
        return numbers.reshape(rows.count(), -1).copy()

    @cached_property
    def weights(self) -> tuple[Floats, NDArray[np.object_] | None]:
        """A row of weights for each output, and the features' names if they have any."""
        weights, names = (self._by_number(), None) if self.numbered else self._by_name()
        # Predictions come from the engine, which a change to this array would not reach.
        weights.flags.writeable = False
        return weights, names

    def _by_number(self) -> Floats:
        outputs = [
            (np.frombuffer(ids, np.int64) - self.first_id, np.frombuffer(values))
            for ids, values in Task(self.native.numbered_weights()).run()
        ]
        # The last features of a file may have no weight, so their count is a better guess.
        known = self.columns if isinstance(self.columns, int) else self.training.get("features", 0)
        width = max([known, *(int(columns[-1]) + 1 for columns, _ in outputs if len(columns))])
        weights = np.zeros((len(outputs), width))
        for row, (columns, values) in zip(weights, outputs, strict=True):
            if (columns < 0).any():
                raise ValueError("the model has a feature that is no column of a matrix")
            row[columns] = values
        return weights

    def _by_name(self) -> tuple[Floats, NDArray[np.object_]]:
        columns = self.columns if isinstance(self.columns, list) else self.header["columns"]
        names, values = Task(self.native.named_weights(columns)).run()
        shape = len(self.header["intercepts"]), len(names)
        return np.frombuffer(values).reshape(shape), np.array(names, dtype=object)


def _unpickle(content: bytes, first_id: int) -> Model:
    return Model(Task(_native.Model.from_json(content)).run(), first_id)
