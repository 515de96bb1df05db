"""The `limbic` command."""

import signal
import sys

from . import _limbic


def main() -> None:
    """Runs the command on this process's arguments, and exits."""
    # Python's own handler would wait for the command to return.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # With -m, a folder called `limbic` where the command runs would be imported in its place.
    again = (
        "import sys; sys.path[:] = filter(None, sys.path); import limbic.__main__ as m; m.main()"
    )
    sys.exit(_limbic.command([sys.executable, "-c", again], sys.argv[1:]))


if __name__ == "__main__":
    main()
