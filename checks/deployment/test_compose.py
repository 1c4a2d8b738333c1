"""docker-compose.yml, as it is committed, with and without faults."""

import json
import os
import shutil
import signal
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pytest
from harness import (
    NAGRAD,
    accuracy_on_the_example,
    exit_code,
    inspect,
    logs,
    metrics,
    metrics_address,
    run,
    summary,
    unique_name,
    wait_for,
)

PROBLEM = "--loss logistic --radius 18.5935719 --no-intercept"
#: Small batches make a job of many rounds, which a fault can meet in mid-run.
LONG_JOB = f"{PROBLEM} --method adanag --batch-size 32"
#: A user who is not root and is unknown to the image, where we are allowed to play one.
OWNER = 4321 if os.getuid() == 0 else os.getuid()


class Project:
    def __init__(self, out: Path) -> None:
        self.name = unique_name()
        self.out = out
        self.variables = {"NAGRAD_BUILD": "prebuilt", "NAGRAD_OUT": str(out)}
        os.chown(out, OWNER, -1)

    def compose(self, *arguments: str, code: int = 0) -> str:
        program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
        return run(*program, "-p", self.name, *arguments, env=self.variables, code=code)

    def containers(self, service: str = "") -> list[str]:
        labels = [f"project={self.name}", *([f"service={service}"] if service else [])]
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return run("docker", "ps", "--all", "--quiet", "--no-trunc", *filters).split()

    def train_on(self, data: Path, flags: str) -> None:
        self.variables |= {"NAGRAD_IN": str(data), "NAGRAD_FLAGS": f"{flags} --json"}

    def finish(self) -> Any:
        """Every container must exit 0 by itself, leaving a model that the user owns."""
        assert {exit_code(container) for container in self.containers()} == {0}
        assert (self.out / "model.json").stat().st_uid == OWNER
        return summary(self.containers("server")[0])


@pytest.fixture
def project(folder: Path, image: str) -> Iterator[Project]:
    """Depends on `image` so that its layers stay cached from one test to the next."""
    project = Project(folder)
    yield project
    for container in project.containers():
        print(f"--- {inspect(container)['Name']}\n{logs(container)}")
    project.compose("down", "--volumes", "--rmi", "local", "--timeout", "1")


@cache
def embedded_objective(data: Path) -> float:
    model = NAGRAD.with_name("embedded.json")
    flags = [*PROBLEM.split(), "--tol", "1e-6", "--json"]
    objective = json.loads(run(NAGRAD, "train", data, "-o", model, *flags))["objective"]
    model.unlink()
    return float(objective)


def test_one_command_trains_on_the_example(project: Project) -> None:
    project.compose("up", "--exit-code-from", "server")
    model = project.out / "model.json"
    assert model.stat().st_uid == OWNER
    assert accuracy_on_the_example(model) > 0.85
    assert not list(project.out.glob("checkpoint/*")), "they would refuse the next job"


def test_the_command_ends_with_the_exit_code_of_the_job(project: Project) -> None:
    project.variables["NAGRAD_FLAGS"] = "--method newton --loss hinge"
    project.compose("up", "--exit-code-from", "server", code=2)
    assert not (project.out / "model.json").exists()


@pytest.mark.parametrize(
    ("options", "containers"),
    [([], 4), (["--env-file", "deploy/two-servers.env"], 5)],
    ids=["one server", "two servers"],
)
def test_the_cluster_reaches_the_embedded_objective(
    project: Project, data: Path, options: list[str], containers: int
) -> None:
    project.train_on(data, f"{PROBLEM} --tol 1e-6")
    project.compose(*options, "up", "--detach")
    assert len(project.containers()) == containers
    assert project.finish()["objective"] == pytest.approx(embedded_objective(data), rel=1e-6)


def crash(container: str) -> None:
    """Kills the process. After `docker kill`, Docker would not apply the restart policy."""
    pid = inspect(container)["State"]["Pid"]
    assert container in Path(f"/proc/{pid}/cgroup").read_text(), "Docker is on another machine"
    os.kill(pid, signal.SIGKILL)
    wait_for("the restart", lambda: inspect(container)["RestartCount"] > 0)


def wait_for_workers(project: Project, count: int) -> None:
    [server] = project.containers("server")
    address = metrics_address(server)

    def reached() -> bool:
        live = metrics(address).get("nagrad_live_workers")
        assert live is not None, f"the job ended before it had {count} workers"
        return live == count

    wait_for(f"{count} live workers", reached)


def kill_a_worker(project: Project) -> None:
    run("docker", "rm", "--force", project.containers("worker")[0])
    wait_for_workers(project, 2)


def kill_the_server(project: Project) -> None:
    [server] = project.containers("server")
    crash(server)
    wait_for("the server to resume", lambda: "resum" in logs(server))


def cut_off_a_worker(project: Project) -> None:
    network, worker = f"{project.name}_default", project.containers("worker")[0]
    run("docker", "network", "disconnect", network, worker)
    wait_for_workers(project, 2)
    run("docker", "network", "connect", network, worker)
    wait_for_workers(project, 3)


def add_a_worker(project: Project) -> None:
    project.compose("up", "--detach", "--no-recreate", "--scale", "worker=4", "worker")
    wait_for_workers(project, 4)


# The events take time, not steps, so a budget in seconds outlasts them on a machine of any speed.
@pytest.mark.parametrize(
    ("event", "seconds"),
    [(kill_a_worker, 8), (kill_the_server, 8), (cut_off_a_worker, 25), (add_a_worker, 15)],
)
def test_the_job_survives(
    project: Project, data: Path, event: Callable[[Project], None], seconds: int
) -> None:
    project.train_on(data, f"{LONG_JOB} --max-time {seconds} --checkpoint-every 0.2")
    project.variables["NAGRAD_TIMEOUT"] = "5"
    project.compose("up", "--detach")
    address = metrics_address(project.containers("server")[0])
    wait_for("a checkpoint", lambda: "nagrad_checkpoint_age_seconds" in metrics(address))
    event(project)
    assert project.finish()["objective"] == pytest.approx(embedded_objective(data), abs=0.005)
