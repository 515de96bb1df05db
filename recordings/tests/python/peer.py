"""Reads recordings with MNE or pyxdf: peer.py FOLDER FILE...

For file number n it writes FOLDER/n.f32, the interleaved microvolts, and prints a line of JSON.
"""

import json
import sys
from pathlib import Path

import mne
import numpy as np
import pyxdf


def read(path: Path) -> tuple[np.ndarray, dict]:
    if path.suffix == ".xdf":
        stream = pyxdf.load_xdf(path, select_streams=[{"type": "EEG"}])[0][0]
        rate = float(stream["info"]["nominal_srate"][0])
        return stream["time_series"], {"rate": rate, "names": [], "events": []}
    raw = mne.io.read_raw(path, verbose="error")
    notes = raw.annotations
    events = list(zip(notes.onset, notes.duration, map(str, notes.description), strict=True))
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
