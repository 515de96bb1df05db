"""`Classifier` and `evaluate`, by the rules of scikit-learn, MNE and MOABB."""

import json
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from conftest import NAMES, command, noise
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import LinearSVC
from sklearn.utils import estimator_checks

import limbic


def classifier(model="wearable", **settings):
    return limbic.Classifier(model, electrodes=NAMES, rate=128, **settings)


def log_power(x):
    return np.log(x.var(axis=2))


@pytest.mark.parametrize("name", ["wearable", "linear", "bi-aan", "bitcan", "4d-ann", "st-tcnn"])
def test_every_network_learns_and_survives_pickling_and_saving(name, tmp_path):
    (x, y), (unseen, truth) = noise(), noise(seed=1)
    fitted = classifier(name, size="small", epochs=30).fit(x, y)
    assert fitted.score(unseen, truth) > 0.9
    fitted.save(tmp_path / "model.onnx")
    probabilities = fitted.predict_proba(unseen)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict_proba(unseen), probabilities
    )
    saved = limbic.Model(tmp_path / "model.onnx").predict_windows(unseen)
    np.testing.assert_allclose(saved, probabilities, atol=1e-6)


def test_the_estimator_checks_that_need_no_flat_input_pass():
    names = [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_mixin_order",
        "check_valid_tag_types",
    ]
    for name in names:
        getattr(estimator_checks, name)("Classifier", limbic.Classifier())
    x, y = noise()
    with pytest.raises(NotFittedError):
        classifier().predict(x)
    first, before = classifier(), x.copy()
    settings = first.get_params()
    probabilities = first.fit(x, (y == "calm") * 10 + 2).predict_proba(x)
    assert (
        list(first.classes_) == [2, 12] and first.get_params() == settings and (x == before).all()
    )
    np.testing.assert_array_equal(
        clone(first).fit(x, y == "calm").predict_proba(x[::-1]), probabilities[::-1]
    )


def test_pipelines_searches_and_parallel_jobs():
    (x, y), trials = noise(), np.arange(60) // 5
    pipeline = make_pipeline(FunctionTransformer(np.negative), classifier("linear"))
    search = GridSearchCV(pipeline, {"classifier__l2": [0.01, 1]}, cv=GroupKFold(3), n_jobs=2)
    assert search.fit(x, y, groups=trials, classifier__groups=trials).best_score_ > 0.9


def test_inner_folds_keep_neighbouring_windows_together():
    # Each trial has its own mixing and no class signal, so only a split within trials scores.
    random = np.random.default_rng(0)
    sources = random.normal(0, 10, (24, 10, 4, 128))
    lagged = np.concatenate([np.roll(sources, lag, axis=3) for lag in range(0, 8, 2)], axis=2)
    x = random.normal(0, 1, (24, 1, 4, 16)) @ lagged
    x, y = x.reshape(240, 4, 128), np.repeat(random.permutation(np.arange(24) % 2), 10)
    within_trials = [(np.arange(0, 240, 2), np.arange(1, 240, 2))]
    assert cross_val_score(classifier(l2=1e-3), x, y, cv=within_trials)[0] > 0.75
    for groups in (None, np.arange(240) // 10):
        fitted = classifier(l2=1e-3).fit(x, y, groups)
        assert fitted.model_.card["scores"][0]["balanced_accuracy"] < 0.65


def test_epochs_and_raw_need_no_names_or_rate():
    x, y = noise(samples=300)
    info = mne.create_info([*NAMES, "E77", "EOG"], 250, ["eeg"] * 5 + ["eog"])
    events = np.column_stack([np.arange(60) * 300, np.zeros(60, int), (y == "tense") + 1])
    volts = np.concatenate([x, x[:, :2]], axis=1) * 1e-6
    epochs = mne.EpochsArray(volts, info, events, event_id={"calm": 1, "tense": 2})
    with pytest.warns(limbic.LimbicWarning, match="E77"):
        fitted = limbic.Classifier().fit(epochs)
    epochs.drop_channels("E77")
    by_array = limbic.Classifier(electrodes=NAMES, rate=250).fit(x, y)
    np.testing.assert_allclose(fitted.predict_proba(epochs), by_array.predict_proba(x), atol=1e-5)
    assert (
        limbic.Classifier(window=0.5, electrodes=["F4", "F3"]).fit(epochs, y).score(epochs, y) > 0.9
    )

    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    raw.set_annotations(mne.Annotations(np.arange(12) * 6.0, 6.0, y[::5]))
    assert list(limbic.Classifier().fit(raw).predict(raw)[[2, 14]]) == ["calm", "tense"]


def test_wrong_input_gets_a_clear_exception():
    x, y = noise()
    spoiled = x.copy()
    spoiled[3, 2, 7] = np.nan
    cases = [
        (classifier(), x[:, 0], y, "windows, electrodes, samples"),
        (classifier(), x.swapaxes(1, 2), y, "4 electrodes"),
        (classifier(), spoiled, y, "window 3 at T7"),
        (classifier(), x * 1e-6, y, "volts"),
        (classifier(), x, y[1:], "each of 60"),
        (classifier(), x, ["calm"] * 60, "one class"),
        (classifier(), x[:, :, :8], y, "8 samples"),
        (classifier("eegnet"), x, y, "wearable"),
        (classifier().set_params(electrodes=["F3", "F4", "T7", "Q9"]), x, y, "Q9"),
        (limbic.Classifier(), x, y, "electrodes"),
    ]
    for own, windows, labels, words in cases:
        with pytest.raises(ValueError, match=words):
            own.fit(windows, labels)
    with pytest.raises(ValueError, match="fitted on 128"):
        classifier().fit(x, y).predict(x[:, :, :100])


def test_estimators_meet_our_folds_and_the_report(folder, tmp_path):
    estimators = {
        "<mine>": make_pipeline(FunctionTransformer(log_power), LogisticRegression()),
        "svm": make_pipeline(FunctionTransformer(log_power), LinearSVC()),
    }
    data = limbic.open_dataset(folder / "data")
    done = limbic.evaluate(data, "subjects", estimators=estimators, out=tmp_path / "ours")
    theirs = json.loads(
        command("evaluate", folder / "data", "--protocol", "subjects", "--out", tmp_path, "--json")
    )
    assert done["balanced_accuracy"] == done.scores["wearable"] == theirs["balanced_accuracy"]
    x, y, table = data.windows()
    for name, estimator in estimators.items():
        by_hand = cross_val_score(
            estimator, x.astype("f8"), y, groups=table["subject"], cv=GroupKFold(3)
        )
        assert done.scores[name] == pytest.approx(by_hand.mean(), abs=0.01)
    assert set(pd.DataFrame(done.predictions).model) == {"wearable", "linear", *estimators}
    assert (
        "&lt;mine&gt;" in (tmp_path / "ours/report.html").read_text()
        and "<mine>" not in done._repr_html_()
    )

    with pytest.raises(ValueError, match="dim 3"):
        limbic.evaluate(data, estimators={"flat": LogisticRegression()})


@pytest.mark.filterwarnings("ignore")
def test_moabb_evaluates_it_on_its_fake_data_set(tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    data = FakeDataset(
        ["left_hand", "right_hand"], n_subjects=2, n_sessions=1, n_runs=1, paradigm="imagery"
    )
    cases = [
        (
            WithinSessionEvaluation,
            limbic.Classifier(electrodes=["C3", "Cz", "C4"], rate=128),
            False,
        ),
        (CrossSubjectEvaluation, limbic.Classifier(), True),
    ]
    for kind, estimator, epochs in cases:
        evaluation = kind(
            LeftRightImagery(),
            [data],
            overwrite=True,
            hdf5_path=str(tmp_path),
            return_epochs=epochs,
        )
        scores = evaluation.process({"limbic": make_pipeline(estimator)}).score
        assert len(scores) == 2 and scores.between(0.1, 0.9).all()


def test_a_classifier_answers_signal_unlike_its_training():
    x, y = noise()
    assert np.isfinite(classifier().fit(x, y).predict_proba(x * 40)).all()
