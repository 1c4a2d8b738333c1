"""The processes of a cluster as threads of this one, on real gRPC."""

from collections.abc import Iterable
from os import PathLike
from types import TracebackType
from typing import Any, Self

from nagrad import _native
from nagrad._flags import path_text, words
from nagrad._task import Task, log
from nagrad._trained import Trained, trained

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


def listed(paths: Paths) -> list[str]:
    if len(getattr(paths, "shape", ())) > 1:
        raise ValueError("paths: expected files or folders; rows in memory go to an estimator")
    found = [path_text(path) for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not found:
        raise ValueError("paths: expected at least one file or folder")
    return found


class Process:
    """It starts at once. Its logs and warnings are delivered while `wait` or `stop` is called."""

    def __init__(self, task: Task) -> None:
        self._task, self._told = task, False
        self._address = task.start()

    def stop(self) -> None:
        """Stops it if it still runs, and waits for that. A server first saves its checkpoint."""
        self._task.stop()

    def _wait(self, timeout: float | None) -> Any:
        try:
            return self._task.result(timeout)
        finally:
            self._told = self._task.ended

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error:
            self._task.abandon()
            return
        self.stop()
        if self._task.error and not (self._told or self._task.interrupted):
            log.warning("a %s failed: %s", type(self).__name__, self._task.error)


class Server(Process):
    """A job's first server, which trains once `workers` (one by default) have joined.

    It takes the flags of `nagrad server` as keywords. In `listen`, port 0 takes any free one. With
    `dimension`, it serves that many parameters to workers of your own. Leaving its `with` block
    stops it.
    """

    def __init__(
        self, listen: str = "127.0.0.1:0", *, verbose: bool | int = False, **flags: Any
    ) -> None:
        super().__init__(Task(_native.server(listen, words("server", flags)), flags, verbose))

    @property
    def address(self) -> str:
        """Where it listens, as `host:port`."""
        return self._address

    def wait(self, timeout: float | None = None) -> Trained:
        """Waits for the model. After `timeout` seconds it raises `TimeoutError`, and runs on."""
        return trained(self._wait(timeout))


class Shard(Process):
    """A further server, for the job at `join` that has `servers` above one.

    It takes the flags of `nagrad server --join` as keywords. Leaving its `with` block stops it.
    """

    def __init__(
        self, join: str, listen: str = "127.0.0.1:0", *, verbose: bool | int = False, **flags: Any
    ) -> None:
        super().__init__(Task(_native.shard(join, listen, words("shard", flags)), flags, verbose))

    def wait(self, timeout: float | None = None) -> None:
        """Waits for the job to end. After `timeout` seconds it raises `TimeoutError`."""
        self._wait(timeout)


class Worker(Process):
    """Holds files or folders for the job at `server`, and computes its gradients.

    It takes the flags of `nagrad worker` as keywords. Leaving its `with` block stops it, and its
    rows move to the workers that hold the same files.
    """

    def __init__(
        self, server: str, paths: Paths, *, verbose: bool | int = False, **flags: Any
    ) -> None:
        task = _native.worker(server, listed(paths), words("worker", flags))
        super().__init__(Task(task, flags, verbose))

    def wait(self, timeout: float | None = None) -> None:
        """Waits for the job to end. After `timeout` seconds it raises `TimeoutError`."""
        self._wait(timeout)
