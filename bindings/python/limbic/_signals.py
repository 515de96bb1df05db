"""Checks arrays and electrode names."""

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
    """The values as float32 with these axes. One that is masked becomes NaN, as a lost one is."""
    try:
        with np.errstate(over="ignore"):
            array = _unmasked(values)
    except (TypeError, ValueError) as cause:
        raise DataError(f"`{name}` is not one array of real numbers: {cause}") from None
    if array.ndim != len(axes):
        raise DataError(f"`{name}` has the shape {array.shape}. Give [{', '.join(axes)}]")
    return array


def _unmasked(values: Any) -> Floats:
    # NumPy drops the masks of the arrays in a list.
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return np.array([_unmasked(own) for own in values])
    if np.iscomplexobj(values):
        raise TypeError("they are complex")
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float32), np.nan)
    return np.asarray(values, dtype=np.float32)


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
            f"`{name}` holds NaN, infinity or a masked value, first in window {window} at "
            f"{electrodes[electrode]}. Drop or repair those windows"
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
