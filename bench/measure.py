"""Times contenders: first finds each one's settings, then runs them all in turn."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from scoring import Model

CORES = len(os.sched_getaffinity(0))
#: The search for a setting ends once its fits have taken this many seconds in all.
PATIENCE = 40.0
#: Where a child process is given up for hung, in seconds.
DEADLINE = 600.0


@dataclass(frozen=True)
class Sample:
    """One run. A measure that cannot be taken of this contender is None."""

    model: Callable[[], Model]
    total: float
    fit: float | None
    megabytes: float | None
    busy_cores: float
    #: How often it read the rows.
    passes: float | None = None


@dataclass(frozen=True)
class Contender:
    name: str
    threads: int
    #: Its settings, from the cheapest to the most accurate.
    ladder: Sequence[str]
    run: Callable[[str], Sample]
    score: Callable[[Model], float]


@dataclass(frozen=True)
class Trial:
    """One run at some setting: the seconds of its fit, and its score."""

    seconds: float
    score: float


@dataclass
class Result:
    """A contender's runs at one setting."""

    contender: Contender
    setting: str
    samples: list[Sample] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    nonzeros: int = 0
    l1_norm: float = 0.0
    reached_goal: bool = True
    #: The runs that found the setting, in the ladder's order.
    trials: list[Trial] = field(default_factory=list)

    def run(self) -> Sample:
        sample = self.contender.run(self.setting)
        model = sample.model()
        self.scores.append(self.contender.score(model))
        self.nonzeros, self.l1_norm = int(np.count_nonzero(model.weights)), model.l1_norm
        return sample

    @property
    def score(self) -> float:
        return float(np.median(self.scores))


def attempt(contender: Contender, setting: str) -> Result:
    progress(f"trying {contender.name} {setting}")
    result = Result(contender, setting)
    sample = result.run()
    result.trials = [Trial(sample.fit or sample.total, result.score)]
    return result


def calibrate(contender: Contender, goal: float = np.inf) -> Result:
    """Finds the cheapest setting whose score reaches `goal`, or else the last one tried.

    No ratio counts these runs, so they also warm caches and compile what is compiled just in time.
    """
    trials: list[Trial] = []
    for setting in contender.ladder:
        result = attempt(contender, setting)
        trials += result.trials
        result.trials, result.reached_goal = trials, result.score <= goal
        # The first run may have been a compilation.
        if result.reached_goal or sum(trial.seconds for trial in trials[1:]) > PATIENCE:
            break
    return result


def race(results: Sequence[Result], repeats: int) -> None:
    """Runs everyone once a round, in alternating order, so that drift touches all alike."""
    for round_ in range(repeats):
        progress(f"round {round_ + 1} of {repeats}")
        for result in results[:: -1 if round_ % 2 else 1]:
            result.samples.append(result.run())


def execute(
    command: Sequence[str | Path], read: Callable[[Path], Model], model: Path
) -> tuple[Sample, str]:
    """Runs a command that writes `model`; returns its measures and its standard output."""
    model.unlink(missing_ok=True)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NAGRAD_")}
    # A direct child would inherit this process's peak memory; one of GNU time does not.
    with tempfile.NamedTemporaryFile("r") as usage:
        timed = ["/usr/bin/time", "-o", usage.name, "-f", "%M %U %S", *command]
        start = time.perf_counter()
        done = subprocess.run(
            timed, capture_output=True, text=True, env=environment, timeout=DEADLINE, check=False
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise ChildProcessError(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        kibibytes, user, system = map(float, usage.read().split())
    megabytes = kibibytes * 1024 / 1e6
    sample = Sample(partial(read, model), seconds, None, megabytes, (user + system) / seconds)
    return sample, done.stdout


def progress(text: str) -> None:
    print(f"  … {text}", file=sys.stderr, flush=True)
