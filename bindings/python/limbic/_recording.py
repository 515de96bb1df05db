"""One continuous recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import _limbic
from ._calling import Path, Reporter, as_json
from ._errors import DataError
from ._mne import held_epochs, held_raw, is_raw
from ._signals import Floats, electrodes_of, floats, rate_of


class Event(NamedTuple):
    """An annotation or a marker, in seconds from the recording's start."""

    onset: float
    duration: float
    text: str


@dataclass(eq=False)
class Recording:
    """EEG as `microvolts[electrode, sample]`. A sample that was lost or is untrusted is NaN."""

    microvolts: Floats = field(repr=False)
    electrodes: list[str]
    rate: float
    events: list[Event] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        self.microvolts = floats(self.microvolts, ["electrodes", "samples"], "microvolts")
        self.electrodes, self.rate = electrodes_of(self.electrodes), rate_of(self.rate)
        if len(self.microvolts) != len(self.electrodes):
            raise DataError(
                f"`microvolts` has the shape {self.microvolts.shape}, and there are "
                f"{len(self.electrodes)} electrodes. Give [electrodes, samples]"
            )

    @classmethod
    def from_mne(cls, raw: Any, **options: Any) -> "Recording":
        """What `read` would give for this Raw once it is saved. `options` are those of `read`."""
        if not is_raw(raw):
            raise DataError(f"{type(raw).__name__} is not MNE's Raw. Give one continuous recording")
        return cls(*_read(held_raw(raw), **options))

    def _held(self) -> _limbic.Held:
        description = {
            "name": "the Recording",
            "channels": [{"name": own, "holds": "eeg", "is_bad": False} for own in self.electrodes],
            "rate": self.rate,
            "unit": "uV",
            "events": {"annotations": [(own[0], own[1], str(own[2])) for own in self.events]},
        }
        microvolts = floats(self.microvolts, ["electrodes", "samples"], "microvolts")
        return _limbic.Held(as_json(description), microvolts)

    def to_mne(self) -> Any:
        """An `mne.io.RawArray` in volts, with the events as annotations."""
        try:
            import mne
        except ImportError:
            raise ImportError("to_mne needs MNE. Run `pip install mne`") from None
        info = mne.create_info(self.electrodes, self.rate, "eeg")
        raw = mne.io.RawArray(self.microvolts.astype(np.float64) * 1e-6, info, verbose="error")
        if self.events:
            raw.set_annotations(mne.Annotations(*zip(*self.events, strict=True)))
        return raw


def reading(
    **options: Any,
) -> dict[str, Any]:
    """The arguments that say how a recording or a data set is read, with their lists as lists."""
    for name in ("channels", "subjects"):
        if isinstance(given := options.get(name), str):
            options[name] = given.split(",")
        elif given is not None:
            options[name] = [str(own) for own in (given if np.iterable(given) else [given])]
    return options


def read(
    path: Path,
    *,
    input_rate: float | None = None,
    channels: Sequence[str] | str | None = None,
    unit: str | None = None,
    stream: str | None = None,
    label: str | None = None,
) -> Recording:
    """Reads a recording of any format that the command reads.

    Args:
        input_rate: The rate of a file that states none.
        channels: Electrode names for the file's channels, in order, or pairs such as "A1=Fp1".
        unit: "nV", "uV", "mV" or "V", if the file's own is absent or wrong.
        stream: Which EEG stream of an XDF file.
        label: The column or channel that holds the events, if it has no usual name.
    """
    options = {"input_rate": input_rate, "channels": channels, "unit": unit, "stream": stream}
    return Recording(*_read(path, label, **options))


def _read(
    source: Path | _limbic.Held, label: str | None = None, **options: Any
) -> tuple[Floats, list[str], float, list[Event]]:
    given = as_json(reading(**options))
    frames, electrodes, rate, events = _limbic.read(Reporter(), source, given, label)
    microvolts = np.ascontiguousarray(frames.reshape(-1, len(electrodes)).T)
    return microvolts, electrodes, rate, [Event(*own) for own in events]


def read_epochs(epochs: Any, **options: Any) -> tuple[Floats, list[str], list[str], float]:
    """Microvolts `[epochs, electrodes, samples]`, the events' names, the electrodes and the rate."""
    return read_held_epochs(*held_epochs(epochs), **options)


def read_held_epochs(
    held: _limbic.Held, names: list[str], **options: Any
) -> tuple[Floats, list[str], list[str], float]:
    joined, electrodes, rate, _ = _read(held, **options)
    # One marked frame parts each epoch from the next.
    parted = np.pad(joined, ((0, 0), (0, 1))).reshape(len(electrodes), len(names), -1)
    return parted[:, :, :-1].swapaxes(0, 1), names, electrodes, rate
