"""The cases that time AdaNAG's passes over the corpus, each beside the test loss that it bought."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import libraries
from measure import Contender, Result, calibrate
from report import Verdict, at_least, at_most, ratios, series
from scoring import Problem
from workbench import Bench, MissingData


@cache
def ball(bench: Bench, cost: float) -> tuple[float, float]:
    """A radius that binds on the corpus, and the least loss within it.

    The minimiser under an L1 penalty also minimises the loss in the ball that it touches.
    """
    penalised = Problem(bench.corpus(), l1=1 / (cost * bench.rows))
    peer = libraries.multicore_liblinear(penalised, 6, [1e-3], threads=1)
    model = peer.run(peer.ladder[0]).model()
    if model.l1_norm == 0:
        raise MissingData("this ball is empty on so few rows; raise --rows")
    return model.l1_norm, Problem(bench.corpus()).objective(model)


def adanag(bench: Bench, name: str, flags: str) -> Contender:
    return bench.programs.nagrad(Problem(bench.corpus()), f"--method adanag {flags}", name=name)


def compare(bench: Bench, contenders: list[Contender]) -> list[Result]:
    test_loss = Problem(bench.corpus().with_suffix(".t")).objective
    results = [calibrate(replace(contender, score=test_loss)) for contender in contenders]
    return bench.compare(results, "test loss")


def loss_over(ours: Result, theirs: Result, most: float) -> Verdict:
    claim = f"test loss, {ours.contender.name} over {theirs.contender.name}"
    return at_most(claim, [loss / theirs.score for loss in ours.scores], most)


def one_pass(bench: Bench) -> Iterator[Verdict]:
    """One AdaNAG pass in a binding ball, against one unconstrained pass of Vowpal Wabbit."""
    radius, best = ball(bench, 1.0)
    problem, flags = Problem(bench.corpus()), f"--method adanag --epochs 1 --radius {radius:.7g}"
    its_file = Problem(bench.programs.in_vowpal_wabbits_format(problem.path))
    contenders = [
        bench.programs.nagrad(problem, flags, name="from LIBSVM text"),
        bench.programs.nagrad(its_file, flags, name="from Vowpal Wabbit's file"),
        bench.programs.nagrad(problem, f"{flags} --max-memory 16M", name="under --max-memory"),
        bench.programs.vowpal_wabbit(problem),
    ]
    text, its_own, limited, wabbit = compare(bench, contenders)
    for ours, speed in [(text, 3), (its_own, 2)]:
        claim = f"speed over Vowpal Wabbit, {ours.contender.name}"
        yield at_least(claim, ratios(wabbit, ours, "total"), speed)
        yield loss_over(ours, wabbit, 1)
    yield at_most("MB under --max-memory", series(limited, "megabytes"), 120)
    yield at_least("speed under --max-memory", ratios(text, limited, "total"), 0.8)
    yield loss_over(limited, text, 1.01)
    yield from progress_in_ball(contenders[0], radius, best)


def tight_ball(bench: Bench) -> Iterator[Verdict]:
    """The same in a ball too small for the best test loss, which holds far fewer weights."""
    radius, best = ball(bench, 0.1)
    ours = adanag(bench, "nagrad", f"--epochs 1 --radius {radius:.7g}")
    nagrad, wabbit = compare(bench, [ours, bench.programs.vowpal_wabbit(Problem(bench.corpus()))])
    claim = f"speed over Vowpal Wabbit, at test losses of {nagrad.score:.3f} and {wabbit.score:.3f}"
    yield at_least(claim, ratios(wabbit, nagrad, "total"), 3)
    yield from progress_in_ball(ours, radius, best)


def progress_in_ball(contender: Contender, radius: float, best: float) -> Iterator[Verdict]:
    result, zero = calibrate(contender), math.log(2)
    way = (zero - result.score) / (zero - best)
    yield at_least(f"share of the way from the zero model to the best ({best:.4f})", [way], 0.5)
    yield at_most("L1 norm over the radius", [round(result.l1_norm / radius, 6)], 1)


def with_l2(bench: Bench) -> Iterator[Verdict]:
    """One AdaNAG pass at batch 64, with and without l2 = 1/n, which moves every weight."""
    flags = "--epochs 1 --batch-size 64"
    penalised = adanag(bench, "with l2", f"{flags} --l2 {1 / bench.rows!r}")
    optimum = bench.programs.nagrad(Problem(bench.corpus(), l2=1 / bench.rows), name="the optimum")
    without, with_, best = compare(bench, [adanag(bench, "without", flags), penalised, optimum])
    yield at_most("time over that without, file to model", ratios(with_, without, "total"), 2)
    yield at_most("time over that without, fit only", ratios(with_, without, "fit"), 2)
    # This penalty is too strong for the corpus, so even its optimum predicts worse than no penalty.
    yield loss_over(with_, best, 1.05)


def grpc(bench: Bench) -> Iterator[Verdict]:
    """Five AdaNAG passes in a binding ball: embedded, and through one gRPC worker."""
    flags = f"--epochs 5 --radius {ball(bench, 1.0)[0]:.7g}"
    remote = adanag(bench, "one worker", f"{flags} --workers 1 --staleness 4")
    worker, embedded = compare(bench, [remote, adanag(bench, "embedded", flags)])
    yield at_least("speed over embedded, file to model", ratios(embedded, worker, "total"), 0.85)
    yield at_least("speed over embedded, fit only", ratios(embedded, worker, "fit"), 0.85)
    yield loss_over(worker, embedded, 1.02)
