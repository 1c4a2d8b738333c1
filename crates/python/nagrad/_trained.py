"""Estimators for the models that no `fit` made: those of files, and of clusters."""

import json
import re
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nagrad import _native
from nagrad._estimators import LinearClassifier, LinearRegressor
from nagrad._flags import path_text
from nagrad._model import Model
from nagrad._task import Task


class Trained(NamedTuple):
    """The result of a run: a fitted estimator, and what `nagrad train --json` prints."""

    model: LinearClassifier | LinearRegressor
    summary: dict[str, Any]


def load(
    path: str | PathLike[str], *, zero_based: bool | None = None
) -> LinearClassifier | LinearRegressor:
    """Reads a model file, from `save` or from the command, as a fitted estimator.

    Its parameters state the problem that was solved, with the penalty that was chosen. A model of a
    table predicts for tables. In one of LIBSVM files, column j of a matrix is feature j + 1, or
    feature j if `zero_based`. By default it is that if the files had a feature 0.
    """
    first_id = None if zero_based is None else int(not zero_based)
    model = Model(Task(_native.Model.load(path_text(path))).run(), first_id)
    if model.numbered and model.first_id and model.header["weighs_zero"]:
        raise ValueError("zero_based: the model has a weight for feature 0")
    return _estimator(model, model.training)


def trained(result: tuple[_native.Model, str]) -> Trained:
    summary = json.loads(result[1])
    return Trained(_estimator(Model(result[0], None), summary), summary)


def _estimator(model: Model, summary: dict[str, Any]) -> LinearClassifier | LinearRegressor:
    header, training = model.header, model.training
    parameters = {name: training[name] for name in ["l1", "l2", "radius"] if training.get(name)}
    if not parameters and "l2" in training:
        parameters["l2"] = 0.0
    parameters |= dict([header["loss_parameter"]] if header["loss_parameter"] else [])
    estimator = (LinearClassifier if header["classes"] else LinearRegressor)(
        loss=header["loss"],
        method=training.get("method", "auto"),
        fit_intercept=training.get("intercept", True),
        standardize=training.get("standardize") or None,
        random_state=training.get("seed") or None,
        **parameters,
    )
    if isinstance(estimator, LinearClassifier):
        estimator.classes_ = _classes(header["classes"])
    estimator._adopt(model, summary)
    return estimator


def _classes(names: list[str]) -> NDArray[Any]:
    """A file keeps only the classes' names, which get the type that pandas would read them as."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]*", name) for name in names):
        return np.array([int(name) for name in names])
    if [name.lower() for name in names] == ["false", "true"]:
        return np.array([False, True])
    return np.array(names)
