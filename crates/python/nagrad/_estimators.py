"""The scikit-learn estimators."""

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from nagrad import _inputs, _native
from nagrad._flags import path_text, words
from nagrad._model import Floats, Model
from nagrad._parameters import from_flags
from nagrad._task import Task

Amount = float | Literal["auto"] | None


class Targets(NamedTuple):
    """What the engine needs to know of the rows, besides their features."""

    labels: Floats
    weights: Floats | None = None
    classes: Sequence[str] = ()
    class_weights: Sequence[float] | None = None


class LinearModel(BaseEstimator):  # type: ignore[misc]
    """What the two estimators share.

    Attributes
    ----------
    coef_, intercept_
        The weights, for the values as they were given, and the intercept. They are read-only.
    coef_names_
        After a fit on a table, the feature of each weight: `age` or `town=Oslo`.
    gap_ : float or None
        A proven bound on the objective's distance from its minimum.
    summary_ : dict
        What `nagrad train --json` prints, with the penalty that was chosen.
    n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    _model: Model
    gap_: float | None
    summary_: dict[str, Any]
    n_iter_: int | None
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]

    if TYPE_CHECKING:
        # `from_flags` writes the real one. These are the parameters that most fits need.
        def __init__(
            self,
            *,
            loss: str = ...,
            l1: Amount = ...,
            l2: Amount = ...,
            radius: Amount = ...,
            standardize: bool | None = ...,
            fit_intercept: bool = ...,
            class_weight: Mapping[Any, float] | Literal["balanced"] | None = ...,
            folds: int | None = ...,
            method: str = ...,
            tol: float | None = ...,
            epochs: float | None = ...,
            steps: int | None = ...,
            max_time: float | None = ...,
            step: float | None = ...,
            batch_size: int | Literal["full"] | None = ...,
            random_state: int | np.random.RandomState | None = ...,
            n_jobs: int | None = ...,
            warm_start: bool = ...,
            verbose: bool | int = ...,
            **flags: Any,
        ) -> None: ...

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the model. If that fails or is interrupted, an earlier fit stays as it was.

        `X` is a NumPy array, a SciPy sparse matrix, or a pandas, polars or pyarrow table, whose
        columns may hold categories, text, dates and missing values. A row with a `sample_weight`
        of 3 counts as three copies.
        """
        before = dict(vars(self))
        try:
            self._fit(X, y, sample_weight)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model file that `nagrad.load` and the command read, whole or not at all."""
        Task(self._fitted().native.save(path_text(path))).run()

    @property
    def coef_names_(self) -> NDArray[np.object_]:
        if self._fitted().numbered or (names := self._model.weights[1]) is None:
            raise AttributeError("coef_names_ needs a fit on a table: a matrix has no names")
        return names

    def _fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None) -> None:
        parameters = {name: getattr(self, name) for name in self.__dataclass_fields__}
        warm, verbose = parameters.pop("warm_start"), parameters.pop("verbose")
        if not isinstance(warm, bool | np.bool_):
            raise ValueError(f"warm_start: expected True or False, not {warm!r}")
        earlier = self._model if warm and self.__sklearn_is_fitted__() else None
        if self.loss is None:
            raise ValueError("loss: expected its name, not None")
        rows = self._rows(X, earlier)
        targets = self._targets(y, rows, parameters, earlier)
        targets = targets._replace(weights=_inputs.weights(sample_weight, rows))
        flags = words("train", parameters)
        if not earlier and _inputs.column_names(X) and isinstance(getattr(y, "name", 0), str):
            # The command will look for the labels in a column of this name.
            flags += words("train", {"label": getattr(y, "name", None) or None})
        task = _native.fit(rows, targets, flags, earlier.native if earlier else None)
        model, summary = Task(task, self.__dataclass_fields__, verbose).run()
        self._adopt(Model(model, earlier.first_id if earlier else 1), json.loads(summary))

    def _targets(
        self, y: ArrayLike, rows: _native.Rows, parameters: dict[str, Any], earlier: Model | None
    ) -> Targets:
        raise NotImplementedError

    def _adopt(self, model: Model, summary: dict[str, Any]) -> None:
        self._model, self.summary_ = model, summary
        self.gap_, self.n_iter_ = summary.get("gap"), summary.get("steps")
        if isinstance(model.columns, list):
            self.feature_names_in_ = np.array(model.columns, dtype=object)
            self.n_features_in_ = len(model.columns)
        elif isinstance(model.columns, int):
            self.n_features_in_ = model.columns

    def _rows(self, X: Any, model: Model | None) -> _native.Rows:
        """Reads `X` as the model does. With no model, its columns become the estimator's."""
        names, reset = _inputs.column_names(X), model is None
        # The command's models find their columns by name, in any order.
        knows_columns = hasattr(self, "feature_names_in_")
        if names is not None and (model is None or model.reads_tables):
            if reset or knows_columns:
                _inputs.check(self, X, reset=reset, skip_check_array=True)
            return _inputs.table(X, names)
        if model is None or model.numbered:
            return _inputs.matrix(self, X, reset=reset, first_id=model.first_id if model else 1)
        if not knows_columns:
            raise ValueError("X: this model finds its features by name, so it needs a table")
        return _inputs.matrix_as_table(self, X, list(self.feature_names_in_))

    def _predict(self, X: Any, what: Literal["scores", "probabilities", "predictions"]) -> Floats:
        model = self._fitted()
        return model.predict(self._rows(X, model), what, words("train", {"n_jobs": self.n_jobs}))

    def _fitted(self) -> Model:
        check_is_fitted(self)
        return self._model

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _is_logistic(estimator: "LinearClassifier") -> bool:
    if str(estimator.loss).lower() != "logistic":
        raise AttributeError("only loss='logistic' gives probabilities")
    return True


@from_flags("logistic", without={"huber_delta", "quantile"})
class LinearClassifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    """A linear classifier with the `logistic`, `hinge` or `squared-hinge` loss.

    It minimises the mean loss + l1·‖w‖₁ + (l2/2)·‖w‖², subject to ‖w‖₁ ≤ radius. Each of the three
    is a number, or "auto" to choose it on held-out rows. With none given, the kind of penalty is
    chosen too. Three or more classes use softmax, or one-vs-rest for the hinge losses.
    """

    classes_: NDArray[Any]

    @property
    def coef_(self) -> Floats:
        return self._fitted().weights[0]

    @property
    def intercept_(self) -> Floats:
        intercepts = np.array(self._fitted().header["intercepts"], dtype=np.float64)
        intercepts.flags.writeable = False
        return intercepts

    def predict(self, X: Any) -> NDArray[Any]:
        """Each row's class."""
        chosen = self._predict(X, "predictions")[:, 0].astype(np.intp)
        return self.classes_[chosen]

    def decision_function(self, X: Any) -> Floats:
        """Each row's score for every class; of two classes, for the second."""
        scores = self._predict(X, "scores")
        return scores[:, 0] if scores.shape[1] == 1 else scores

    if TYPE_CHECKING:

        def predict_proba(self, X: Any) -> Floats: ...
        def predict_log_proba(self, X: Any) -> Floats: ...
    else:

        @available_if(_is_logistic)
        def predict_proba(self, X):
            """Each row's probability of every class, in the order of `classes_`."""
            return self._predict(X, "probabilities")

        @available_if(_is_logistic)
        def predict_log_proba(self, X):
            """The logarithm of `predict_proba`."""
            return np.log(self.predict_proba(X))

    def _targets(
        self, y: ArrayLike, rows: _native.Rows, parameters: dict[str, Any], earlier: Model | None
    ) -> Targets:
        labels = _inputs.labels(y, rows, None)
        try:
            check_classification_targets(labels)
        except (TypeError, ValueError) as error:
            raise ValueError(f"y: {error}") from error
        # The inverse from `unique` would take a slower sort.
        found = np.unique(labels)
        indices = np.searchsorted(found, labels)
        if earlier:
            known = {label: index for index, label in enumerate(self.classes_.tolist())}
            if new := [label for label in found.tolist() if label not in known]:
                raise ValueError(f"warm_start: y has classes that the model lacks: {new}")
            indices = np.array([known[label] for label in found.tolist()])[indices]
            names = earlier.header["classes"]
        else:
            self.classes_ = found
            # 1.0 is the class that a file calls 1.
            names = [str(int(it) if isinstance(it, float) else it) for it in found.tolist()]
        class_weights = None
        if isinstance(parameters["class_weight"], Mapping):
            class_weights = self._class_weights(parameters.pop("class_weight"))
        return Targets(indices.astype(np.float64), None, names, class_weights)

    def _class_weights(self, given: Mapping[Any, float]) -> list[float]:
        classes = self.classes_.tolist()
        unknown = [label for label in given if label not in classes]
        # A fold may lack a class, so a weight for another is wrong only if some class has none.
        if unknown and any(label not in given for label in classes):
            raise ValueError(f"class_weight: {unknown} are not among the classes {classes}")
        try:
            return [float(given.get(label, 1)) for label in classes]
        except (TypeError, ValueError) as error:
            raise ValueError(f"class_weight: {error}") from error


@from_flags("squared", without={"class_weight"})
class LinearRegressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    """A linear regression with the `squared`, `absolute`, `huber`, `quantile` or `poisson` loss.

    It minimises the mean loss + l1·‖w‖₁ + (l2/2)·‖w‖², subject to ‖w‖₁ ≤ radius. Each of the three
    is a number, or "auto" to choose it on held-out rows. With none given, the kind of penalty is
    chosen too. The squared loss is (score − y)²/2.
    """

    @property
    def coef_(self) -> Floats:
        return self._fitted().weights[0].reshape(-1)

    @property
    def intercept_(self) -> float:
        return float(self._fitted().header["intercepts"][0])

    def predict(self, X: Any) -> Floats:
        """Each row's predicted value: its score, or for `poisson` the exponential of that."""
        return self._predict(X, "predictions")[:, 0]

    def _targets(
        self, y: ArrayLike, rows: _native.Rows, parameters: dict[str, Any], earlier: Model | None
    ) -> Targets:
        return Targets(_inputs.labels(y, rows, np.float64))
