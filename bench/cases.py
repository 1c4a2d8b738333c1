"""Every case by name, and the data sets on which it runs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import asynchrony
import optima
import package
import parquet
import passes
import stochastic
import tables
from report import Verdict
from scoring import Problem
from workbench import Bench

SETS = ["corpus", "a9a", "farm-ads"]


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
    return package.compare(bench.programs, problem, optima.PEERS_SLACK, bench.repeats)


CASES: dict[str, partial[Iterator[Verdict]]] = {
    **{f"l1-logistic-{name}": partial(optima.l1_logistic, name=name) for name in SETS},
    **{
        f"l2-{loss}-{name}": partial(optima.l2_penalised, name=name, loss=loss)
        for loss in optima.L2_SOLVERS
        for name in SETS
    },
    "sector": partial(optima.sector),
    "no-flags": partial(optima.no_flags),
    "proof": partial(optima.proof),
    "l1-hinge": partial(optima.l1_hinge),
    "pass-wide-ball": partial(passes.one_pass),
    "pass-tight-ball": partial(passes.tight_ball),
    "pass-with-l2": partial(passes.with_l2),
    "grpc": partial(passes.grpc),
    **{f"saga-{name}": partial(optima.saga, name=name) for name in ["a8a", "a9a", "w8a", "ijcnn1"]},
    "tables": partial(real_tables),
    "parquet": partial(spark_vectors),
    "python": partial(python),
    "first-pass": partial(first_pass),
    "biased": partial(biased),
    "pruned": partial(pruned),
    "frozen-worker": partial(frozen_worker),
    "slow-link": partial(slow_link),
    "scale": partial(optima.scale),
}
