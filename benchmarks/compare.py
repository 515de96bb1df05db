"""Times Limbic beside the Python stack, in turns, on DEAP's shape: 32 electrodes at 128 Hz.

    python benchmarks/compare.py target/release/limbic [PART ...]

`networks.py`, beside this, holds the four networks in PyTorch. The parts are inference, training, evaluation
and predict; the default is all. Each figure is the median of its turns. Needs Linux.
"""

import argparse
import functools
import itertools
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # before the library loads
import numpy as np
import onnxruntime
import torch

RATE = 128
TURNS = 5
# A shared machine changes speed within seconds, so each turn gives its own ratio.
SHORT_TURNS = 9
BATCHES = {"bitcan": 16, "bi-aan": 128, "4d-ann": 12, "st-tcnn": 32}

# What a user would write in Python to do the work of `limbic predict`.
PYTHON_PREDICT = """
import sys, mne, numpy as np, onnxruntime
session = onnxruntime.InferenceSession(sys.argv[1])
raw = mne.io.read_raw_edf(sys.argv[2], preload=True, verbose="error")
if raw.info["sfreq"] != 128:
    raw.resample(128, verbose="error")
eeg = raw.get_data(units="uV").astype("f4")
windows = np.lib.stride_tricks.sliding_window_view(eeg, 128, 1)[:, ::64].swapaxes(0, 1)
for at in range(0, len(windows), 256):
    batch = np.ascontiguousarray(windows[at : at + 256])
    np.savetxt(sys.stdout, session.run(None, {"eeg": batch})[0], "%.6f")
"""


@dataclass
class Bench:
    limbic: Path
    peer: dict[str, Any]
    work: Path

    def run(self, line: str) -> Any:
        command = [str(self.limbic), *line.split(), "--json"]
        done = subprocess.run(command, cwd=self.work, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads(done.stdout)

    def simulate(self, name: str, trials: int, seconds: int, rate: int = RATE) -> str:
        shape = f"--trials {trials} --seconds {seconds} --rate {rate}"
        self.run(
            f"simulate --out {name} --subjects 1 {shape} --electrodes {','.join(self.peer['DEAP'])}"
        )
        return name

    def network(self, name: str) -> Any:
        return self.peer["NETWORKS"][name](self.peer["DEAP"], RATE, 2)

    def model(self, name: str) -> Path:
        if not (self.work / name).exists():
            self.run(
                f"train {self.simulate('little', 2, 6)} --out {name} --model {name} --epochs 1"
            )
        return self.work / name / "model.onnx"


def in_turns(*contenders: Callable[[], Any], turns: int = TURNS) -> tuple[np.ndarray, np.ndarray]:
    """Each one's median figure, and the median of the first one's over its own within a turn."""
    figures = np.array([[contender() for contender in contenders] for _ in range(turns)])
    return np.median(figures, axis=0), np.median(figures[:, :1] / figures, axis=0)


def onnxruntime_ms(path: Path, eeg: np.ndarray) -> Callable[[], float]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)

    def measure() -> float:
        times: list[float] = []
        while len(times) < 3 or sum(times) < 0.3:
            start = time.perf_counter()
            session.run(None, {"eeg": eeg})
            times.append(time.perf_counter() - start)
        return 1e3 * float(np.median(times))

    return measure


def inference(bench: Bench) -> None:
    print("Milliseconds a window, one thread, batch 1")
    for name in BATCHES:
        network, ours = bench.network(name).eval(), bench.model(name)
        eeg = 20 * torch.randn(1, 32, RATE * network.seconds)
        theirs, int8 = bench.work / f"{name}-pytorch.onnx", bench.work / f"{name}-int8.onnx"
        torch.onnx.export(
            network, (eeg,), theirs, input_names=["eeg"], opset_version=18, dynamo=False
        )
        files = [theirs, ours]
        if name != "bi-aan":
            bench.run(f"export {name} --int8 --force --out {int8}")
            files.append(int8)

        def tract_ms(path: Path) -> Callable[[], float]:
            line = f"bench {path} --engine tract --seconds 1"
            return lambda: bench.run(line)["engines"][0]["median_ms"]

        contenders = [onnxruntime_ms(file, eeg.numpy()) for file in files]
        contenders += [tract_ms(file) for file in files[1:]]
        times, leads = in_turns(*contenders, turns=SHORT_TURNS)
        kinds = ["float", "int8"][: len(files) - 1]
        titles = [f"{kind} on {engine}" for engine in ("ort", "tract") for kind in kinds]
        figures = ", ".join(
            f"{title} {lead:.2f}x" for title, lead in zip(titles, leads[1:], strict=True)
        )
        print(f"  {name}: PyTorch's export {times[0]:.3f} ms; {figures}", flush=True)


def training(bench: Bench) -> None:
    print(f"Training windows a second, {torch.get_num_threads()} threads")
    for name, batch in BATCHES.items():
        network = bench.network(name)
        eeg = 20 * torch.randn(batch, 32, RATE * network.seconds)
        data = bench.simulate(f"{name}-batch", 2, batch * network.seconds // 2)
        epochs = 300 if name == "bi-aan" else 4
        line = f"train {data} --out speed --restart --model {name} --hop {network.seconds}"

        def theirs(network: Any = network, eeg: Any = eeg) -> float:
            return bench.peer["training_rate"](network, eeg, 3)

        def ours(line: str = f"{line} --batch {batch} --epochs {epochs}") -> float:
            return bench.run(line)["windows_per_second"]

        (peer, own), _ = in_turns(theirs, ours)
        print(f"  {name}: PyTorch {peer:.1f}, Limbic {own:.1f} ({own / peer:.2f}x)", flush=True)


def evaluation(bench: Bench) -> None:
    epochs, data = 10, bench.simulate("subject", 40, 60)
    eeg, labels = 20 * torch.randn(40 * 119, 32, RATE), torch.arange(40 * 119) % 2

    def theirs() -> float:
        start = time.perf_counter()
        folds = torch.randperm(len(eeg)).chunk(10)
        for held_out, test in enumerate(folds):
            network = bench.network("bi-aan")
            optimiser = torch.optim.Adam(network.parameters(), 1e-4, weight_decay=1e-4)
            rest = torch.cat([fold for index, fold in enumerate(folds) if index != held_out])
            for _ in range(epochs):
                for batch in rest[torch.randperm(len(rest))].split(128):
                    optimiser.zero_grad()
                    torch.nn.functional.cross_entropy(network(eeg[batch]), labels[batch]).backward()
                    optimiser.step()
            with torch.no_grad():
                network.eval()(eeg[test])
        return time.perf_counter() - start

    def ours() -> float:
        flags = f"--config bi-aan --protocol shuffled --leak-check=false --epochs {epochs}"
        start = time.perf_counter()
        bench.run(f"evaluate {data} --out {tempfile.mkdtemp(dir=bench.work)} {flags}")
        return time.perf_counter() - start

    peer, own = theirs(), ours()
    print(f"Ten folds of Bi-AAN on one subject, {epochs} epochs each")
    print(f"  PyTorch {peer:.1f} s, Limbic {own:.1f} s ({peer / own:.2f}x)", flush=True)


def process(command: list[str]) -> tuple[float, float, float]:
    """Seconds to the first row and to the end, and the peak memory in MB."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE)
    assert child.stdout is not None
    child.stdout.readline()
    first, peak, rows = time.perf_counter() - start, 0.0, 0
    # The kernel's own count for a child starts from the size of this process, so it is sampled.
    while block := child.stdout.read(4096):
        rows += block.count(b"\n")
        status = Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")
        peak = float(status[1].split()[0]) / 1024 if len(status) > 1 else peak
    assert child.wait() == 0 and rows >= 7198
    return first, time.perf_counter() - start, peak


def predict(bench: Bench) -> None:
    print("One hour of EDF to predictions: first row, whole file, peak memory")
    for rate, name in itertools.product((128, 256), ("bi-aan", "wearable")):
        model, edf = str(bench.model(name)), str(bench.work / f"{rate}.edf")
        if not Path(edf).exists():
            data = bench.work / bench.simulate(f"hour-{rate}", 2, 3597, rate)
            bench.run(f"convert {min(data.glob('simulated*'))} --out {edf}")
        commands = [
            [sys.executable, "-c", PYTHON_PREDICT, model, edf],
            [str(bench.limbic), "predict", model, edf],
        ]
        contenders = [functools.partial(process, line) for line in commands]
        (peer, own), leads = in_turns(*contenders, turns=SHORT_TURNS)
        print(
            f"  {name} at {rate} Hz: Python {peer[0]:.2f} s, {peer[1]:.2f} s, {peer[2]:.0f} MB; "
            f"Limbic {own[0]:.3f} s, {own[1]:.2f} s ({leads[1, 1]:.1f}x), {own[2]:.0f} MB",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (inference, training, evaluation, predict)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("limbic", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    library = next(Path(onnxruntime.__file__).parent.glob("capi/libonnxruntime.so*"))
    os.environ["ORT_DYLIB_PATH"] = str(library)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as work:
        peer = runpy.run_path(str(Path(__file__).with_name("networks.py")))
        bench = Bench(arguments.limbic.resolve(), peer, Path(work))
        for part in arguments.parts:
            parts[part](bench)


if __name__ == "__main__":
    main()
