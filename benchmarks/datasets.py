"""Time, memory and disk on generated data sets of DEAP's and SEED's full size. Needs Linux.

    python benchmarks/datasets.py target/release/limbic [subject] [deap] [seed]

subject  `evaluate` on one subject of DEAP, beside pyriemann with scikit-learn on as many folds.
deap     `evaluate` on 8 and on 32 subjects, and `train` on 32.
seed     `evaluate` on one subject's three sessions, and `train` on all 45.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io

# The seconds of SEED's fifteen films.
FILMS = [235, 233, 206, 238, 185, 195, 237, 216, 265, 237, 235, 233, 235, 238, 206]

PEER = """
import pickle, sys, numpy as np, peers
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.model_selection import StratifiedKFold
subject = pickle.load(open(sys.argv[1], "rb"))
x = np.lib.stride_tricks.sliding_window_view(subject["data"][:, :32, 384:], 128, 2)[:, :, ::64]
x, labels = x.swapaxes(1, 2).reshape(-1, 32, 128), subject["labels"][:, 0] >= 5
y, trial = labels.repeat(119), np.arange(40).repeat(119)
bands = [Covariances("oas").fit_transform(peers.filtered(x, band)) for band in peers.BANDS]
for _, held in StratifiedKFold(5).split(labels, labels):
    test = np.isin(trial, held)
    vectors = np.hstack([TangentSpace().fit(own[~test]).transform(own) for own in bands])
    peers.regression().fit(vectors[~test], y[~test]).score(vectors[test], y[test])
"""


def measured(*command: object) -> tuple[float, str]:
    """The seconds that it takes, and those with its peak memory and disk in words."""
    start, free = time.perf_counter(), shutil.disk_usage("/var/tmp").free
    memory, disk = 0.0, 0.0
    with tempfile.TemporaryFile() as said:
        options = {"cwd": Path(__file__).parent, "stdout": subprocess.DEVNULL, "stderr": said}
        child = subprocess.Popen(list(map(str, command)), **options)  # type: ignore[call-overload]
        # The kernel's own count for a child starts from the size of this process, so it is sampled.
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")
            memory = float(status[1].split()[0]) * 1024 if len(status) > 1 else memory
            disk = max(disk, free - shutil.disk_usage("/var/tmp").free)
            time.sleep(0.02)
        if child.returncode:
            said.seek(0)
            sys.exit(said.read().decode())
    seconds = time.perf_counter() - start
    return seconds, f"{seconds:.1f} s, {memory / 1e9:.2f} GB, {disk / 1e9:.1f} GB of disk"


def deap(folder: Path, subjects: int) -> Path:
    """Every subject is the same file."""
    folder.mkdir()
    random = np.random.default_rng(0)
    data, labels = random.normal(0, 10, (40, 40, 8064)), random.uniform(1, 9, (40, 4))
    data[labels[:, 0] >= 5, 2] += 4 * np.sin(2 * np.pi * 10.3 * np.arange(8064) / 128)
    (folder / "s01.dat").write_bytes(pickle.dumps({"data": data, "labels": labels}, 4))
    for subject in range(2, subjects + 1):
        os.link(folder / "s01.dat", folder / f"s{subject:02}.dat")
    return folder


def seed(folder: Path) -> Path:
    folder.mkdir()
    random, first = np.random.default_rng(0), folder / "sitting"
    films = [random.normal(0, 10, (62, 200 * seconds + 1)) for seconds in FILMS]
    scipy.io.savemat(first, {f"x_eeg{n}": film for n, film in enumerate(films, 1)}, appendmat=False)
    for subject in range(1, 16):
        for day in range(1, 4):
            os.link(first, folder / f"{subject}_2014010{day}.mat")
    return folder


def main(limbic: Path, parts: list[str], work: Path) -> None:
    def run(title: str, task: str, data: Path, *flags: str) -> float:
        out = Path(tempfile.mkdtemp(dir=work))
        seconds, figures = measured(limbic, task, data, "--out", out, *flags)
        if task == "evaluate":
            figures += f", {json.loads((out / 'results.json').read_text())['models'][0]['windows']} windows"
        print(f"{task} on {title}: {figures}", flush=True)
        return seconds

    if "subject" in parts:
        data = deap(work / "one", 1)
        theirs, figures = measured(sys.executable, "-c", PEER, data / "s01.dat")
        ours = np.median([run("a subject", "evaluate", data, "--label=valence") for _ in range(3)])
        print(f"pyriemann: {figures}, {theirs / ours:.1f} times as long", flush=True)
    if "deap" in parts:
        data = deap(work / "deap", 32)
        run("8 of DEAP", "evaluate", data, "--label=valence", "--subjects=1,2,3,4,5,6,7,8")
        run("DEAP", "evaluate", data, "--label=valence")
        run("DEAP", "train", data, "--label=valence")
    if "seed" in parts:
        data = seed(work / "seed")
        run("1 of SEED", "evaluate", data, "--subjects=1")
        run("SEED", "train", data)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1]).resolve(), sys.argv[2:] or ["subject", "deap", "seed"], Path(name))
