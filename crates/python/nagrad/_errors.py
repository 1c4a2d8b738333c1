"""What can go wrong besides bad input, which is a `ValueError`."""


class RunError(RuntimeError):
    """A run was stopped, or failed for a reason such as a full disk. Trying again may help."""


class PeerLostError(RunError, ConnectionError):
    """A server or a worker went away, or did not come within `timeout`."""


class RunWarning(UserWarning):
    """The data, the settings or the model are probably not what was meant."""
