"""A namespace of the cluster that `kubectl` points to, in which to follow the deployment page."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from harness import ROOT, commands, parse_metrics, run, unique_name

INDEX = "batch.kubernetes.io/job-completion-index"


class Namespace:
    """Also has a copy of the repository's files, to edit as the page says."""

    def __init__(self, folder: Path, image: str) -> None:
        self.name, self.folder = unique_name(), folder
        shutil.copytree(ROOT / "deploy", folder / "deploy")
        (folder / "examples").symlink_to(ROOT / "examples")
        self.base = folder / "deploy/kubernetes"

        name, tag = image.rsplit(":", 1)
        file = self.base / "image/kustomization.yaml"
        text = re.sub("newName: .*", f"newName: {name}", file.read_text())
        file.write_text(re.sub("newTag: .*", f'newTag: "{tag}"', text))

        # The page uses the current namespace, and the caller's configuration must not change.
        self.program = folder / "bin/kubectl"
        self.program.parent.mkdir()
        real = shlex.quote(shutil.which("kubectl") or "kubectl")
        self.program.write_text(f'#!/bin/sh\nexec {real} --namespace {self.name} "$@"\n')
        self.program.chmod(0o755)

    def kubectl(self, *arguments: str, stdin: str = "") -> str:
        return run(self.program, *arguments, stdin=stdin)

    def get(self, *arguments: str) -> Any:
        return json.loads(self.kubectl("get", *arguments, "--output=json"))

    def create(self, version: str, kind: str, spec: Any) -> None:
        item = {"apiVersion": version, "kind": kind, "metadata": {"name": self.name}, "spec": spec}
        self.kubectl("create", "--filename=-", stdin=json.dumps(item))

    def enforce(self, level: str) -> None:
        label = f"pod-security.kubernetes.io/enforce={level}"
        self.kubectl("label", "--overwrite", "namespace", self.name, label)

    def follow(
        self, heading: str, lines: slice = slice(None), code: int = 0, **variables: str
    ) -> str:
        """Runs the page's commands under a heading, and returns all that they print."""
        script = "\n".join(["exec 2>&1", *commands(heading)[lines]])
        env = {"PATH": f"{self.program.parent}:{os.environ['PATH']}", **variables}
        return run("bash", "-eo", "pipefail", "-c", script, env=env, cwd=self.folder, code=code)

    def set_flags(self, *lines: str) -> None:
        """Makes job.env the committed one, with these lines added or changed."""
        committed = (ROOT / "deploy/kubernetes/job.env").read_text().splitlines()
        flags = dict(line.split("=", 1) for line in [*committed, *lines] if line[:1].isalpha())
        (self.base / "job.env").write_text("".join(f"{k}={v}\n" for k, v in flags.items()))

    def pods(self, *phases: str, job: str = "nagrad") -> dict[int, Any]:
        """The job's pods in these phases, by their indexes."""
        pods = self.get("pods", f"--selector=job-name={job}")["items"]
        pods.sort(key=lambda pod: pod["metadata"]["creationTimestamp"])
        chosen = (pod for pod in pods if pod["status"]["phase"] in phases)
        return {int(pod["metadata"]["labels"][INDEX]): pod for pod in chosen}

    def log(self, pod: Any) -> str:
        return self.kubectl("logs", pod["metadata"]["name"])

    def metrics(self, service: str = "nagrad") -> dict[str, float]:
        """The first server's, or none while it is not there."""
        path = f"/api/v1/namespaces/{self.name}/services/{service}:metrics/proxy/metrics"
        return parse_metrics(
            run(self.program, "get", "--request-timeout=5s", "--raw", path, code=None)
        )

    def evict(self, pod: Any) -> None:
        """As `kubectl drain` does."""
        name = pod["metadata"]["name"]
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
        path = f"/api/v1/namespaces/{self.name}/pods/{name}/eviction"
        self.kubectl("create", "--raw", path, "--filename=-", stdin=json.dumps(eviction))

    def describe(self) -> str:
        state = run(self.program, "get", "jobs,pods,events", "--output=wide", code=None)
        logs = ["logs", "--selector=job-name", "--prefix", "--tail=30", "--ignore-errors"]
        return state + run(self.program, *logs, code=None)


def process_of(pod: Any) -> int | None:
    """The id of the pod's process, if its node is this machine."""
    container = pod["status"]["containerStatuses"][0]["containerID"].split("://")[1]
    for file in Path("/proc").glob("[0-9]*/cgroup"):
        try:
            if container in file.read_text():
                return int(file.parent.name)
        except OSError:
            continue
    return None
