"""From keyword arguments to the command's flags, and back in what the engine says.

The flags come from the engine, with their defaults and their help. So a new flag is a new
parameter, and its values are read and checked in one place.
"""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Literal

import joblib
import numpy as np

from nagrad import _native

Call = Literal["train", "server", "shard", "worker"]

#: scikit-learn's names, and the parameters that they stand for.
ALIASES = {"fit_intercept": "intercept", "n_jobs": "threads", "random_state": "seed"}


@dataclass(frozen=True)
class Flag:
    name: str
    help: str
    default: str | None
    choices: list[str]
    switch: bool
    repeats: bool


@cache
def flags_of(call: Call) -> dict[str, Flag]:
    """The flags of a call, by their names in Python."""
    flags = (Flag(**flag) for flag in json.loads(_native.flags(call)))
    return {flag.name.replace("-", "_"): flag for flag in flags}


def takes(call: Call, parameter: str) -> bool:
    name = ALIASES.get(parameter, parameter)
    return name in flags_of(call) or f"no_{name}" in flags_of(call)


def words(call: Call, parameters: Mapping[str, Any]) -> list[str]:
    """The command line that says the same. `None` leaves a flag out."""
    for parameter in parameters:
        if not takes(call, parameter):
            raise TypeError(f"unexpected keyword argument {parameter!r}")
    given = ((name, value) for name, value in parameters.items() if value is not None)
    return [word for name, value in given for word in _words(flags_of(call), name, value)]


def _words(flags: Mapping[str, Flag], parameter: str, value: Any) -> Iterator[str]:
    name = ALIASES.get(parameter, parameter)
    flag, is_bool = flags.get(name), isinstance(value, bool | np.bool_)
    if flag is None or flag.switch:
        if not is_bool:
            raise ValueError(f"{parameter}: expected True or False, not {value!r}")
        if switch := flag if value else flags.get(f"no_{name}"):
            yield f"--{switch.name}"
        return
    if is_bool and "on" in flag.choices:
        value = "on" if value else "off"
    elif parameter == "random_state" and isinstance(value, np.random.RandomState):
        value = value.randint(np.iinfo(np.int32).max)
    elif parameter == "n_jobs" and isinstance(value, Integral) and int(value) < 0:
        value = max(joblib.cpu_count() + 1 + int(value), 1)
    texts = _texts(value)
    for text in texts if flag.repeats else [",".join(texts)]:
        yield f"--{flag.name}={text}"


def path_text(path: str | bytes | os.PathLike[str]) -> str:
    text = os.fsdecode(path)
    # pathlib drops one of a URL's two slashes, and what is left would name a local folder.
    return re.sub("^s3:/(?!/)", "s3://", text) if isinstance(path, os.PathLike) else text


def _texts(value: Any) -> list[str]:
    if isinstance(value, str | bytes | os.PathLike):
        return [path_text(value)]
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, item in value.items() for text in _texts(item)]
    if isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        return [text for item in value for text in _texts(item)]
    # In Python, a count is often written as 1e6.
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return [str(int(value) if is_whole else value)]


class Wording:
    """Puts a message about flags in the terms of a call that has these parameters."""

    def __init__(self, parameters: Iterable[str] = ()) -> None:
        known = {**ALIASES, "warm_start": "init"}
        self._names = {known[name]: name for name in parameters if name in known}

    def parameter(self, flag: str) -> str:
        name = flag.replace("-", "_")
        return self._names.get(name, name)

    def __call__(self, text: str) -> str:
        text = re.sub(r"the data (in memory|frame)", "X", re.sub(r"^the labels:", "y:", text))
        text = re.sub(r"^X(, row \d+)(, column [^:]*)?(?=: the label )", r"y\1", text)
        return re.sub(r"(?<!\S)--([a-z][a-z0-9-]*)(?: (\w[\w.+-]*(?<=\w)))?", self._keyword, text)

    def _keyword(self, found: re.Match[str]) -> str:
        name, word = found.groups()
        flag = (flags_of("server") | flags_of("shard")).get(name.replace("-", "_"))
        rest = f" {word}" if word else ""
        if flag is None:
            return found[0]
        if flag.switch:
            return f"{self.parameter(name.removeprefix('no-'))}={not name.startswith('no-')}{rest}"
        if word and word[0].isdigit():
            return f"{self.parameter(name)}={word}"
        if word in [*flag.choices, "auto"]:
            return f"{self.parameter(name)}={word!r}"
        return f"`{self.parameter(name)}`{rest}"
