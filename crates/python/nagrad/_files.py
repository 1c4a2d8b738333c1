"""Training on files."""

from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from nagrad import _native
from nagrad._cluster import Paths, Server, Shard, Worker, listed
from nagrad._flags import takes, words
from nagrad._task import Task
from nagrad._trained import Trained, trained


def train(paths: Paths, *, verbose: bool | int = False, **flags: Any) -> Trained:
    """Trains on files or folders, and returns the model and its summary.

    It takes the flags of `nagrad train` as keywords: `batch_size=64` is `--batch-size 64`. The
    files are streamed, and with `max_memory="2G"` the rows beyond that stay in a cache on disk.
    With `workers`, that many threads push to a server over gRPC on loopback.
    """
    topology = {name: flags.pop(name, None) for name in ["workers", "servers"]}
    if topology["workers"] is not None:
        return _with_workers(listed(paths), verbose, flags | topology)
    if topology["servers"] not in (None, 1):
        raise ValueError("servers: it needs `workers`")
    return trained(Task(_native.train(listed(paths), words("train", flags)), flags, verbose).run())


def _with_workers(paths: list[str], verbose: bool | int, flags: dict[str, Any]) -> Trained:
    with ExitStack() as stack:
        # Other users of this machine can reach its loopback too.
        token = Path(stack.enter_context(TemporaryDirectory())) / "token"
        flags = {"token_file": token, "create_token": True, **flags}
        shared = {name: value for name, value in flags.items() if takes("shard", name)}
        # The server is left first, since it needs the others to save its checkpoint.
        others = stack.enter_context(ExitStack())
        server = stack.enter_context(Server(verbose=verbose, **flags))
        for _ in range(1, int(flags["servers"] or 1)):
            others.enter_context(Shard(server.address, **shared))
        for _ in range(int(flags["workers"])):
            others.enter_context(Worker(server.address, paths, **shared))
        return server.wait()
