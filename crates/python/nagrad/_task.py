"""Waits for work in the engine, and meanwhile passes on its logs and its warnings."""

import logging
import math
import sys
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from threading import Lock
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from nagrad import _native
from nagrad._errors import PeerLostError, RunError, RunWarning
from nagrad._flags import Wording

log = logging.getLogger("nagrad")

#: Python looks for signals this often, in milliseconds.
POLL = 50
#: How long Ctrl-C waits for the work to end, in seconds. After that it ends in the background.
GRACE = 0.3

ERRORS = {"invalid": ValueError, "lost": PeerLostError, "failed": RunError, "interrupted": RunError}
WARNINGS = {"warning": RunWarning, "unconverged": ConvergenceWarning}


class Task:
    """Work that has begun. Its messages name these `parameters` as its caller does."""

    def __init__(
        self, task: _native.Task, parameters: Iterable[str] = (), verbose: bool | int = False
    ) -> None:
        self._task, self._wording, self._verbose = task, Wording(parameters), verbose
        self._listening = Lock()
        self._saves = False
        self._value: Any = None
        self.address: str | None = None
        self.ended = self.interrupted = False
        self.error: Exception | None = None

    def run(self) -> Any:
        """Waits for the result. If the wait is cut short, so is the work."""
        try:
            return self.result()
        except BaseException:
            self.abandon()
            raise

    def start(self) -> str:
        """Waits until a cluster's process has started, and returns where it listens."""
        while self.address is None:
            self._listen()
            if self.error:
                raise self.error
        return self.address

    def result(self, timeout: float | None = None) -> Any:
        if not self._wait(timeout):
            raise TimeoutError(f"still running after {timeout} s")
        if self.error:
            raise self.error
        return self._value

    def stop(self) -> None:
        self._task.stop()
        self._wait(None)

    def abandon(self) -> None:
        """Stops the work, and waits for it only briefly unless it has a checkpoint to save."""
        self._task.stop()
        self._wait(None if self._saves else GRACE)

    def _wait(self, timeout: float | None) -> bool:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self.ended:
            if not self._listen() and time.monotonic() >= deadline:
                break
        return self.ended

    def _listen(self) -> bool:
        """Takes one message, if one comes soon."""
        with self._listening:
            message = None if self.ended else self._task.next(POLL)
            if message is None:
                return False
            kind, value = message
            self.ended = kind == "done" or kind in ERRORS
            self.interrupted = kind == "interrupted"
            if kind == "done":
                self._value = value
            elif kind in ERRORS:
                setting, cause = value
                name = f"{self._wording.parameter(setting)}: " if setting else ""
                self.error = ERRORS[kind](name + self._wording(cause))
        if kind == "started":
            self.address = value
        elif kind == "saving":
            self._saves = True
        elif kind in WARNINGS:
            warnings.warn(self._wording(value), WARNINGS[kind], stacklevel=_outside())
        elif kind == "info":
            log.info("%s", self._wording(value))
        if self._verbose and kind in ("info", "summary"):
            print(self._wording(value).rstrip(), file=sys.stderr, flush=True)
        return True


def _outside() -> int:
    """The stack level, from the caller, of the first frame that is not this package's."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        level, frame = level + 1, frame.f_back
    return level
