"""The expected answers for the compiler's tests: scipy for the front end, onnxruntime after it.

Usage: reference.py FOLDER, which holds card.json, graph.onnx, windows.f32 and baselines.f32.
Prints one list of outputs for each window.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray

Array = NDArray[np.float64]


def cleaned(window: Array, rate: float) -> Array:
    time = np.arange(window.shape[-1]) / rate
    hum = [hz for hz in (0, 50, 60) if 2 * hz <= rate]
    waves = [wave(2 * np.pi * hz * time) for hz in hum for wave in (np.cos, np.sin)]
    shapes = np.array(waves + [time * wave for wave in waves])
    return np.asarray(window - window @ np.linalg.pinv(shapes, rcond=1e-9) @ shapes)


def entropy(x: Array) -> Array:
    return np.asarray(np.log(2 * np.pi * np.e * (x.var(-1) + 1e-6)) / 2)


def features(window: Array, card: dict[str, Any]) -> Array:
    front_end, x = card["front_end"], cleaned(window, card["rate"])
    if front_end["kind"] == "imported":
        return window
    if front_end["kind"] == "waveform":
        return x
    from scipy import signal  # Slow to import, and most tests never get here.

    designs = [
        signal.butter(front_end["order"], band, "bandpass", fs=card["rate"], output="sos")
        for band in front_end["bands"]
    ]
    bands = np.stack([signal.sosfilt(design, x) for design in designs], axis=1)
    if front_end["kind"] == "entropy":
        return entropy(bands * np.hamming(x.shape[-1]))
    if front_end["kind"] == "slices":
        slices = bands.reshape(*bands.shape[:2], front_end["slices"], -1)
        return np.concatenate([entropy(slices), (slices**2).mean(-1)], axis=1)
    return np.asarray(np.einsum("ibt,jbt->bij", bands, bands) / x.shape[-1])


def with_unsigned_weights(model: onnx.ModelProto) -> onnx.ModelProto:
    """The same sums. With signed weights, x86 processors that lack VNNI saturate them."""
    graph = model.graph
    constants = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    weights_and_zero = {"QLinearConv": (3, 5), "MatMulInteger": (1, 3)}
    for node in graph.node:
        for place in weights_and_zero.get(node.op_type, ()):
            node.input.extend([""] * (place + 1 - len(node.input)))
            signed = constants[node.input[place]] if node.input[place] else np.zeros(())
            node.input[place] = f"{node.output[0]}/{place}"
            unsigned = np.asarray(signed.astype(np.int16) + 128, np.uint8)
            graph.initializer.append(onnx.numpy_helper.from_array(unsigned, node.input[place]))
    return model


def main(folder: Path) -> None:
    card = json.loads((folder / "card.json").read_text())
    shape = (-1, len(card["electrodes"]), round(card["window"] * card["rate"]))
    windows, baselines = (
        np.fromfile(folder / name, np.float32).astype(np.float64).reshape(shape)
        for name in ("windows.f32", "baselines.f32")
    )
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    model = with_unsigned_weights(onnx.load(folder / "graph.onnx"))
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    windows -= baselines
    if card.get("aligned"):
        alignment = next(each for each in model.graph.initializer if each.name == "alignment")
        windows = onnx.numpy_helper.to_array(alignment).reshape(shape[1], shape[1]) @ windows
    # A trained model's graph has its front end, and a test's starts at the features.
    name = session.get_inputs()[0].name
    inputs = [window if name == "eeg" else features(window, card) for window in windows]
    answers = [session.run(None, {name: x[None].astype(np.float32)})[0] for x in inputs]
    print(json.dumps([answer.ravel().tolist() for answer in answers]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
