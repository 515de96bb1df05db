"""Hands MNE's objects to the core, which reads them by the rules of their saved FIF files."""

import json
import sys
from typing import Any

import numpy as np

from . import _limbic
from ._errors import DataError

# Put between two recordings, so that no epoch of one seems to overlap the other.
PAUSE_SAMPLES = 10**8


def is_raw(value: Any) -> bool:
    return "mne" in sys.modules and isinstance(value, sys.modules["mne"].io.BaseRaw)


def is_epochs(value: Any) -> bool:
    """A list of Epochs counts too, since that is what scikit-learn splits them into."""
    if "mne" not in sys.modules:
        return False
    parts = _parts_of(value)
    return bool(parts) and all(isinstance(own, sys.modules["mne"].BaseEpochs) for own in parts)


def _parts_of(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def held_raw(raw: Any) -> _limbic.Held:
    notes = raw.annotations
    triples = zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True)
    events = [(float(onset), float(duration), str(text)) for onset, duration, text in triples]
    return _held("the Raw", [raw], raw.get_data(verbose="error"), {"annotations": events})


def held_epochs(epochs: Any) -> tuple[_limbic.Held, list[str]]:
    """Also gives the name of each epoch's event."""
    parts = _parts_of(epochs)
    if len({(tuple(own.ch_names), own.info["sfreq"], len(own.times)) for own in parts}) > 1:
        raise DataError("the Epochs differ in their channels, rate or length. Make them all alike")
    # Loading drops the bad epochs, so it comes before their events are looked at.
    volts = [own.get_data(verbose="error") for own in parts]
    events: list[tuple[int, str]] = []
    for own in parts:
        names = {code: name for name, code in own.event_id.items()}
        # Single epochs are a split of one recording. Longer parts are recordings in a row.
        shift = max(events)[0] + PAUSE_SAMPLES if events and len(own.events) > 1 else 0
        events += [(shift + int(at), str(names.get(code, code))) for at, _, code in own.events]
    # Events count the samples of the recording as it was before any resampling.
    rate = float(getattr(parts[0], "_raw_sfreq", parts[0].info["sfreq"]))
    cut = {"events": events, "original_rate": rate, "start": float(parts[0].tmin)}
    if (table := metadata_of(epochs)) is not None:
        table = table.loc[:, ~table.columns.duplicated()]
        cut["metadata"] = table.to_json(orient="records", default_handler=str)
    held = _held("the Epochs", parts, np.concatenate(volts), {"epochs": cut})
    return held, [name for _, name in events]


def metadata_of(epochs: Any) -> Any:
    """A DataFrame with a row for each epoch, or None."""
    tables = [own.metadata for own in _parts_of(epochs)]
    if not all(hasattr(table, "to_json") for table in tables):
        return None
    return sys.modules["pandas"].concat(tables)


def _held(name: str, parts: list[Any], volts: Any, events: dict[str, Any]) -> _limbic.Held:
    if np.iscomplexobj(volts):
        raise DataError(f"{name}: holds complex numbers. Give the signal before apply_hilbert")
    first, bad = parts[0], {channel for own in parts for channel in own.info["bads"]}
    channels = zip(first.ch_names, first.get_channel_types(), strict=True)
    description = {
        "name": name,
        "channels": [{"name": own, "holds": kind, "is_bad": own in bad} for own, kind in channels],
        "rate": float(first.info["sfreq"]),
        "unit": "V",
        "events": events,
        "has_unapplied_projectors": not all(own["active"] for own in first.info["projs"]),
    }
    return _limbic.Held(json.dumps(description), volts)
