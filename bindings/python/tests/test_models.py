"""Recordings and model files, against the command."""

import pickle

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from conftest import NAMES, command, noise, rows_of

import limbic


def assert_same_rows(ours, theirs):
    pd.testing.assert_frame_equal(pd.DataFrame(ours), theirs, atol=1e-6, rtol=0, check_dtype=False)


def test_a_path_a_recording_a_raw_and_a_stream_give_the_commands_rows(folder, recording, model):
    theirs = rows_of("predict", folder / "run/model.onnx", recording, "--smooth", 2)
    whole = limbic.read(recording)
    assert (whole.electrodes, whole.rate, whole.microvolts.shape) == (NAMES, 250, (4, 2750))
    for signal in (recording, str(recording), whole, whole.to_mne().reorder_channels(NAMES[::-1])):
        assert_same_rows(model.predict(signal, smooth=2), theirs)
    stream = pickle.loads(pickle.dumps(model)).stream(["EMG", *NAMES], 250, smooth=2)
    frames = np.vstack([np.zeros(2750), whole.microvolts]).T
    parts = [stream.push(part) for part in np.array_split(frames, 97)] + [stream.finish()]
    assert_same_rows(pd.concat(map(pd.DataFrame, parts), ignore_index=True), theirs)


def test_losses_are_bridged_and_joins_are_not(recording, model):
    whole = limbic.read(recording)
    whole.microvolts[1, 500:510] = np.nan
    raw = whole.to_mne()
    raw.annotations.append(8.2, 0, "BAD boundary")
    rows = pd.DataFrame(model.predict(raw)).set_index("start")
    assert list(rows.quality[[2.0, 5.0, 8.0]]) == ["bridged:F4", "ok", "gap"]
    assert list(rows.p_positive[[2.0, 8.0]].isna()) == [False, True]


def test_training_and_calibration_give_the_commands_files(folder, recording, tmp_path):
    model = limbic.train(limbic.open_dataset(folder / "data"))
    model.save(tmp_path / "ours.onnx")
    assert (tmp_path / "ours.onnx").read_bytes() == (folder / "run/model.onnx").read_bytes()
    assert limbic.export(folder / "run").card == model.card
    wearer = limbic.open_dataset(folder / "data", subjects=[2])
    cases = [
        (limbic.read(recording).to_mne(), [recording]),
        (wearer, [folder / "data", "--subjects", 2]),
    ]
    for signal, words in cases:
        command("calibrate", folder / "run/model.onnx", *words, "--out", tmp_path / "theirs.onnx")
        calibrated = model.calibrate(signal)
        assert "re-centred" in calibrated.summary
        assert_same_rows(
            calibrated.predict(recording), rows_of("predict", tmp_path / "theirs.onnx", recording)
        )


def test_windows_are_the_files_samples_and_plain_onnxruntime_agrees_on_them(folder, recording):
    x, y, table = limbic.open_dataset(folder / "data").windows(window=2.0, rate=250)
    assert x.shape == (18 * 7, 4, 500) and set(y) == {"negative", "positive"}
    assert list(pd.DataFrame(table).iloc[8]) == ["1", "1", 2, 1.0]
    np.testing.assert_array_equal(x[1], limbic.read(recording).microvolts[:, 1000:1500])

    path, (x, _) = folder / "run/model.onnx", noise()
    plain = onnxruntime.InferenceSession(path).run(None, {"eeg": x.astype("f4")})[0]
    for engine in ("tract", "ort"):
        np.testing.assert_allclose(limbic.Model(path, engine).predict_windows(x), plain, atol=1e-4)


def test_events_reach_mne(recording, tmp_path):
    raw = limbic.read(recording).to_mne()
    raw.annotations.append(1.5, 2.0, "calm")
    raw.save(tmp_path / "one_raw.fif")
    again = limbic.read(tmp_path / "one_raw.fif")
    assert again.events == [(1.5, 2.0, "calm")] and again.to_mne().annotations.onset[0] == 1.5


def test_bad_input_raises_and_names_arguments_not_flags(folder, recording, model, tmp_path):
    whole, data = limbic.read(recording), folder / "data"
    (tmp_path / "untimed.csv").write_text("F3,F4\n" + "1,2\n3,5\n" * 300)
    (tmp_path / "cut.onnx").write_bytes((folder / "run/model.onnx").read_bytes()[:999])
    volts = limbic.Recording(whole.microvolts * 1e-6, NAMES, 250)
    cases = [
        (lambda: limbic.read(tmp_path / "absent.edf"), OSError, "absent.edf"),
        (lambda: limbic.read(tmp_path / "untimed.csv"), limbic.DataError, "`input_rate`"),
        (lambda: limbic.Model(tmp_path / "cut.onnx"), limbic.ModelError, "cut.onnx"),
        (lambda: model.predict(volts), limbic.DataError, "volts"),
        (lambda: model.predict(whole.microvolts), limbic.DataError, "no names or rate"),
        (lambda: model.predict(whole.to_mne().pick(["F3"])), limbic.DataError, "lacks F4 T7 T8"),
        (lambda: model.predict(whole, smooth=-1), limbic.SettingError, "0 to 600"),
        (
            lambda: model.stream(NAMES, 250).push(np.zeros((4, 9))),
            limbic.DataError,
            "frames, channels",
        ),
        (lambda: limbic.train(data, learning_rate=1e9), limbic.DivergedError, "`learning_rate`"),
        (lambda: limbic.train(data, lerning_rate=1), limbic.SettingError, "learning_rate"),
        (lambda: limbic.train(data, hop=np.nan), limbic.SettingError, "`hop`"),
        (lambda: limbic.evaluate(data, "sessions"), limbic.DataError, 'protocol="trials"'),
    ]
    for call, kind, words in cases:
        with pytest.raises(kind) as raised:
            call()
        assert words in str(raised.value) and " --" not in str(raised.value)


def test_what_is_not_eeg_is_withheld_with_a_reason(recording, model):
    table = limbic.read(recording)
    table.microvolts[:] = np.random.default_rng(0).normal(0, 3, table.microvolts.shape)
    with pytest.warns(UserWarning, match="not worn.*unfamiliar="):
        rows = pd.DataFrame(model.predict(table))
    assert rows.quality.str.startswith("unfamiliar").mean() > 0.9
    with pytest.warns(UserWarning, match="do not trust"):
        assert set(model.predict(table, unfamiliar="answer")["quality"]) == {"ok"}
