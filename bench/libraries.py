"""The contenders that are Python libraries. Each gets the matrix in the layout that suits it.

They run in this process, so that skglm compiles once, and their peak memory is not measured.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import skglm
import snapml
from liblinear import liblinearutil
from measure import CORES, Contender, Sample
from scoring import Model, Problem, read_data
from sklearn.datasets import load_svmlight_file
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

warnings.filterwarnings("ignore", category=ConvergenceWarning)

#: Pass counts a quarter apart, so that nobody is made to run much longer than it needs.
PASSES = sorted({round(1.25**power) for power in range(4, 28)})
#: On small data, one thread can beat several.
THREADS = sorted({1, CORES})


def tolerances(loosest: float) -> list[float]:
    return [float(f"{loosest / 2**power:.2g}") for power in range(16)]


@cache
def load_seconds(path: Path) -> float:
    """What reading the file costs a Python user, measured once."""
    start = time.perf_counter()
    load_svmlight_file(str(path))
    return time.perf_counter() - start


def library(
    name: str, threads: int, problem: Problem, ladder: Sequence[str], fit: Callable[[str], Model]
) -> Contender:
    def run(setting: str) -> Sample:
        start, cpu = time.perf_counter(), time.process_time()
        model = fit(setting)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        total = load_seconds(problem.path) + seconds
        return Sample(lambda: model, total, seconds, None, cpu / seconds)

    return Contender(name, threads, ladder, run, problem.objective)


def estimator(
    name: str,
    threads: int,
    problem: Problem,
    make: Callable[..., Any],
    knob: str,
    values: Sequence[float],
    x: Any = None,
) -> Contender:
    """An estimator in scikit-learn's style, whose parameter `knob` buys accuracy."""
    data = read_data(problem.path)
    classes = np.unique(data.y)
    y = np.where(data.y == classes[1], 1.0, -1.0) if len(classes) == 2 else data.y
    ladder = {f"{knob}={value}": value for value in values}

    def fit(setting: str) -> Model:
        fitted = make(**{knob: ladder[setting]}).fit(data.x if x is None else x, y)
        weights = np.atleast_2d(fitted.coef_).T.astype(np.float64)
        return Model(data.ids, weights, classes[-weights.shape[1] :])

    return library(name, threads, problem, list(ladder), fit)


def multicore_liblinear(
    problem: Problem, solver: int, ladder: Sequence[float], threads: int = CORES
) -> Contender:
    data = read_data(problem.path)
    rows = liblinearutil.problem(data.y, data.x)

    def fit(setting: str) -> Model:
        model = liblinearutil.train(rows, f"{setting} -c {problem.cost!r} -m {threads} -q")
        labels = np.array(model.get_labels(), dtype=np.float64)
        positive = labels[:1] if len(labels) == 2 else labels
        weights = np.ctypeslib.as_array(model.w, (len(data.ids), len(positive))).copy()
        return Model(data.ids, weights, positive)

    settings = [f"-s {solver} -e {tolerance}" for tolerance in ladder]
    name = "LIBLINEAR 2.50" if threads == 1 else "LIBLINEAR 2.50, multi-core"
    return library(name, threads, problem, settings, fit)


def l1_logistic(problem: Problem) -> list[Contender]:
    columns = read_data(problem.path).x.tocsc()
    cost = problem.cost

    def scikit(tol: float) -> Any:
        return LogisticRegression(
            C=cost, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=tol, random_state=0
        )

    def snap(max_iter: int) -> Any:
        return snapml.LogisticRegression(
            penalty="l1", regularizer=1 / cost, dual=False, n_jobs=CORES, tol=0, max_iter=max_iter
        )

    def working_set(tol: float) -> Any:
        return skglm.SparseLogisticRegression(
            alpha=problem.l1, tol=tol, max_iter=100, fit_intercept=False
        )

    # skglm's tolerance bounds the error of a gradient, whose scale is the penalty.
    violations = tolerances(8 * problem.l1)
    return [
        *(multicore_liblinear(problem, 6, tolerances(0.04), threads) for threads in THREADS),
        estimator("scikit-learn", 1, problem, scikit, "tol", tolerances(0.04)),
        estimator("Snap ML", CORES, problem, snap, "max_iter", PASSES[::2], columns.astype("f4")),
        estimator("skglm", 1, problem, working_set, "tol", violations, columns),
    ]


def l2_penalised(problem: Problem) -> list[Contender]:
    """LIBLINEAR's dual solver on one thread, its parallel one, and Snap ML's dual solver."""
    data = read_data(problem.path)
    serial, parallel = {"logistic": (7, 0), "hinge": (3, 3), "squared-hinge": (1, 1)}[problem.loss]
    svm = partial(snapml.SupportVectorMachine, loss=problem.loss.replace("-", "_"))
    logistic = partial(snapml.LogisticRegression, dual=True)
    snap = partial(
        logistic if problem.loss == "logistic" else svm,
        regularizer=1 / problem.cost,
        n_jobs=CORES,
        tol=0,
    )
    peers = [
        multicore_liblinear(problem, serial, tolerances(3.2), 1),
        multicore_liblinear(problem, parallel, tolerances(3.2 if parallel else 0.04)),
    ]
    if len(np.unique(data.y)) == 2:
        rows = data.x.astype("f4")
        peers.append(estimator("Snap ML", CORES, problem, snap, "max_iter", PASSES[::2], rows))
    return peers


def l2_logistic(problem: Problem, solver: str, ladder: Sequence[int]) -> Contender:
    def scikit(max_iter: int) -> Any:
        return LogisticRegression(
            C=problem.cost,
            solver=solver,
            fit_intercept=False,
            tol=1e-12,
            max_iter=max_iter,
            random_state=0,
        )

    return estimator("scikit-learn", 1, problem, scikit, "max_iter", ladder)
