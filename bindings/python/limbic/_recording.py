"""One continuous recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from . import _limbic
from ._calling import Path, Reporter, as_json
from ._errors import DataError
from ._signals import Floats, annotations_of, electrodes_of, floats, from_mne, rate_of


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
    def from_mne(cls, raw: Any) -> "Recording":
        """From a Raw's good EEG channels and its annotations."""
        return cls(*from_mne(raw), [Event(*own) for own in annotations_of(raw)])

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
    input_rate: float | None = None, channels: Sequence[str] | str | None = None, **others: Any
) -> dict[str, Any]:
    """The arguments that say how a file is read."""
    names = channels.split(",") if isinstance(channels, str) else channels
    return {"input_rate": input_rate, "channels": names, **others}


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
    options = as_json(reading(input_rate, channels, unit=unit, stream=stream, label=label))
    frames, electrodes, rate, events = _limbic.read(Reporter(), path, options)
    microvolts = np.ascontiguousarray(frames.reshape(-1, len(electrodes)).T)
    return Recording(microvolts, electrodes, rate, [Event(*own) for own in events])
