"""Reads recordings with MNE or pyxdf: peer.py FOLDER FILE...

For file number n it writes FOLDER/n.f32, the interleaved microvolts, and prints a line of JSON.
"""

import html
import json
import sys
from pathlib import Path

import mne
import numpy as np
import pyxdf


def read_epochs(path: Path) -> tuple[np.ndarray, dict]:
    """The epochs end to end, each as an event of its own length."""
    epochs = mne.read_epochs(path, verbose="error")
    rate, names = epochs.info["sfreq"], {code: name for name, code in epochs.event_id.items()}
    seconds = len(epochs.times) / rate
    events = [(at * seconds, seconds, names[code]) for at, code in enumerate(epochs.events[:, 2])]
    values = np.hstack(list(epochs.get_data())).T * 1e6
    return values, {"rate": rate, "names": epochs.ch_names, "events": events}


def read(path: Path) -> tuple[np.ndarray, dict]:
    if path.suffix == ".xdf":
        stream = pyxdf.load_xdf(path, select_streams=[{"type": "EEG"}])[0][0]
        rate = float(stream["info"]["nominal_srate"][0])
        return stream["time_series"], {"rate": rate, "names": [], "events": []}
    if "-epo.fif" in path.name:
        return read_epochs(path)
    raw = mne.io.read_raw(path, verbose="error")
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    # MNE writes letters beyond Latin-1 as numbers, and leaves most of them so on reading.
    texts = map(html.unescape, notes.description)
    events = list(zip(onsets, notes.duration, texts, strict=True))
    return raw.get_data().T * 1e6, {
        "rate": raw.info["sfreq"],
        "names": raw.ch_names,
        "events": events,
    }


if __name__ == "__main__":
    for number, name in enumerate(sys.argv[2:]):
        values, facts = read(Path(name))
        values.astype("<f4").tofile(Path(sys.argv[1]) / f"{number}.f32")
        print(json.dumps(facts | {"width": values.shape[1]}))
