"""The models are those that scikit-learn finds, by the manual's mapping of the penalties."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as peer
from sklearn.svm import LinearSVC

from nagrad import LinearClassifier, LinearRegressor

N = 400
EXACT = {"tol": 1e-12, "max_iter": 100_000}


def assert_same(ours, theirs, X, atol=2e-4):
    assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)
    assert_array_equal(np.abs(ours.coef_) > atol, np.abs(theirs.coef_) > atol)
    method = next(
        it for it in ["predict_proba", "decision_function", "predict"] if hasattr(ours, it)
    )
    assert_allclose(getattr(ours, method)(X), getattr(theirs, method)(X), atol=10 * atol)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("ratio", [0, 0.5, 1], ids=["l2", "elastic-net", "l1"])
def test_logistic_regression(numbers, ratio, classes):
    X, y = numbers[0], np.digitize(numbers[1], [0, 2][: classes - 1])
    C = 0.1
    ours = LinearClassifier(l1=ratio / (C * N), l2=(1 - ratio) / (C * N), tol=1e-10).fit(X, y)
    theirs = peer.LogisticRegression(C=C, l1_ratio=ratio, solver="saga", random_state=0, **EXACT)
    assert_same(ours, theirs.fit(X, y), X)
    assert_array_equal(ours.predict(X), theirs.predict(X))
    assert ours.gap_ <= 1e-10 * ours.summary_["objective"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"l1": 0.1}, peer.Lasso(alpha=0.1, **EXACT)),
        ({"l2": 50 / N}, peer.Ridge(alpha=50)),
        ({"l1": 0.2 * 0.3, "l2": 0.2 * 0.7}, peer.ElasticNet(alpha=0.2, l1_ratio=0.3, **EXACT)),
        ({"l1": 0.1, "fit_intercept": False}, peer.Lasso(0.1, fit_intercept=False, **EXACT)),
        ({"l2": 0.3, "loss": "poisson"}, peer.PoissonRegressor(alpha=0.3, **EXACT)),
        (
            {"l1": 0.03, "loss": "quantile", "quantile": 0.8, "tol": 1e-7},
            peer.QuantileRegressor(alpha=0.03, quantile=0.8),
        ),
    ],
    ids=["lasso", "ridge", "elastic-net", "no-intercept", "poisson", "quantile"],
)
def test_regression(numbers, ours, theirs):
    X, y = numbers
    y = np.floor(np.exp(y / 3)) if ours.get("loss") == "poisson" else y
    model = LinearRegressor(**{"tol": 1e-10, **ours}).fit(X, y)
    assert_same(model, theirs.fit(X, y), X, atol=2e-3 if "quantile" in ours else 2e-4)


@pytest.mark.parametrize("loss", ["hinge", "squared-hinge"])
def test_support_vector_machines(numbers, loss):
    X, y = numbers[0], numbers[1] > 0
    ours = LinearClassifier(loss=loss, l2=1 / (0.1 * N), fit_intercept=False, tol=1e-7).fit(X, y)
    theirs = LinearSVC(C=0.1, loss=loss.replace("-", "_"), fit_intercept=False, tol=1e-7)
    assert_same(ours, theirs.set_params(max_iter=10**6).fit(X, y), X, atol=2e-3)
    assert not hasattr(ours, "predict_proba")


@pytest.mark.parametrize("class_weight", [None, "balanced", {"a,b=c": 3}], ids=str)
def test_weights(numbers, class_weight):
    X, y = numbers[0], np.where(numbers[1] > 2, "a,b=c", "other")
    weights = np.random.default_rng(1).uniform(0, 2, N)
    by_class = isinstance(class_weight, dict)
    total = (weights * np.where(y == "a,b=c", 3 if by_class else 1, 1)).sum()
    ours = LinearClassifier(l2=1 / (0.1 * total), class_weight=class_weight, tol=1e-10)
    theirs = peer.LogisticRegression(C=0.1, class_weight=class_weight, **EXACT)
    assert_same(ours.fit(X, y, weights), theirs.fit(X, y, weights), X)


def test_a_ball_has_the_optimum_of_the_lasso_that_touches_it(numbers):
    theirs = peer.Lasso(alpha=0.1, **EXACT).fit(*numbers)
    ours = LinearRegressor(radius=np.abs(theirs.coef_).sum(), tol=1e-10).fit(*numbers)
    assert_same(ours, theirs, numbers[0])


@pytest.mark.parametrize("loss", ["absolute", "huber"])
def test_robust_losses_shrug_off_wild_labels(numbers, loss):
    X, y = numbers
    wild = np.where(np.arange(N) % 50 == 0, 1e3, y)
    assert LinearRegressor(loss=loss, l2=1e-3).fit(X, wild).score(X, y) > 0.85


@pytest.mark.parametrize(
    "parameters", [{}, {"l1": "auto"}, {"radius": "auto", "folds": 3}], ids=str
)
def test_a_chosen_penalty_predicts_held_out_rows(reviews, parameters):
    X, y, new, labels = reviews
    model = LinearClassifier(**parameters).fit(X, y)
    assert model.score(new, labels) > 0.85
    assert model.summary_["validation"]["accuracy"] > 0.8


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_every_method_learns(numbers, command):
    X, y = numbers[0], numbers[1] > 0.7
    methods = re.findall(r"^([\w-]+): (.*(?:\n .*)*)", command("methods"), re.MULTILINE)
    assert len(methods) > 30
    for method, about in methods:
        penalty = {"radius": 5} if re.search("needs +ball", about) else {"l2": 0.01}
        model = LinearClassifier(method=method, **penalty).fit(X, y)
        assert model.summary_["method"] == method
        assert model.score(X, y) > 0.83, method


def test_a_warm_start_goes_on_from_the_last_fit(numbers):
    X, y = numbers[0], np.array(["9", "10", "NA"])[np.digitize(numbers[1], [0, 2])]
    model = LinearClassifier(l2=0.01, tol=1e-8, warm_start=True).fit(X, y)
    optimum = model.coef_
    assert_allclose(
        model.set_params(method="gd", tol=None, steps=1).fit(X, y).coef_, optimum, atol=1e-3
    )
    assert_array_equal(
        model.set_params(method="auto", steps=None).fit(X[y != "9"], y[y != "9"]).classes_,
        ["10", "9", "NA"],
    )
    with pytest.raises(ValueError, match=r"warm_start: .*'new'"):
        model.fit(X, np.where(y == "9", "new", y))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_random_state_decides_the_batches(numbers):
    def weights(state):
        model = LinearRegressor(method="sgd", l2=0.1, epochs=2, random_state=state)
        return model.fit(*numbers).coef_.tolist()

    assert weights(None) == weights(0) != weights(1) == weights(np.int64(1))
    assert weights(np.random.RandomState(1)) == weights(np.random.RandomState(1)) != weights(0)
