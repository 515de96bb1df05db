"""Checks every model in a folder with onnx.checker, and runs those that have stored inputs."""

import json
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime

paths = sorted(Path(sys.argv[1]).glob("*.onnx"))
assert paths
agreeing = 0
for path in paths:
    model = onnx.load(path)
    onnx.checker.check_model(model, full_check=True)
    assert [(entry.domain, entry.version) for entry in model.opset_import] == [("", 18)]
    assert all(node.domain == "" for node in model.graph.node)
    card = json.loads({entry.key: entry.value for entry in model.metadata_props}["limbic"])
    if path.with_suffix(".expected").exists():
        shape = (-1, len(card["electrodes"]), round(card["rate"] * card["window"]))
        names = ["eeg", "baseline"] if card["baseline"] else ["eeg"]
        inputs = {n: np.fromfile(path.with_suffix(f".{n}"), "<f4").reshape(shape) for n in names}
        (answers,) = onnxruntime.InferenceSession(path).run(["probabilities"], inputs)
        expected = np.fromfile(path.with_suffix(".expected"), "<f4").reshape(answers.shape)
        np.testing.assert_allclose(answers, expected, atol=1e-4, rtol=0, err_msg=path.name)
        assert np.ptp(answers, axis=0).min() > 0.05, f"{path.name} barely depends on its input"
        agreeing += 1
print(agreeing, "models agree")
