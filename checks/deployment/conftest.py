import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from harness import ROOT, run, unique_name


@pytest.fixture(scope="session")
def data() -> Path:
    if "NAGRAD_DATA" not in os.environ:
        print("NAGRAD_DATA is not set, so the bundled example stands in for a9a")
        return ROOT / "examples/reviews.svm"
    return Path(os.environ["NAGRAD_DATA"]).resolve() / "a9a"


@pytest.fixture(scope="session")
def image() -> Iterator[str]:
    name = unique_name()
    run("docker", "build", "-f", "deploy/Dockerfile", "--target", "prebuilt", "-t", name, ".")
    yield name
    run("docker", "rmi", name)


@pytest.fixture
def folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nagrad-check-") as name:
        yield Path(name)
