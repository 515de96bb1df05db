"""Plays a text recording through mne-lsl's own player, which sends volts.

Arguments: the recording, which has a time column and microvolts at 250 Hz, and the stream's name.
"""

import sys
from pathlib import Path

import mne  # type: ignore[import-untyped]
import numpy as np
from mne_lsl.player import PlayerLSL  # type: ignore[import-untyped]

path, name = sys.argv[1:]
electrodes = Path(path).read_text().split("\n", 1)[0].split(",")[1:]
microvolts = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T
raw = mne.io.RawArray(microvolts / 1e6, mne.create_info(electrodes, 250, "eeg"), verbose=False)
raw.set_annotations(mne.Annotations([1], [0], ["cue"]))
with PlayerLSL(raw, name=name):
    print("published", flush=True)
    sys.stdin.read()
