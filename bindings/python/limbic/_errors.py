"""What can go wrong. Every message gives the cause and the fix."""


class LimbicError(Exception):
    """Any error of Limbic's."""


class SettingError(LimbicError, ValueError):
    """An argument that is impossible. `setting` is its name, where the core refused it."""

    setting: str | None = None


class DataError(LimbicError, ValueError):
    """A signal or a data set that cannot be used as asked."""


class ModelError(LimbicError, ValueError):
    """A model file that cannot be used."""


class FileError(LimbicError, OSError):
    """A file that cannot be read or written."""


class EngineError(LimbicError, RuntimeError):
    """An engine that this machine lacks."""


class DivergedError(LimbicError, RuntimeError):
    """Training left the rails."""


class LimbicWarning(UserWarning):
    """Something is amiss, and the work goes on."""
