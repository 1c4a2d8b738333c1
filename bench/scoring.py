"""Reads every trainer's model and scores it with one piece of code that none of them shares."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

Floats = NDArray[np.float64]
Ids = NDArray[np.int64]
Loss = Literal["logistic", "hinge", "squared-hinge"]


@dataclass(frozen=True)
class Data:
    """The rows of a LIBSVM file. Column j of `x` is the feature `ids[j]`."""

    x: csr_matrix
    y: Floats
    ids: Ids


@cache
def read_data(path: Path) -> Data:
    with path.open() as lines:
        rows = [np.fromstring(line.replace(":", " "), sep=" ") for line in lines if line.strip()]
    ids, columns = np.unique(np.concatenate([row[1::2] for row in rows]), return_inverse=True)
    values = np.concatenate([row[2::2] for row in rows])
    starts = np.cumsum([0] + [len(row) // 2 for row in rows])
    x = csr_matrix((values, columns, starts), shape=(len(rows), len(ids)))
    return Data(x, np.array([row[0] for row in rows]), ids.astype(np.int64))


@dataclass(frozen=True)
class Model:
    """Weights, with a row for each id and a column for each class in `positive`."""

    ids: Ids
    weights: Floats
    positive: Floats
    intercepts: Floats | float = 0.0

    def scores(self, data: Data) -> Floats:
        _, ours, theirs = np.intersect1d(self.ids, data.ids, return_indices=True)
        aligned = np.zeros((len(data.ids), len(self.positive)))
        aligned[theirs] = self.weights[ours]
        scores: Floats = data.x @ aligned + self.intercepts
        return scores

    def margins(self, data: Data) -> Floats:
        scores = self.scores(data)
        return np.where(data.y[:, None] == self.positive, scores, -scores)

    def accuracy(self, data: Data) -> float:
        """For a model with an output for every class."""
        return float(np.mean(self.positive[self.scores(data).argmax(axis=1)] == data.y))

    @property
    def l1_norm(self) -> float:
        return float(np.abs(self.weights).sum())


@dataclass(frozen=True)
class Problem:
    """mean loss + l1·‖w‖₁ + (l2/2)·‖w‖² on a file's rows."""

    path: Path
    loss: Loss = "logistic"
    l1: float = 0.0
    l2: float = 0.0

    def objective(self, model: Model) -> float:
        margins = model.margins(read_data(self.path))
        if self.loss == "logistic":
            losses = np.logaddexp(0.0, -margins)
        else:
            losses = np.maximum(0.0, 1.0 - margins) ** (1 if self.loss == "hinge" else 2)
        penalty = self.l1 * model.l1_norm + self.l2 / 2 * np.square(model.weights).sum()
        return float(losses.sum() / len(losses) + penalty)

    @property
    def cost(self) -> float:
        """The C under which LIBLINEAR and scikit-learn have the same minimiser."""
        return 1 / (len(read_data(self.path).y) * (self.l1 or self.l2))


def per_row(path: Path) -> float:
    return 1 / len(read_data(path).y)


def read_nagrad(path: Path) -> Model:
    saved = json.loads(path.read_text())
    outputs = saved["outputs"]
    columns = [np.array(list(output["weights"]), dtype=np.int64) for output in outputs]
    ids = np.unique(np.concatenate(columns))
    weights = np.zeros((len(ids), len(outputs)))
    for index, (output, column) in enumerate(zip(outputs, columns, strict=True)):
        weights[np.searchsorted(ids, column), index] = list(output["weights"].values())
    positive = np.array(saved["classes"][-len(outputs) :], dtype=np.float64)
    return Model(ids, weights, positive, np.array([output["intercept"] for output in outputs]))


def read_liblinear(path: Path) -> Model:
    header, body = path.read_text().split("\nw\n")
    fields = dict(line.split(" ", 1) for line in header.splitlines())
    features = int(fields["nr_feature"])
    weights = np.fromstring(body, sep=" ").reshape(features, -1)
    labels = np.fromstring(fields["label"], sep=" ")
    return Model(np.arange(1, features + 1), weights, labels[: weights.shape[1]])


def read_vowpal_wabbit(path: Path) -> Model:
    """Reads a `--readable_model`. A numeric name below 2ᵇ is its own hash."""
    body = path.read_text().split("\n:0\n")[1]
    pairs = np.fromstring(body.replace(":", " "), sep=" ").reshape(-1, 2)
    return Model(pairs[:, 0].astype(np.int64), pairs[:, 1:], np.array([1.0]))
