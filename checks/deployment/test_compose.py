"""docker-compose.yml and the deployment page's commands for it, with and without faults."""

import json
import os
import shutil
import signal
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pytest
from harness import (
    NAGRAD,
    ROOT,
    accuracy_on_the_example,
    commands,
    exit_code,
    inspect,
    logs,
    metrics,
    metrics_address,
    run,
    summary,
    unique_name,
    wait_for,
    wait_for_training,
)

PROBLEM = "--loss logistic --radius 18.5935719 --no-intercept"
#: Small batches make a job of many rounds, which a fault can meet in mid-run.
LONG_JOB = f"{PROBLEM} --method adanag --batch-size 32"
#: A user who is not root and is unknown to the image, where we are allowed to play one.
OWNER = 4321 if os.getuid() == 0 else os.getuid()
#: `prepare` installs all but the first, which is checked if the machine has it.
VERSIONS = ["1", "2.40", "5.5"]
every_version = pytest.mark.parametrize("project", VERSIONS, indirect=True)


class Project:
    def __init__(self, folder: Path, version: str) -> None:
        self.name = unique_name()
        self.out = folder / "out"
        self.out.mkdir()
        os.chown(self.out, OWNER, -1)
        self.variables = {
            "COMPOSE_PROJECT_NAME": self.name,
            "DOCKER_CONFIG": str(folder),
            "NAGRAD_BUILD": "prebuilt",
            "NAGRAD_OUT": str(self.out),
        }
        self.program = "docker-compose" if version == "1" else "docker compose"
        if version != "1":
            target = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
            (folder / "cli-plugins").symlink_to(target / f"compose-{version}/bin")
        elif not shutil.which(self.program):
            pytest.skip("there is no docker-compose")

    def images(self) -> list[str]:
        joint = "_" if self.program == "docker-compose" else "-"
        return [f"{self.name}{joint}{service}" for service in ["server", "shard", "worker"]]

    def compose(self, arguments: str) -> None:
        run(*self.program.split(), *arguments.split(), env=self.variables)

    def follow(self, heading: str, code: int = 0) -> str:
        """Runs the page's commands under a heading, and returns all that they print."""
        script = "\n".join(["exec 2>&1", *commands(heading)])
        script = script.replace("docker compose", self.program)
        return run("sh", "-ec", script, env=self.variables, code=code)

    def metrics(self) -> dict[str, float]:
        """The server's, or none while it restarts."""
        [server] = self.containers("server")
        address = metrics_address(server)
        return metrics(address) if address else {}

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
def project(request: pytest.FixtureRequest, folder: Path, image: str) -> Iterator[Project]:
    project = Project(folder, getattr(request, "param", VERSIONS[-1]))
    # One test is enough to see Compose build the images.
    if request.function is not test_one_command_trains_on_the_example:
        for name in project.images():
            run("docker", "tag", image, name)

    yield project
    for container in project.containers():
        print(f"--- {inspect(container)['Name']}\n{logs(container)}")
    project.compose("down --volumes --timeout 1")
    run("docker", "rmi", *project.images(), code=None)


@cache
def embedded_objective(data: Path) -> float:
    model = NAGRAD.with_name("embedded.json")
    flags = [*PROBLEM.split(), "--tol", "1e-6", "--json"]
    objective = json.loads(run(NAGRAD, "train", data, "-o", model, *flags))["objective"]
    model.unlink()
    return float(objective)


@every_version
def test_one_command_trains_on_the_example(project: Project) -> None:
    project.follow("Compose")
    model = project.out / "model.json"
    assert model.stat().st_uid == OWNER
    assert accuracy_on_the_example(model) > 0.85
    assert not list(project.out.glob("checkpoint/checkpoint-*")), "they would refuse the next job"


@every_version
@pytest.mark.parametrize(("flags", "code"), [("NAGRAD_FLAGS", 2), ("NAGRAD_WORKER_FLAGS", 1)])
def test_the_command_ends_when_a_container_fails_at_once(
    project: Project, flags: str, code: int
) -> None:
    project.variables[flags] = "--threads none"
    project.follow("Compose", code=code)
    service = "server" if flags == "NAGRAD_FLAGS" else "worker"
    assert "--threads" in logs(project.containers(service)[0])
    assert not (project.out / "model.json").exists()


@every_version
@pytest.mark.parametrize("variable", ["NAGRAD_IN", "NAGRAD_OUT"])
def test_a_mistyped_path_is_an_error(project: Project, folder: Path, variable: str) -> None:
    project.variables[variable] = str(folder / "mistyped")
    assert "mistyped" in project.follow("Compose", code=1)
    assert not (folder / "mistyped").exists()


@pytest.mark.parametrize(
    ("options", "containers"),
    [("", 4), ("--env-file deploy/two-servers.env", 5)],
    ids=["one server", "two servers"],
)
def test_the_cluster_reaches_the_embedded_objective(
    project: Project, data: Path, options: str, containers: int
) -> None:
    project.train_on(data, f"{PROBLEM} --tol 1e-6")
    project.compose(f"{options} up --detach")
    assert len(project.containers()) == containers
    assert project.finish()["objective"] == pytest.approx(embedded_objective(data), rel=1e-6)


def start_an_endless_job(project: Project, data: Path) -> None:
    project.train_on(data, f"{LONG_JOB} --epochs 1e9 --checkpoint-every 0.2")
    assert "127.0.0.1:" in project.follow("A long job")
    wait_for_training(project.metrics, 3)


@every_version
def test_scaling_leaves_the_job_running(project: Project, data: Path) -> None:
    start_an_endless_job(project, data)
    before = set(project.containers())
    del project.variables["NAGRAD_FLAGS"]
    project.follow("More workers")
    wait_for_training(project.metrics, 5)
    assert before < set(project.containers())


def crash(container: str) -> None:
    """Kills the process. After `docker kill`, Docker would not apply the restart policy."""
    pid = inspect(container)["State"]["Pid"]
    assert container in Path(f"/proc/{pid}/cgroup").read_text(), "Docker is on another machine"
    os.kill(pid, signal.SIGKILL)
    wait_for("the restart", lambda: inspect(container)["RestartCount"] > 0)


def test_a_job_survives_a_crash_a_cut_and_a_loss(project: Project, data: Path) -> None:
    project.variables["NAGRAD_SILENCE"] = "5"
    start_an_endless_job(project, data)
    [server], [worker, *_] = project.containers("server"), project.containers("worker")

    wait_for("a checkpoint", lambda: "nagrad_checkpoint_age_seconds" in project.metrics())
    crash(server)
    wait_for("the server to resume", lambda: "resum" in logs(server))
    wait_for_training(project.metrics, 3)

    run("docker", "network", "disconnect", f"{project.name}_default", worker)
    wait_for_training(project.metrics, 2)
    run("docker", "network", "connect", f"{project.name}_default", worker)
    wait_for_training(project.metrics, 3)

    run("docker", "rm", "--force", worker)
    steps = int(wait_for_training(project.metrics, 2))

    # A server with a budget takes over from the checkpoint, so no fault races the job's end.
    project.train_on(data, f"{LONG_JOB} --steps {max(steps + 1000, 5000)}")
    project.variables["NAGRAD_WORKERS"] = "2"
    project.compose("up --detach --no-deps server")
    assert project.finish()["objective"] == pytest.approx(embedded_objective(data), abs=0.005)
