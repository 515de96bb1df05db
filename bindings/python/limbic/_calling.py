"""What every call into the extension needs: its arguments as JSON, and someone to report to."""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._errors import LimbicWarning, SettingError

Path = str | os.PathLike[str]
Progress = bool | Callable[[str, int, int], object]
"""True shows work that takes a while, False nothing. A function gets the task, done and total."""

QUIET_SECONDS = 2.0
SECONDS_BETWEEN_LINES = 10.0


def as_json(arguments: Mapping[str, Any]) -> str:
    """Arguments that are None are left out."""

    def plain(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(key, own) for key, own in value.items() if own is not None}
        if isinstance(value, np.ndarray | np.generic):
            return plain(name, value.tolist())
        if isinstance(value, list | tuple):
            return [plain(name, own) for own in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
            return value
        raise SettingError(f"`{name}` cannot be {value!r}. Give a finite number, a text or a list")

    return json.dumps(plain("", arguments))


def warn(text: str) -> None:
    """Warns from the first line outside this package."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, LimbicWarning, stacklevel=level)


class Reporter:
    """Receives the extension's warnings, notes and progress."""

    def __init__(self, progress: Progress = True) -> None:
        self._progress = progress
        self._due = time.monotonic() + QUIET_SECONDS
        self._shown = False

    def warning(self, text: str) -> None:
        warn(text)

    def note(self, text: str) -> None:
        if self._progress is not False:
            print(text, file=sys.stderr)

    def work(self, task: str, done: int, total: int, detail: str) -> None:
        if callable(self._progress):
            self._progress(task, done, total)
        elif self._progress and (time.monotonic() >= self._due or (self._shown and done == total)):
            redraws = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
            self._due = time.monotonic() + (0.2 if redraws else SECONDS_BETWEEN_LINES)
            self._shown = done < total
            line = f"{task} {done}/{total}  {detail}"
            end = "\r" if redraws and done < total else "\n"
            print(line.ljust(70) if redraws else line, end=end, file=sys.stderr, flush=True)
