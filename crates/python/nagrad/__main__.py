"""The `nagrad` command."""

import signal
import sys

from nagrad import _native


def main() -> int:
    # Python's handler would only leave a note for an interpreter that is no longer running.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Without -P, a folder named nagrad in the working directory would be taken for this package.
    return _native.command(["nagrad", *sys.argv[1:]], sys.executable, ["-P", "-m", "nagrad"])


if __name__ == "__main__":
    sys.exit(main())
