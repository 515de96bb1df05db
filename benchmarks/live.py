"""Latency and memory of `limbic stream`, with Bi-AAN on 32 electrodes. Linux only.

Latency runs from handing over the sample that completes a window to reading the window's row.
The script moves itself into a network that has only loopback, so LSL reaches nobody else.
"""

import argparse
import os
import select
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pylsl  # type: ignore[import-untyped]

ELECTRODES = (
    "Fp1,AF3,F3,F7,FC5,FC1,C3,T7,CP5,CP1,P3,P7,PO3,O1,Oz,Pz,"
    "Fp2,AF4,Fz,F4,F8,FC6,FC2,Cz,C4,T8,CP6,CP2,P4,P8,PO4,O2"
)
RATE = 128
WINDOWS_A_SECOND = 2
PAUSE_SECONDS = 0.02
ISOLATED = "LIMBIC_BENCHMARK_ISOLATED"
FRAMES = np.random.default_rng(0).normal(0, 20, (4099, 32)).round(2)
CELLS = [",".join(map(str, frame)) for frame in FRAMES]

Process = subprocess.Popen[bytes]
# Prepares the samples with these numbers, and gives a call that sends them.
Sender = Callable[[range], Callable[[], object]]


def isolate() -> None:
    if ISOLATED not in os.environ:
        os.environ[ISOLATED] = "1"
        shell = ["sh", "-c", 'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"', "sh"]
        unshare = ["unshare", "--map-root-user", "--net"]
        os.execvp("unshare", [*unshare, *shell, sys.executable, *sys.argv])


def train(limbic: Path) -> None:
    for words in (
        f"simulate --out data --subjects 1 --trials 8 --electrodes {ELECTRODES}",
        f"train data --out run --model bi-aan --epochs 1 --hop {1 / WINDOWS_A_SECOND}",
    ):
        subprocess.run([limbic, *words.split()], check=True, capture_output=True)


@contextmanager
def stream(limbic: Path, flags: str) -> Iterator[tuple[Process, IO[bytes], IO[bytes]]]:
    command = [str(limbic), "--json", "stream", "run/model.onnx", *flags.split()]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        assert process.stdin and process.stdout
        try:
            yield process, process.stdin, process.stdout
        finally:
            process.kill()


def text(samples: range, rate: int) -> bytes:
    header = f"time,{ELECTRODES}\n" if samples.start == 0 else ""
    lines = (f"{index / rate},{CELLS[index % len(CELLS)]}\n" for index in samples)
    return (header + "".join(lines)).encode()


def pipe_sender(pipe: IO[bytes], rate: int) -> Sender:
    def prepare(samples: range) -> Callable[[], object]:
        data = text(samples, rate)
        return lambda: (pipe.write(data), pipe.flush())

    return prepare


def lsl_sender(rate: int) -> Sender:
    info = pylsl.StreamInfo("benchmark", "EEG", FRAMES.shape[1], rate, "float32", "benchmark")
    info.set_channel_labels(ELECTRODES.split(","))
    outlet = pylsl.StreamOutlet(info)
    outlet.wait_for_consumers(30)

    def prepare(samples: range) -> Callable[[], object]:
        frames = [(FRAMES[index % len(FRAMES)].tolist(), 1 + index / rate) for index in samples]
        return lambda: [outlet.push_sample(*frame) for frame in frames]

    return prepare


def read_ready(rows: IO[bytes], seconds: float) -> bytes:
    ready, _, _ = select.select([rows], [], [], seconds)
    return os.read(rows.fileno(), 1 << 16) if ready else b""


def latency(name: str, prepare: Sender, rows: IO[bytes], rate: int, windows: int) -> None:
    # The resampler's delay shows as the samples that a window waits for after its own last one.
    sent = 4 * rate
    prepare(range(sent - 1))()
    time.sleep(3)
    read_ready(rows, 0)
    prepare(range(sent - 1, sent))()
    while not read_ready(rows, 0.3):
        prepare(range(sent, sent + 1))()
        sent += 1
    delay = 1e3 * (sent - 4 * rate) / rate

    hop = rate // WINDOWS_A_SECOND
    taken, ticks = [], cpu_ticks()
    for first in range(sent, sent + windows * hop, hop):
        prepare(range(first, first + hop - 1))()
        send_last = prepare(range(first + hop - 1, first + hop))
        assert not read_ready(rows, PAUSE_SECONDS), "a row came before its last sample"
        began = time.perf_counter()
        send_last()
        row = read_ready(rows, 10)
        taken.append(1e3 * (time.perf_counter() - began))
        assert row.count(b'"ok"') == 1, row
    print(f"| {name}, {rate} Hz | {spread(taken)} | {stolen(ticks)} | {delay:.0f} |")


def control(rounds: int) -> None:
    """The same round trip through `cat`, which shows what the machine alone adds."""
    taken, ticks = [], cpu_ticks()
    with subprocess.Popen("cat", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as cat:
        assert cat.stdin and cat.stdout
        for _ in range(rounds):
            time.sleep(PAUSE_SECONDS)
            began = time.perf_counter()
            cat.stdin.write(b"\n")
            read_ready(cat.stdout, 10)
            taken.append(1e3 * (time.perf_counter() - began))
    print(f"| `cat`, as a control | {spread(taken)} | {stolen(ticks)} | |")


def spread(milliseconds: list[float]) -> str:
    return " | ".join(f"{value:.2f}" for value in np.percentile(milliseconds, [50, 99, 100]))


def cpu_ticks() -> np.ndarray:
    return np.array(Path("/proc/stat").read_text().split()[1:9], int)


def stolen(since: np.ndarray) -> str:
    """The share of the time that a virtual machine's host kept it from running."""
    ticks = cpu_ticks() - since
    return f"{ticks[-1] / ticks.sum():.1%}"


def memory(name: str, process: Process, rows: IO[bytes], hours: int) -> None:
    def megabytes(field: str) -> float:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6

    began, hourly, peak = time.perf_counter(), [], 0.0
    for count, row in enumerate(rows, 1):
        assert b'"ok"' in row, row
        if count % (3600 * WINDOWS_A_SECOND) == 0:
            hourly.append(megabytes("VmRSS"))
            peak = megabytes("VmHWM")
    assert process.wait() == 0 and len(hourly) == hours
    sizes = " | ".join(f"{size:.1f}" for size in (hourly[0], hourly[hours // 2], hourly[-1], peak))
    print(f"| {name} | {sizes} | {time.perf_counter() - began:.0f} |")


def pour(pipe: IO[bytes], seconds: int) -> None:
    for second in range(seconds):
        pipe.write(text(range(second * RATE, (second + 1) * RATE), RATE))
    pipe.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("limbic", type=Path, help="the built command")
    parser.add_argument("--windows", type=int, default=2000, help="for each latency")
    parser.add_argument("--hours", type=int, default=24, help="of signal, at 33 MB of disk each")
    options = parser.parse_args()
    isolate()
    limbic = options.limbic.resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        train(limbic)
        print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
        print("| Source | Median (ms) | 99th percentile | Worst | Stolen | Resampler |")
        print("|---" * 6 + "|")
        control(options.windows)
        for rate in (RATE, 2 * RATE):
            with stream(limbic, "--from -") as (_, pipe, rows):
                latency("Pipe", pipe_sender(pipe, rate), rows, rate, options.windows)
            with stream(limbic, "--from lsl:benchmark") as (_, _, rows):
                latency("LSL", lsl_sender(rate), rows, rate, options.windows)

        print(
            "\n| Source | First hour (MB) | Halfway | End | Peak | Seconds |\n" + "|---" * 6 + "|"
        )
        # The extra minutes keep the process alive for the last reading.
        seconds = 3600 * options.hours + 900
        with stream(limbic, "--from - --record day.edf --smooth 5") as (process, pipe, rows):
            threading.Thread(target=pour, args=(pipe, seconds), daemon=True).start()
            memory("Pipe, with `--record` and `--smooth`", process, rows, options.hours)
        with stream(limbic, "--from day.edf --speed max") as (process, _, rows):
            memory("EDF+ at `--speed max`", process, rows, options.hours)


if __name__ == "__main__":
    main()
