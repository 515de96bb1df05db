import numpy as np
import pytest

import limbic


def test_a_replayed_recording_gives_the_rows_of_predict(model, recording):
    with limbic.connect(recording, duration=4) as source:
        stream = model.stream(source.electrodes, source.rate)
        rows = [stream.push(frames) for frames in source]
    column = f"p_{model.classes[0]}"
    found = np.concatenate([part[column] for part in rows])
    assert len(found) > 1
    np.testing.assert_array_equal(found, model.predict(recording)[column][: len(found)])


def test_brainflow_s_board_is_held_until_it_is_closed():
    with limbic.connect("brainflow:synthetic") as first:
        assert (first.electrodes[:3], first.rate) == (["Fz", "C3", "Cz"], 250)
        assert next(first).shape[1] == 16
        with pytest.raises(limbic.DataError, match="already in use"):
            limbic.connect("brainflow:synthetic")
    assert list(first) == []
    assert np.concatenate(list(limbic.connect("brainflow:synthetic", duration=1))).shape == (
        250,
        16,
    )


def test_mistakes_name_the_argument():
    with pytest.raises(limbic.SettingError, match="muse-2"):
        limbic.connect("brainflow:mews")
    with pytest.raises(limbic.SettingError, match="`wait`"):
        limbic.connect("brainflow:synthetic", wait=float("nan"))
    with pytest.raises(limbic.DataError, match="`channels`"):
        limbic.connect("brainflow:ganglion")
