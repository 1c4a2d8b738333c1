"""A real MinIO with made-up keys, in a network namespace that has no way out."""

import io
import os
import socket
import subprocess
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

from harness import ROOT, run, wait_for
from minio import Minio

PROGRAM = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "minio/bin/minio"
KEY_ID, SECRET = "made-up-key-id", "made-up-secret-7f3a9c"


def is_sealed() -> bool:
    """Whether no request can leave this network namespace, for a metadata address or any other."""
    routes = (run("ip", family, "route", "show", "default") for family in ["-4", "-6"])
    return not any(routes)


def free_port(host: str = "127.0.0.1") -> int:
    with socket.create_server((host, 0)) as listener:
        return int(listener.getsockname()[1])


class Store:
    """It has one bucket, and runs within `with`."""

    def __init__(self, folder: Path, bucket: str, host: str = "127.0.0.1") -> None:
        assert is_sealed(), "the store needs a network namespace with no route out"
        self.folder, self.bucket, self.port = folder, bucket, free_port(host)
        self.address = f"{host}:{self.port}"
        self.client = Minio(self.address, KEY_ID, SECRET, secure=False, region="us-east-1")
        self.variables = {
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_ENDPOINT_URL": f"http://{self.address}",
        }

    def __enter__(self) -> "Store":
        self.start()
        self.client.make_bucket(self.bucket)
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        settings = {f"MINIO_{name}": "off" for name in ["UPDATE", "BROWSER", "CALLHOME_ENABLE"]}
        settings |= {"MINIO_ROOT_USER": KEY_ID, "MINIO_ROOT_PASSWORD": SECRET}
        self.process = subprocess.Popen(
            [PROGRAM, "server", self.folder / "objects", "--quiet", "--address", self.address],
            env={**settings, "HOME": str(self.folder)},
        )
        try:
            wait_for("the store", lambda: self.process.poll() is not None or self.serves())
            assert self.process.poll() is None, "MinIO has ended"
        except BaseException:
            self.kill()
            raise

    def serves(self) -> bool:
        with suppress(OSError), closing(HTTPConnection(self.address, timeout=5)) as connection:
            connection.request("GET", "/minio/health/cluster")
            return connection.getresponse().status == 200
        return False

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def put(self, key: str, content: bytes) -> str:
        """Returns the object's URL."""
        self.client.put_object(self.bucket, key, io.BytesIO(content), len(content))
        return f"s3://{self.bucket}/{key}"

    def get(self, key: str) -> bytes:
        return bytes(self.client.get_object(self.bucket, key).data)

    def keys(self, prefix: str) -> list[str]:
        found = self.client.list_objects(self.bucket, prefix, recursive=True)
        return [str(item.object_name) for item in found]
