"""What the deployment checks share: commands with deadlines, and a look inside containers."""

import json
import os
import re
import subprocess
import time
import urllib.request
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
NAGRAD = ROOT / "target/static/nagrad"
#: Seconds after which anything counts as hung.
DEADLINE = 180
#: The caller's own settings must not reach the jobs under test.
ENVIRONMENT = {
    key: value for key, value in os.environ.items() if not key.startswith(("NAGRAD_", "AWS_"))
}


def run(
    *command: str | Path,
    env: Mapping[str, str] = {},
    cwd: Path = ROOT,
    stdin: str = "",
    code: int | None = 0,
) -> str:
    """The standard output of a command, which must exit with `code` unless that is None."""
    # `timeout` ends the command's children too, which would otherwise keep its pipes open.
    done = subprocess.run(
        ["timeout", "--signal=KILL", str(DEADLINE), *command],
        cwd=cwd,
        env={**ENVIRONMENT, **env},
        input=stdin,
        capture_output=True,
        text=True,
        check=False,
    )
    ending = f"{command}: exit {done.returncode}\n{done.stdout}{done.stderr}"
    assert code in (None, done.returncode), ending
    return done.stdout


def commands(heading: str, language: str = "sh") -> list[str]:
    """The lines of code under a heading of the deployment page."""
    page = (ROOT / "docs/deployment.md").read_text()
    [section] = re.findall(rf"^#+ {heading}\n(.*?)(?=^#+ )", page, re.MULTILINE | re.DOTALL)
    [block] = re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)
    return str(block).replace("\\\n", "").splitlines()


def unique_name() -> str:
    return f"nagrad-check-{uuid.uuid4().hex[:8]}"


def wait_for(what: str, condition: Callable[[], object], every: float = 0.05) -> None:
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(every)


def page(address: str, path: str) -> str:
    """The page, or nothing if it is not served or its status is not 200."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(f"http://{address}{path}", timeout=5) as response:
            return str(response.read().decode())
    except OSError:
        return ""


def metrics(address: str) -> dict[str, float]:
    return parse_metrics(page(address, "/metrics"))


def parse_metrics(text: str) -> dict[str, float]:
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines)}


def wait_for_training(read: Callable[[], dict[str, float]], workers: int) -> float:
    """Waits until a server's metrics show steps with just so many workers. Returns the step."""
    seen: list[float] = []

    def advances() -> bool:
        now = read()
        if now.get("nagrad_live_workers") != workers:
            seen.clear()
            return False
        seen.append(now.get("nagrad_steps_total", 0))
        return seen[-1] > seen[0]

    wait_for(f"steps with {workers} workers", advances, every=0.3)
    return seen[-1]


def inspect(container: str) -> Any:
    return json.loads(run("docker", "inspect", container))[0]


def metrics_address(container: str) -> str:
    """Empty while the container is not running."""
    bindings = inspect(container)["NetworkSettings"]["Ports"].get("9090/tcp") or []
    return next((f"{binding['HostIp']}:{binding['HostPort']}" for binding in bindings), "")


def exit_code(container: str) -> int:
    """Waits until the container has ended for good, restarts included."""
    wait_for(f"{container} to exit", lambda: inspect(container)["State"]["Status"] == "exited")
    return int(inspect(container)["State"]["ExitCode"])


def logs(container: str) -> str:
    command = ["docker", "logs", container]
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, timeout=DEADLINE)


def summary(container: str) -> Any:
    """What a server that was given --json printed."""
    return json.loads(run("docker", "logs", container))


def accuracy_on_the_example(model: Path) -> float:
    [output] = json.loads(model.read_text())["outputs"]

    def is_right(label: str, *features: str) -> bool:
        pairs = (feature.split(":") for feature in features)
        score = sum(output["weights"].get(name, 0) * float(value) for name, value in pairs)
        return bool((score + output["intercept"]) * float(label) > 0)

    rows = (ROOT / "examples/reviews.t").read_text().splitlines()
    return sum(is_right(*row.split()) for row in rows) / len(rows)
