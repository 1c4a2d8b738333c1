"""Data, models and checkpoints in a real MinIO, each against the same run on local files."""

import gzip
import io
import json
import random
import signal
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet
import pytest
from conftest import Commands
from harness import ROOT, run, wait_for
from store import KEY_ID, SECRET, Store, free_port

TRAIN, TEST = ROOT / "examples/reviews.svm", ROOT / "examples/reviews.t"
ENDLESS = "--method adagrad --l2 1e-4 --epochs 1e9 --checkpoint-every 0.2 --threads 1 -o model.json"


def parquet(table: pyarrow.Table, **options: Any) -> bytes:
    file = io.BytesIO()
    pyarrow.parquet.write_table(table, file, **options)
    return file.getvalue()


def vectors(lines: list[str]) -> bytes:
    """LIBSVM's rows, as Spark writes them."""

    def row(label: str, *features: str) -> dict[str, Any]:
        pairs = [feature.split(":") for feature in features]
        indices, values = [int(key) - 1 for key, _ in pairs], [float(x) for _, x in pairs]
        vector = {"type": 0, "size": 2000, "indices": indices, "values": values}
        return {"label": float(label), "features": vector}

    return parquet(pyarrow.Table.from_pylist([row(*line.split()) for line in lines]))


def outputs(model: bytes) -> Any:
    return json.loads(model)["outputs"]


@pytest.fixture(scope="module")
def reviews(store: Store) -> str:
    return store.put("reviews.svm", TRAIN.read_bytes())


def test_a_job_on_1100_parts_outlives_the_store_and_its_server(
    nagrad: Commands, store: Store
) -> None:
    lines = TRAIN.read_text().splitlines()
    # A page of a listing has 1,000 names.
    parts = {f"parts/part-{at:05}.parquet": vectors(lines[at::1100]) for at in range(1100)}
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(store.put, parts, parts.values()))
    store.put("parts/_SUCCESS", b"")
    problem = "--l2 1e-3 --tol 1e-9 --json"
    local = nagrad(f"train {TRAIN} {problem} -o local.json").summary()

    def interrupt_the_store() -> None:
        store.kill()
        restart = threading.Timer(2, store.start)
        restart.start()
        nagrad.stack.callback(restart.join)

    address, reads, writes = f"127.0.0.1:{free_port()}", nagrad.relay(), nagrad.relay()
    serve = f"server --listen {address} --workers 2 {problem} --method nag-smooth --set mu=1e-3"
    serve += " -o s3://lake/job/model.json --checkpoint s3://lake/job/saved"
    serve += " --checkpoint-every 0.001 --silence 3 --timeout 120"
    save = r"PUT /lake/job/saved/checkpoint-"
    faults = [
        # Each worker begins with a look at the start of each part, so this is among the rows.
        reads.before(r"GET /lake/parts/part-", interrupt_the_store, nth=3600),
        writes.before(save, interrupt_the_store, nth=2),
        writes.before(save + "00000004", lambda: server.kill()),
    ]
    server = nagrad(serve, via=writes)
    work = f"worker --server {address} --timeout 120 s3://lake/parts"
    workers = [nagrad(work, via=reads) for _ in range(2)]
    server.ends(-signal.SIGKILL, "trying again")
    assert not store.keys("job/model.json")

    successor = nagrad(serve.replace("0.001", "60"))
    summary = successor.summary()
    assert all(fault.is_set() for fault in faults)
    assert "resuming from s3://lake/job/saved/checkpoint-00000003" in successor.log
    assert (summary["rows"], len(summary["files"]), summary["stop"]) == (1900, 1100, "tol")
    assert summary["objective"] == pytest.approx(local["objective"], rel=2e-9)
    assert [worker.ends() for worker in workers] == ["", ""]
    assert any("trying again" in worker.log for worker in workers)
    scores = [
        nagrad(f"eval {model} {TEST} --json").summary()["loss"]
        for model in ["local.json", "s3://lake/job/model.json"]
    ]
    assert scores[0] == pytest.approx(scores[1], rel=1e-4)


def test_every_command_reads_and_writes_objects(nagrad: Commands, store: Store) -> None:
    held_out = TEST.read_text().splitlines()
    files = {"train.gz": gzip.compress(TRAIN.read_bytes()), "test.parquet": vectors(held_out)}
    files["weights"] = b"1\n3\n" * 950
    for name, content in files.items():
        (nagrad.folder / name).write_bytes(content)
        store.put(f"all/{name}", content)

    def session(at: str) -> list[Any]:
        train = f"train {at}train.gz --test {at}test.parquet --weights {at}weights --json"
        first = nagrad(f"{train} --l1 1e-3 -o {at}first.json").summary()
        more = f"--init {at}first.json --method adagrad --steps 5 -o {at}second.json"
        second = nagrad(f"{train} {more} --report {at}report.html").summary()
        use = f"{at}second.json {at}test.parquet"
        nagrad(f"predict {use} --output score -o {at}scores").ends()
        nagrad(f"export {at}second.json --format csv -o {at}model.csv").ends()
        printed = [f"predict {use}", f"eval {use} --json", f"inspect {at}second.json --json"]
        assert second["test"]["accuracy"] > 0.7
        return [first["test"], second["test"], *(nagrad(words).ends() for words in printed)]

    assert session("s3://lake/all/") == session("")
    for name in ["scores", "model.csv"]:
        assert store.get(f"all/{name}") == (nagrad.folder / name).read_bytes()
    assert b"<svg" in store.get("all/report.html")


def test_partitions_in_a_bucket_are_columns(nagrad: Commands, store: Store) -> None:
    random.seed(1)
    towns = ["Zürich", "a b/c=d", "50%+", None]
    rows = [{"x": random.gauss(0, 1), "town": random.choice(towns)} for _ in range(400)]
    rows = [row | {"label": int(row["x"] + len(row["town"] or "") > 4)} for row in rows]
    table, folder = pyarrow.Table.from_pylist(rows), nagrad.folder / "towns"
    pyarrow.parquet.write_to_dataset(table, folder, partition_cols=["label", "town"])
    for file in folder.rglob("*.parquet"):
        store.put(str(file.relative_to(nagrad.folder)), file.read_bytes())
    pyarrow.parquet.write_table(table, nagrad.folder / "whole.parquet")

    def weights(data: str) -> Any:
        nagrad(f"train {data} --l2 0.01 --tol 1e-12 -o model.json").ends()
        return outputs((nagrad.folder / "model.json").read_bytes())[0]["weights"]

    expected = weights("whole.parquet")
    assert {"town=a b/c=d", "town=50%+"} < expected.keys()
    assert weights("s3://lake/towns --workers 2") == pytest.approx(expected, abs=1e-4)


def test_workers_fetch_only_their_row_groups_of_the_columns_needed(
    nagrad: Commands, store: Store
) -> None:
    random.seed(1)
    columns = {name: [random.random() for _ in range(200_000)] for name in ["x", "label", "spare"]}
    file = parquet(pyarrow.table(columns), row_group_size=50_000, use_dictionary=False)
    url, address = store.put("shared.parquet", file), f"127.0.0.1:{free_port()}"
    serve = f"server --listen {address} --workers 2 --ignore spare --l2 1 -o model.json --json"
    server, relays = nagrad(serve), [nagrad.relay(), nagrad.relay()]
    for relay in relays:
        nagrad(f"worker --server {address} {url}", via=relay)
    assert [worker["rows"] for worker in server.summary()["workers"]] == [100_000] * 2
    # Half the rows of two columns in three are read twice: for their kinds, and for their values.
    assert [len(it.received) / len(file) for it in relays] == pytest.approx([2 / 3] * 2, abs=0.05)


def test_a_worker_is_given_time_for_many_parts_in_a_slow_store(
    nagrad: Commands, store: Store
) -> None:
    lines, relay = TRAIN.read_text().splitlines(), nagrad.relay()
    for at in range(60):
        store.put(f"slow/{at}", vectors(lines[at::60]))
    # These follow the look at each part's start, and together outlast twice the timeout.
    for nth in range(61, 71):
        relay.before("GET /lake/slow/.*if-match", lambda: time.sleep(1), nth)
    train = "train s3://lake/slow/ --workers 1 --timeout 4 --l2 1e-3 -o model.json --json"
    process = nagrad(train, via=relay)
    assert process.summary()["rows"] == 1900 and "no progress" not in process.log


@pytest.mark.parametrize("form", ["svm", "parquet"])
def test_an_object_that_changes_fails_the_run(nagrad: Commands, store: Store, form: str) -> None:
    def encoded(lines: list[str]) -> bytes:
        return vectors(lines) if form == "parquet" else "".join(lines).encode()

    lines, key, relay = TRAIN.read_text().splitlines(True), f"changing.{form}", nagrad.relay()
    url = store.put(key, encoded(lines))
    relay.before(f"GET /lake/{key}.*if-match", lambda: store.put(key, encoded(lines[::-1])), nth=2)
    nagrad(f"train {url} -o s3://lake/never.json", via=relay).ends(1, url, "has been replaced")
    assert not store.keys("never.json")

    train = f"train {url} --method sgd --l2 1 -o model.json --checkpoint s3://lake/saved-{form}"
    nagrad(f"{train} --steps 5").ends()
    store.put(key, encoded(lines))
    nagrad(f"{train} --steps 9").ends(2, "data files")


def test_a_model_in_parts_appears_whole_or_not_at_all(nagrad: Commands, store: Store) -> None:
    names = (f"{number:01000}" for number in range(10_000))
    rows = (f"{at % 2} | n{name}\n" for at, name in enumerate(names))
    (nagrad.folder / "long.vw").write_text("".join(rows))
    url, relay = store.put("large.json", b"the old model"), nagrad.relay()
    relay.before(r"PUT /lake/large.json\?partNumber=2", lambda: killed.kill())
    killed = nagrad(f"train long.vw --l2 1e-4 -o {url}", via=relay)
    killed.ends(-signal.SIGKILL)
    assert store.get("large.json") == b"the old model"
    nagrad(f"train long.vw --l2 1e-4 -o {url}").ends()
    assert len(outputs(store.get("large.json"))[0]["weights"]) == 10_000


def test_a_checkpoint_has_one_owner(nagrad: Commands, store: Store, reviews: str) -> None:
    def serve() -> Any:
        address = f"127.0.0.1:{free_port()}"
        flags = f"{ENDLESS} --silence 3 --checkpoint s3://lake/owned"
        nagrad(f"worker --server {address} --threads 1 {reviews}")
        return nagrad(f"server --listen {address} --workers 1 {flags}")

    def record() -> Any:
        return json.loads(store.get("owned/_checkpoints.json"))

    first = serve()
    wait_for("a checkpoint", lambda: store.keys("owned/checkpoint-") and record()["objects"])
    serve().ends(1, "another run is using s3://lake/owned")
    assert first.child.poll() is None

    # One that is frozen is taken for dead. When it wakes, it must leave its successor alone.
    first.child.send_signal(signal.SIGSTOP)
    old, second = record()["owner"], serve()
    second.says("resuming from")
    first.child.send_signal(signal.SIGCONT)
    first.ends(1, "taken over")
    second.child.terminate()
    second.ends(143)
    published = record()["objects"]
    assert record()["owner"] is None and not published[0].endswith(old)
    assert {f"owned/{name}" for name in published} == {*store.keys("owned/checkpoint-")}
    assert not (nagrad.folder / "model.json").exists()


def test_no_key_reaches_an_output_or_a_peer(nagrad: Commands, store: Store, reviews: str) -> None:
    port, place = free_port(), "s3://lake/clean"
    link = nagrad.relay(port)
    flags = f"--test {reviews} -o {place}/model.json --checkpoint {place}/saved --trace trace"
    flags += f" --report {place}/report.html --log-format json --json --l2 1e-4"
    server = nagrad(f"server --listen 127.0.0.1:{port} --workers 1 {flags}")
    nagrad(f"worker --server {link.address} {reviews}").ends()
    server.ends()
    written = [store.get(key) for key in store.keys("clean/")]
    assert len(written) >= 4 and reviews.encode() in link.sent
    for content in [link.sent, link.received, *written]:
        assert SECRET.encode() not in content and KEY_ID.encode() not in content


def test_https_needs_a_trusted_certificate(nagrad: Commands, reviews: str) -> None:
    key, certificate = nagrad.folder / "tls.key", nagrad.folder / "tls.crt"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=store"
    request += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    run("openssl", *request.split(), "-keyout", key, "-out", certificate)
    relay = nagrad.relay()
    relay.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    relay.tls.load_cert_chain(certificate, key)
    train = f"train {reviews} --l2 1e-3 -o s3://lake/secure.json"
    secure = {"AWS_ENDPOINT_URL": f"https://{relay.address}"}
    nagrad(train, None, **secure).ends(2, "AWS_CA_BUNDLE")
    assert not relay.sent
    nagrad(train, None, **secure, AWS_CA_BUNDLE=str(certificate)).ends()


def test_a_run_outlasts_a_checkpoint_that_the_store_misses(
    nagrad: Commands, store: Store, reviews: str
) -> None:
    relay = nagrad.relay()
    killed = relay.before("PUT /lake/missed/checkpoint-", store.kill)
    flags = f"{ENDLESS} --timeout 2 --checkpoint s3://lake/missed"
    process = nagrad(f"train {reviews} {flags}", via=relay)
    try:
        process.says("gave up after")
    finally:
        if killed.is_set():
            store.start()
    wait_for("a checkpoint", lambda: store.keys("missed/checkpoint-"))
    process.child.terminate()
    process.ends(143)


#: Each way in which a command can name an object.
USES = {
    "data": "train {} -o model.json",
    "workers": "train {} -o model.json --workers 2",
    "test": f"train {TRAIN} -o model.json --test {{}}",
    "init": f"train {TRAIN} -o model.json --init {{}}",
    "model": f"train {TRAIN} -o {{}}",
    "checkpoint": f"train {TRAIN} -o model.json --checkpoint {{}}",
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "variable", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"]
)
def test_a_wrong_key_exits_2_and_is_named_but_not_shown(
    nagrad: Commands, use: str, variable: str
) -> None:
    process = nagrad(USES[use].format("s3://lake/x"), None, **{variable: "made-up-and-wrong"})
    process.ends(2, "s3://lake/x", variable)
    assert "made-up-and-wrong" not in process.log


@pytest.mark.parametrize("use", USES)
def test_a_missing_bucket_exits_2(nagrad: Commands, use: str) -> None:
    nagrad(USES[use].format("s3://pond/x")).ends(2, "s3://pond/x", "the bucket does not exist")


@pytest.mark.parametrize("use", USES)
def test_an_unreachable_store_exits_1(nagrad: Commands, use: str, tmp_path: Path) -> None:
    endpoint = f"http://127.0.0.1:{free_port()}"
    process = nagrad(USES[use].format("s3://lake/x --timeout 1"), AWS_ENDPOINT_URL=endpoint)
    process.ends(1, "s3://lake/x", f"cannot reach {endpoint}")
    assert not (tmp_path / "model.json").exists()


def test_other_mistakes_exit_2_by_their_cause(nagrad: Commands, reviews: str) -> None:
    for words, cause in [
        ("s3://lake/absent -o model.json", "no such object or prefix"),
        (f"{reviews} -o {reviews}", "would destroy"),
        (f"{reviews} -o s3://lake/models/", "not a prefix"),
        ("gs://lake/x -o model.json", "gs:// is not supported"),
        *((use.format(f"s3://{KEY_ID}:{SECRET}@lake/x")[6:], "AWS_") for use in USES.values()),
    ]:
        nagrad(f"train {words}").ends(2, cause)
