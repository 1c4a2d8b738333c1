"""The manifests: their schema, and their containers run by Docker in the place of a cluster."""

import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
import yaml
from harness import (
    ROOT,
    accuracy_on_the_example,
    exit_code,
    logs,
    metrics_address,
    page,
    run,
    unique_name,
    wait_for,
)


@pytest.fixture(params=["one server", "two servers"])
def rendered(request: pytest.FixtureRequest, folder: Path) -> str:
    base = shutil.copytree(ROOT / "deploy/kubernetes", folder / "base")
    if request.param == "two servers":
        file = base / "kustomization.yaml"
        file.write_text(file.read_text().replace("# components:", "components:"))
    text = run("kubectl", "kustomize", base)
    assert ("nagrad-shard" in text) == (request.param == "two servers")
    return text


@pytest.mark.parametrize("version", ["1.31", "1.32"])
def test_the_schema_holds_strictly(rendered: str, folder: Path, version: str) -> None:
    validate = (Path(sys.executable).with_name("kubernetes-validate"), "--strict", "-k", version)
    file = folder / "rendered.yaml"
    file.write_text(rendered)
    run(*validate, file)
    file.write_text(rendered.replace("backoffLimit", "backOffLimit"))
    run(*validate, file, code=1)


class Cluster:
    """Does with Docker what Kubernetes would do with the manifests' Jobs."""

    def __init__(self, rendered: str, image: str, folder: Path) -> None:
        self.objects = list(yaml.safe_load_all(rendered))
        self.image, self.folder = image, folder
        self.network = unique_name()
        self.containers: list[str] = []

    def of_kind(self, kind: str) -> dict[str, Any]:
        return {item["metadata"]["name"]: item for item in self.objects if item["kind"] == kind}

    def volume(self, volume: Any, group: int) -> Path:
        path = self.folder / str(volume["name"])
        if not path.exists():
            path.mkdir()
            os.chown(path, -1, group)
            path.chmod(0o770)
            if "secret" in volume:
                (path / "token").write_text(secrets.token_hex())
                os.chown(path / "token", -1, group)
                (path / "token").chmod(volume["secret"]["defaultMode"])
            elif "persistentVolumeClaim" in volume:
                claim = volume["persistentVolumeClaim"]["claimName"]
                assert claim in self.of_kind("PersistentVolumeClaim")
                (path / "data").mkdir()
                shutil.copy(ROOT / "examples/reviews.svm", path / "data")
        return path

    def options(self, template: Any) -> Iterator[str]:
        pod, [container] = template["spec"], template["spec"]["containers"]
        user, rights = pod["securityContext"], container["securityContext"]
        yield f"--user={user['runAsUser']}:{user['runAsGroup']}"
        yield f"--read-only={rights['readOnlyRootFilesystem']}"
        yield f"--security-opt=no-new-privileges={not rights['allowPrivilegeEscalation']}"
        yield from (f"--cap-drop={name}" for name in rights["capabilities"]["drop"])
        for source in container.get("envFrom", []):
            settings = self.of_kind("ConfigMap")[source["configMapRef"]["name"]]["data"]
            yield from (f"--env={name}={value}" for name, value in settings.items())
        yield from (f"--env={item['name']}={item['value']}" for item in container["env"])
        volumes = {item["name"]: self.volume(item, user["fsGroup"]) for item in pod["volumes"]}
        for mount in container["volumeMounts"]:
            mode = "ro" if mount.get("readOnly") else "rw"
            yield f"--volume={volumes[mount['name']]}:{mount['mountPath']}:{mode}"
        yield from (f"--publish=127.0.0.1::{port['containerPort']}" for port in container["ports"])
        for name, service in self.of_kind("Service").items():
            if service["spec"]["selector"].items() <= template["metadata"]["labels"].items():
                yield f"--network-alias={name}"

    def start(self, job: Any) -> None:
        template = job["spec"]["template"]
        [container] = template["spec"]["containers"]
        options = ["--detach", f"--network={self.network}", *self.options(template)]
        for _ in range(job["spec"].get("parallelism", 1)):
            pod = run("docker", "run", *options, self.image, *container["args"]).strip()
            self.containers.append(pod)


@pytest.fixture
def cluster(rendered: str, image: str, folder: Path) -> Iterator[Cluster]:
    cluster = Cluster(rendered, image, folder)
    run("docker", "network", "create", cluster.network)
    yield cluster
    for container in cluster.containers:
        print(f"--- {container}\n{logs(container)}")
        run("docker", "rm", "--force", container)
    run("docker", "network", "rm", cluster.network)


def test_the_containers_train_as_the_manifests_start_them(cluster: Cluster) -> None:
    jobs = cluster.of_kind("Job")
    server = jobs.pop("nagrad-server")
    cluster.start(server)
    [container] = server["spec"]["template"]["spec"]["containers"]
    address = metrics_address(cluster.containers[0])
    for probe in ["livenessProbe", "readinessProbe"]:
        path = container[probe]["httpGet"]["path"]
        wait_for(probe, lambda: page(address, path))  # noqa: B023
    for job in jobs.values():
        cluster.start(job)

    assert {exit_code(container) for container in cluster.containers} == {0}
    model = cluster.folder / "volume/model.json"
    assert accuracy_on_the_example(model) > 0.85
    for line in logs(cluster.containers[-1]).splitlines():
        assert "level" in json.loads(line)
