"""Stock tools against a running job."""

import importlib
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from harness import ENVIRONMENT, NAGRAD, ROOT, metrics, page, run, wait_for

DATA = ROOT / "examples/reviews.svm"


@dataclass
class Job:
    channel: grpc.Channel
    metrics: str
    token: str


@pytest.fixture
def job(folder: Path) -> Iterator[Job]:
    """A job that would run for ever, and has saved a checkpoint."""
    log, token = folder / "log", folder / "token"
    with ExitStack() as stack:

        def start(*arguments: str | Path) -> None:
            command = [NAGRAD, *arguments, "--token-file", token, "--create-token"]
            errors = stack.enter_context(log.open("a"))
            process = subprocess.Popen(command, env=ENVIRONMENT, stderr=errors)
            stack.enter_context(process)
            stack.callback(process.kill)

        def announced(words: str) -> str:
            pattern = re.compile(rf"{words}\D*(127\.0\.0\.1:\d+)")
            wait_for(f"a line with '{words}'", lambda: pattern.search(log.read_text()))
            return str(pattern.findall(log.read_text())[0])

        flags = "--listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 --workers 1 --method adanag"
        flags += " --radius 50 --epochs 1e9 --checkpoint-every 0.1"
        start("server", *flags.split(), "-o", folder / "model", "--checkpoint", folder / "saved")
        address, pages = announced("listening"), announced("metrics")
        start("worker", "--server", address, DATA)
        wait_for("a checkpoint", lambda: "nagrad_checkpoint_age_seconds" in metrics(pages))
        wait_for("a loss", lambda: "nagrad_loss" in metrics(pages))
        channel = grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
        yield Job(stack.enter_context(channel), pages, token.read_text().strip())


def test_promtool_accepts_the_metrics(job: Job) -> None:
    run("promtool", "check", "metrics", stdin=page(job.metrics, "/metrics"))
    values = metrics(job.metrics)
    for name in ["steps_total", "rows_per_second", "loss", "sent_bytes_total", "live_workers"]:
        assert values[f"nagrad_{name}"] > 0, name


def test_a_generated_client_reads_the_status(
    job: Job, folder: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
    protos = [path.relative_to(ROOT) for path in ROOT.glob("proto/nagrad/v1/*.proto")]
    run(sys.executable, "-m", "grpc_tools.protoc", "-Iproto", *outputs, *protos)
    monkeypatch.syspath_prepend(folder)
    request = importlib.import_module("nagrad.v1.service_pb2").GetStatusRequest()
    node = importlib.import_module("nagrad.v1.service_pb2_grpc").NodeStub(job.channel)

    status = node.GetStatus(
        request, metadata=[("authorization", f"Bearer {job.token}")], timeout=10
    )
    assert (status.role, status.method, status.live_workers) == ("server", "adanag", 1)
    assert status.rows == len(DATA.read_text().splitlines())
    assert status.steps > 0
    with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
        node.GetStatus(request, timeout=10)


def test_the_standard_health_service_answers(job: Job) -> None:
    health = health_pb2_grpc.HealthStub(job.channel)
    answer = health.Check(health_pb2.HealthCheckRequest(), timeout=10)
    assert answer.status == health_pb2.HealthCheckResponse.SERVING
