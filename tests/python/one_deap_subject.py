"""Writes one subject in DEAP's layout, with an alpha rhythm at F3 in the trials of high valence."""

import pickle
import sys
from pathlib import Path

import numpy as np

folder, random = Path(sys.argv[1]) / "data_preprocessed_python", np.random.default_rng(0)
folder.mkdir(parents=True)
data, labels = random.normal(0, 10, (40, 40, 8064)), random.uniform(1, 9, (40, 4))
data[labels[:, 0] >= 5, 2, 384:] += 20 * np.sin(2 * np.pi * 10.3 * np.arange(7680) / 128)
(folder / "s01.dat").write_bytes(pickle.dumps({"data": data.astype("f4"), "labels": labels}, 4))
