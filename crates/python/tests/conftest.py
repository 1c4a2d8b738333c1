import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_files

ROOT = Path(__file__).parents[3]

# A job in the background starts with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def reviews_file():
    return ROOT / "examples/reviews.svm"


@pytest.fixture(scope="session")
def held_out_file():
    return ROOT / "examples/reviews.t"


@pytest.fixture(scope="session")
def reviews(reviews_file, held_out_file):
    """X and y, and then the held-out X and y."""
    return load_svmlight_files([reviews_file, held_out_file], zero_based=False)


@pytest.fixture(scope="session")
def numbers():
    """A dense X whose values 32 bits hold exactly, and a score for each row."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 12)).astype(np.float32).astype(np.float64)
    weights = np.r_[2, -1.5, 1, 0.5, np.zeros(8)]
    return X, X @ weights + 0.7 + rng.normal(size=400)


@pytest.fixture(scope="session")
def command():
    """Runs the package's command, and returns what it prints."""

    def run(*words):
        line = [sys.executable, "-m", "nagrad", *map(str, words)]
        done = subprocess.run(line, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
