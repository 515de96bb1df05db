"""Writes stand-ins for DEAP, SEED, SEED-IV and DREAMER: published.py KIND FOLDER.

Sample t of channel c in trial n (all from 0) is 100 c + n + t % 7, and the second channel of
the tenth trial also has a 10 Hz sine of 50 uV.
"""

import pickle
import struct
import sys
from pathlib import Path

import numpy as np
import scipy.io
from mat73 import save_mat73


def signal(trial: int, channels: int, samples: int, rate: int) -> np.ndarray:
    time = np.arange(samples)
    values = 100.0 * np.arange(channels)[:, None] + trial + time % 7
    if trial == 9:
        values[1] += 50 * np.sin(2 * np.pi * 10 * time / rate)
    return values


class Python2Pickler(pickle._Pickler):
    """Writes bytes and names as Python 2 wrote its strings."""

    def save_string(self, value):
        data = value.encode() if isinstance(value, str) else value
        short = len(data) < 256
        self.write(b"U" + bytes([len(data)]) if short else b"T" + struct.pack("<i", len(data)))
        self.write(data)
        self.memoize(value)

    dispatch = pickle._Pickler.dispatch | {bytes: save_string, str: save_string}


def write_deap(folder: Path, subject: int, form: str, trials=40, samples=8064) -> None:
    """Rating r of trial n is 1 + (n + 2 r) % 9."""
    folder.mkdir(parents=True, exist_ok=True)
    data = np.array([signal(trial, 40, samples, 128) for trial in range(trials)])
    labels = 1.0 + (np.arange(trials)[:, None] + 2 * np.arange(4)) % 9
    if "f4" in form:
        data = data.astype(">f4" if "big" in form else "<f4")
    if "fortran" in form:
        data, labels = np.asfortranarray(data), np.asfortranarray(labels)
    contents, path = {"labels": labels, "data": data}, folder / f"s{subject:02}.dat"
    if form == "mat73":
        save_mat73(path.with_suffix(".mat"), contents)
    elif form == "mat":
        scipy.io.savemat(path.with_suffix(".mat"), contents, do_compression=samples < 8064)
    else:
        with path.open("wb") as file:
            if form == "python2":
                Python2Pickler(file, 2).dump(contents)
            else:
                pickle.dump(contents, file, int(form[0]))


def write_seed(path: Path, trials: int, samples: int) -> None:
    """Trial n is n samples longer than the first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    variables = {f"ab_eeg{n + 1}": signal(n, 62, samples + n, 200) for n in range(trials)}
    scipy.io.savemat(path, dict(sorted(variables.items())), do_compression=samples < 10_000)


def write_dreamer(folder: Path, subjects: int, trials: int, samples: int) -> None:
    """Rating r of trial n of subject s is 1 + (n + r + s) % 5. Baselines lie 4200 uV higher."""

    def cells(items, shape):
        array = np.empty(len(items), object)
        for at, item in enumerate(items):
            array[at] = item
        return array.reshape(shape)

    def person(number):
        films = [signal(n, 14, samples + n, 128).T for n in range(trials)]
        rests = [(4200 + signal(n, 14, min(samples, 7808), 128).T) for n in range(trials)]
        eeg = {"baseline": cells(rests, (-1, 1)), "stimuli": cells(films, (-1, 1))}
        names = enumerate(["ScoreValence", "ScoreArousal", "ScoreDominance"])
        scores = {
            name: (1 + (np.arange(trials)[:, None] + r + number) % 5).astype("u1")
            for r, name in names
        }
        return {"Age": "22", "EEG": eeg, "ECG": {"baseline": np.zeros((9, 2))}, **scores}

    folder.mkdir(parents=True, exist_ok=True)
    contents = {
        "Data": cells([person(n) for n in range(subjects)], (1, -1)),
        "EEG_SamplingRate": 128,
    }
    scipy.io.savemat(folder / "DREAMER.mat", {"DREAMER": contents}, do_compression=True)


def main(kind: str, folder: Path) -> None:
    if kind == "deap":
        write_deap(folder / "data_preprocessed_python", 3, "python2")
        write_deap(folder / "data_preprocessed_matlab", 3, "mat", samples=400)
        write_deap(folder / "data_preprocessed_matlab", 12, "mat")
    elif kind == "deap-forms":
        forms = [
            "2",
            "3",
            "4",
            "5",
            "2 f4",
            "4 fortran",
            "5 fortran f4",
            "3 big f4",
            "mat",
            "mat73",
        ]
        for subject, form in enumerate(forms, 1):
            write_deap(folder, subject, form, samples=400)
    elif kind == "seed":
        eeg = folder / "SEED_EEG/Preprocessed_EEG"
        write_seed(eeg / "2_20140413.mat", 15, 37_001)
        for name in ["2_20131027.mat", "10_20140101.mat"]:
            write_seed(eeg / name, 15, 700)
        scipy.io.savemat(
            eeg / "label.mat",
            {"label": np.array([1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1], "i2")},
        )
        (eeg / "readme.txt").write_text("stray")
        (folder / "SEED_EEG/ExtractedFeatures").mkdir()
        scipy.io.savemat(
            folder / "SEED_EEG/ExtractedFeatures/2_20131027.mat", {"de_LDS1": np.ones((62, 9, 5))}
        )
    elif kind == "seed-iv":
        for session, date in [(1, 20160518), (3, 20151126)]:
            write_seed(folder / f"eeg_raw_data/{session}/1_{date}.mat", 24, 700)
    elif kind == "dreamer":
        write_dreamer(folder, 23, 18, 200)
    elif kind == "dreamer-long":
        write_dreamer(folder, 1, 18, 25_000)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
