"""Runs a model with plain onnxruntime on a CSV of microvolts at the model's rate."""

import json
import os
import sys

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # before the library loads
import numpy as np
import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1])
card = json.loads(session.get_modelmeta().custom_metadata_map["limbic"])
if card["baseline"]:
    sys.exit(f"{sys.argv[1]} takes a baseline, which this example lacks. Use `limbic predict`")
table = np.genfromtxt(sys.argv[2], delimiter=",", names=True)
eeg = np.stack([table[name] for name in card["electrodes"]]).astype(np.float32)
samples, hop = round(card["window"] * card["rate"]), round(card["hop"] * card["rate"])
windows = np.stack([eeg[:, at : at + samples] for at in range(0, eeg.shape[1] - samples + 1, hop)])
np.savetxt(sys.stdout, session.run(["probabilities"], {"eeg": windows})[0], "%.6f")
