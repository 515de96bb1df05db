"""Checks arrays and electrode names, and takes them out of MNE's objects."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _limbic
from ._calling import warn
from ._errors import DataError, SettingError

Floats = NDArray[np.float32]

# No EEG stays this close to its mean, in microvolts. In volts all of it does.
LEAST_MICROVOLTS = 0.01
MOST_MICROVOLTS = 1e5
# What MNE calls the places where a recording does not continue.
JOINS = ("bad boundary", "edge boundary", "boundary", "bad_acq_skip")


def is_raw(value: Any) -> bool:
    return "mne" in sys.modules and isinstance(value, sys.modules["mne"].io.BaseRaw)


def is_epochs(value: Any) -> bool:
    return "mne" in sys.modules and isinstance(value, sys.modules["mne"].BaseEpochs)


def electrodes_of(names: Sequence[str] | str) -> list[str]:
    """The usual spelling of each name. All must be electrodes, and no two the same."""
    given = names.replace(",", " ").split() if isinstance(names, str) else list(map(str, names))
    found = [_limbic.electrode(name) for name in given]
    if unknown := [name for name, own in zip(given, found, strict=True) if own is None]:
        raise SettingError(
            f"`electrodes` has the unknown names {unknown}. Use those of the 10-10 system, such as "
            "Fp1, T7 or Cz, and leave other channels out"
        )
    if repeated := sorted({own for own in found if own and found.count(own) > 1}):
        raise SettingError(f"`electrodes` names {repeated} more than once. Name each once")
    return [own for own in found if own]


def rate_of(rate: Any) -> float:
    try:
        if 1 <= float(rate) < np.inf:
            return float(rate)
    except (TypeError, ValueError):
        pass
    raise SettingError(f"`rate` cannot be {rate!r}. Give the samples in a second")


def floats(values: ArrayLike, axes: Sequence[str], name: str) -> Floats:
    """The values as float32 with these axes."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        with np.errstate(over="ignore"):
            array = np.asarray(values, dtype=np.float32)
    except (TypeError, ValueError) as cause:
        raise DataError(f"`{name}` is not one array of real numbers: {cause}") from None
    if array.ndim != len(axes):
        raise DataError(f"`{name}` has the shape {array.shape}. Give [{', '.join(axes)}]")
    return array


def windows_of(values: ArrayLike, electrodes: Sequence[str], name: str) -> Floats:
    """Whole, finite windows of microvolts."""
    windows = floats(values, ["windows", "electrodes", "samples"], name)
    if windows.shape[1] != len(electrodes) or 0 in windows.shape:
        raise DataError(
            f"`{name}` has the shape {windows.shape}, and there are {len(electrodes)} electrodes "
            f"({' '.join(electrodes)}). Give at least one window, as [windows, electrodes, samples]"
        )
    if not np.isfinite(windows).all():
        window, electrode, _ = np.argwhere(~np.isfinite(windows))[0]
        raise DataError(
            f"`{name}` holds NaN or infinity, first in window {window} at {electrodes[electrode]}. "
            "Drop or repair those windows"
        )
    check_unit(windows[:: len(windows) // 64 + 1], name)
    return windows


def check_unit(signal: Floats, name: str) -> None:
    """Refuses volts. Time is the last axis."""
    if signal.shape[-1] < 8:
        return
    with np.errstate(invalid="ignore", over="ignore"):
        swings = np.fmax.reduce(signal, axis=-1) - np.fmin.reduce(signal, axis=-1)
    swings = swings[swings > 0]
    swing = float(np.median(swings)) if swings.size else 1.0
    if swing < LEAST_MICROVOLTS:
        raise DataError(
            f"`{name}` moves by only {swing:.1e}, so it is probably in volts. Give microvolts: "
            "multiply it by 1e6, or pass MNE's own Raw or Epochs"
        )
    if swing > MOST_MICROVOLTS:
        warn(f"`{name}` moves by {swing:.1e} microvolts, far more than EEG does. Check its unit")


def from_mne(instance: Any) -> tuple[Floats, list[str], float]:
    """The microvolts, names and rate of the good EEG channels of a Raw or an Epochs."""
    channels = zip(instance.ch_names, instance.get_channel_types(), strict=True)
    good = [name for name, kind in channels if kind == "eeg" and name not in instance.info["bads"]]
    known = [name for name in good if _limbic.electrode(name)]
    if not known:
        raise DataError(
            f"none of the good EEG channels {good[:8]} has an electrode's name. Give them names "
            "such as Fp1, T7 or Cz with rename_channels"
        )
    if unknown := [name for name in good if name not in known]:
        warn(f"the channels {unknown} have no electrode's name, and are left out")
    volts = instance.get_data(picks=known, verbose="error")
    signal = (volts * 1e6).astype(np.float32)
    if is_raw(instance):
        _mark_joins(instance, signal)
    return signal, electrodes_of(known), float(instance.info["sfreq"])


def annotations_of(raw: Any) -> list[tuple[float, float, str]]:
    """A Raw's annotations, in seconds from its first sample."""
    own = raw.annotations
    triples = zip(own.onset - raw.first_time, own.duration, own.description, strict=True)
    return [(float(onset), float(duration), str(text)) for onset, duration, text in triples]


def _mark_joins(raw: Any, signal: Floats) -> None:
    for onset, duration, text in annotations_of(raw):
        if text.lower() in JOINS:
            start = max(round(onset * raw.info["sfreq"]), 0)
            length = round(duration * raw.info["sfreq"]) if text.lower() == JOINS[-1] else 1
            signal.view(np.uint32)[:, start : start + max(length, 1)] = _limbic.BREAK


def rows_for(needed: Sequence[str], found: Sequence[str | None]) -> list[int]:
    """Where each of a model's electrodes is."""
    if missing := [name for name in needed if name not in found]:
        raise DataError(
            f"the model needs the electrodes {' '.join(needed)}, but the signal has "
            f"{' '.join(filter(None, found)) or 'none'} and lacks {' '.join(missing)}. Check the "
            "names and MNE's bad channels, or train a model on the electrodes that you have"
        )
    if repeated := [name for name in needed if found.count(name) > 1]:
        raise DataError(f"the signal names {repeated[0]} twice. Give each electrode one channel")
    return [found.index(name) for name in needed]
