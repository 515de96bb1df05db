"""Data in memory give what the same data give in a file, however NumPy or MNE holds them."""

import multiprocessing
import threading

import mne
import numpy as np
import pandas as pd
import pytest
from conftest import NAMES, noise
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import cross_val_score

import limbic

pytestmark = pytest.mark.filterwarnings("ignore")
mne.set_log_level("error")

CLASSES = ["calm", "bad news", "+ve", "Calm", "7"]
NOTES = ["BAD_muscle", "Recording starts", "BAD boundary", "EDGE boundary", "BAD_mine", "bad blink"]


def random_raw(seed):
    """Its annotations are trials, instants and notes. Some seeds put the trials in a trigger."""
    random = np.random.default_rng(seed)
    rate = random.choice([128.0, 250.0, 173.61])
    types = ["eeg"] * 5 if random.random() < 0.8 else ["misc"] * 5
    info = mne.create_info([*NAMES, "Cz", "Fp1", "STI 014"], rate, [*types, "eog", "stim"])
    info["bads"] = ["Cz"] if random.random() < 0.5 else []
    volts = random.normal(0, 1e-5, (7, round(60 * rate)))
    volts[6] = 0
    # Whole multiples of a quarter second survive the file's single precision.
    onsets = np.arange(1, 56, 5) + random.integers(0, 4, 11) / 4
    notes = [(random.integers(0, 230) / 4, random.choice([0, 1.5]), own) for own in NOTES]
    if seed % 4 == 3:
        for index, onset in enumerate(onsets):
            volts[6, round(onset * rate) :][:3] = index % 2 + 1
    else:
        durations, texts = random.choice([0, 3, 4, 7], 11), random.choice(CLASSES, 11)
        notes += zip(onsets, durations, texts, strict=True)
    raw = mne.io.RawArray(
        volts, info, first_samp=round(rate) * 100 * (seed % 3 == 1) * (rate != 173.61)
    )
    if random.random() < 0.5:
        raw.set_meas_date(1e9)
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))


def assert_same_trials(ours, saved):
    assert (ours.classes, ours.electrodes) == (saved.classes, saved.electrodes)
    assert list(ours.trials["label"]) == list(saved.trials["label"])
    assert ours.confounds == saved.confounds
    np.testing.assert_equal(ours.windows(0.5), saved.windows(0.5))


@pytest.mark.parametrize("seed", range(16))
def test_a_raw_and_its_epochs_equal_their_own_saved_files(seed, tmp_path):
    raw, path = random_raw(seed), tmp_path / "one_raw.fif"
    raw.save(path)
    for own in (raw, mne.io.read_raw(path)):
        assert_same_trials(limbic.Dataset.from_mne(own), limbic.open_dataset(path))
        np.testing.assert_equal(
            limbic.Recording.from_mne(own).microvolts, limbic.read(path).microvolts
        )

    events = mne.make_fixed_length_events(raw, duration=2.0, overlap=seed % 2)
    events[:, 2] = np.arange(len(events)) % 3 + 1
    names = {"calm": 1, "bad news": 2, "left/tense": 3}
    epochs, path = mne.Epochs(raw, events, names, -0.2, 1.5), tmp_path / "one-epo.fif"
    ours = limbic.Dataset.from_mne(epochs)
    epochs.save(path)
    assert_same_trials(ours, limbic.open_dataset(path))
    chosen = {"label": "calm,tense"}
    assert_same_trials(
        limbic.Dataset.from_mne(epochs, **chosen), limbic.open_dataset(path, **chosen)
    )


def annotated(labels, loud=()):
    """Trials of 4 s. In those that are `loud`, a marked artefact covers the middle."""
    volts = np.random.default_rng(0).normal(0, 1e-5, (4, 512 * len(labels)))
    notes = [(4.0 * trial, 4.0, str(label)) for trial, label in enumerate(labels)]
    for trial in loud:
        volts[:, 512 * trial + 128 :][:, :256] *= 8
        notes.append((4.0 * trial + 1, 2.0, "BAD_muscle"))
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, 128, "eeg"))
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)))


def test_marked_artefacts_are_not_learned_from(tmp_path):
    labels = np.random.default_rng(1).permutation(["a", "b"] * 15)
    raw = annotated(labels, loud=np.flatnonzero(labels == "a"))
    raw.save(tmp_path / "one_raw.fif")
    ours, saved = limbic.evaluate(raw), limbic.evaluate(tmp_path / "one_raw.fif")
    assert ours.scores == saved.scores and ours["verdict"][0]["answer"] != "Yes"


def test_label_threshold_and_ties_apply_to_every_kind_of_data(tmp_path):
    ratings = [1, 5, 9, 2, 5, 8] * 2
    raw = annotated(ratings)
    raw.save(tmp_path / "one_raw.fif")
    (tmp_path / "recipe.toml").write_text("threshold = 5\nties = 'high'")
    x = raw.get_data().reshape(4, 12, 512).swapaxes(0, 1) * 1e6
    arrays = limbic.Dataset.from_arrays(x, ratings, electrodes=NAMES, rate=128)
    for data in (raw, limbic.Recording.from_mne(raw), tmp_path / "one_raw.fif", arrays):
        for settings, high in [({"threshold": 5}, 4), ({"config": tmp_path / "recipe.toml"}, 8)]:
            table = pd.DataFrame(limbic.evaluate(data, model="linear", **settings).predictions)
            assert table[table.truth == "high"].trial.nunique() == high
        assert limbic.train(data, "linear", label="1,9").classes == ["1", "9"]
        with pytest.raises(limbic.DataError, match="arousal"):
            limbic.train(data, label="arousal")


def test_a_setting_that_cannot_apply_is_refused(model, recording):
    x, y = noise()
    arrays = limbic.Dataset.from_arrays(x, y, electrodes=NAMES, rate=128)
    calls = [
        lambda: model.predict(recording, threshold=5),
        lambda: model.calibrate(arrays, unit="mV"),
        lambda: model.calibrate(arrays, subjects=[7]),
        lambda: limbic.connect(recording, label="a"),
    ]
    for call in calls:
        with pytest.raises(limbic.LimbicError):
            call()
    with pytest.raises(limbic.SettingError) as raised:
        limbic.train(arrays, epochs=0)
    assert raised.value.setting == "epochs"


def test_any_layout_of_an_array_gives_the_same_answers(model):
    x = noise(windows=6)[0].astype("f4")
    packed = np.zeros(6, [("label", "i2"), ("eeg", "f4", (4, 128))])
    packed["eeg"] = x
    shifted = np.frombuffer(b"\0" + x.tobytes(), "f4", offset=1).reshape(x.shape)
    layouts = [packed["eeg"], shifted, np.asfortranarray(x), x.astype(">f4"), x[::-1].copy()[::-1]]
    for own in layouts:
        np.testing.assert_array_equal(model.predict_windows(own), model.predict_windows(x))


def test_a_masked_value_counts_as_lost(model, recording):
    whole = limbic.read(recording)
    masked = np.ma.array(whole.microvolts.copy())
    masked[1, 500:700] = np.ma.masked
    whole.microvolts[1, 500:700] = np.nan
    for own in (masked, list(masked)):
        ours = model.predict(limbic.Recording(own, NAMES, 250))
        assert list(ours["quality"]) == list(model.predict(whole)["quality"])
    assert "missing:F4" in ours["quality"]
    x, y = noise()
    with pytest.raises(limbic.DataError, match="masked"):
        model.predict_windows(np.ma.masked_greater(x, 30))
    with pytest.raises(limbic.DataError, match="missing"):
        limbic.Dataset.from_arrays(x, np.ma.array(y, mask=y == "calm"), electrodes=NAMES, rate=128)


def test_scikit_learn_can_split_epochs():
    x, y = noise()
    epochs = mne.EpochsArray(x * 1e-6, mne.create_info(NAMES, 128, "eeg"))
    by_array = cross_val_score(limbic.Classifier(electrodes=NAMES, rate=128), x, y, cv=3)
    ours = cross_val_score(limbic.Classifier(), epochs, y, cv=3, error_score="raise")
    assert list(ours) == list(by_array) and min(ours) > 0.9


def test_predictions_hold_names_as_they_were_given():
    x, y = noise()
    names, subjects = np.where(y == "calm", "+ve", "'-ve"), ["@ann"] * 60
    data = limbic.Dataset.from_arrays(x, names, electrodes=NAMES, rate=128, subjects=subjects)
    table = limbic.evaluate(data, model="linear").predictions
    assert set(table["truth"]) == set(table["label"]) == {"+ve", "'-ve"}
    assert set(table["subject"]) == {"@ann"}


def test_a_child_that_is_forked_while_a_thread_predicts_can_predict(model):
    x, done = noise(windows=400)[0], threading.Event()

    def keep_predicting():
        while not done.is_set():
            model.predict_windows(x)

    thread = threading.Thread(target=keep_predicting)
    thread.start()
    try:
        for _ in range(10):
            child = multiprocessing.get_context("fork").Process(
                target=model.predict_windows, args=(x[:2],)
            )
            child.start()
            child.join(60)
            hung = child.is_alive()
            child.kill()
            assert not hung and child.exitcode == 0
    finally:
        done.set()
        thread.join()


def sliding_epochs(seed):
    """Epochs that overlap by nine tenths, with a random label for every ten in a row."""
    random = np.random.default_rng(seed)
    volts = np.cumsum(random.normal(0, 1e-6, (4, 128 * 85)), axis=1)
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, 128, "eeg"))
    labels = random.permutation(np.arange(40) % 2 + 1).repeat(10)
    events = np.column_stack([np.arange(400) * 26, np.zeros(400, int), labels])
    return mne.Epochs(raw, events, {"a": 1, "b": 2}, 0, 2, baseline=None, preload=True)


def test_overlapping_epochs_score_the_same_in_any_order_and_do_not_leak(tmp_path):
    epochs = sliding_epochs(0)
    order = np.random.default_rng(0).permutation(400)
    epochs[order].save(tmp_path / "mixed-epo.fif")
    y = epochs.events[order, 2]
    ordered = limbic.evaluate(epochs, model="linear")
    assert ordered["verdict"][0]["answer"] != "Yes" and "overlap" in ordered.report
    split = [epochs[index] for index in order]
    for data in (epochs[order], tmp_path / "mixed-epo.fif", limbic.Dataset.from_mne(split, y)):
        done = limbic.evaluate(data, model="linear")
        assert done.scores["linear"] == pytest.approx(ordered.scores["linear"], abs=0.03)
        assert any("overlap" in warning for warning in done["warnings"])
    assert limbic.Classifier().fit(split, y).model_.card["scores"][0]["balanced_accuracy"] < 0.62


def test_metadata_name_the_subjects_and_time_before_the_event_is_warned_of(tmp_path):
    x, y = noise()
    events = np.column_stack([np.arange(30) * 200, np.zeros(30, int), (y[:30] == "calm") + 1])
    info, parts = mne.create_info(NAMES, 128, "eeg"), []
    for name, volts in [("ann", x[:30] * 1e-6), ("bo", x[30:] * 1e-6)]:
        table = pd.DataFrame({"Participant": name, "mood": np.arange(30) % 9 + 1, "clip": 7.0})
        parts.append(mne.EpochsArray(volts, info, events, tmin=-0.25, metadata=table))
    epochs = mne.concatenate_epochs(parts)
    epochs.save(tmp_path / "both-epo.fif")
    sets = [limbic.open_dataset(tmp_path / "both-epo.fif"), limbic.Dataset.from_mne(parts)]
    sets += [limbic.Dataset.from_mne(epochs), limbic.Dataset.from_mne(epochs, "mood", threshold=5)]
    for data in sets:
        assert list(data.trials["subject"]) == ["ann"] * 30 + ["bo"] * 30
        assert set(data.trials["stimulus"]) == {"7"}
        said = limbic.evaluate(data, model="linear")["warnings"]
        assert sum("0.25 s of each epoch lie before its event" in warning for warning in said) == 1
    assert sets[-1].classes == ["low", "high"]


def test_one_pair_of_models_is_tested_once():
    x, y = noise()
    data = limbic.Dataset.from_arrays(x, y, electrodes=NAMES, rate=128)
    (test,) = limbic.evaluate(data, model="linear", estimators={"a": DummyClassifier()})[
        "comparisons"
    ]
    assert test["p"] == test["p_corrected"]
