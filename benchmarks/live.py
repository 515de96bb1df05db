"""Latency and memory of `limbic stream`, with Bi-AAN on 32 electrodes. Linux only.

Latency runs from handing over the sample that completes a window to reading the window's row.
BrainFlow runs its own Cyton driver against a scripted board, with 8 electrodes at 250 Hz.
The script moves itself into a network that has only loopback, so LSL reaches nobody else.
"""

import argparse
import json
import os
import select
import subprocess
import sys
import tempfile
import threading
import time
import tty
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
CYTON = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"
CYTON_RATE = 250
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


def train(limbic: Path, out: str, electrodes: str, flags: str) -> None:
    for words in (
        f"simulate --out {out}-data --subjects 1 --trials 8 --electrodes {electrodes}",
        f"train {out}-data --out {out} --model bi-aan --epochs 1 {flags}",
    ):
        subprocess.run([limbic, *words.split()], check=True, capture_output=True)


@contextmanager
def stream(
    limbic: Path, flags: str, run: str = "run"
) -> Iterator[tuple[Process, IO[bytes], IO[bytes]]]:
    command = [str(limbic), "--json", "stream", f"{run}/model.onnx", *flags.split()]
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


def cyton_latency(limbic: Path, windows: int) -> None:
    """BrainFlow stamps samples as they come, so this board has to keep its true pace."""
    board, port = os.openpty()
    tty.setraw(port)
    counts = (FRAMES[:, :8] / 0.02235).astype(int).tolist()
    values = [b"".join(count.to_bytes(3, "big", signed=True) for count in row) for row in counts]
    source = f"--from brainflow:cyton,serial_port={os.ttyname(port)}"
    with stream(limbic, source, "cyton-quick") as (_, _, rows):
        while (command := os.read(board, 1)) != b"b":
            if command in b"vd":
                os.write(board, b"OpenBCI V3 8-16 channel$$$")
        sent: list[float] = []
        taken: list[float] = []
        began, ticks, unread, withheld = time.perf_counter(), cpu_ticks(), b"", 0
        while len(taken) < windows:
            wait = began + len(sent) / CYTON_RATE - time.perf_counter()
            *lines, unread = (unread + read_ready(rows, max(wait, 0))).split(b"\n")
            now = time.perf_counter()
            for row in map(json.loads, lines):
                # The first seconds wait until the timestamps have shown their jitter.
                if row["end"] > 5:
                    taken.append(1e3 * (now - sent[round(row["end"] * CYTON_RATE) - 1]))
                    withheld += row["quality"] != "ok"
            if wait <= 0:
                packet = bytes([0xA0, len(sent) % 256]) + values[len(sent) % len(values)]
                sent.append(time.perf_counter())
                os.write(board, packet + bytes(6) + b"\xc0")
    assert not withheld, f"{withheld} windows were withheld"
    print(f"| BrainFlow, {CYTON_RATE} Hz | {spread(taken)} | {stolen(ticks)} | 0 |")


def cyton_memory(limbic: Path, hours: int) -> None:
    """BrainFlow plays a file at the pace of its timestamps, so these run 100 times too fast."""
    cells = ["\t".join(map(str, frame[:8])) + "\t0" * 13 for frame in FRAMES]
    with Path("cyton.tsv").open("w") as file:
        for index in range((3600 * hours + 120) * CYTON_RATE):
            stamp = 1.7e9 + index / CYTON_RATE / 100
            file.write(f"{index % 256}\t{cells[index % len(cells)]}\t{stamp:.6f}\t0\n")
    source = "--from brainflow:playback,file=cyton.tsv,master_board=cyton"
    with stream(limbic, source, "cyton") as (process, _, rows):
        memory(f"BrainFlow, {hours} h", process, rows, 3600 * hours, every=300)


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


def memory(name: str, process: Process, rows: IO[bytes], seconds: int, every: int = 3600) -> None:
    def megabytes(field: str) -> float:
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6

    began, found, peak = time.perf_counter(), [], 0.0
    for count, row in enumerate(rows, 1):
        assert b'"ok"' in row, row
        if count % (every * WINDOWS_A_SECOND) == 0:
            found.append(megabytes("VmRSS"))
            peak = megabytes("VmHWM")
    assert process.wait() == 0 and len(found) == seconds // every
    sizes = " | ".join(
        f"{size:.1f}" for size in (found[0], found[len(found) // 2], found[-1], peak)
    )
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
    parser.add_argument("--only-brainflow", action="store_true")
    options = parser.parse_args()
    isolate()
    # BrainFlow is found in this Python's environment.
    os.environ["VIRTUAL_ENV"] = sys.prefix
    limbic, others = options.limbic.resolve(), not options.only_brainflow
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        hop = f"--hop {1 / WINDOWS_A_SECOND}"
        if others:
            train(limbic, "run", ELECTRODES, hop)
        train(limbic, "cyton", CYTON, f"--rate {CYTON_RATE} {hop}")
        train(limbic, "cyton-quick", CYTON, f"--rate {CYTON_RATE} --hop {PAUSE_SECONDS}")
        print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
        print("| Source | Median (ms) | 99th percentile | Worst | Stolen | Resampler |")
        print("|---" * 6 + "|")
        control(options.windows)
        for rate in (RATE, 2 * RATE) if others else ():
            with stream(limbic, "--from -") as (_, pipe, rows):
                latency("Pipe", pipe_sender(pipe, rate), rows, rate, options.windows)
            with stream(limbic, "--from lsl:benchmark") as (_, _, rows):
                latency("LSL", lsl_sender(rate), rows, rate, options.windows)
        cyton_latency(limbic, options.windows)

        print("\n| Source | Early (MB) | Halfway | End | Peak | Seconds |\n" + "|---" * 6 + "|")
        cyton_memory(limbic, 1)
        if not others:
            return
        seconds = 3600 * options.hours
        with stream(limbic, "--from - --record day.edf --smooth 5") as (process, pipe, rows):
            # The extra minutes keep the process alive for the last reading.
            threading.Thread(target=pour, args=(pipe, seconds + 900), daemon=True).start()
            memory("Pipe, with `--record` and `--smooth`", process, rows, seconds)
        with stream(limbic, "--from day.edf --speed max") as (process, _, rows):
            memory("EDF+ at `--speed max`", process, rows, seconds)


if __name__ == "__main__":
    main()
