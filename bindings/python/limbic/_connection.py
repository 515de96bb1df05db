"""A headset, or any other source of `limbic stream`."""

import os
import weakref
from typing import Any

from . import _limbic
from ._calling import Path, Reporter, as_json, warn
from ._errors import SettingError
from ._recording import reading
from ._signals import Floats

LONGEST_WAIT = 86_400.0


class Connection:
    """Gives microvolts `[frames, electrodes]` as they come, with NaN for what was lost.

    Iterate over it, and pass each block to `Stream.push`. It reads on a thread of its own, and
    reconnects by itself. `close`, the end of a `with` block or Python's exit frees the device.

    Attributes:
        electrodes, rate: What `Model.stream` takes.
    """

    def __init__(self, connection: _limbic.Connection) -> None:
        self._connection = connection
        self._closer = weakref.finalize(self, connection.close)
        self.electrodes: list[str] = connection.electrodes
        self.rate: float = connection.rate

    def __repr__(self) -> str:
        return f"<Connection: {' '.join(self.electrodes)} at {self.rate:g} Hz>"

    def __iter__(self) -> "Connection":
        return self

    def __next__(self) -> Floats:
        while True:
            try:
                frames, warnings = self._connection.read()
            except Exception:
                self.close()
                raise
            for warning in warnings:
                warn(warning)
            if frames is None:
                self.close()
                raise StopIteration
            if len(frames):
                return frames.reshape(-1, len(self.electrodes))

    def close(self) -> None:
        """Stops reading, and frees the device for the next program."""
        self._closer()

    def __enter__(self) -> "Connection":  # noqa: PYI034 (Python 3.10 has no Self)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    address: Path, *, wait: float = 10.0, duration: float | None = None, **read: Any
) -> Connection:
    """Connects to what `limbic stream --from` takes, such as "brainflow:muse-2" or "lsl".

    Args:
        wait: The seconds that a device may take to answer.
        duration: The seconds of signal after which it ends.
        read: `channels`, `unit` and `input_rate`, as for `limbic.read`.
    """
    if not 0 < wait <= LONGEST_WAIT:
        raise SettingError(f"`wait` cannot be {wait}. Give seconds above 0, and a day at most")
    if duration is not None and not duration > 0:
        raise SettingError(f"`duration` cannot be {duration}. Give seconds above 0, or None")
    options = as_json(reading(**read))
    return Connection(
        _limbic.Connection.open(Reporter(), os.fspath(address), options, wait, duration)
    )
