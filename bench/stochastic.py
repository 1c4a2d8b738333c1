"""What the stochastic rules learn with their defaults: in one pass, delayed and compressed."""

import csv
import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from measure import DEADLINE, progress
from programs import VW, Programs
from report import Verdict, at_most, print_table
from scoring import Floats, read_data

IN_BALL = "--batch-size 16 --steps 3000 --look-ahead on"
#: A method, what is done to its gradients, and the most by which that may multiply its error.
HARDSHIPS = [
    ("adanag", "--inject-delay 32", 2.0),
    ("nag", "--inject-delay 8", 3.0),
    ("i-nag", "--inject-delay 32", 8.0),
    ("adanag", "--compress topk", 1.5),
]


def output(command: Sequence[str | Path]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, check=False)
    if done.returncode:
        raise ChildProcessError(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


@cache
def summary(programs: Programs, path: Path, flags: str) -> dict[str, Any]:
    command: list[str | Path] = [programs.binary, "train", path, "--json", "--quiet"]
    return dict(json.loads(output([*command, "-o", programs.scratch / "m.json", *flags.split()])))


def one_hot(table: Path, label: str, path: Path) -> Path:
    """Writes a table as LIBSVM rows: numbers as they are, and a feature for each other value."""
    ids: dict[tuple[str, str], int] = {}
    classes: dict[str, int] = {}
    with table.open() as source, path.open("w") as rows:
        for record in csv.DictReader(source, skipinitialspace=True):
            target = classes.setdefault(record.pop(label), len(classes))
            values = {}
            for column, cell in record.items():
                name, value = ("", int(cell)) if cell.isdigit() else (cell, 1)
                values[ids.setdefault((column, name), len(ids) + 1)] = value
            print(target, *(f"{at}:{x}" for at, x in sorted(values.items()) if x), file=rows)
    return path


def with_test(path: Path, scratch: Path) -> tuple[Path, Path]:
    """A set's training and test files. If it has no test file, every fifth row is held out."""
    test = path.with_name(f"{path.name}.t")
    if test.exists():
        return path, test
    lines = [f"{line}\n" for line in path.read_text().splitlines() if line.strip()]
    train, test = scratch / f"{path.name}.kept", scratch / f"{path.name}.held-out"
    train.write_text("".join(line for row, line in enumerate(lines) if row % 5 != 4))
    test.write_text("".join(lines[4::5]))
    return train, test


def wabbit_scores(scratch: Path, train: Path, test: Path, positive: float) -> Floats:
    """One pass with Vowpal Wabbit's defaults, but with enough bits that no two features collide."""
    data, model, scores = (scratch / name for name in ["pass.vw", "pass.model", "pass.scores"])
    for path, flags in [
        (train, ["-b", "20", "--loss_function", "logistic", "-f", str(model)]),
        (test, ["-t", "-i", str(model), "-p", str(scores)]),
    ]:
        with path.open() as source, data.open("w") as copy:
            for label, *features in filter(None, map(str.split, source)):
                print(1 if float(label) == positive else -1, "|", *features, file=copy)
        output([sys.executable, "-c", VW, "--quiet", "-d", data, *flags])
    return np.loadtxt(scores)


def one_pass(programs: Programs, sets: Sequence[Path], seeds: int) -> Iterator[Verdict]:
    rows, verdicts, model = [], [], programs.scratch / "pass.json"
    for path in sets:
        progress(path.name)
        train, test = with_test(path, programs.scratch)
        labels = read_data(test).y
        signs = np.where(labels == labels.max(), 1.0, -1.0)
        scores = [wabbit_scores(programs.scratch, train, test, labels.max())]
        for seed in range(seeds):
            flags = f"--method adanag --epochs 1 --seed {seed} --quiet".split()
            output([programs.binary, "train", train, "-o", model, *flags])
            text = output([programs.binary, "predict", model, test, "--output", "score"])
            scores.append(np.array(text.split(), dtype=np.float64))
        wabbit, *ours = (float(np.logaddexp(0, -signs * each).mean()) for each in scores)
        rows.append([path.name, f"{mean(ours):.4f}", f"{wabbit:.4f}"])
        claim = f"{path.name}: test loss over Vowpal Wabbit's"
        verdicts.append(at_most(claim, [loss / wabbit for loss in ours], 1.02))
    print_table(["test loss", "adanag", "Vowpal Wabbit"], rows)
    yield from verdicts


def delayed_and_compressed(
    programs: Programs, sets: Sequence[Path], seeds: int
) -> Iterator[Verdict]:
    rows, verdicts = [], []
    for path in sets:
        # The minimiser under an L1 penalty also minimises the loss in the ball that it touches.
        for weight in [1, 30]:
            progress(f"{path.name}, l1 = {weight}/n")
            l1 = weight / len(read_data(path).y)
            radius = summary(programs, path, f"--l1 {l1!r} --tol 1e-6")["l1_norm"]
            if radius == 0:
                continue
            best = summary(programs, path, f"--radius {radius!r} --tol 1e-6")
            optimum = best["objective"] - best["gap"]
            row = [path.name, f"{radius:.3g}"]
            for method, hardship, most in HARDSHIPS:
                flags = f"--radius {radius!r} --method {method} {IN_BALL}"
                plain, hard = (
                    [
                        summary(programs, path, f"{flags} {more} --seed {seed}")["objective"]
                        - optimum
                        for seed in range(seeds)
                    ]
                    for more in ["", hardship]
                )
                row.append(f"{mean(plain):.1e}, {mean(hard):.1e}")
                claim = f"{path.name}, radius {radius:.3g}: {method}'s error, `{hardship}` over not"
                verdicts.append(at_most(claim, [error / mean(plain) for error in hard], most))
            rows.append(row)
    columns = [f"{method} `{hardship}`" for method, hardship, _ in HARDSHIPS]
    print_table(["F − F* without, then with", "radius", *columns], rows)
    yield from verdicts
