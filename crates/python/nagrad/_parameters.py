"""Gives an estimator a parameter for each training flag."""

import inspect
import json
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from nagrad._flags import ALIASES, Flag, Wording, flags_of

Estimator = TypeVar("Estimator", bound=type)

#: Flags that are about files or a cluster, or that an argument of `fit` replaces.
NOT_FOR_ESTIMATORS = {
    *("format", "encoding", "separator", "decimal", "no_header", "test", "init"),
    *("label", "weights", "weight_column"),
    *("staleness", "timeout", "silence"),
}
#: The parameters that the documentation starts with.
FIRST = ["loss", "l1", "l2", "radius", "standardize", "fit_intercept", "method", "tol"]
#: scikit-learn's own parameters, with their defaults.
OWN = {
    "fit_intercept": (True, "Fit an intercept, which is neither penalised nor constrained"),
    "random_state": (None, "The seed of all random choices, or a RandomState. None is 0"),
    "n_jobs": (None, "Threads for reading and for sums over rows. None and -1 use every core"),
    "warm_start": (False, "Start from the last fit's weights, and keep its classes and columns"),
    "verbose": (0, "Print the progress and the summary on standard error"),
}


def from_flags(loss: str, *, without: set[str]) -> Callable[[Estimator], Estimator]:
    """Writes the class's `__init__`, and lists the parameters in its docstring."""

    def decorate(cls: Estimator) -> Estimator:
        parameters = {name: about for name, about in _of_flags() if name not in without} | OWN
        parameters["loss"] = loss, "One of the losses above"
        parameters = {name: parameters[name] for name in FIRST} | parameters
        cls.__annotations__ = dict.fromkeys(parameters, Any)
        lines = ["", "Parameters", "----------"]
        for name, (default, meaning) in parameters.items():
            setattr(cls, name, default)
            lines.append(f"{name} : default={default!r}")
            lines += textwrap.wrap(meaning, 88, initial_indent="    ", subsequent_indent="    ")
        shared = inspect.cleandoc(cls.__bases__[-1].__doc__ or "").partition("\n")[2]
        cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), *lines, shared])
        dataclass(cls, kw_only=True, eq=False, repr=False)
        return cls

    return decorate


def _of_flags() -> Iterator[tuple[str, tuple[Any, str]]]:
    flags, wording = flags_of("train"), Wording(OWN)
    for name, flag in flags.items():
        positive = name.removeprefix("no_")
        is_opposite = positive != name and positive in flags
        if not (name in NOT_FOR_ESTIMATORS or positive in ALIASES.values() or is_opposite):
            yield name, (None if f"no_{name}" in flags else _default(flag), wording(flag.help))


def _default(flag: Flag) -> Any:
    if flag.default is None:
        return False if flag.switch else None
    return json.loads(flag.default) if flag.default[0].isdigit() else flag.default
