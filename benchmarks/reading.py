"""Times Limbic's readers against MNE on EDF and pandas on CSV, in turns on the same files.

    cargo build --release -p limbic-recordings --example read
    python benchmarks/reading.py target/release/examples/read [--hours 8]

Limbic's time includes starting its process, and the others' leaves out their imports. Limbic
streams every frame through a checksum, and the others build one array. Needs Linux.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd

ELECTRODES = (
    "Fp1,AF3,F3,F7,FC5,FC1,C3,T7,CP5,CP1,P3,P7,PO3,O1,Oz,Pz,"
    "Fp2,AF4,Fz,F4,F8,FC6,FC2,Cz,C4,T8,CP6,CP2,P4,P8,PO4,O2"
)
RATE = 128


def write_csv(path: Path, hours: float) -> None:
    minute = np.random.default_rng(0).normal(0, 20, (60 * RATE, 32))
    rows = [",".join(f"{value:.3f}" for value in frame) for frame in minute]
    with path.open("w") as file:
        file.write(f"time,{ELECTRODES}\n")
        for frame in range(round(hours * 3600 * RATE)):
            file.write(f"{frame / RATE:.4f},{rows[frame % len(rows)]}\n")


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the clock, and seconds of CPU in this process and its children."""
    start, used = time.perf_counter(), sum(os.times()[:4])
    work()
    return time.perf_counter() - start, sum(os.times()[:4]) - used


def peak_megabytes(command: list[str]) -> float:
    """Read from /proc, because a child's own account includes the Python that forked it."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text().partition("VmHWM:")[2]
            peak = int(status.split()[0]) if status else peak
            time.sleep(0.002)
    return peak / 1000


def compare(reader: str, path: Path, peer: str, read: Callable[[], object], turns: int) -> None:
    command = [reader, "sum", str(path)]
    ours, theirs = [], []
    for _ in range(turns):
        ours.append(timed(lambda: subprocess.run(command, check=True, capture_output=True)))
        theirs.append(timed(read))
    print(f"{path.name}, {path.stat().st_size / 1e6:.0f} MB")
    for kind, name in enumerate(["clock", "CPU"]):
        mine, other = (statistics.median(turn[kind] for turn in side) for side in (ours, theirs))
        print(f"  {name:<6} Limbic {mine:.2f} s, {peer} {other:.2f} s: {other / mine:.1f} times")
    print(f"  Limbic's peak memory: {peak_megabytes(command):.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reader", help="the built example `read`")
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        csv, edf = Path(folder, "recording.csv"), Path(folder, "recording.edf")
        write_csv(csv, options.hours)
        subprocess.run([options.reader, "convert", csv, edf], check=True)

        def read_edf() -> object:
            return mne.io.read_raw_edf(edf, preload=True, verbose="error")

        compare(options.reader, edf, "MNE", read_edf, options.turns)
        compare(options.reader, csv, "pandas", lambda: pd.read_csv(csv), options.turns)


if __name__ == "__main__":
    main()
