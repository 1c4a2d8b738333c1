"""Loading the corpus as Spark's vectors in Parquet, against its LIBSVM text."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
from measure import CORES, Contender, Sample, calibrate, execute, race
from programs import Programs
from report import Verdict, at_least, at_most, print_results, ratios
from scoring import Problem, read_data, read_nagrad

#: The limit for the runs under `--max-memory`, in MiB. The corpus's rows take twice that.
LIMIT = 64
#: Spark ends a row group at this many bytes.
GROUP_BYTES = 128 << 20


def write_vectors(text: Path, path: Path) -> None:
    """Writes the rows as Spark would by default: Snappy, pages of 1 MiB, and checksums."""
    data = read_data(text)
    rows, offsets = len(data.y), data.x.indptr.astype(np.int32)

    def lists(items: pyarrow.Array) -> pyarrow.Array:
        element = pyarrow.field("element", items.type, nullable=False)
        return pyarrow.ListArray.from_arrays(offsets, items, type=pyarrow.list_(element))

    fields = {
        "type": pyarrow.array(np.zeros(rows, np.int8)),
        "size": pyarrow.array(np.full(rows, data.x.shape[1], np.int32)),
        "indices": lists(pyarrow.array((data.ids[data.x.indices] - 1).astype(np.int32))),
        "values": lists(pyarrow.array(data.x.data)),
    }
    vectors = pyarrow.StructArray.from_arrays([*fields.values()], [*fields])
    table = pyarrow.table({"label": data.y.astype(np.float64), "features": vectors})
    pyarrow.parquet.write_table(table, path)
    groups = -(-path.stat().st_size // GROUP_BYTES)
    options = {"row_group_size": -(-rows // groups), "write_page_checksum": True}
    pyarrow.parquet.write_table(table, path, **options)


def compare(programs: Programs, text: Path, repeats: int) -> Iterator[Verdict]:
    """A run's `fit` is here the time that it took to load."""
    vectors, model = programs.scratch / "corpus.parquet", programs.scratch / "model.json"
    write_vectors(text, vectors)

    def contender(name: str, path: Path, limit: str) -> Contender:
        def run(setting: str) -> Sample:
            command = [str(programs.binary), "train", str(path), "-o", str(model), "--json"]
            command += ["--quiet", "--no-intercept", *setting.split()]
            sample, output = execute(command, read_nagrad, model)
            return replace(sample, fit=json.loads(output)["load_seconds"])

        flags = f"--method adagrad --epochs 1 {limit}".strip()
        return Contender(name, CORES, [flags], run, Problem(text.with_suffix(".t")).objective)

    results = [
        calibrate(contender(name, path, limit))
        for limit in ["", f"--max-memory {LIMIT}M"]
        for name, path in [("Parquet", vectors), ("LIBSVM", text)]
    ]
    race(results, repeats)
    print_results(results, "held-out loss")
    for (typed, plain), how in [(results[:2], "in memory"), (results[2:], "under --max-memory")]:
        yield at_least(f"loading speed over LIBSVM, {how}", ratios(plain, typed, "fit"), 1)
        yield at_most(f"difference in loss, {how}", [abs(typed.score - plain.score)], 0)
    # The limit is on the rows. The model and the program come on top, from either form.
    held = ratios(results[2], results[3], "megabytes")
    yield at_most("memory over LIBSVM's, under --max-memory", held, 1.1)
