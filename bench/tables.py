"""Real tables, with only the label named, against a scikit-learn pipeline made for each."""

import gzip
import json
import subprocess
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from measure import DEADLINE, progress
from programs import Programs
from report import Verdict, at_most
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegressionCV, PoissonRegressor, RidgeCV
from sklearn.metrics import log_loss, root_mean_squared_error
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

#: The most that the RMSE of the bike table may be under the Poisson loss.
POISSON_GOAL = 94.0


@dataclass(frozen=True)
class Table:
    """What the peer is told of a table. nagrad is told the label, and the loss if there is one."""

    name: str
    label: str
    regresses: bool = False
    loss: str | None = None
    ids: tuple[str, ...] = ()
    text: str | None = None
    date: str | None = None


TABLES = [
    Table("titanic", "Survived", ids=("PassengerId", "Name", "Ticket", "Cabin")),
    Table("penguins", "species"),
    Table("penguins_holes", "species"),
    Table("telco", "Churn", ids=("customerID",)),
    Table("movies", "sentiment", text="review"),
    Table("bike", "count", regresses=True, date="datetime"),
    Table("bike", "count", regresses=True, loss="poisson", date="datetime"),
    Table("randhie", "mdvis", regresses=True),
]


def read(table: Table, path: Path) -> tuple[Any, Any]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        frame = pd.read_csv(file, na_values=[" "]).drop(columns=list(table.ids))
    if table.date:
        moments = pd.to_datetime(frame.pop(table.date))
        frame["trend"] = (moments - pd.Timestamp(0)).dt.total_seconds()
        for part in ["month", "weekday", "hour"]:
            frame[part] = getattr(moments.dt, part).astype(str)
    return frame, frame.pop(table.label)


def pipeline(table: Table, frame: Any) -> Pipeline:
    numbers = list(frame.select_dtypes("number"))
    categories = [name for name in frame if name not in [*numbers, table.text]]
    imputer = SimpleImputer(strategy="median", add_indicator=True)
    steps: list[tuple[Any, Any]] = [
        (make_pipeline(imputer, StandardScaler()), numbers),
        (OneHotEncoder(handle_unknown="ignore"), categories),
    ]
    steps += [(TfidfVectorizer(), table.text)] if table.text else []
    if table.loss == "poisson":
        model = PoissonRegressor(alpha=1e-4, max_iter=1000)
    elif table.regresses:
        model = RidgeCV(alphas=[10.0**power for power in range(-3, 4)])
    else:
        model = LogisticRegressionCV(scoring="neg_log_loss", max_iter=1000)
    return make_pipeline(make_column_transformer(*steps), model)


def peer(table: Table, train: Path, test: Path) -> tuple[float, float]:
    """The test score, and the seconds from file to model, not counting Python's start."""
    start = time.perf_counter()
    frame, labels = read(table, train)
    with warnings.catch_warnings(action="ignore"):
        model = pipeline(table, frame).fit(frame, labels)
    seconds = time.perf_counter() - start
    frame, labels = read(table, test)
    if table.regresses:
        return float(root_mean_squared_error(labels, model.predict(frame))), seconds
    return float(log_loss(labels, model.predict_proba(frame))), seconds


def nagrad(programs: Programs, table: Table, train: Path, test: Path) -> tuple[float, float]:
    """The test score, and the seconds that the whole command took."""

    def run(*words: str | Path) -> Any:
        command = [programs.binary, *words, "--json"]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=DEADLINE, check=False
        )
        if done.returncode:
            raise ChildProcessError(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        return json.loads(done.stdout)

    model, loss = programs.scratch / "model.json", ["--loss", table.loss] if table.loss else []
    start = time.perf_counter()
    run("train", train, "-o", model, "--label", table.label, *loss)
    seconds = time.perf_counter() - start
    return float(run("eval", model, test)["rmse" if table.regresses else "log_loss"]), seconds


def compare(programs: Programs, folder: Path, repeats: int) -> Iterator[Verdict]:
    for table in TABLES:
        title = f"{table.name}, {table.loss}" if table.loss else table.name
        progress(title)
        train, test = (next(folder.glob(f"{table.name}.{part}*")) for part in ["train", "test"])
        rounds = [
            (nagrad(programs, table, train, test), peer(table, train, test)) for _ in range(repeats)
        ]
        (ours, _), (theirs, _) = rounds[0]
        if table.regresses:
            measure, goal = "RMSE", POISSON_GOAL if table.loss else 1.02 * theirs
        else:
            measure, goal = "log loss", max(1.05 * theirs, theirs + 0.02)
        claim = f"{title}: test {measure}, where the peer has {theirs:.4g}"
        yield Verdict(claim, f"{ours:.4g}", f"≤ {goal:.4g}", ours <= goal)
        times = [own / other for (_, own), (_, other) in rounds]
        yield at_most(f"{title}: time over the peer's", times, 1)
