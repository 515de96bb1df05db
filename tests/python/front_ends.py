"""Prints one window and what each band front end should make of it, computed step by step."""

import json

import numpy as np
from scipy import signal

time = (np.arange(128) - 63.5) / 128
noise = np.random.default_rng(0).normal(size=(2, 128))
blink = 300 * np.exp(-((time / 0.08) ** 2))
eeg = (60_000 + 5 * noise + noise.cumsum(1) + blink + 50 * np.sin(2 * np.pi * 50 * time)).astype(
    "f4"
)

hum = [wave(2 * np.pi * hz * time) for hz in (50, 60) for wave in (np.sin, np.cos)]
shapes = np.stack([np.ones(128), time, *hum, *(time * wave for wave in hum)], 1)
clean = eeg - (shapes @ np.linalg.lstsq(shapes, eeg.T.astype("f8"))[0]).T


def bands(edges, order):
    filters = [signal.butter(order, edge, "band", fs=128, output="sos") for edge in edges]
    return np.stack([signal.sosfilt(sos, clean) for sos in filters], 1)


def entropy(x):
    return 0.5 * np.log(2 * np.pi * np.e * (x.var(-1) + 1e-6))


slices = bands([(1, 4), (4, 8), (8, 14), (14, 31), (31, 51)], 5).reshape(2, 5, 2, 64)
wide = bands([(1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45)], 2)
results = {
    "eeg": eeg,
    "linear": entropy(bands([(4, 7), (8, 13), (14, 30), (31, 50)], 5) * np.hamming(128)),
    "4d-ann": np.concatenate([entropy(slices), (slices**2).mean(-1)], 1),
    "wearable": np.einsum("ibt,jbt->bij", wide, wide) / 128,
}
print(json.dumps({name: values.ravel().tolist() for name, values in results.items()}))
