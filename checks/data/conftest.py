import json
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest
from harness import DEADLINE, NAGRAD, wait_for
from relay import Relay
from store import KEY_ID, SECRET, Store


class Process:
    """One of nagrad's, whose output goes to files."""

    def __init__(self, words: str, variables: Mapping[str, str], stem: Path) -> None:
        self.words, self.out, self.err = words, stem.with_suffix(".out"), stem.with_suffix(".err")
        with self.out.open("w") as out, self.err.open("w") as err:
            self.child = subprocess.Popen(
                [NAGRAD, *words.split()], env=variables, cwd=stem.parent, stdout=out, stderr=err
            )

    @property
    def log(self) -> str:
        return self.err.read_text()

    def says(self, words: str) -> None:
        wait_for(words, lambda: words in self.log or self.child.poll() is not None)
        assert words in self.log

    def ends(self, code: int = 0, *causes: str) -> str:
        """Returns its standard output."""
        assert self.child.wait(DEADLINE) == code, f"{self.words}\n{self.log}"
        assert all(cause in self.log for cause in causes), self.log
        return self.out.read_text()

    def summary(self) -> Any:
        return json.loads(self.ends())

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()


class Commands:
    """Starts nagrad in one folder, with the store's variables and no others."""

    def __init__(self, store: Store, folder: Path, stack: ExitStack) -> None:
        self.store, self.folder, self.stack = store, folder, stack
        self.started: list[Process] = []

    def __call__(self, words: str, via: Relay | None = None, **variables: str) -> Process:
        endpoint = {"AWS_ENDPOINT_URL": f"http://{via.address}"} if via else {}
        stem = self.folder / f"process-{len(self.started)}"
        process = Process(words, self.store.variables | endpoint | variables, stem)
        self.started.append(process)
        self.stack.callback(process.kill)
        return process

    def relay(self, port: int | None = None) -> Relay:
        """To this port, or else to the store."""
        return self.stack.enter_context(Relay(port or self.store.port))


@pytest.fixture(scope="session")
def store(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Store]:
    with Store(tmp_path_factory.mktemp("store"), "lake") as store:
        yield store


@pytest.fixture
def nagrad(store: Store, tmp_path: Path) -> Iterator[Commands]:
    """Whatever a check does, neither key may reach a log or a local file."""
    with ExitStack() as stack:
        commands = Commands(store, tmp_path, stack)
        yield commands
    for process in commands.started:
        print(f"$ nagrad {process.words}\n{process.log[-3000:]}")
    for content in (file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()):
        assert SECRET.encode() not in content and KEY_ID.encode() not in content
