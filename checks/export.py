#!/usr/bin/env python3
"""Checks that other programs score a model as nagrad does.

`liblinear-predict` reads the exported model, and the Python in the docs reads the JSON one.

Usage: checks/export.py [NAGRAD_BINARY]
"""

import json
import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
NAGRAD = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT / "target/release/nagrad").resolve()

Row = dict[str, float]
Labeller = Callable[[Row], float]


def signal(row: Row, first: int) -> float:
    return row.get(str(first), 0) - 2 * row.get(str(first + 1), 0) + random.gauss(0.3, 0.3)


def two_classes(row: Row) -> float:
    return 7 if signal(row, 1) > 0 else -3


def four_classes(row: Row) -> float:
    return max((1, 3, 5, 10), key=lambda label: signal(row, label))


CASES: list[tuple[str, Labeller]] = [
    ("--loss logistic --l1 1e-2", two_classes),
    ("--loss hinge --l2 1e-2 --no-intercept", two_classes),
    ("--loss logistic --l2 1e-3", four_classes),
    ("--loss squared-hinge --l1 1e-2", four_classes),
    ("--loss squared --l1 1e-2", lambda row: signal(row, 1)),
    ("--loss absolute --l2 1e-2", lambda row: signal(row, 1)),
]


def write_rows(path: Path, labeller: Labeller, last_id: int) -> list[Row]:
    rows = [
        {str(k): random.gauss(0, 1) for k in range(1, last_id + 1) if random.random() < 0.6}
        for _ in range(300)
    ]
    words = ([str(labeller(row))] + [f"{k}:{x}" for k, x in row.items()] for row in rows)
    path.write_text("".join(" ".join(line) + "\n" for line in words))
    return rows


def documented(page: str, function: str) -> Callable[..., Any]:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    names: dict[str, Any] = {}
    exec(blocks[0], names)
    found: Callable[..., Any] = names[function]
    return found


def require_same(what: str, theirs: list[float], ours: list[float], tolerance: float) -> None:
    if len(set(ours)) < 2:
        sys.exit(f"{what}: the model predicts one value, which proves nothing")
    for row, (a, b) in enumerate(zip(theirs, ours, strict=True)):
        if not math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-12):
            sys.exit(f"{what}: value {row} is {a}, and nagrad's is {b}")


def run(folder: Path, program: Path | str, words: str) -> str:
    return subprocess.check_output([program, *words.split()], cwd=folder, text=True)


def check(folder: Path, flags: str, labeller: Labeller) -> None:
    def predict(output: str) -> list[float]:
        return list(
            map(float, run(folder, NAGRAD, f"predict m.json test --output {output}").split())
        )

    write_rows(folder / "train", labeller, last_id=12)
    # Unseen features must count as zero, even the one that has the id of LIBLINEAR's intercept.
    rows = write_rows(folder / "test", labeller, last_id=15)
    run(folder, NAGRAD, f"train train -o m.json --quiet {flags}")
    run(folder, NAGRAD, "export m.json --format liblinear -o m.txt")

    run(folder, "liblinear-predict", "-q test m.txt labels")
    labels = list(map(float, (folder / "labels").read_text().split()))
    # Some versions of liblinear-predict print six digits.
    require_same(f"LIBLINEAR, {flags}", labels, predict("label"), 1e-5)

    model, scorer = json.loads((folder / "m.json").read_text()), documented("formats.md", "scores")
    scores = [score for row in rows for score in scorer(model, row)]
    require_same(f"Python, {flags}", scores, predict("score"), 1e-12)
    print(f"ok: {flags}")


def write_table(path: Path, words: list[str]) -> list[dict[str, Any]]:
    rows, lines = [], ["price,placed,note,shop,label"]
    for _ in range(300):
        row: dict[str, Any] = {
            "price": random.randint(1, 900),
            "placed": datetime(2024, 1, 1) + timedelta(minutes=random.randint(0, 500_000)),
            "note": " ".join(random.choices(words, k=6)),
            "shop": random.choice(["north", "south"]),
        }
        cells = [f"${row['price']}", f"{row['placed']:%d/%m/%Y %H:%M}", row["note"], row["shop"]]
        if (blank := random.randint(0, 12)) < len(cells):
            row[list(row)[blank]], cells[blank] = None, "NULL"
        rows.append(row)
        lines.append(",".join([*cells, random.choice("abc")]))
    path.write_text("\n".join(lines))
    return rows


def check_table(folder: Path) -> None:
    words = ["It's", "late", "LATE", "déjà-vu", "3.5", "stars!", *"abcdefgh"]
    write_table(folder / "train.csv", words)
    rows = write_table(folder / "test.csv", [*words, "unseen"])
    run(folder, NAGRAD, "train train.csv -o m.json --quiet --l2 0.1 --standardize")
    ours = list(map(float, run(folder, NAGRAD, "predict m.json test.csv --output score").split()))

    model = json.loads((folder / "m.json").read_text())
    features, scorer = documented("tables.md", "features"), documented("formats.md", "scores")
    theirs: list[float] = []
    for row in rows:
        parts = (features(column, row[column["name"]]) for column in model["input"]["columns"])
        theirs += scorer(model, {name: x for part in parts for name, x in part.items()})
    require_same("Python, a table", theirs, ours, 1e-9)
    print("ok: a table with every kind of column")


def main() -> None:
    if not shutil.which("liblinear-predict"):
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        subprocess.run(["apt-get", "install", "-qqy", "liblinear-tools"], check=True)
    random.seed(1)
    for flags, labeller in CASES:
        with tempfile.TemporaryDirectory() as folder:
            check(Path(folder), flags, labeller)
    with tempfile.TemporaryDirectory() as folder:
        check_table(Path(folder))


if __name__ == "__main__":
    main()
