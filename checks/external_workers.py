"""Checks the ParameterServer service with Python's gRPC, which shares no code with nagrad.

A client that is generated from the proto file alone must reproduce the built-in worker, and four
copies of examples/worker.py must reach their optimum through a killed worker and a killed server.
"""

import contextlib
import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import grpc
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
NAGRAD = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT / "target/release/nagrad").resolve()
TRAIN, TEST = ROOT / "examples/reviews.svm", ROOT / "examples/reviews.t"
DIMENSION = 2001
DEADLINE = 120

Array = NDArray[np.float64]


def read_rows(path: Path) -> tuple[Array, Array]:
    """The values are rounded to 32 bits, as nagrad stores them."""
    lines = [line.split() for line in path.read_text().splitlines()]
    matrix = np.zeros((len(lines), DIMENSION))
    for row, line in zip(matrix, lines, strict=True):
        for key, value in (cell.split(":") for cell in line[1:]):
            row[int(key)] = np.float32(value)
    return matrix, np.array([float(line[0]) for line in lines])


def read_weights(path: str) -> Array:
    (output,) = json.loads(Path(path).read_text())["outputs"]
    assert output["intercept"] == 0
    return np.array([output["weights"].get(str(key), 0.0) for key in range(DIMENSION)])


@contextlib.contextmanager
def running(*words: str | Path) -> Iterator[subprocess.Popen[str]]:
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def server(flags: str) -> contextlib.AbstractContextManager[subprocess.Popen[str]]:
    return running(NAGRAD, *f"server --dimension {DIMENSION} -o m.json --json {flags}".split())


def says(process: subprocess.Popen[str], phrase: str) -> str:
    """Waits for a line of the log with this phrase, and returns the word that follows."""
    log = ""
    for line in process.stderr or ():
        if phrase in line:
            return line.split(phrase)[1].split()[0]
        log += line
    sys.exit(f"it ended without saying {phrase!r}:\n{log}")


def succeeds(process: subprocess.Popen[str]) -> str:
    output, log = process.communicate(timeout=DEADLINE)
    assert process.returncode == 0, log
    return output


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def generate_client() -> tuple[Any, Any]:
    """In a folder that holds no other proto file."""
    shutil.copy(ROOT / "proto/nagrad/v1/parameter_server.proto", ".")
    protoc = "-m grpc_tools.protoc -I. --python_out=. --grpc_python_out=. parameter_server.proto"
    subprocess.run([sys.executable, *protoc.split()], check=True)
    sys.path.append(os.getcwd())
    module = importlib.import_module
    return module("parameter_server_pb2"), module("parameter_server_pb2_grpc")


def reproduces_the_built_in_worker(messages: Any, services: Any) -> None:
    """On a full batch of the logistic loss, behind a token and TLS."""
    matrix, labels = read_rows(TRAIN)
    Path("token").write_text("sesame\n")
    openssl = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 "
        "-subj /CN=nagrad -addext subjectAltName=IP:127.0.0.1 -keyout tls.key -out tls.crt"
    )
    subprocess.run(openssl.split(), check=True, capture_output=True)
    access = "--listen 127.0.0.1:0 --token-file token --tls-cert tls.crt --tls-key tls.key"
    trust = grpc.ssl_channel_credentials(Path("tls.crt").read_bytes())
    options = {"metadata": [("authorization", "Bearer sesame")], "timeout": DEADLINE}
    keys = range(DIMENSION)

    for method, step in [("adanag", 1), ("nag", 500), ("i-nag", 500)]:
        job = f"--method {method} --step {step} --radius 50 --steps 40"
        own = f"{job} --workers 1 --batch-size full --no-intercept -o own.json"
        with running(NAGRAD, "train", TRAIN, *own.split()) as process:
            succeeds(process)
        with server(f"{job} {access} --silence 0.1") as process:
            stub = services.ParameterServerStub(
                grpc.secure_channel(says(process, "listening on"), trust)
            )
            for sequence in range(1, 41):
                point = stub.Pull(messages.PullRequest(keys=keys), **options)
                slopes = -labels / (1 + np.exp(labels * (matrix @ np.array(point.values))))
                push = messages.PushRequest(
                    keys=keys,
                    gradient=slopes @ matrix / len(labels),
                    step=point.step,
                    worker="numpy",
                    sequence=sequence,
                )
                reply = stub.Push(push, **options)
                assert (reply.step, reply.done) == (sequence, sequence == 40)
            summary = json.loads(succeeds(process))
        difference = np.abs(read_weights("m.json") - read_weights("own.json")).max()
        print(f"{method}: within {difference:.1e} of the built-in worker's weights")
        assert difference < 1e-8 and summary["l1_norm"] > 25 and summary["projection_rounds"] > 0


def margins(matrix: Array, labels: Array, weights: Array) -> Array:
    """Each positive row's score, less each negative row's."""
    scores = matrix @ weights
    return np.subtract.outer(scores[labels > 0], scores[labels < 0])


def ranking_optimum(matrix: Array, labels: Array, l2: float) -> Array:
    """By Nesterov's method on all pairs, until the gradient proves it within 1e-7."""
    signed = np.concatenate([-matrix[labels > 0], matrix[labels < 0]])
    weights = point = np.zeros(DIMENSION)
    step = 100.0
    momentum = (1 - np.sqrt(step * l2)) / (1 + np.sqrt(step * l2))
    for _ in range(200):
        slopes = 1 / (1 + np.exp(margins(matrix, labels, point)))
        gradient = np.append(slopes.sum(axis=1), slopes.sum(axis=0)) @ signed / slopes.size
        gradient += l2 * point
        if gradient @ gradient / (2 * l2) < 1e-7:
            return point
        previous, weights = weights, point - step * gradient
        point = weights + momentum * (weights - previous)
    sys.exit("the reference did not converge")


def read_metrics(page: str) -> dict[str, float]:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as reply:
        lines = [line.split() for line in reply.read().decode().splitlines()]
    return {line[0].removeprefix("nagrad_"): float(line[1]) for line in lines if line[0] != "#"}


def wait_for_checkpoint() -> None:
    def saved() -> set[Path]:
        return set(Path("saved").glob("checkpoint-????????"))

    before = saved()
    wait_until(lambda: saved() - before)


def four_workers_survive_a_kill_and_a_restart() -> None:
    l2 = 1e-3
    job = f"--method adanag --step 0.3 --l2 {l2} --checkpoint saved --silence 3"
    with contextlib.ExitStack() as stack:
        endless = "--max-time 600 --checkpoint-every 0.5 --metrics-listen 127.0.0.1:0"
        first = stack.enter_context(server(f"{job} {endless} --listen 127.0.0.1:0"))
        page, address = says(first, "metrics are at"), says(first, "listening on")
        example = (sys.executable, ROOT / "examples/worker.py", address, TRAIN)
        killed, *others = [stack.enter_context(running(*example)) for _ in range(4)]

        wait_until(lambda: read_metrics(page)["live_workers"] == 4)
        killed.kill()
        wait_for_checkpoint()
        # The server loses some steps, so a worker's last pull may be ahead of its successor.
        time.sleep(0.2)
        metrics = read_metrics(page)
        assert not {"rows", "epochs_total", "rows_per_second", "objective"} & metrics.keys()
        first.kill()
        first.wait()

        steps = int(metrics["steps_total"]) + 5000
        second = stack.enter_context(server(f"{job} --steps {steps} --listen {address}"))
        resumed_at = int(says(second, " at step"))
        summary = json.loads(succeeds(second))
        for worker in others:
            succeeds(worker)

    pushes, staleness = [worker["pushes"] for worker in summary["workers"]], summary["staleness"]
    assert 0 < resumed_at < steps and len(pushes) == 4
    assert sum(pushes) == sum(staleness["histogram"]) == summary["steps"] == steps

    train, test = read_rows(TRAIN), read_rows(TEST)
    models = [read_weights("m.json"), ranking_optimum(*train, l2)]
    found, least = (np.logaddexp(0, -margins(*train, w)).mean() + l2 / 2 * w @ w for w in models)
    auc, best_auc = ((margins(*test, w) > 0).mean() for w in models)
    print(
        f"four workers, resumed at step {resumed_at}, staleness {staleness['mean']:.1f}: "
        f"objective {found:.5f} of {least:.5f}, held-out AUC {auc:.4f} of {best_auc:.4f}"
    )
    assert found < 1.01 * least and auc > best_auc - 0.01


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    reproduces_the_built_in_worker(*generate_client())
    four_workers_survive_a_kill_and_a_restart()
