"""Trains braindecode's EEGNet on a data set, and writes it to eegnet.onnx.

python examples/eegnet.py DATA ELECTRODES
"""

import sys

import numpy as np
import torch
from braindecode.models import EEGNet

import limbic

data = limbic.open_dataset(sys.argv[1])
x, labels, table = data.windows(window=2.0, hop=0.5, rate=128, electrodes=sys.argv[2])
y = torch.tensor([data.classes.index(label) for label in labels])

# `limbic import --standardise` does the same to each window.
x = (x - x.mean(2, keepdims=True)) / x.std(2, keepdims=True)
windows = torch.tensor(x.astype(np.float32))

torch.manual_seed(0)
network = EEGNet(n_chans=x.shape[1], n_outputs=len(data.classes), n_times=x.shape[2])
optimiser = torch.optim.Adam(network.parameters(), 3e-3)
# Batch norm's running statistics take several hundred steps to settle.
for _ in range(500):
    batch = torch.randint(len(y), (32,))
    optimiser.zero_grad()
    torch.nn.functional.cross_entropy(network(windows[batch]), y[batch]).backward()
    optimiser.step()

torch.onnx.export(network.eval(), (windows[:1],), "eegnet.onnx")
print(f"Wrote eegnet.onnx, for the classes {','.join(data.classes)}.")
