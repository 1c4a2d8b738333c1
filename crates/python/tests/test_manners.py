"""Errors, warnings, logs, threads, forks and Ctrl-C."""

import gzip
import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import nagrad
from nagrad import LinearClassifier, LinearRegressor, RunWarning

ENDLESS = {"method": "sgd", "l2": 1e-3, "epochs": 1e9}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"l1": -1}, "l1: expected a number from 0 up"),
        ({"l2": "much"}, "l2: invalid value 'much'"),
        ({"l2": float("nan")}, "l2: "),
        ({"l2": [1, 2]}, "l2: "),
        ({"l2": []}, "l2: "),
        ({"loss": "log_loss"}, "loss: .*logistic"),
        ({"loss": "squared"}, "loss: squared is for LinearRegressor"),
        ({"loss": None}, "loss: "),
        ({"method": "lbfgs"}, "method: .*adanag"),
        ({"method": "sgd", "l1": "auto"}, "l1: .*use method='auto'"),
        ({"method": "sgd", "batch_size": 0}, "batch_size: "),
        ({"method": "sgd", "set": {"nope": 1}}, "(set|method): .*nope"),
        ({"l2": 0, "tol": 1e-3}, "tol: .*give `l1`, `l2` or `radius`"),
        ({"fit_intercept": "yes"}, "fit_intercept: expected True or False"),
        ({"warm_start": "no"}, "warm_start: expected True or False"),
        ({"method": "sgd", "steps": 1.5}, "steps: "),
        ({"random_state": -1}, "random_state: "),
        ({"n_jobs": 0}, "n_jobs: "),
        ({"class_weight": {"cat": 2}}, "class_weight: .*cat"),
        ({"class_weight": {True: -2}}, "class_weight: "),
        ({"class_weight": "even"}, "class_weight: "),
        ({"categorical": ["a"]}, "categorical: this is for a table"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(numbers, parameters, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        LinearClassifier(**parameters).fit(numbers[0], numbers[1] > 0)


def broken(**arrays):
    X = sp.csr_array(np.eye(3))
    for name, values in arrays.items():
        setattr(X, name, np.array(values, dtype=getattr(X, name).dtype))
    return X


@pytest.mark.parametrize(
    ("X", "y", "sample_weight", "message"),
    [
        (np.diag([1, np.nan, 1]), [0, 1, 1], None, 'X, row 1, column "1": the value NaN'),
        (np.diag([1, 1e300, 1]), [0, 1, 1], None, 'X, row 1, column "1": '),
        (broken(indices=[0, 1, 3]), [0, 1, 1], None, "X: its indices"),
        (broken(indices=[0, -1, 2]), [0, 1, 1], None, "X: its indices"),
        (broken(indptr=[0, 2, 1, 3]), [0, 1, 1], None, "X: its indices"),
        (broken(indptr=[0, 1, 2, 9]), [0, 1, 1], None, "X: its indices"),
        ([["a"], ["b"]], [0, 1], None, "X: .*data frame with named columns"),
        ([1, 2], [0, 1], None, "X: Expected 2D"),
        (np.eye(3), [0, 1], None, "y: it has 2 rows"),
        (np.eye(3), [0, np.nan, 1], None, "y: .*NaN"),
        (np.eye(3), [0, 0.5, 1], None, "y: Unknown label type"),
        (np.eye(3), ["a", None, "b"], None, "y: "),
        (np.eye(3), ["a", "a", "a"], None, 'y: all rows are of one class, "a"'),
        (np.eye(3), [0, 1, 1], [1, -1, 1], "sample_weight: that of row 1"),
        (np.eye(3), [0, 1, 1], [1, np.inf, 1], "sample_weight: "),
    ],
)
def test_bad_data_is_named(X, y, sample_weight, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        LinearClassifier(l2=1).fit(X, y, sample_weight)


@pytest.mark.parametrize("form", [np.array, lambda X: pd.DataFrame(X).add_prefix("x")])
def test_a_label_that_the_loss_refuses_is_blamed_on_y(form):
    with pytest.raises(ValueError, match="^y, row 1: .*negative"):
        LinearRegressor(loss="poisson", l2=1).fit(form(np.eye(3)), [1, -1, 2])


def test_a_failed_fit_leaves_the_earlier_one(numbers):
    X, y = numbers
    model = LinearRegressor(l2=0.1).fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="diverged.* step=1000"):
        model.set_params(method="gd", step=1000).fit(X[:, :5], y)
    assert model.predict(X).tolist() == before.tolist()


def test_warnings_point_at_the_caller(numbers, capfd):
    with pytest.warns(RunWarning, match="every weight is zero") as caught:
        LinearRegressor(l1=100).fit(*numbers)
    assert caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match="before tol=0.000001 was met"):
        LinearRegressor(method="sgd", l2=0.1, epochs=1, tol=1e-6).fit(*numbers)
    assert capfd.readouterr() == ("", "")


def test_a_warning_that_is_made_an_error_stops_the_fit(numbers):
    with warnings.catch_warnings(action="error"), pytest.raises(RunWarning, match="`finish` has"):
        LinearRegressor(finish="exact").fit(*numbers)


def test_logs_go_to_logging_and_verbose_to_standard_error(numbers, caplog, capsys):
    caplog.set_level(logging.INFO, "nagrad")
    LinearRegressor(l1="auto").fit(*numbers)
    assert any(message.startswith("chose l1=") for message in caplog.messages)
    assert capsys.readouterr() == ("", "")
    LinearRegressor(l1="auto", verbose=1).fit(*numbers)
    out, err = capsys.readouterr()
    assert not out
    assert all(part in err for part in ["step 1, ", "chose l1=", "400 rows, 12 features"])


def test_fits_in_threads_keep_their_own_logs(numbers, caplog):
    caplog.set_level(logging.INFO, "nagrad")

    def fit(name):
        LinearRegressor(**{name: "auto"}).fit(*numbers)
        return threading.get_ident(), name

    with ThreadPoolExecutor(2) as pool:
        fits = sorted(pool.map(fit, ["l1", "l2"] * 3))
    chosen = [it for it in caplog.records if it.message.startswith("chose")]
    assert sorted((it.thread, it.message[6:8]) for it in chosen) == fits


@pytest.mark.filterwarnings("ignore:This process.*multi-threaded:DeprecationWarning")
def test_a_forked_process_can_fit(numbers):
    expected = LinearRegressor(l2=0.1).fit(*numbers).coef_
    with multiprocessing.get_context("fork").Pool(1) as pool:
        model = pool.apply_async(LinearRegressor(l2=0.1).fit, numbers).get(timeout=60)
    assert model.coef_.tolist() == expected.tolist()


def interrupt(work):
    """Presses Ctrl-C from another thread, which runs only if `work` lets go of the GIL."""
    pressed = []

    def press():
        pressed.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(0.5, press)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        timer.cancel()
    return time.monotonic() - pressed[0]


def assert_engine_falls_idle():
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        before = time.process_time()
        time.sleep(0.3)
        if time.process_time() - before < 0.01:
            return
    pytest.fail("the work goes on in the background")


def test_ctrl_c_stops_a_fit_within_a_second(numbers):
    model = LinearRegressor(**ENDLESS)
    assert interrupt(lambda: model.fit(*numbers)) < 1
    assert not hasattr(model, "coef_")
    assert_engine_falls_idle()


@pytest.mark.filterwarnings("ignore::nagrad.RunWarning")
@pytest.mark.parametrize("workers", [None, 1])
def test_ctrl_c_stops_the_reading_of_a_long_file(tmp_path, workers):
    # Two thousand million rows, which would take many minutes.
    (tmp_path / "rows.gz").write_bytes(gzip.compress(b"1 1:1\n0 2:1\n" * 10**6) * 1000)
    flags = {"max_memory": "64M", "l2": 1, "workers": workers}
    assert interrupt(lambda: nagrad.train(tmp_path / "rows.gz", **flags)) < 1
    assert_engine_falls_idle()


@pytest.mark.filterwarnings("ignore::nagrad.RunWarning")
def test_ctrl_c_stops_a_cluster(reviews_file):
    assert interrupt(lambda: nagrad.train(reviews_file, workers=2, **ENDLESS)) < 1
    assert_engine_falls_idle()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_ctrl_c_saves_a_checkpoint_to_resume_from(numbers, tmp_path, caplog):
    caplog.set_level(logging.INFO, "nagrad")
    model = LinearRegressor(**ENDLESS, checkpoint=tmp_path)
    interrupt(lambda: model.fit(*numbers))
    stopped = next(it for it in caplog.messages if it.startswith("stopped at step"))
    steps = int(stopped.split()[3].rstrip(";"))
    assert steps > 1
    assert model.set_params(epochs=None, steps=1).fit(*numbers).n_iter_ == steps
