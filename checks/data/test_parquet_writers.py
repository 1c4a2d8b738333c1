"""Parquet from pyarrow, polars and DuckDB gives the model that the same rows do as text.

The files have many pages and row groups, in each codec and encoding that these writers offer.
"""

import csv
import json
import random
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import polars
import pyarrow
import pyarrow.parquet
import pytest
from harness import NAGRAD, run

ROWS, GROUP = 5000, 2048

Row = dict[str, Any]


def with_pyarrow(table: pyarrow.Table, path: Path, **options: Any) -> None:
    pages = {"data_page_size": 500, "write_batch_size": 100, "write_page_checksum": True}
    pyarrow.parquet.write_table(table, path, row_group_size=GROUP, **pages, **options)


def encoded(table: pyarrow.Table, path: Path, text: str, version: str) -> None:
    by_type = {"BYTE_ARRAY": text, "INT64": "DELTA_BINARY_PACKED", "DOUBLE": "BYTE_STREAM_SPLIT"}
    with_pyarrow(table, path)
    leaves = pyarrow.parquet.ParquetFile(path).schema
    encodings = {it.path: by_type.get(it.physical_type, "PLAIN") for it in leaves}
    options = {"use_dictionary": False, "column_encoding": encodings}
    with_pyarrow(table, path, data_page_version=version, **options)


def with_polars(table: pyarrow.Table, path: Path) -> None:
    polars.DataFrame(table).write_parquet(path, row_group_size=GROUP, data_page_size=2000)


def with_duckdb(table: pyarrow.Table, path: Path, version: str) -> None:
    options = f"FORMAT parquet, ROW_GROUP_SIZE {GROUP}, PARQUET_VERSION {version}"
    duckdb.connect().register("source", table).execute(f"COPY source TO '{path}' ({options})")


WRITERS: dict[str, Callable[[pyarrow.Table, Path], None]] = {
    **{
        f"pyarrow, {codec}, pages {version}": partial(
            with_pyarrow, compression=codec, data_page_version=version
        )
        for codec in ["none", "snappy", "gzip", "zstd", "lz4"]
        for version in ["1.0", "2.0"]
    },
    **{
        f"pyarrow, {text}, pages {version}": partial(encoded, text=text, version=version)
        for text in ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"]
        for version in ["1.0", "2.0"]
    },
    "pyarrow, as Spark": partial(with_pyarrow, flavor="spark", store_decimal_as_integer=True),
    "polars": with_polars,
    **{f"DuckDB {version}": partial(with_duckdb, version=version) for version in ["V1", "V2"]},
}


def sparse() -> dict[int, float]:
    indices = sorted(random.sample(range(60), random.randint(0, 20)))
    return {index: random.gauss(0, 1) for index in indices}


def table(folder: Path) -> tuple[pyarrow.Table, Path]:
    rows = []
    for number in range(ROWS):
        row: Row = {
            "id": f"order-{number}",
            "age": random.randint(-5, 90),
            "score": random.gauss(0, 1),
            "price": Decimal(random.randint(-9999, 99999)) / 100,
            "town": random.choice(["Oslo", "Zürich", "São Paulo", "NA"]),
            "note": " ".join(random.choices(["late", "good", "lost", *"abcdefgh"], k=6)),
            "born": date(1950, 1, 1) + timedelta(days=random.randint(0, 20_000)),
            "placed": datetime(2024, 1, 1) + timedelta(seconds=random.randint(0, 10**7)),
            "new": random.random() < 0.3,
        }
        label = "yes" if row["score"] + row["new"] + random.gauss(0, 1) > 0 else "no"
        row = {name: cell if random.random() < 0.9 else None for name, cell in row.items()}
        rows.append(row | {"label": label})
    with (folder / "table.csv").open("w", encoding="utf-8") as file:
        spelled = [row | {"new": json.dumps(row["new"])} for row in rows]
        csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in spelled)])
    return pyarrow.Table.from_pylist(rows), folder / "table.csv"


def vectors(folder: Path) -> tuple[pyarrow.Table, Path]:
    rows, lines = [], []
    for entries in (sparse() for _ in range(ROWS)):
        vector: Row = {"type": 0, "size": 60, "indices": [*entries], "values": [*entries.values()]}
        if random.random() < 0.2:
            dense = [entries.get(index, 0.0) for index in range(60)]
            vector = {"type": 1, "size": None, "indices": None, "values": dense}
        rows.append({"label": int(sum(entries.values()) > 0), "features": vector})
        lines.append([str(rows[-1]["label"]), *(f"{k + 1}:{x}" for k, x in entries.items())])
    (folder / "vectors.svm").write_text("".join(" ".join(line) + "\n" for line in lines))
    return pyarrow.Table.from_pylist(rows), folder / "vectors.svm"


def maps(folder: Path) -> tuple[pyarrow.Table, Path]:
    bags = [{f"word{k}": x for k, x in sparse().items()} for _ in range(ROWS)]
    labels = [int(sum(bag.values()) > 0) for bag in bags]
    words = (" ".join(f"bag={word}:{x}" for word, x in bag.items()) for bag in bags)
    lines = (f"{label} | {line}\n" for label, line in zip(labels, words, strict=True))
    (folder / "maps.vw").write_text("".join(lines))
    column = pyarrow.array(bags, pyarrow.map_(pyarrow.string(), pyarrow.float64()))
    return pyarrow.table({"label": labels, "bag": column}), folder / "maps.vw"


def weights(data: Path, flags: str = "") -> dict[str, float]:
    model = data.with_suffix(".json")
    flags += " --quiet --l2 0.01 --standardize --tol 1e-12"
    run(NAGRAD, "train", data, "-o", model, *flags.split())
    found: dict[str, float] = json.loads(model.read_text())["outputs"][0]["weights"]
    return found


@pytest.mark.parametrize("make", [table, vectors, maps])
def test_every_writer_gives_the_model_of_the_text(
    make: Callable[[Path], tuple[pyarrow.Table, Path]], tmp_path: Path
) -> None:
    random.seed(1)
    rows, text = make(tmp_path)
    expected, path = weights(text), tmp_path / "rows.parquet"
    assert len(expected) >= 40, "so few weights would prove nothing"
    for index, (writer, write) in enumerate(WRITERS.items()):
        write(rows, path)
        # Four workers are more than the row groups, so they start within them.
        found = weights(path, "--workers 4" if index % 5 == 0 else "")
        for name in expected | found:
            assert abs(found.get(name, 0) - expected.get(name, 0)) <= 1e-5, f"{writer}: {name}"
