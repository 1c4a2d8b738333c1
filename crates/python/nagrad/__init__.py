"""Sparse linear models with a proof of optimality, on one machine or on a cluster.

`LinearClassifier` and `LinearRegressor` are scikit-learn estimators. `train` reads files of any
size, `load` reads the command's model file, and `Server`, `Shard` and `Worker` make a cluster.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nagrad import _native
from nagrad._errors import PeerLostError, RunError, RunWarning

__version__ = _native.VERSION
__all__ = [
    "LinearClassifier",
    "LinearRegressor",
    "PeerLostError",
    "RunError",
    "RunWarning",
    "Server",
    "Shard",
    "Trained",
    "Worker",
    "load",
    "train",
]

if TYPE_CHECKING:
    from nagrad._cluster import Server, Shard, Worker
    from nagrad._estimators import LinearClassifier, LinearRegressor
    from nagrad._files import train
    from nagrad._trained import Trained, load
else:
    # scikit-learn takes a second to import, which the command and each of its workers would pay.
    def __getattr__(name):
        if name in __all__:
            for module in ["_estimators", "_trained", "_cluster", "_files"]:
                if found := getattr(import_module(f"nagrad.{module}"), name, None):
                    return globals().setdefault(name, found)
        raise AttributeError(f"module 'nagrad' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
