"""The estimators behave as scikit-learn expects."""

import inspect
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from nagrad import LinearClassifier, LinearRegressor
from nagrad._parameters import NOT_FOR_ESTIMATORS

STATED = [
    LinearClassifier(l2=0.01),
    LinearRegressor(l2=0.01),
    LinearClassifier(l1=0.001, l2=0.01),
    LinearRegressor(l1=0.001, l2=0.01),
]
# scikit-learn's data is often noise, or ends in a model of zeros, and nagrad says so.
noisy = pytest.mark.filterwarnings("ignore::nagrad.RunWarning")


@noisy
@pytest.mark.filterwarnings("default")
@parametrize_with_checks(STATED)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@noisy
@pytest.mark.parametrize("estimator", [*STATED[:2], LinearClassifier(), LinearRegressor()], ids=str)
def test_feature_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_every_training_flag_is_a_parameter_or_is_left_out_on_purpose(command):
    flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", command("train", "--help"), re.MULTILINE)
    of_process = "output json report config metrics_listen quiet log_format help workers servers"
    renamed = "no_intercept seed threads no_standardize no_error_feedback"
    accounted = {*LinearClassifier().get_params(), *LinearRegressor().get_params()}
    accounted |= {*NOT_FOR_ESTIMATORS, *of_process.split(), *renamed.split()}
    assert len(flags) > 50
    assert {flag.replace("-", "_") for flag in flags} <= accounted


def test_parameters_have_the_flags_defaults_and_are_documented():
    parameters = inspect.signature(LinearRegressor).parameters
    defaults = {name: parameters[name].default for name in ["loss", "l1", "method", "huber_delta"]}
    assert defaults == {"loss": "squared", "l1": None, "method": "auto", "huber_delta": 1}
    assert all(f"\n{name} : default=" in LinearRegressor.__doc__ for name in parameters)
    assert repr(LinearClassifier(l1="auto")) == "LinearClassifier(l1='auto')"
    with pytest.raises(TypeError, match="'C'"):
        LinearClassifier(C=1)


def test_a_grid_search_over_a_pipeline_in_other_processes():
    X, y = load_iris(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), LinearClassifier(n_jobs=1))
    grid = {"linearclassifier__l2": [1e-3, 1e3]}
    search = GridSearchCV(pipeline, grid, cv=3, n_jobs=2, scoring="neg_log_loss").fit(X, y)
    assert search.best_params_ == {"linearclassifier__l2": 1e-3}
    assert search.best_estimator_.score(X, y) > 0.95


def test_pickling_keeps_the_fit_and_cloning_drops_it(reviews):
    X, y, new, _ = reviews
    model = LinearClassifier(l1=1e-3).fit(X, y)
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.decision_function(new), model.decision_function(new))
    assert_array_equal(copy.coef_, model.coef_)
    assert (copy.summary_, copy.gap_) == (model.summary_, model.gap_)
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        clone(model).predict(new)


def test_it_selects_features(numbers):
    selector = SelectFromModel(LinearRegressor(l1=0.2), threshold=1e-9).fit(*numbers)
    assert_array_equal(selector.get_support(indices=True), [0, 1, 2, 3])


def test_a_subclass_may_add_parameters(numbers):
    class Lasso(LinearRegressor):
        def __init__(self, alpha=1.0):
            super().__init__(l1=0.2)
            self.alpha = alpha

    assert_allclose(Lasso().fit(*numbers).coef_, LinearRegressor(l1=0.2).fit(*numbers).coef_)


def test_the_weights_cannot_be_changed_behind_the_models_back(numbers):
    model = LinearRegressor(l1=0.2).fit(*numbers)
    with pytest.raises(ValueError, match="read-only"):
        model.coef_[0] = 1
    with pytest.raises(AttributeError):
        model.coef_ = np.zeros(12)
