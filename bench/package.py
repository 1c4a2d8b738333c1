"""The Python package's `fit`, against the command and against scikit-learn."""

from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from libraries import PASSES, estimator, tolerances
from measure import CORES, calibrate, race
from programs import Programs
from report import Verdict, at_least, at_most, print_results, ratios, series
from scoring import Problem
from sklearn.linear_model import LogisticRegression


def compare(programs: Programs, problem: Problem, slack: float, repeats: int) -> Iterator[Verdict]:
    """Both of nagrad's rows have its defaults. scikit-learn must come within `slack` of them."""
    # Imported here, so that the other cases run without the package.
    from nagrad import LinearClassifier

    def scikit(solver: str, **accuracy: Any) -> Any:
        return LogisticRegression(
            C=problem.cost,
            l1_ratio=1,
            solver=solver,
            fit_intercept=False,
            random_state=0,
            **accuracy,
        )

    ours = partial(LinearClassifier, fit_intercept=False)
    package = calibrate(estimator("nagrad, Python", CORES, problem, ours, "l1", [problem.l1]))
    command = calibrate(programs.nagrad(problem, name="nagrad, command"))
    # These are all of its solvers that take an L1 penalty.
    liblinear, saga = partial(scikit, "liblinear"), partial(scikit, "saga", tol=0)
    solvers = [
        estimator("scikit-learn liblinear", 1, problem, liblinear, "tol", tolerances(0.01)),
        estimator("scikit-learn saga", 1, problem, saga, "max_iter", PASSES[::3]),
    ]
    peers = [calibrate(solver, package.score * (1 + slack)) for solver in solvers]
    race([package, command, *peers], repeats)
    print_results([package, command, *peers])
    # The package's time includes taking in the matrix. The command's leaves out reading the file.
    yield at_most("time over the command's, fit only", ratios(package, command, "fit"), 1.15)
    best = min(peers, key=lambda peer: median(series(peer, "fit")))
    yield at_least(f"speed over {best.contender.name}, fit only", ratios(best, package, "fit"), 3)
