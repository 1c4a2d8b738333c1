"""The deployment page's own commands, on the cluster that `kubectl` points to.

NAGRAD_IMAGE names the image, with its tag, as that cluster knows it. The tests share a namespace
and a volume, as an operator's jobs would. Those of the bucket have a namespace with no volume.
"""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from cluster import Namespace, process_of
from harness import ROOT, accuracy_on_the_example, commands, run, wait_for, wait_for_training
from store import SECRET, Store, is_sealed

IMAGE = os.environ.get("NAGRAD_IMAGE", "")
pytestmark = pytest.mark.skipif(
    not IMAGE, reason="KUBERNETES WAS NOT CHECKED: it needs a cluster, and its NAGRAD_IMAGE"
)

ADANAG = ["NAGRAD_METHOD=adanag", "NAGRAD_RADIUS=300", "NAGRAD_STALENESS=4"]
#: The commands under "Train" that start a job, and those that wait for it.
START, WAIT = slice(None, 2), slice(2, None)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Namespace]:
    cluster = Namespace(tmp_path_factory.mktemp("kubernetes"), IMAGE)
    cluster.kubectl("create", "namespace", cluster.name)
    try:
        cluster.enforce("restricted")
        # Lets the API server fetch the metrics, where network policies are enforced.
        scrape = {"podSelector": {}, "ingress": [{"ports": [{"port": 9090}]}]}
        cluster.create("networking.k8s.io/v1", "NetworkPolicy", scrape)
        roots = not cluster.get("storageclasses")["items"]
        if roots:
            declare_a_volume_of_roots(cluster)
        cluster.follow("Set up")
        if roots:
            assert "deploy/kubernetes/chown" in cluster.follow("Put the data in", code=2)
        cluster.enforce("baseline")
        cluster.follow("Take over the volume")
        cluster.enforce("restricted")
        assert "data/reviews.svm" in cluster.follow("Put the data in")
        yield cluster
        cluster.follow("Remove everything")
        assert not cluster.get("jobs,deployments,services,pvc,secrets")["items"]
    finally:
        leftovers = [f"namespace/{cluster.name}", f"pv/{cluster.name}"]
        cluster.kubectl("delete", "--ignore-not-found", "--wait=false", *leftovers)


def declare_a_volume_of_roots(cluster: Namespace) -> None:
    volume = {
        "capacity": {"storage": "20Gi"},
        "accessModes": ["ReadWriteMany"],
        "claimRef": {"namespace": cluster.name, "name": "nagrad"},
        "hostPath": {"path": f"/var/lib/{cluster.name}", "type": "DirectoryOrCreate"},
    }
    cluster.create("v1", "PersistentVolume", volume)


@pytest.fixture
def cluster(prepared: Namespace) -> Iterator[Namespace]:
    prepared.set_flags()
    yield prepared
    print(prepared.describe())


def wait_until_all_pods_end(cluster: Namespace, job: str = "nagrad") -> None:
    wait_for("all pods to end", lambda: not cluster.pods("Pending", "Running", job=job), every=1)


def finish(cluster: Namespace, job: str = "nagrad") -> Any:
    """Checks a job that has succeeded by its model, and returns its summary."""
    wait_until_all_pods_end(cluster, job)
    cluster.follow("Take the model out")
    assert accuracy_on_the_example(cluster.folder / "model.json") > 0.85
    # The next job must not pass on this model.
    cluster.kubectl(
        "exec", "deploy/nagrad-files", "--", "/nagrad", "volume", "remove", "model.json"
    )
    return summary_of(cluster, job)


def summary_of(cluster: Namespace, job: str = "nagrad") -> Any:
    lines = map(json.loads, cluster.log(cluster.pods("Succeeded", job=job)[0]).splitlines())
    [summary] = (line for line in lines if "level" not in line)
    return summary


def test_the_first_job_proves_its_optimum(cluster: Namespace) -> None:
    cluster.follow("Train")
    summary = finish(cluster)
    assert (summary["method"], summary["rows"], len(summary["workers"])) == ("auto", 1900, 3)
    assert summary["gap"] < 0.01 * summary["objective"]


def test_a_second_job_has_stale_workers_and_two_servers(cluster: Namespace) -> None:
    cluster.set_flags(*commands("Train", language="ini"))
    # The second run starts among what the first left.
    for _ in range(2):
        cluster.follow("Train")
        summary = finish(cluster)
        assert (summary["method"], len(summary["workers"])) == ("adanag", 3)
        assert summary["staleness"]["max"] > 0
        assert summary["l1_norm"] <= 300 * 1.01
        assert "a server joined" in cluster.log(cluster.pods("Succeeded")[0])


@pytest.mark.parametrize(
    ("flag", "reason"),
    [
        ("NAGRAD_LOSS=logistik", "--loss"),
        ("NAGRAD_DATA=nowhere", "nowhere"),
        ("NAGRAD_TIMEOUT=soon", "--timeout"),
    ],
    ids=["the server's", "the workers'", "everyone's"],
)
def test_a_bad_flag_ends_the_wait_and_every_pod(cluster: Namespace, flag: str, reason: str) -> None:
    cluster.set_flags(flag)
    cluster.follow("Train", code=1)
    wait_until_all_pods_end(cluster)
    assert reason in cluster.follow("Read the logs")


def test_an_overlay_renames_the_job_and_changes_its_flags(cluster: Namespace) -> None:
    flags = {"name": "nagrad", "behavior": "merge"}
    flags |= {"literals": ["NAGRAD_L1=1e-4", "NAGRAD_MAX_MEMORY=64M"]}
    overlay = {"resources": ["../deploy/kubernetes"], "nameSuffix": "-b"}
    file = cluster.folder / "overlay/kustomization.yaml"
    file.parent.mkdir()
    file.write_text(json.dumps({**overlay, "configMapGenerator": [flags]}))
    cluster.kubectl("apply", "-k", str(file.parent))
    cluster.kubectl("wait", "--for=condition=complete", "--timeout=3m", "job/nagrad-b")
    assert finish(cluster, "nagrad-b")["l1"] == 1e-4
    cluster.kubectl("delete", "-k", str(file.parent))


@pytest.fixture
def endless(cluster: Namespace) -> Namespace:
    """A job that outlasts any fault. Its first pods are throttled, to leave the machine idle."""
    limit = {"type": "Container", "default": {"cpu": "100m"}}
    cluster.create("v1", "LimitRange", {"limits": [limit]})
    try:
        cluster.set_flags(*ADANAG, "NAGRAD_EPOCHS=1e9")
        cluster.follow("Train", START)
        wait_for_training(cluster.metrics, 3)
    finally:
        cluster.kubectl("delete", "limitrange", cluster.name)
    return cluster


def replace_the_newest_worker(cluster: Namespace) -> None:
    """If Kubernetes counted these losses, its back-off would soon outlast the checks' deadline."""

    def newest() -> str:
        pods = cluster.pods("Running")
        return str(pods[max(pods)]["metadata"]["name"])

    before = {pod["metadata"]["name"] for pod in cluster.pods("Running").values()}
    cluster.kubectl("delete", "pod", "--wait=false", newest())
    wait_for("a replacement", lambda: newest() not in before, every=1)
    wait_for_training(cluster.metrics, 3)


def test_a_job_survives_lost_workers_and_an_evicted_server(endless: Namespace) -> None:
    cluster = endless
    for _ in range(8):
        replace_the_newest_worker(cluster)
    cluster.follow("Add workers")
    evict_the_server_and_wait(cluster, workers=4)
    finish(cluster)


def evict_the_server_and_wait(cluster: Namespace, workers: int) -> None:
    """Its replacement must resume an endless job, and end it."""
    steps = wait_for_training(cluster.metrics, workers)
    # A pod reads its flags when it starts, so only the server's replacement has this budget.
    budget = {"data": {"NAGRAD_STEPS": str(int(steps) + 2000)}}
    cluster.kubectl("patch", "configmap", "nagrad", "--patch", json.dumps(budget))
    cluster.evict(cluster.pods("Running")[0])
    cluster.follow("Train", WAIT)
    wait_until_all_pods_end(cluster)
    assert summary_of(cluster)["steps"] >= steps + 2000
    resumed = cluster.log(cluster.pods("Succeeded")[0]).split("resuming from ")[1]
    assert int(resumed.split("at step ")[1].split('"')[0]) >= steps
    assert not cluster.get("job/nagrad")["status"].get("failed"), "a loss counted as a crash"


def test_a_job_goes_on_within_15_s_of_a_silent_loss(endless: Namespace) -> None:
    cluster = endless
    process = process_of(cluster.pods("Running")[1])
    if process is None:
        pytest.skip("A POD'S LINK WAS NOT CUT: that needs its node to be this machine")
    link = ["nsenter", f"--net=/proc/{process}/ns/net", "ip", "link", "set", "eth0"]
    run(*link, "down")
    began = time.monotonic()
    wait_for_training(cluster.metrics, 2)
    seconds = time.monotonic() - began
    print(f"the job went on after {seconds:.1f} s")
    assert seconds < 15
    run(*link, "up")
    wait_for_training(cluster.metrics, 3)


def test_the_checkpoint_of_other_flags_is_explained(endless: Namespace) -> None:
    cluster = endless
    cluster.set_flags(*ADANAG, "NAGRAD_STALENESS=unbounded")
    cluster.follow("Train", code=1)
    wait_until_all_pods_end(cluster)
    logs = cluster.follow("Read the logs")
    assert "--staleness: 4 then, unbounded now" in logs
    assert "delete the folder checkpoint" in logs
    cluster.follow("Start afresh")
    cluster.follow("Train")
    finish(cluster)


@pytest.fixture
def bucket(folder: Path) -> Iterator[tuple[Namespace, Store]]:
    """A namespace with no volume, and a store at the node's address with the example in parts."""
    if not is_sealed():
        pytest.skip("THE BUCKET WAS NOT CHECKED: that needs the sealed node of .ci/with-node")
    cluster = Namespace(folder, IMAGE)
    addresses = cluster.get("nodes")["items"][0]["status"]["addresses"]
    [host] = (it["address"] for it in addresses if it["type"] == "InternalIP")
    with Store(folder, "my-bucket", host) as store:
        rows = (ROOT / "examples/reviews.svm").read_bytes().splitlines(keepends=True)
        for part in range(4):
            store.put(f"data/part-{part}", b"".join(rows[part::4]))
        file, name = folder / "deploy/kubernetes-bucket/bucket.env", "AWS_ENDPOINT_URL"
        file.write_text(file.read_text().replace(f"{name}=", f"{name}={store.variables[name]}"))
        cluster.kubectl("create", "namespace", cluster.name)
        try:
            cluster.enforce("restricted")
            cluster.follow("Give it the keys", **store.variables)
            yield cluster, store
            print(cluster.describe())
        finally:
            cluster.kubectl("delete", "--wait=false", f"namespace/{cluster.name}")


def test_the_bucket_overlay_needs_no_volume(bucket: tuple[Namespace, Store]) -> None:
    cluster, store = bucket

    def check_the_model() -> None:
        (cluster.folder / "model.json").write_bytes(store.get("model.json"))
        assert accuracy_on_the_example(cluster.folder / "model.json") > 0.85
        assert not store.keys("checkpoint/checkpoint-")
        store.client.remove_object(store.bucket, "model.json")

    cluster.follow("Train from the bucket")
    wait_until_all_pods_end(cluster)
    summary = summary_of(cluster)
    assert (summary["rows"], len(summary["files"]), len(summary["workers"])) == (1900, 4, 3)
    check_the_model()

    cluster.set_flags(*ADANAG, "NAGRAD_EPOCHS=1e9")
    cluster.follow("Train from the bucket", START)
    evict_the_server_and_wait(cluster, workers=3)
    check_the_model()
    assert SECRET not in cluster.describe() + json.dumps(cluster.get("jobs,pods,configmaps"))
