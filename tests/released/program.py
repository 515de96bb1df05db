"""A user's program against release 0.1.0. It is never edited: every later release must run it, and
print what `program.py.txt` holds. Its argument is the folder of the format 2 fixtures."""

import pickle
import sys
from pathlib import Path

import mne
import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import cross_val_score

import limbic

fixtures, names = Path(sys.argv[1]), ["F3", "F4"]
y = np.array(["left", "right"] * 6)
x = np.random.default_rng(0).normal(0, 10, (12, 2, 512))
x[y == "left", 0] *= 4

data = limbic.Dataset.from_arrays(x, y, electrodes=names, rate=128, sessions=[1] * 12)
print(data, data.electrodes, data.trials["label"][:2], data.windows(2.0)[0].shape)
done = limbic.evaluate(data, model="linear", estimators={"dummy": DummyClassifier()}, seed=1)
print(done.protocol, done.chance, done.scores["linear"], done["resampled"])
print(done["verdict"][0]["answer"], list(done.predictions)[:14])
trained = limbic.train(data, "linear", electrodes=names, out="run", progress=False)
print(trained, limbic.export("run").card == trained.card)
print(trained.calibrate(data).card["recipe"]["calibration"]["windows"])

classifier = limbic.Classifier("linear", electrodes=names, rate=128, window=1.0)
print(cross_val_score(classifier, x, y, cv=2))
info = mne.create_info(names, 128, "eeg")
events = np.c_[np.arange(12) * 512, np.zeros(12, int), np.arange(12) % 2 + 1]
epochs = mne.EpochsArray(x * 1e-6, info, events, event_id={"left": 1, "right": 2}, verbose="error")
print(limbic.Classifier("linear").fit(epochs).predict(epochs[:2]))
print(limbic.Dataset.from_mne(epochs, subjects=np.arange(12) // 6))
raw = mne.io.RawArray(np.hstack(x) * 1e-6, info, verbose="error")
raw.set_annotations(mne.Annotations(np.arange(12) * 4, 4, y))
print(limbic.Dataset.from_mne(raw), limbic.Recording.from_mne(raw).events[1])

model = limbic.Model(fixtures / "wearable.onnx")
recording = limbic.read(fixtures / "recording.csv", input_rate=128)
table = model.predict(recording.to_mne(), smooth=1.0)
print(recording, list(table), table["quality"][0], table[f"p_{model.classes[0]}"][:3].round(3))
stream = model.stream(recording.electrodes, recording.rate)
print(len(stream.push(recording.microvolts.T)["end"]) + len(stream.finish()["end"]))
print(pickle.loads(pickle.dumps(model)).card == model.card)

for mistake in [
    lambda: limbic.train(data, epochs=0),
    lambda: limbic.train(data, epoks=1),
    lambda: limbic.read("absent.csv"),
    lambda: limbic.Model.from_bytes(b"no model"),
    lambda: model.predict_windows(np.zeros((1, 2, 128))),
]:
    try:
        mistake()
    except limbic.LimbicError as error:
        print(type(error).__name__)
