"""What is compared, and the target that each comparison has to meet."""

import math
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from statistics import median

import asynchrony
import libraries
import package
import parquet
import stochastic
import tables
from measure import Contender, Result, calibrate, race
from programs import Programs
from report import Verdict, at_least, at_most, print_results, ratios, series
from scoring import Problem, read_data

#: A peer may end this much above the goal, relatively. nagrad may not.
PEERS_SLACK = 1e-4
#: nagrad runs with its defaults, and is given a tolerance only if they fall short.
TOLERANCES = ["", "--tol 1e-3", "--tol 1e-4", "--tol 1e-5", "--tol 1e-6"]
#: Its defaults go far past the goal. A second row shows it stopped there, as the peers are.
STEPS = [f"--steps {steps}" for steps in range(2, 20)]


class MissingData(Exception):
    pass


@dataclass(frozen=True)
class Bench:
    programs: Programs
    public_data: Path | None
    rows: int
    features: int
    repeats: int

    def corpus(self, name: str = "corpus", rows: int = 0, flags: str = "") -> Path:
        """Writes a corpus, and held-out rows beside it with the suffix `.t`."""
        path = self.programs.scratch / name
        if not path.exists():
            command = [str(self.programs.binary), "generate", "corpus", *flags.split()]
            command += ["--rows", str(rows or self.rows), "--features", str(self.features)]
            command += ["-o", str(path), "--test", f"{path}.t", "--test-rows", str(self.rows // 10)]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return path

    def data(self, name: str) -> Path:
        if name == "corpus":
            return self.corpus()
        if self.public_data is None or not (self.public_data / name).exists():
            raise MissingData(f"put {name}, from the LIBSVM data pages, in the folder NAGRAD_DATA")
        return self.public_data / name

    def compare(self, results: list[Result], score: str = "objective") -> list[Result]:
        race(results, self.repeats)
        print_results(results, score)
        return results

    def against_liblinear(
        self, problem: Problem, solver: int, peers: list[Contender]
    ) -> list[Result]:
        """Everyone must reach the objective at which LIBLINEAR stops by default."""
        liblinear = calibrate(self.programs.liblinear(problem, solver))
        nagrad = calibrate(self.programs.nagrad(problem, ladder=TOLERANCES), liblinear.score)
        others = [calibrate(peer, liblinear.score * (1 + PEERS_SLACK)) for peer in peers]
        cut_short = self.programs.nagrad(problem, ladder=STEPS, name="nagrad, cut short")
        return self.compare([nagrad, liblinear, calibrate(cut_short, liblinear.score), *others])


@cache
def ball(bench: Bench, cost: float) -> tuple[float, float]:
    """A radius that binds on the corpus, and the least loss within it.

    The minimiser under an L1 penalty also minimises the loss in the ball that it touches.
    """
    penalised = Problem(bench.corpus(), l1=1 / (cost * bench.rows))
    peer = libraries.multicore_liblinear(penalised, 6, [1e-3], threads=1)
    model = peer.run(peer.ladder[0]).model()
    return model.l1_norm, Problem(bench.corpus()).objective(model)


def per_row(path: Path) -> float:
    return 1 / len(read_data(path).y)


def no_worse(nagrad: Result, peer: Result) -> Verdict:
    excess = [score - peer.score for score in nagrad.scores]
    return at_most(f"objective minus {peer.contender.name}'s", excess, 0)


def l1_logistic(bench: Bench, name: str) -> Iterator[Verdict]:
    """L1 logistic regression with l1 = 1/n, to the objective of LIBLINEAR `-s 6`."""
    path = bench.data(name)
    problem = Problem(path, l1=per_row(path))
    contenders = libraries.l1_logistic(problem)
    nagrad, liblinear, _, *peers = bench.against_liblinear(problem, 6, contenders)
    yield no_worse(nagrad, liblinear)
    speed = ratios(liblinear, nagrad, "total")
    yield at_least("speed over LIBLINEAR, file to model", speed, 4 if name == "corpus" else 2)
    if name == "corpus":
        yield at_most("memory over LIBLINEAR", ratios(nagrad, liblinear, "megabytes"), 0.6)
    # A peer that never reached the goal would only be slower if it went on, so it still counts.
    fastest = min(peers, key=lambda peer: median(series(peer, "fit")))
    claim = f"speed over the fastest peer ({fastest.contender.name}), fit only"
    yield at_least(claim, ratios(fastest, nagrad, "fit"), 2)


def one_pass(bench: Bench, cost: float) -> Iterator[Verdict]:
    """One AdaNAG pass in a binding ball, against one unconstrained pass of Vowpal Wabbit."""
    radius, best = ball(bench, cost)
    if radius == 0:
        raise MissingData("this ball is empty on so few rows; raise --rows")
    problem = Problem(bench.corpus())
    contenders = [
        bench.programs.nagrad(problem, f"--method adanag --epochs 1 --radius {radius:.7g}"),
        bench.programs.vowpal_wabbit(problem),
    ]
    nagrad, wabbit = bench.compare([calibrate(contender) for contender in contenders], "loss")
    yield at_least("speed over Vowpal Wabbit, file to model", ratios(wabbit, nagrad, "total"), 2)
    zero = math.log(2)
    way = [(zero - loss) / (zero - best) for loss in nagrad.scores]
    yield at_least(f"share of the way from the zero model to the best ({best:.4f})", way, 0.5)
    yield at_most("L1 norm over the radius", [round(nagrad.l1_norm / radius, 6)], 1)


def sector(bench: Bench) -> Iterator[Verdict]:
    """One-vs-rest squared hinge with l2 = 1/n, to the objective of LIBLINEAR's default."""
    path = bench.data("sector.scale")
    problem = Problem(path, "squared-hinge", l2=per_row(path))
    nagrad, liblinear, *_ = bench.against_liblinear(problem, 1, libraries.l2_squared_hinge(problem))
    yield no_worse(nagrad, liblinear)
    yield at_least("speed over LIBLINEAR, file to model", ratios(liblinear, nagrad, "total"), 1)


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


def grpc(bench: Bench) -> Iterator[Verdict]:
    """Five AdaNAG passes in a binding ball: embedded, and through one gRPC worker."""
    problem = Problem(bench.corpus())
    flags = f"--method adanag --epochs 5 --radius {ball(bench, 1.0)[0]:.7g}"
    contenders = [
        bench.programs.nagrad(problem, f"{flags} --workers 1 --staleness 4", name="one worker"),
        bench.programs.nagrad(problem, flags, name="embedded"),
    ]
    worker, embedded = bench.compare([calibrate(contender) for contender in contenders], "loss")
    yield at_least("speed over embedded, file to model", ratios(embedded, worker, "total"), 0.5)
    yield at_least("speed over embedded, fit only", ratios(embedded, worker, "fit"), 0.5)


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
    for result in larger:
        yield at_most(f"{result.contender.name}: time", ratios(result, base, "total"), 12)
        yield at_most(f"{result.contender.name}: memory", ratios(result, base, "megabytes"), 10)


def binary_sets(bench: Bench) -> list[Path]:
    names = ["a8a", "a9a", "w8a", "mushrooms", "phishing", "ijcnn1", "farm-ads", "rcv1_1000"]
    return [bench.data(name) for name in ["corpus", *names]]


def with_a_table(bench: Bench) -> list[Path]:
    """The binary sets, and one whose columns are unscaled."""
    adult = stochastic.one_hot(bench.data("adult.csv"), "income", bench.programs.scratch / "adult")
    return [*binary_sets(bench), adult]


def first_pass(bench: Bench) -> Iterator[Verdict]:
    """The test loss after one pass of AdaNAG and one of Vowpal Wabbit, both with their defaults."""
    return stochastic.one_pass(bench.programs, with_a_table(bench), bench.repeats)


def biased(bench: Bench) -> Iterator[Verdict]:
    """3,000 steps of 16 rows in a ball: the error that a delay or top-k adds, with look-ahead."""
    return stochastic.delayed_and_compressed(bench.programs, with_a_table(bench), bench.repeats)


def pruned(bench: Bench) -> Iterator[Verdict]:
    """Three AdaNAG passes with l1 = 1/n through two workers at staleness 4, then pruned."""
    return asynchrony.pruned(bench.programs, bench.corpus(), bench.repeats)


def frozen_worker(bench: Bench) -> Iterator[Verdict]:
    """AdaNAG at unbounded staleness through three workers, of which one is stopped."""
    return asynchrony.frozen_worker(bench.programs, binary_sets(bench), bench.repeats)


def slow_link(bench: Bench) -> Iterator[Verdict]:
    """AdaNAG through two workers, with 10 ms each way between any two processes."""
    return asynchrony.slow_link(bench.programs, binary_sets(bench), bench.repeats)


def real_tables(bench: Bench) -> Iterator[Verdict]:
    """Tables with only `--label`, against scikit-learn pipelines made for them."""
    return tables.compare(bench.programs, bench.data("tables"), bench.repeats)


def spark_vectors(bench: Bench) -> Iterator[Verdict]:
    """Loading the corpus from Parquet and from text. The column `fit` is the time to load."""
    return parquet.compare(bench.programs, bench.corpus(), bench.repeats)


def python(bench: Bench) -> Iterator[Verdict]:
    """L1 logistic regression with l1 = 1/n on the corpus, from a SciPy matrix."""
    problem = Problem(bench.corpus(), l1=1 / bench.rows)
    return package.compare(bench.programs, problem, PEERS_SLACK, bench.repeats)


CASES: dict[str, partial[Iterator[Verdict]]] = {
    **{f"l1-{name}": partial(l1_logistic, name=name) for name in ["corpus", "a9a", "farm-ads"]},
    "pass-wide-ball": partial(one_pass, cost=1.0),
    "pass-tight-ball": partial(one_pass, cost=0.1),
    "sector": partial(sector),
    **{f"saga-{name}": partial(saga, name=name) for name in ["a8a", "a9a", "w8a", "ijcnn1"]},
    "tables": partial(real_tables),
    "parquet": partial(spark_vectors),
    "python": partial(python),
    "grpc": partial(grpc),
    "first-pass": partial(first_pass),
    "biased": partial(biased),
    "pruned": partial(pruned),
    "frozen-worker": partial(frozen_worker),
    "slow-link": partial(slow_link),
    "scale": partial(scale),
}
