"""The contenders that are programs: each run goes from a text file to a model file."""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from measure import CORES, Contender, Sample, execute
from scoring import Model, Problem, read_liblinear, read_nagrad, read_vowpal_wabbit

# The wheel has no `vw` program. This runs the same driver, and leaves out Python's start-up.
VW = """
import sys, time, vowpalwabbit
start = time.perf_counter()
vowpalwabbit.Workspace(arg_list=sys.argv[1:]).finish()
print(time.perf_counter() - start)
"""


@dataclass(frozen=True)
class Programs:
    binary: Path
    #: A Python that has adelie.
    adelie: Path
    scratch: Path

    def nagrad(
        self,
        problem: Problem,
        flags: str = "",
        ladder: Sequence[str] = ("",),
        name: str = "nagrad",
    ) -> Contender:
        """States the problem in full, with no intercept, as LIBLINEAR has none."""
        stated = ["--no-intercept", "--loss", problem.loss]
        for flag, value in [("--l1", problem.l1), ("--l2", problem.l2)]:
            stated += [flag, repr(value)] if value else []
        settings = [f"{flags} {rung}".strip() for rung in ladder]
        run = partial(self.train, problem.path, stated)
        return Contender(name, CORES, settings, run, problem.objective)

    def train(self, path: Path, stated: Sequence[str], setting: str) -> Sample:
        model = self.scratch / "model.json"
        command = [str(self.binary), "train", str(path), "-o", str(model), "--json", "--quiet"]
        sample, output = execute([*command, *stated, *setting.split()], read_nagrad, model)
        summary = json.loads(output)
        fit = summary["seconds"] - summary["load_seconds"]
        return replace(sample, fit=fit, passes=summary["epochs"])

    def liblinear(self, problem: Problem, solver: int) -> Contender:
        model = self.scratch / "model.liblinear"

        def run(setting: str) -> Sample:
            command = ["liblinear-train", "-q", "-c", repr(problem.cost), *setting.split()]
            return execute([*command, problem.path, model], read_liblinear, model)[0]

        return Contender("LIBLINEAR", 1, [f"-s {solver}"], run, problem.objective)

    def in_vowpal_wabbits_format(self, path: Path) -> Path:
        data = self.scratch / f"{path.name}.vw"
        if not data.exists():
            with path.open() as source, data.open("w") as copy:
                copy.writelines(line.replace(" ", " | ", 1) for line in source)
        return data

    def vowpal_wabbit(self, problem: Problem) -> Contender:
        """One pass. The rows are put in its format beforehand, which is not timed."""
        data, model = self.in_vowpal_wabbits_format(problem.path), self.scratch / "model.vw"
        program = [sys.executable, "-c", VW, "--quiet", "--predict_only_model"]

        def read(model: Path) -> Model:
            text = model.with_suffix(".txt")
            convert = ["-i", str(model), "-t", "-d", "/dev/null", "--readable_model", str(text)]
            subprocess.run(program + convert, check=True, stdout=subprocess.DEVNULL)
            return read_vowpal_wabbit(text)

        def run(setting: str) -> Sample:
            command = [*program, *setting.split(), "-d", str(data), "-f", str(model)]
            sample, output = execute(command, read, model)
            return replace(sample, total=float(output))

        setting = "-b 20 --loss_function logistic --noconstant"
        return Contender("Vowpal Wabbit", 2, [setting], run, problem.objective)
