"""The cases in which everyone solves one problem, to one objective."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import libraries
import path_solvers
from measure import CORES, Contender, Result, calibrate
from report import Verdict, at_least, at_most, ratios, series
from scoring import Loss, Model, Problem, per_row, read_data
from workbench import Bench

#: A peer may end this much above the goal, relatively. nagrad may not.
PEERS_SLACK = 1e-4
TOLERANCES = [f"--tol {10 ** (-half / 2):.0e}" for half in range(1, 19)]
#: nagrad runs with its defaults, and is given a tolerance only if they fall short.
DEFAULT_FIRST = ["", *TOLERANCES[5:]]
#: LIBLINEAR's solver for each loss under an L2 penalty, and the speed-up to reach on the corpus.
L2_SOLVERS: dict[Loss, tuple[int, float]] = {
    "logistic": (7, 4),
    "hinge": (3, 3),
    "squared-hinge": (1, 3),
}


def against_liblinear(
    bench: Bench, problem: Problem, solver: int, peers: list[Contender]
) -> list[Result]:
    """Everyone must reach the objective at which LIBLINEAR stops by default.

    nagrad's defaults often go far past that, so a third row shows it stopped there, like the peers.
    """
    nagrad = partial(bench.programs.nagrad, problem)
    liblinear = calibrate(bench.programs.liblinear(problem, solver))
    goal = liblinear.score
    ours = calibrate(nagrad(ladder=DEFAULT_FIRST), goal)
    tuned = [calibrate(nagrad(ladder=TOLERANCES, name="nagrad, by --tol"), goal)]
    tuned += [calibrate(peer, goal * (1 + PEERS_SLACK)) for peer in peers]
    results = bench.compare([ours, liblinear, *tuned])
    title = f"{problem.path.name}, {'L1' if problem.l1 else 'L2'} {problem.loss}"
    bench.figure.add(title, tuned, liblinear.trials[0], calibrate(nagrad("--tol 1e-8")).score)
    return results


def verdicts(results: list[Result], speed: float) -> Iterator[Verdict]:
    nagrad, liblinear, *_ = results
    excess = [score - liblinear.score for score in nagrad.scores]
    yield at_most("objective minus LIBLINEAR's", excess, 0)
    over = ratios(liblinear, nagrad, "total")
    yield at_least("speed over LIBLINEAR, file to model", over, speed)


def l1_logistic(bench: Bench, name: str) -> Iterator[Verdict]:
    """L1 logistic regression with l1 = 1/n, to the objective of LIBLINEAR `-s 6`."""
    path = bench.data(name)
    problem = Problem(path, l1=per_row(path))
    contenders = libraries.l1_logistic(problem) + path_solvers.l1_logistic(bench.programs, problem)
    nagrad, liblinear, _, *peers = results = against_liblinear(bench, problem, 6, contenders)
    yield from verdicts(results, 10 if name == "corpus" else 2)
    if name == "corpus":
        yield at_most("memory over LIBLINEAR", ratios(nagrad, liblinear, "megabytes"), 0.6)
    # A peer that never reached the goal would only be slower if it went on, so it still counts.
    fastest = min(peers, key=lambda peer: median(series(peer, "fit")))
    claim = f"speed over the fastest peer ({fastest.contender.name}), fit only"
    yield at_least(claim, ratios(fastest, nagrad, "fit"), 2)


def l2_penalised(bench: Bench, name: str, loss: Loss) -> Iterator[Verdict]:
    """l2 = 1/n, to the objective of LIBLINEAR's dual solver for this loss."""
    path = bench.data(name)
    problem = Problem(path, loss, l2=per_row(path))
    solver, on_corpus = L2_SOLVERS[loss]
    results = against_liblinear(bench, problem, solver, libraries.l2_penalised(problem))
    yield from verdicts(results, on_corpus if name == "corpus" else 2)


def sector(bench: Bench) -> Iterator[Verdict]:
    """One-vs-rest squared hinge with l2 = 1/n, to the objective of LIBLINEAR's default."""
    path = bench.data("sector.scale")
    problem = Problem(path, "squared-hinge", l2=per_row(path))
    return verdicts(against_liblinear(bench, problem, 1, libraries.l2_penalised(problem)), 1)


def no_flags(bench: Bench) -> Iterator[Verdict]:
    """sector with no flags, which has nagrad search for a penalty, against one LIBLINEAR fit."""
    path, test = bench.data("sector.scale"), read_data(bench.data("sector.scale.t"))
    accuracy = partial(Model.accuracy, data=test)
    default = bench.programs.liblinear(Problem(path, l2=per_row(path)), 1)
    contenders = [
        Contender("nagrad", CORES, [""], partial(bench.programs.train, path, []), accuracy),
        replace(default, score=accuracy),
    ]
    nagrad, liblinear = bench.compare([calibrate(each) for each in contenders], "test accuracy")
    yield at_least("speed over LIBLINEAR, file to model", ratios(liblinear, nagrad, "total"), 0.25)
    yield at_least("test accuracy minus LIBLINEAR's", [nagrad.score - liblinear.score], -0.005)


def proof(bench: Bench) -> Iterator[Verdict]:
    """L1 logistic regression on the corpus: what a proof of 1e-4 costs beyond the default."""
    problem = Problem(bench.corpus(), l1=1 / bench.rows)
    contenders = [bench.programs.nagrad(problem, flags) for flags in ["", "--tol 1e-4"]]
    default, proven = bench.compare([calibrate(contender) for contender in contenders])
    yield at_most("time over the default's, file to model", ratios(proven, default, "total"), 1.3)
    yield at_most("time over the default's, fit only", ratios(proven, default, "fit"), 1.3)


def l1_hinge(bench: Bench) -> Iterator[Verdict]:
    """The hinge loss with l1 = 1/n on farm-ads, where both the loss and the penalty have kinks."""
    path = bench.data("farm-ads")
    problem = Problem(path, "hinge", l1=per_row(path))
    [nagrad] = bench.compare([calibrate(bench.programs.nagrad(problem))])
    yield at_most("passes", series(nagrad, "passes"), 940)


def saga(bench: Bench, name: str) -> Iterator[Verdict]:
    """SAGA with l2 = 1/n, to within 1e-6 of the optimum that Newton's method finds."""
    path = bench.data(name)
    problem = Problem(path, l2=per_row(path))
    optimum = calibrate(libraries.l2_logistic(problem, "newton-cholesky", [100])).score
    epochs = [f"--epochs {passes}" for passes in libraries.PASSES]
    contenders = [
        bench.programs.nagrad(problem, "--method saga", epochs),
        libraries.l2_logistic(problem, "saga", libraries.PASSES),
    ]
    nagrad, scikit = bench.compare([calibrate(each, optimum + 1e-6) for each in contenders])
    yield at_most("objective minus the optimum", [score - optimum for score in nagrad.scores], 1e-6)
    yield at_least("speed over scikit-learn's saga, fit only", ratios(scikit, nagrad, "fit"), 1)


def scale(bench: Bench) -> Iterator[Verdict]:
    """L1 logistic regression on ten times the rows, and on ids spread over 2⁴⁰."""

    def variant(name: str, path: Path, rows: int) -> Result:
        contender = bench.programs.nagrad(Problem(path, l1=1 / rows), name=name)
        held_out = Problem(path.with_suffix(".t"))
        return Result(replace(contender, score=held_out.objective), "")

    large = bench.corpus("large", 10 * bench.rows)
    variants = [
        variant("the corpus", bench.corpus(), bench.rows),
        variant("spread ids", bench.corpus("spread", flags="--spread-ids"), bench.rows),
        variant("10× rows, the same l1", large, bench.rows),
        variant("10× rows, l1 = 1/n", large, 10 * bench.rows),
    ]
    base, spread, *larger = bench.compare(variants, "held-out loss")
    yield at_most("spread ids: time", ratios(spread, base, "total"), 1.2)
    for result, most in zip(larger, [11, 12], strict=True):
        yield at_most(f"{result.contender.name}: time", ratios(result, base, "total"), most)
        yield at_most(f"{result.contender.name}: memory", ratios(result, base, "megabytes"), 10)
