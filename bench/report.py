"""Prints results as Markdown tables, and judges them against the targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal

from measure import Result

Measure = Literal["total", "fit", "megabytes", "passes"]

LEGEND = """\
Figures are medians, with the range in brackets. A ratio is taken within each round.
`× first` is a contender's time over that of the first row: above 1, the first row is faster.
Each peer runs at its cheapest setting that reaches the case's objective.
For Python libraries, file to model is the fit plus one timing of scikit-learn's reader.
Memory is the peak of the largest process. Busy is CPU time over wall time."""


@dataclass(frozen=True)
class Verdict:
    claim: str
    measured: str
    target: str
    met: bool


def series(result: Result, measure: Measure) -> list[float]:
    values = (getattr(sample, measure) for sample in result.samples)
    return [value for value in values if value is not None]


def ratios(above: Result, below: Result, measure: Measure) -> list[float]:
    return [a / b for a, b in zip(series(above, measure), series(below, measure), strict=False)]


def spread(values: Sequence[float]) -> str:
    if not values:
        return "-"
    low, middle, high = (f"{pick(values):.3g}" for pick in (min, median, max))
    return middle if low == high else f"{middle} ({low} to {high})"


def at_least(claim: str, values: Sequence[float], target: float) -> Verdict:
    return Verdict(claim, spread(values), f"≥ {target:g}", median(values) >= target)


def at_most(claim: str, values: Sequence[float], target: float) -> Verdict:
    return Verdict(claim, spread(values), f"≤ {target:g}", median(values) <= target)


def print_results(results: Sequence[Result], score: str = "objective") -> None:
    header = ["contender", "setting", score, "non-zeros", "file to model, s", "× first"]
    header += ["fit only, s", "× first", "MB", "threads", "busy"]
    rows = [
        [
            result.contender.name,
            f"`{result.setting}`" if result.setting else "default",
            f"{result.score:.7f}{'' if result.reached_goal else ', short of the goal'}",
            f"{result.nonzeros:,}",
            spread(series(result, "total")),
            spread(ratios(result, results[0], "total")),
            spread(series(result, "fit")),
            spread(ratios(result, results[0], "fit")),
            f"{median(memory):.0f}" if (memory := series(result, "megabytes")) else "-",
            str(result.contender.threads),
            f"{median(sample.busy_cores for sample in result.samples):.1f}",
        ]
        for result in results
    ]
    print_table(header, rows)


def print_verdicts(verdicts: Sequence[tuple[str, Verdict]]) -> None:
    rows = [
        [case, verdict.claim, verdict.measured, verdict.target, "met" if verdict.met else "MISSED"]
        for case, verdict in verdicts
    ]
    print_table(["case", "measure", "measured", "target", "verdict"], rows)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print()
    for row in [header, ["-" * width for width in widths], *rows]:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)
