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
#: Two fits longer than this, in seconds, end the search for a setting. One may be a compilation.
PATIENCE = 30.0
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


@dataclass(frozen=True)
class Contender:
    name: str
    threads: int
    #: Its settings, from the cheapest to the most accurate.
    ladder: Sequence[str]
    run: Callable[[str], Sample]
    score: Callable[[Model], float]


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

    def run(self) -> Sample:
        sample = self.contender.run(self.setting)
        model = sample.model()
        self.scores.append(self.contender.score(model))
        self.nonzeros, self.l1_norm = int(np.count_nonzero(model.weights)), model.l1_norm
        return sample

    @property
    def score(self) -> float:
        return float(np.median(self.scores))


def calibrate(contender: Contender, goal: float = np.inf) -> Result:
    """Finds the cheapest setting whose score reaches `goal`, or else the last one tried.

    These runs are not timed, so they also warm caches and compile what is compiled just in time.
    """
    slow = 0
    for setting in contender.ladder:
        progress(f"trying {contender.name} {setting}")
        result = Result(contender, setting)
        slow += (result.run().fit or 0) > PATIENCE
        result.reached_goal = result.score <= goal
        if result.reached_goal or slow == 2:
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
