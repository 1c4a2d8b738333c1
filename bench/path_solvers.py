"""glmnet and adelie. Each runs in an interpreter of its own, and times its fit there."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from libraries import load_seconds
from measure import Contender, Sample, execute
from programs import Programs
from scoring import Model, Problem, read_data

SCRIPTS = Path(__file__).parent / "lasso"
#: Each penalty on the way down to the problem's is this many times the next.
STRIDE = 4.0


def l1_logistic(programs: Programs, problem: Problem) -> list[Contender]:
    data, folder = read_data(problem.path), programs.scratch / "columns"
    columns, y = data.x.tocsc(), (data.y == data.y.max()).astype(np.float64)
    # Both are built to follow a path from the penalty that leaves every weight at zero.
    largest = np.abs(columns.T @ (y - 0.5)).max() / len(y)
    strides = int(np.log(largest / problem.l1) / np.log(STRIDE))
    arrays = {
        "y": y,
        "values": columns.data,
        "rows": columns.indices.astype(np.int32),
        "starts": columns.indptr.astype(np.int32),
        "path": problem.l1 * STRIDE ** np.arange(max(strides, 0), -1, -1),
    }
    folder.mkdir(exist_ok=True)
    for name, array in arrays.items():
        array.tofile(folder / name)

    def read(path: Path) -> Model:
        return Model(data.ids, np.fromfile(path)[:, None], data.y.max(keepdims=True))

    def contender(name: str, *command: str | Path) -> Contender:
        def run(setting: str) -> Sample:
            sample, output = execute([*command, folder, setting], read, folder / "weights")
            fit = float(output)
            return replace(sample, total=load_seconds(problem.path) + fit, fit=fit, megabytes=None)

        ladder = [f"{10 ** (-half / 2):.0e}" for half in range(6, 26)]
        return Contender(name, 1, ladder, run, problem.objective)

    return [
        contender("glmnet", "Rscript", SCRIPTS / "glmnet.R"),
        contender("adelie", programs.adelie, SCRIPTS / "grpnet.py"),
    ]
