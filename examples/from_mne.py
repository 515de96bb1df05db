"""From an MNE recording to a cross-validated score and a model file.

    python examples/from_mne.py [RECORDING]

The recording has an annotation for each trial. Without one, a simulated one stands in.
"""

import sys

import mne
import numpy as np

import limbic


def simulated() -> mne.io.BaseRaw:
    """Six rounds of two states, in one of which alpha is stronger at F4."""
    random, rate, seconds = np.random.default_rng(0), 128, 10
    labels = np.concatenate([random.permutation(["calm", "excited"]) for _ in range(6)])
    time = np.arange(len(labels) * seconds * rate) / rate
    volts = random.normal(0, 10e-6, (4, len(time)))
    volts[1] += 8e-6 * np.sin(2 * np.pi * 10.3 * time) * np.repeat(labels == "calm", seconds * rate)
    raw = mne.io.RawArray(volts, mne.create_info(["F3", "F4", "T7", "T8"], rate, "eeg"))
    return raw.set_annotations(mne.Annotations(np.arange(len(labels)) * seconds, seconds, labels))


raw = mne.io.read_raw(sys.argv[1]) if len(sys.argv) > 1 else simulated()
print("" if len(sys.argv) > 1 else "The EEG is simulated.")

print(limbic.evaluate(raw, protocol="trials", out="report"))

limbic.Classifier("wearable").fit(raw).save("model.onnx")
rows = limbic.Model("model.onnx").predict(raw)
print(f"model.onnx labels the first window {rows['label'][0]!r}.")
