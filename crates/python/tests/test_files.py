"""Training on files, and the model file in both directions."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import dump_svmlight_file

import nagrad
from nagrad import LinearClassifier, LinearRegressor

unconverged = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@unconverged
@pytest.mark.parametrize(
    ("parameters", "flags"),
    [
        ({"l1": "auto", "standardize": False}, "--l1 auto --no-standardize"),
        (
            {"method": "sgd", "l2": 1e-3, "set": {"schedule": "constant"}, "random_state": 4},
            "--method sgd --l2 1e-3 --set schedule=constant --seed 4",
        ),
        (
            {"method": "adanag", "radius": 300, "fit_intercept": False, "class_weight": {1: 2}},
            "--method adanag --radius 300 --no-intercept --class-weight 1=2",
        ),
        (
            {"method": "nag", "l2": 1e-3, "inject_delay": 2, "look_ahead": True, "batch_size": 64},
            "--method nag --l2 1e-3 --inject-delay 2 --look-ahead on --batch-size 64",
        ),
    ],
)
def test_fit_and_train_give_the_commands_model(
    reviews, reviews_file, command, tmp_path, parameters, flags
):
    X, y, new, _ = reviews
    path = tmp_path / "model.json"
    expected = json.loads(command("train", reviews_file, "-o", path, "--json", *flags.split()))
    model, summary = nagrad.train([reviews_file], **parameters)
    assert summary.keys() == expected.keys()
    assert (summary["objective"], model.gap_) == (expected["objective"], expected["gap"])
    scores = nagrad.load(path).decision_function(new)
    assert_array_equal(model.decision_function(new), scores)
    assert_array_equal(LinearClassifier(**parameters).fit(X, y).decision_function(new), scores)


@unconverged
def test_a_count_may_be_a_whole_float(reviews_file):
    assert nagrad.train(reviews_file, method="sgd", l2=0.1, steps=1e2).summary["steps"] == 100


def test_the_command_reads_a_saved_model(reviews, held_out_file, command, tmp_path):
    X, y, new, labels = reviews
    model, path = LinearClassifier(l1=1e-3).fit(X, y), tmp_path / "model.json"
    model.save(path)
    printed = command("predict", path, held_out_file, "--output=probability")
    assert_allclose(np.array(printed.split(), float), model.predict_proba(new)[:, 1])
    scores = json.loads(command("eval", path, held_out_file, "--json"))
    assert scores["accuracy"] == model.score(new, labels)


@pytest.mark.parametrize(
    ("model", "labels"),
    [
        (LinearClassifier(l1=0.05), lambda y: y > 0),
        (LinearClassifier(l2=0.1, fit_intercept=False), lambda y: np.digitize(y, [0, 2]) * 5),
        (LinearClassifier(loss="hinge", radius=2.0), lambda y: np.where(y > 0, "yes", "no")),
        (LinearRegressor(loss="quantile", quantile=0.8, l1=0.05), lambda y: y),
        (LinearRegressor(loss="huber", huber_delta=2.0, l2=0.1, standardize=True), lambda y: y),
        (LinearRegressor(l2=0.0), lambda y: y),
    ],
)
def test_a_loaded_model_is_the_saved_one(numbers, tmp_path, model, labels):
    X, y = numbers[0], labels(numbers[1])
    model.fit(X, y).save(tmp_path / "model.json")
    loaded = nagrad.load(tmp_path / "model.json")
    assert loaded.get_params() == model.get_params()
    assert (loaded.n_features_in_, loaded.gap_) == (12, model.gap_)
    assert_array_equal(loaded.coef_, model.coef_, strict=True)
    assert_array_equal(loaded.intercept_, model.intercept_)
    assert_array_equal(loaded.predict(X), model.predict(X), strict=True)


def test_a_loaded_model_states_the_penalty_that_was_chosen(numbers, tmp_path):
    model = LinearRegressor(tol=1e-9).fit(*numbers)
    model.save(tmp_path / "model.json")
    again = clone(nagrad.load(tmp_path / "model.json")).set_params(tol=1e-9).fit(*numbers)
    assert again.summary_["validation"] is None
    assert_allclose(again.coef_, model.coef_, atol=1e-3)


def test_files_that_number_their_features_from_zero(numbers, tmp_path):
    X, y = numbers
    dump_svmlight_file(X, y, str(tmp_path / "rows.svm"), zero_based=True)
    model, _ = nagrad.train(tmp_path / "rows.svm", l2=0.1, tol=1e-10)
    assert_allclose(model.coef_, LinearRegressor(l2=0.1, tol=1e-10).fit(X, y).coef_, atol=1e-4)
    assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_)
    model.save(tmp_path / "model.json")
    with pytest.raises(ValueError, match="^zero_based: "):
        nagrad.load(tmp_path / "model.json", zero_based=False)


@pytest.mark.parametrize("workers", [None, 2])
def test_the_first_and_last_columns_keep_their_places_without_a_weight(numbers, tmp_path, workers):
    X, y = np.roll(numbers[0], 1, axis=1), numbers[1]
    dump_svmlight_file(X, y, str(tmp_path / "rows.svm"), zero_based=True)
    model, _ = nagrad.train(tmp_path / "rows.svm", l1=0.2, workers=workers, servers=workers)
    model.save(tmp_path / "model.json")
    for copy in [model, nagrad.load(tmp_path / "model.json")]:
        assert_array_equal(np.flatnonzero(copy.coef_), [1, 2, 3, 4])
        assert_allclose(copy.predict(X), X @ copy.coef_ + copy.intercept_)
        assert copy.score(X, y) > 0.8


def test_a_parquet_file_of_vectors_scores_frames_and_matrices(numbers, tmp_path):
    X, y = numbers
    table = pd.DataFrame({"features": list(X), "label": y})
    table.to_parquet(tmp_path / "rows.parquet")
    model, _ = nagrad.train(tmp_path / "rows.parquet", l2=0.01)
    assert_allclose(model.predict(table), X @ model.coef_ + model.intercept_)
    assert_array_equal(model.predict(X), model.predict(table))


def test_a_folder_is_streamed_through_the_disk(reviews_file, held_out_file, tmp_path):
    lines = reviews_file.read_bytes().splitlines(keepends=True)
    for part in range(2):
        (tmp_path / f"{part}.svm.gz").write_bytes(gzip.compress(b"".join(lines[part::2])))
    trained = nagrad.train([tmp_path], l2=1e-4, max_memory="16M", test=held_out_file)
    assert trained.summary["rows"] == len(lines)
    assert trained.summary["test"]["accuracy"] > 0.85


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_table_in_a_file(numbers, tmp_path, form):
    table = pd.DataFrame(numbers[0]).add_prefix("x").assign(price=numbers[1])
    getattr(table, f"to_{form}")(tmp_path / f"rows.{form}", index=False)
    model, summary = nagrad.train(tmp_path / f"rows.{form}", label="price")
    assert (type(model), summary["loss"]) == (LinearRegressor, "squared")
    assert model.score(table, table.price) > 0.85


def test_data_and_models_in_a_bucket(reviews_file, tmp_path):
    sealed = ["unshare", "--net", "--map-root-user", "sh", "-ec", 'ip link set lo up; "$@"', "-"]
    line = [*sealed, sys.executable, Path(__file__).with_name("bucket_user.py"), reviews_file]
    # No keys and no proxy of the machine's get through.
    subprocess.run(line, cwd=tmp_path, env={"PATH": os.environ["PATH"]}, check=True, timeout=120)


def test_a_model_is_not_saved_over_its_data(reviews_file, tmp_path):
    (data := tmp_path / "rows.svm").write_bytes(reviews_file.read_bytes())
    with pytest.raises(ValueError, match="rows.svm"):
        nagrad.train(data, l2=0.01).model.save(data)
    assert data.read_bytes() == reviews_file.read_bytes()


def test_bad_files_are_named(tmp_path):
    (tmp_path / "rows.svm").write_text("1 1:1\n0 2:x\n")
    with pytest.raises(ValueError, match="rows.svm, line 2"):
        nagrad.train(tmp_path / "rows.svm")
    with pytest.raises(ValueError, match="rows.svm: not a nagrad model"):
        nagrad.load(tmp_path / "rows.svm")
    with pytest.raises(ValueError, match="absent"):
        nagrad.load(tmp_path / "absent")
    with pytest.raises(ValueError, match="^paths: "):
        nagrad.train([])
    with pytest.raises(ValueError, match="^paths: .*estimator"):
        nagrad.train(pd.DataFrame({"x": [1]}))
