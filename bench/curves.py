"""Plots each contender's time against its error, so that no one tolerance decides a comparison."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
import matplotlib.figure
import matplotlib.ticker
from measure import Result, Trial, attempt

#: Errors are relative to the optimum, and are not followed below this.
FLOOR = 1e-7
#: A curve ends once its fits have taken this many times LIBLINEAR's run in all, or these seconds.
BUDGET, MOST_SECONDS = 10.0, 10.0
COLUMNS = 4

Curve = list[tuple[float, float]]


def follow(result: Result, optimum: float, budget: float) -> list[Trial]:
    """The trials that found its setting, and then every other setting beyond it."""
    trials, ladder = list(result.trials), list(result.contender.ladder)
    for setting in ladder[ladder.index(result.setting) + 2 :: 2]:
        if trials[-1].score <= optimum * (1 + FLOOR) or sum(t.seconds for t in trials) > budget:
            break
        trials.append(attempt(result.contender, setting).trials[0])
    return trials


def frontier(trials: Sequence[Trial], optimum: float) -> Curve:
    """Leaves out each trial that another beats in both time and error."""
    curve: Curve = []
    for trial in sorted(trials, key=lambda trial: trial.seconds):
        error = max(trial.score / optimum - 1, FLOOR)
        if not curve or error < curve[-1][1]:
            curve.append((trial.seconds, error))
    return curve


@dataclass(eq=False)
class Figure:
    #: For each problem, the error at which LIBLINEAR stops and each contender's curve.
    panels: dict[str, tuple[float, dict[str, Curve]]] = field(default_factory=dict)

    def add(self, title: str, results: Sequence[Result], goal: Trial, optimum: float) -> None:
        budget = min(BUDGET * goal.seconds, MOST_SECONDS)
        trials = {result.contender.name: follow(result, optimum, budget) for result in results}
        optimum = min(optimum, *(trial.score for each in trials.values() for trial in each))
        curves = {name: frontier(each, optimum) for name, each in trials.items()}
        self.panels[title] = max(goal.score / optimum - 1, FLOOR), curves

    def save(self, path: Path) -> None:
        columns = min(COLUMNS, len(self.panels))
        rows = math.ceil(len(self.panels) / columns)
        figure = matplotlib.figure.Figure((3.2 * columns, 2.6 * rows + 0.8), layout="constrained")
        colours: dict[str, str] = {}
        lines = {}
        for place, (title, (goal, curves)) in enumerate(self.panels.items(), 1):
            axes = figure.add_subplot(rows, columns, place, title=title)
            for name, curve in curves.items():
                colour = colours.setdefault(name, f"C{len(colours) - 1}" if colours else "black")
                lines[name] = axes.loglog(*zip(*curve, strict=True), ".-", color=colour)[0]
            lines["where LIBLINEAR stops by default"] = axes.axhline(goal, color="grey", ls=":")
            axes.set(xlabel="fit, seconds", ylabel="F / F* − 1", ylim=(FLOOR / 2, 3))
            axes.minorticks_off()
            axes.margins(x=0.1)
            axes.xaxis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 3)))
            axes.xaxis.set_major_formatter("{x:g}")
        figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=columns)
        path.parent.mkdir(parents=True, exist_ok=True)
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(path)
