"""Compares Limbic's firmware with emx-onnx-cgen and gcc -O2, on the same files and emulator.

Usage: python benchmarks/firmware.py MODEL.onnx...

Needs scripts/setup-cortex-m and `pip install emx-onnx-cgen==1.4.0`. Both sides are called from
the same C program, and their answers are checked against onnxruntime. Prints three tables.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray

Array = NDArray[np.float32]

CHECKOUT = Path(__file__).resolve().parent.parent
START_UP = CHECKOUT / "crates/compiler/tests/firmware/c"
CACHE = Path(os.environ.get("LIMBIC_CACHE", Path.home() / ".cache/limbic"))
# QEMU gives an instruction 2**SHIFT ns, and the timer ticks every 40 ns.
SHIFT = 4
KNOWN_INSTRUCTIONS = 2_000_000


@dataclass
class Cost:
    instructions: int
    stack_bytes: int


def run(*command: str | Path) -> str:
    unpacked = CACHE / "cortex-m/bin" / command[0]
    program = unpacked if unpacked.exists() else command[0]
    done = subprocess.run(
        [program, *command[1:]],
        cwd=CHECKOUT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def figures(model: Path, board: str, out: Path) -> Any:
    example = "cargo run --quiet --release -p limbic-compiler --example measure --"
    return json.loads(run(*example.split(), model, board, out))


def measure(
    call: str, inputs: list[Array], expected: Array, tolerance: float, linked: Path
) -> Cost:
    """Builds and runs firmware.c around `call`, whose inputs are named x0, x1 and so on."""
    folder = linked.parent
    arrays = [
        f"static const float x{index}[] = {{{', '.join(float(v).hex() for v in x.flat)}}};"
        for index, x in enumerate(inputs)
    ]
    (folder / "call.h").write_text("\n".join([f"#define OUTPUTS {expected.size}", *arrays, call]))
    program = folder / "benchmark.elf"
    gcc = "arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mfloat-abi=hard -nostartfiles -Wl,--gc-sections"
    paths = ["-T", START_UP / "board.ld", "-I", START_UP, "-I", folder, "-o", program]
    run(*gcc.split(), *map(str, paths), "benchmarks/firmware.c", linked, "-lm")
    qemu = "qemu-system-arm -M mps2-an386 -display none -monitor none -serial stdio -no-reboot"
    lines = run(*qemu.split(), "-icount", f"shift={SHIFT}", "-kernel", program).split()
    known, ticks, stack_bytes, *bits = (int(line, 16) for line in lines)
    if abs((40 * known >> SHIFT) - KNOWN_INSTRUCTIONS) > 20:
        raise RuntimeError(f"a loop of {KNOWN_INSTRUCTIONS} instructions took {known} ticks")
    difference = np.abs(np.array(bits, np.uint32).view(np.float32) - expected.ravel()).max()
    if not difference <= tolerance:
        raise RuntimeError(f"{linked} differs from onnxruntime by {difference}")
    return Cost(40 * ticks >> SHIFT, stack_bytes)


def peer(
    model: onnx.ModelProto, inputs: list[Array], expected: Array, tolerance: float, folder: Path
) -> Cost:
    """The peer keeps every tensor on the stack, so that is all of its RAM."""
    folder.mkdir()
    onnx.save(model, folder / "peer.onnx")
    options = ["--large-temp-threshold=0", "--large-weight-threshold=0", "--model-name=peer"]
    options += [f"--input-dim={port.name}:0=1" for port in model.graph.input]
    compiler = [sys.executable, "-m", "emx_onnx_cgen", "compile", *options]
    run(*compiler, folder / "peer.onnx", folder / "peer.c")
    arguments = "".join(f"x{index}, " for index in range(len(inputs)))
    call = f"""void peer({"const float *, " * len(inputs)}float *);
        static void call(float *output) {{ peer({arguments}output); }}"""
    return measure(call, inputs, expected, tolerance, folder / "peer.c")


def network_of(model: onnx.ModelProto) -> onnx.ModelProto:
    inferred = onnx.shape_inference.infer_shapes(model)
    return onnx.utils.Extractor(inferred).extract_model(["features"], ["probabilities"])


def answers(model: onnx.ModelProto, inputs: dict[str, Array]) -> list[Array]:
    """The probabilities and the features, by onnxruntime."""
    tapped = onnx.ModelProto()
    tapped.CopyFrom(model)
    tapped.graph.output.append(onnx.ValueInfoProto(name="features"))
    return list(onnxruntime.InferenceSession(tapped.SerializeToString()).run(None, inputs))


def compare(path: Path, folder: Path) -> tuple[list[str], list[str]]:
    model = onnx.load(path)
    card = json.loads(next(entry.value for entry in model.metadata_props if entry.key == "limbic"))
    shape = (1, len(card["electrodes"]), round(card["window"] * card["rate"]))
    rng = np.random.default_rng(0)
    named = {port.name: rng.normal(0, 15, shape).astype(np.float32) for port in model.graph.input}
    inputs, (expected, features) = list(named.values()), answers(model, named)
    tolerance = card["test_vector"]["tolerance"]

    sizes = figures(path, "nrf52840", folder / "ours")["firmware"]
    emulated = figures(path, "qemu-m4", folder / "ours")
    report = emulated["run"]
    call = f"""#include "limbic_model.h"
        static limbic_workspace workspace;
        static void call(float *output) {{
            limbic_predict(&workspace, x0, {"x1" if card["baseline"] else "0"}, output);
        }}"""
    ours = measure(call, inputs, expected, tolerance, Path(emulated["firmware"]["library"]))
    whole = peer(model, inputs, expected, tolerance, folder / "whole")
    network = peer(network_of(model), [features], expected, tolerance, folder / "network")

    window, our_network = (report[f"{part}instructions_per_window"] for part in ("", "network_"))
    second = round(window / card["hop"]) + report["signal_instructions_per_second"]
    our_ram = sizes["arena_bytes"] + ours.stack_bytes
    costs = [kilobytes(sizes["flash_bytes"]), kilobytes(sizes["ram_bytes"])]
    costs += [f"{count:,}" for count in (window, second, report["peak_stack_bytes"])]
    ratios = [
        against(ours.instructions, whole.instructions),
        against(our_network, network.instructions),
        against(our_ram, whole.stack_bytes),
    ]
    return [path.stem, *costs], [path.stem, *ratios]


def on_other_cores(path: Path, folder: Path) -> list[str]:
    row = [path.stem]
    for board in ("qemu-m0", "qemu-rv32"):
        try:
            report = figures(path, board, folder / board)["run"]
        except RuntimeError as error:
            if "watchdog" not in str(error):
                raise
            row += ["Over 4 s", ""]
            continue
        row += [f"{report['instructions_per_window']:,}"]
        row += [f"{report['signal_instructions_per_second']:,}"]
    return row


def kilobytes(count: int) -> str:
    return f"{count / 1024:.1f}"


def against(ours: int, theirs: int) -> str:
    return f"{ours:,} / {theirs:,} = {ours / theirs:.2f}"


def print_table(headings: str, rows: list[list[str]]) -> None:
    columns = headings.split("|")
    for row in [columns, ["---"] * len(columns), *rows]:
        print(f"| {' | '.join(row)} |")
    print()


def main(paths: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = [compare(path, Path(folder) / str(index)) for index, path in enumerate(paths)]
        costs, ratios = (list(rows) for rows in zip(*results, strict=True))
        print_table(
            "Model|Flash, KB|RAM, KB|Instructions a window|A second|Peak stack, bytes", costs
        )
        print_table("Model|Instructions, ours / peer|Network only|Working RAM, bytes", ratios)
        cores = [on_other_cores(path, Path(folder)) for path in paths]
    print_table(
        "Model|Cortex-M0, a window|Its signal, a second|RV32IMC, a window|Its signal", cores
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(name).resolve() for name in sys.argv[1:]])
