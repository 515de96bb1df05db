"""Writes FIF files with MNE: fif.py FOLDER COUNT makes that many random ones, from fixed seeds."""

import sys
import warnings
from pathlib import Path

import mne
import numpy as np

ELECTRODES = ["Fp1", "Cz", "O2", "F3", "F4", "T7", "P8", "EEG Pz-Ref"]
TEXTS = ["calm", "très tendu", "平静", "a:b"]
mne.set_log_level("error")
warnings.simplefilter("ignore")


def recording(names, kinds, volts, rate, first=0):
    return mne.io.RawArray(volts, mne.create_info(names, rate, kinds), first_samp=first)


def write_fif(folder: Path, signal: np.ndarray) -> None:
    """Each file holds `signal`, 4 s of microvolts at 128 Hz, in Fp1, Cz and O2."""
    trigger = np.full(512, 128.0)
    trigger[[128, 129]], trigger[384] = 5, 6
    volts = np.vstack([signal * 1e-6, signal[:2] * 1e-6, trigger])
    names = [*ELECTRODES[:5], "A trigger with a long name"]
    raw = recording(names, ["eeg"] * 4 + ["eog", "stim"], volts, 128, first=640)
    raw.info["bads"] = ["F3"]
    raw.set_annotations(mne.Annotations([0.5, 1.5], [0, 0.25], ["平静", "BAD_blink"]))
    raw.save(folder / "marked_raw.fif")
    raw.save(folder / "packed_raw.fif.gz")
    events = np.array([[640 + 128 * at + 32, 0, 1 + at % 2] for at in range(4)])
    names = {"calm": 1, "film/tense": 2}
    epochs = mne.Epochs(raw, events, names, -0.25, 95 / 128, None, reject_by_annotation=False)
    epochs.save(folder / "cut-epo.fif")
    epochs.average().save(folder / "mean-ave.fif")
    plain = recording(ELECTRODES[:3], "eeg", signal * 1e-6, 128)
    mne.make_fixed_length_epochs(plain, 1, overlap=0.5).save(folder / "overlapping-epo.fif")
    halves = [plain.copy().crop(0, 255 / 128), plain.copy().crop(2)]
    mne.concatenate_raws(halves).save(folder / "joined_raw.fif")
    plain.copy().set_annotations(mne.Annotations(1, 2, "BAD_ACQ_SKIP")).save(
        folder / "skip_raw.fif"
    )
    notes = mne.Annotations([0, 2], [1, 0], ["BAD_ACQ_SKIP", "go"])
    plain.copy().set_meas_date(1.7e9).set_annotations(notes).save(folder / "late_raw.fif")
    recording(ELECTRODES[:3], "misc", signal * 1e-6, 128).save(folder / "untyped_raw.fif")
    plain.set_eeg_reference(projection=True).save(folder / "projector_raw.fif")


def write_random(folder: Path, seed: int) -> None:
    random = np.random.default_rng(seed)
    rate = float(random.choice([100, 128, 173.61, 256, 1000]))
    names = list(map(str, random.permutation(ELECTRODES)[: random.integers(2, 9)]))
    # The first files of each kind are large enough to be split.
    is_split, is_raw = seed < 2, seed % 2 == 0
    samples = 150_000 if is_split else int(random.integers(5 * rate, 9 * rate))
    volts = random.normal(0, 2e-5, (len(names) + 1, samples))
    first = int(random.integers(0, 5000))
    raw = recording([*names, "ECG"], ["eeg"] * len(names) + ["ecg"], volts, rate, first)
    for channel in raw.info["chs"]:
        channel["cal"], channel["range"] = random.choice([1e-7, 3e-8]), random.choice([1, 0.5])
    raw = mne.io.RawArray(volts, raw.info, first_samp=first)
    if random.random() < 0.5:
        raw.set_meas_date(1.7e9 + random.random())
    onsets = np.sort(random.uniform(1, 2, 3)) + np.arange(3)
    raw.set_annotations(mne.Annotations(onsets, 0.5, list(random.choice(TEXTS, 3))))
    raw.crop(random.uniform(0, 0.9))
    ending = ".fif.gz" if random.random() < 0.25 else ".fif"
    size = "1.5MB" if is_split else "2GB"
    if is_raw:
        form = str(random.choice(["single", "double", "int", "short"]))
        buffer = random.uniform(0.1, 3)
        raw.save(folder / f"{seed}_raw{ending}", fmt=form, buffer_size_sec=buffer, split_size=size)
        return
    starts = raw.first_samp + np.arange(0, raw.n_times - 2 * rate, 1.5 * rate).astype(int) + 300
    events = np.column_stack([starts, 0 * starts, 1 + np.arange(len(starts)) % 2])
    epochs = mne.Epochs(raw, events, {"calm": 1, "très tendu": 2}, -0.2, 0.7, on_missing="ignore")
    form = str(random.choice(["single", "double"]))
    epochs.save(folder / f"{seed}-epo{ending}", fmt=form, split_size=size)


if __name__ == "__main__":
    for seed in range(int(sys.argv[2])):
        write_random(Path(sys.argv[1]), seed)
